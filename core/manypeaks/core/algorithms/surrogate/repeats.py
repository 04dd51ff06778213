"""Under noise, the end of the budget goes on simulating the finalists again."""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.arrays import Floats
from manypeaks.core.model.forecast import Pool

_SHARE_OF_BUDGET, _MOST_REPEATS = 0.15, 60
# Nothing is to be gained where the noise's variance is under this share of each output's.
_NEGLIGIBLE_NOISE = 1e-8


def repeats_due(progress: Progress, pending: int, count: int) -> int:
    """How many of the next `count` designs fall within the end of the budget."""
    start = progress.budget - min(round(_SHARE_OF_BUDGET * progress.budget), _MOST_REPEATS)
    return min(max(progress.spent + pending + count - start, 0), count)


def pick_repeats(incumbents: Incumbents, pending: Floats, count: int) -> Floats:
    """Each time, the finalist whose estimates a further run would sharpen most."""
    noise = incumbents.forecast.model.noise
    if not count or noise.max(initial=0.0) < _NEGLIGIBLE_NOISE:
        return pending[:0]
    x = incumbents.results.x[incumbents.finalists]
    pool, rows = Pool(incumbents.forecast.expecting(pending), x), []
    for _ in range(count):
        variances = pool.belief.deviation**2
        rows.append(int(np.nansum(variances**2 / (variances + noise), axis=1).argmax()))
        pool.expect(rows[-1])
    return x[rows]
