"""Distances and dominance between points, for the algorithms that judge a point by its neighbours.

Points come as *columns*: one row per axis, so that the loops over points vectorise.
"""

import math

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.jit import kernel, kernel_with

# Beyond any real distance. It is finite, because fast arithmetic assumes that every number is.
FAR = 1e30
# Enough halvings to narrow a distance down to rounding error.
_BISECTIONS = 52


def design_columns(x: Floats, domain: Domain) -> Floats:
    """Points of the unit cube as columns. A label stands as its number, so two are at least 1 apart."""
    columns = np.array(x.T, order="C")
    if domain.labelled.any():
        columns[domain.labelled] = np.floor(columns[domain.labelled] * domain.levels[domain.labelled, None])
    return columns


def objective_columns(objectives: Floats, ordinary: Floats) -> tuple[Floats, Floats]:
    """Objectives as columns that run from 0 to 1 over the `ordinary` rows, and the bounds that this took."""
    columns, bounds = np.empty(objectives.shape[::-1]), np.empty((2, objectives.shape[1]))
    _scale(objectives, ordinary, bounds, columns)
    return columns, bounds


@kernel
def _scale(objectives: Floats, ordinary: Floats, bounds: Floats, columns: Floats) -> None:
    for objective in range(len(columns)):
        low = high = ordinary[0, objective]
        for row in range(len(ordinary)):
            low, high = min(low, ordinary[row, objective]), max(high, ordinary[row, objective])
        bounds[0, objective], bounds[1, objective] = low, high
        span = high - low if high > low else 1.0
        for row in range(len(objectives)):
            columns[objective, row] = (min(max(objectives[row, objective], low), high) - low) / span


@kernel
def measure_squares(columns: Floats, point: int, squares: Floats) -> None:
    """Fill `squares` with the squared distances from `point` to the first points, and `FAR` for itself.

    No axis adds more than 1, which puts any two labels as far apart as the ends of an ordered axis.
    """
    for other in range(len(squares)):
        squares[other] = 0.0
    for axis in range(len(columns)):
        own = columns[axis, point]
        for other in range(len(squares)):
            square = (columns[axis, other] - own) ** 2
            squares[other] += square if square < 1.0 else 1.0
    if point < len(squares):
        squares[point] = FAR


@kernel_with(fastmath={"reassoc"})
def reach_of_nearest(columns: Floats, point: int, count: int, distances: Floats) -> float:
    """Fill `distances` with those from `point` to the first points, and find one that `count` lie within.

    A tie at that distance may be just beyond it. Bisects: counting vectorises, where a partial sort would
    mispredict its branches.
    """
    measure_squares(columns, point, distances)
    for other in range(len(distances)):
        distances[other] = math.sqrt(distances[other])
    low, high = 0.0, math.sqrt(len(columns))
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        within = 0
        for other in range(len(distances)):
            within += distances[other] <= middle
        if within > count:
            high = middle
        else:
            low = middle
            if within == count:
                break
    return low


@kernel_with(fastmath={"reassoc"})
def sum_of_nearest(columns: Floats, point: int, count: int, distances: Floats) -> float:
    """Fill `distances` likewise, and add up the `count` smallest."""
    low = reach_of_nearest(columns, point, count, distances)
    total, within = 0.0, 0
    for other in range(len(distances)):
        total += distances[other] if distances[other] <= low else 0.0
        within += distances[other] <= low
    # Whatever is missing lies in a tie at the bound.
    return total + (count - within) * low


@kernel_with(forceinline=True)
def dominance(objectives: Floats, violation: Floats, first: int, second: int) -> int:
    """1 if row `first` dominates row `second`, -1 for the reverse, else 0. Less violation dominates."""
    lowest = highest = violation[first] - violation[second]
    if lowest == 0.0:
        for objective in range(objectives.shape[1]):
            gap = objectives[first, objective] - objectives[second, objective]
            lowest, highest = min(lowest, gap), max(highest, gap)
    return int(lowest < 0.0) - int(highest > 0.0)
