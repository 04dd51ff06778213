"""MOMMOP's selection (Wang, Li, Yen and Song, IEEE Transactions on Cybernetics 45(4), 2015).

Points come as `axes`, of shape (dimension, count), so that the inner loops run along memory and vectorise.
Two different labels lie 1 apart. Memory is linear in the count.
"""

from functools import partial

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.kernels.jit import kernel, kernel_with
from manypeaks.core.kernels.threads import MANY_POINTS, in_pieces, pieces, side_by_side

# The front of a point that repeats an earlier one.
COPY = 0
_BLOCKS = 16


@kernel_with(inline="always")
def _gap(first: float, second: float, unordered: bool) -> float:
    gap = abs(first - second)
    return 1.0 if unordered & (gap > 0.0) else gap


@kernel
def _measure_widest(axes: Floats, labelled: Bools, point: int, start: int, widest: Floats) -> None:
    """Fill `widest` with the largest distance along any one axis from a point to each from `start` on."""
    for other in range(len(widest)):
        widest[other] = 0.0
    for axis in range(len(axes)):
        own, others, unordered = axes[axis, point], axes[axis, start:], labelled[axis]
        for other in range(len(widest)):
            gap = _gap(others[other], own, unordered)
            widest[other] = gap if gap > widest[other] else widest[other]


@kernel
def _measure_squared(axes: Floats, labelled: Bools, point: int, start: int, squared: Floats) -> None:
    """The same for the squared Euclidean distance."""
    for other in range(len(squared)):
        squared[other] = 0.0
    for axis in range(len(axes)):
        own, others, unordered = axes[axis, point], axes[axis, start:], labelled[axis]
        for other in range(len(squared)):
            gap = _gap(others[other], own, unordered)
            squared[other] += gap * gap


def rank_fronts(
    axes: Floats, labelled: Bools, values: Floats, violation: Floats, slope: float, radius: float
) -> Ints:
    """The front of each point, from 1, for points sorted by violation and then by value.

    A dominator always comes earlier in that order, so one pass is enough. `slope` is eta over the range
    of the objective. While the points of one block meet their nearest predecessors in turn, those of the
    next meet the finished blocks side by side.
    """
    count = len(values)
    fronts, step = np.ones(count, np.int64), count // _BLOCKS if count >= MANY_POINTS else max(count, 1)
    deepen = partial(_deepen_fronts, axes, labelled, values, violation, slope, radius, fronts)
    for start in range(0, count, step):
        stop = min(start + step, count)
        ahead = pieces(partial(deepen, 0, start), stop, min(stop + step, count)) if start else []
        side_by_side([partial(deepen, max(start - step, 0), stop, start, stop), *ahead], count)
    return fronts


@kernel
def _deepen_fronts(
    axes: Floats,
    labelled: Bools,
    values: Floats,
    violation: Floats,
    slope: float,
    radius: float,
    fronts: Ints,
    first_rival: int,
    end_of_rivals: int,
    start: int,
    stop: int,
) -> None:
    """Put each point from `start` up to `stop` behind those of the earlier rivals that dominate it."""
    scratch = np.empty((2, end_of_rivals - first_rival))
    their_values, their_excess, their_fronts = (
        values[first_rival:],
        violation[first_rival:],
        fronts[first_rival:],
    )
    for point in range(start, stop):
        rivals = min(point, end_of_rivals) - first_rival
        squared, widest = scratch[0, :rivals], scratch[1, :rivals]
        _measure_widest(axes, labelled, point, first_rival, widest)
        # Few points are close along every axis, and only those can be within the radius.
        close = 0
        for other in range(rivals):
            squared[other] = np.inf
            close += widest[other] < radius
        if close:
            _measure_squared(axes, labelled, point, first_rival, squared)
        value, excess = values[point], violation[point]
        deepest = copies = 0
        for other in range(rivals):
            lead = value - their_values[other]
            # Equation 11 in closed form: all the pairs of conflicting objectives agree.
            in_every_pair = slope * lead >= widest[other]
            too_close = squared[other] < radius * radius  # equation 12
            dominates = (their_excess[other] < excess) | ((lead > 0.0) & (in_every_pair | too_close))
            deepest = max(deepest, their_fronts[other] * dominates)
            copies += widest[other] == 0.0
        fronts[point] = COPY if copies or fronts[point] == COPY else max(fronts[point], deepest + 1)


@kernel
def _find_neighbours(
    axes: Floats, labelled: Bools, kept: Bools, gaps: Floats, neighbours: Ints, start: int, stop: int
) -> None:
    """Record these points' two nearest kept neighbours and their squared distances."""
    squared = np.empty(len(kept))
    for point in range(start, stop):
        _measure_squared(axes, labelled, point, 0, squared)
        first = second = np.inf
        nearest = next_nearest = point
        for other in range(len(kept)):
            gap = squared[other]
            if gap < second and kept[other] and other != point:
                if gap < first:
                    first, second, nearest, next_nearest = gap, first, other, nearest
                else:
                    second, next_nearest = gap, other
        gaps[0, point], gaps[1, point] = first, second
        neighbours[0, point], neighbours[1, point] = nearest, next_nearest


def thin_front(axes: Floats, labelled: Bools, room: int, protected: int) -> Bools:
    """Which points stay when the most crowded is dropped, again and again, until `room` are left.

    Ties go by the second-nearest neighbour, then against the later point. The first `protected` points stay.
    """
    count = axes.shape[1]
    kept, gaps, neighbours = np.ones(count, np.bool_), np.empty((2, count)), np.empty((2, count), np.int64)
    in_pieces(partial(_find_neighbours, axes, labelled, kept, gaps, neighbours), protected, count, count)
    _drop_crowded(axes, labelled, kept, gaps, neighbours, room, protected)
    return kept


@kernel
def _drop_crowded(
    axes: Floats, labelled: Bools, kept: Bools, gaps: Floats, neighbours: Ints, room: int, protected: int
) -> None:
    left = count = len(kept)
    while left > room:
        crowded = protected
        first = second = np.inf
        for point in range(protected, count):
            gap = gaps[0, point]
            if gap <= first and kept[point] and (gap < first or gaps[1, point] <= second):
                crowded, first, second = point, gap, gaps[1, point]
        # Gaps only grow as points go, so a stale one is a lower bound and is renewed only when it leads.
        if kept[neighbours[0, crowded]] and kept[neighbours[1, crowded]]:
            kept[crowded] = False
            left -= 1
        else:
            _find_neighbours(axes, labelled, kept, gaps, neighbours, crowded, crowded + 1)
