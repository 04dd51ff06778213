"""Hypervolume along rays, which works alike for any number of objectives, one included.

From a reference point, a front reaches some way along each ray. Its hypervolume is in proportion to the mean
of those reaches to the power of the number of objectives (Zhang and Golovin, 2020, lemma 5).
"""

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.jit import kernel_with

_kernel = kernel_with(fastmath={"contract", "nnan", "nsz"})


@_kernel
def expected_gains(
    depths: Floats, groups: Ints, rays: Floats, draws: Ints, bars: Floats, power: int
) -> tuple[Floats, Floats]:
    """For each candidate, the mean gain in reach to the power, and the largest lead, which may be negative.

    `depths` (objectives, quantiles, candidates) count down from the reference point. Each ray has a weight
    and a quantile for each objective, in `rays` and `draws`, and a reach to beat for each group, in `bars`.
    """
    count = depths.shape[2]
    gains, leads, reach = np.zeros(count), np.full(count, -1e300), np.empty(count)
    for ray in range(len(rays)):
        reach[:] = 1e300
        for objective in range(len(depths)):
            row, weight = depths[objective, draws[ray, objective]], rays[ray, objective]
            for candidate in range(count):
                reach[candidate] = min(reach[candidate], weight * row[candidate])
        for candidate in range(count):
            far, bar = reach[candidate], bars[ray, groups[candidate]]
            # far^power - bar^power without the cancellation
            factor = 1.0 if power == 1 else far + bar if power == 2 else far * (far + bar) + bar * bar
            gains[candidate] += max(far - bar, 0.0) * factor
            leads[candidate] = max(leads[candidate], far - bar)
    return gains / len(rays), leads
