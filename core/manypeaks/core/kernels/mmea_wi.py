"""MMEA-WI's selection for its population: the weighted indicator, and the sparsity that picks parents."""

import math

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.kernels.jit import kernel, kernel_with
from manypeaks.core.kernels.neighbours import measure_squares, sum_of_nearest
from manypeaks.core.kernels.niches import find_niches
from manypeaks.core.kernels.threads import in_pieces

_KAPPA = 0.05
_SMALLEST_WIDTH = 1e-12
# A weight below exp(-_NEGLIGIBLE) is lost in rounding beside a point's own weight of 1.
_NEGLIGIBLE = 36.0


def sparsities(columns: Floats, points: Ints, nearest: int) -> Floats:
    """For each of `points`, the sum of the distances to its `nearest` neighbours."""
    sums, count = np.empty(len(points)), columns.shape[1]

    def add_up(start: int, stop: int) -> None:
        _sum_distances(columns, points[start:stop], nearest, np.empty(count), sums[start:stop])

    in_pieces(add_up, 0, len(points), count)
    return sums


def weighted_survivors(
    columns: Floats, scaled: Floats, spent: float, keep: int, niches: int = 0, quota: int = 0
) -> Ints:
    """Which `keep` points remain if the one with the largest weighted badness is removed again and again.

    They come least bad first. `scaled` holds the objectives as columns, from 0 to 1. The weights narrow with
    the share `spent`. The best `quota` points of so many `niches` are never removed.
    """
    count = columns.shape[1]
    extent, widest = _extents(columns)
    spread = 2.0 * max(math.exp(-spent) * extent / count, _SMALLEST_WIDTH) ** 2
    present = np.ones(count, np.bool_)
    rates, badness, scores, weights, scratch = np.empty((5, count))
    in_pieces(lambda *rows: _rate_points(scaled, rates, badness, np.empty(count), *rows), 0, count, count)
    order = badness.argsort(kind="stable")
    _first_scores(columns, widest, columns[widest].argsort(kind="stable"), spread, badness, scores, weights)
    if niches and quota:
        _, is_safe = find_niches(columns, order, niches, quota)
        scores[is_safe], weights[is_safe] = -1.0, 0.0  # as if they were gone
    _remove_worst(columns, scaled, spread, count - keep, rates, badness, scores, weights, scratch, present)
    survivors: Ints = order[present[order]]
    return survivors


@kernel
def _extents(columns: Floats) -> tuple[float, int]:
    """The geometric mean of the points' extents along the axes, and the widest axis."""
    logs, axes, widest, largest = 0.0, 0, 0, 0.0
    for axis in range(len(columns)):
        low = high = columns[axis, 0]
        for point in range(columns.shape[1]):
            low, high = min(low, columns[axis, point]), max(high, columns[axis, point])
        extent = min(high - low, 1.0)
        # An axis on which all points agree, as is common with few levels, would make the mean 0.
        if extent > 0.0:
            logs, axes = logs + math.log(extent), axes + 1
        if extent > largest:
            widest, largest = axis, extent
    return math.exp(logs / max(axes, 1)), widest


@kernel
def _sum_distances(columns: Floats, points: Ints, nearest: int, distances: Floats, sums: Floats) -> None:
    for row in range(len(points)):
        sums[row] = sum_of_nearest(columns, points[row], nearest, distances)


@kernel_with(fastmath={"contract"})
def _exp(power: float) -> float:
    """e to a power within 1 / kappa of 0, to nine digits. Unlike the library's, it vectorises."""
    x = power * (1.0 / 64.0)
    series = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880)))
    series = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * series)))))
    return series**64


@kernel
def _indicators(scaled: Floats, point: int, sign: float, values: Floats) -> None:
    """The additive epsilon indicator: I(other, point) for a `sign` of 1, and I(point, other) for -1."""
    for other in range(len(values)):
        values[other] = -1.0
    for objective in range(len(scaled)):
        own = scaled[objective, point]
        for other in range(len(values)):
            gap = sign * (scaled[objective, other] - own)
            values[other] = gap if gap > values[other] else values[other]


@kernel_with(fastmath={"reassoc", "contract"})
def _rate_points(
    scaled: Floats, rates: Floats, badness: Floats, values: Floats, start: int, stop: int
) -> None:
    """Fill in each point's 1 / (kappa c), c being its largest indicator in size, and its badness (eq. 3)."""
    bits = values.view(np.int64)
    for point in range(start, stop):
        _indicators(scaled, point, 1.0, values)
        # Sizes order as their bits do, and a maximum vectorises over integers alone.
        top = 0
        for other in range(len(bits)):
            top = max(top, bits[other] & 0x7FFF_FFFF_FFFF_FFFF)
        rate = 1.0 / (_KAPPA * max(np.int64(top).view(np.float64), 1e-300))
        total = 0.0
        for other in range(len(values)):
            total += _exp(-values[other] * rate) if other != point else 0.0
        rates[point], badness[point] = rate, total


@kernel
def _first_scores(
    columns: Floats, axis: int, order: Ints, spread: float, badness: Floats, scores: Floats, weights: Floats
) -> None:
    """Each point's weighted badness (eq. 6) times the sum of its weights, exp(-distance^2 / spread).

    Weights reach only a short way, so the pairs that matter are close in the `order` along any one axis.
    """
    for point in range(len(scores)):
        scores[point], weights[point] = badness[point], 1.0
    for place, point in enumerate(order):
        for later in range(place + 1, len(order)):
            other = order[later]
            if min((columns[axis, other] - columns[axis, point]) ** 2, 1.0) >= _NEGLIGIBLE * spread:
                break
            square = 0.0
            for each in range(len(columns)):
                square += min((columns[each, other] - columns[each, point]) ** 2, 1.0)
            if square < _NEGLIGIBLE * spread:
                weight = math.exp(-square / spread)
                scores[point] += weight * badness[other]
                scores[other] += weight * badness[point]
                weights[point] += weight
                weights[other] += weight
    for point in range(len(scores)):
        scores[point] *= weights[point]


@kernel
def _remove_worst(
    columns: Floats,
    scaled: Floats,
    spread: float,
    removals: int,
    rates: Floats,
    badness: Floats,
    scores: Floats,
    weights: Floats,
    scratch: Floats,
    present: Bools,
) -> None:
    """A removal can only lower a score, so old scores are upper bounds and only the leaders need updating.

    A point without neighbours, whose weights add up to 1, has its badness as its score and is never stale.
    """
    for _ in range(removals):
        worst, updated = len(scores) - 1, -1
        while True:
            # The last of equals goes, so that a newcomer has to be better to stay.
            highest = -1.0
            for point in range(len(scores)):
                if scores[point] >= highest:
                    worst, highest = point, scores[point]
            if worst == updated or weights[worst] == 1.0:
                break
            measure_squares(columns, worst, scratch)
            weighted, weights[worst] = badness[worst], 1.0
            for other in range(len(scratch)):
                if scratch[other] < _NEGLIGIBLE * spread and present[other]:
                    weight = math.exp(-scratch[other] / spread)
                    weighted += weight * badness[other]
                    weights[worst] += weight
            scores[worst], updated = weighted * weights[worst], worst
        present[worst], scores[worst], weights[worst] = False, -1.0, 0.0
        _indicators(scaled, worst, -1.0, scratch)
        for point in range(len(badness)):
            rest = badness[point] - _exp(-scratch[point] * rates[point])
            rest = rest if rest > 0.0 else 0.0
            badness[point], scores[point] = rest, rest if weights[point] == 1.0 else scores[point]
