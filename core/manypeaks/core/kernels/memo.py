"""MEMO's inner loops. Numbers of equations and procedures are those of Tutum and Deb (2014)."""

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.jit import kernel
from manypeaks.core.kernels.threads import in_pieces

OFFSET = 0.01  # how far below the ideal point the reference rays start
AUGMENTATION = 1e-4  # rho in equation 2
ON_AXIS = 1e-3  # a normalised objective below this counts as 0 in the search for extreme points
OFF_AXIS_WEIGHT = 1e6

# Points rated at a time, so that their running figures stay in the first-level cache.
_BLOCK = 256


@kernel
def find_extremes(points: Floats, extremes: Ints) -> None:
    """Procedure 1: fill in, for each axis, the row of least achievement scalarising function along it."""
    for axis in range(points.shape[1]):
        least = np.inf
        for row in range(len(points)):
            largest = 0.0
            for other in range(points.shape[1]):
                value = points[row, other]
                if value >= ON_AXIS:
                    largest = max(largest, value if other == axis else OFF_AXIS_WEIGHT * value)
                if largest >= least:
                    break
            if largest < least:
                least, extremes[axis] = largest, row


def assign_clusters(points: Floats, directions: Floats, pivot: float) -> tuple[Ints, Floats]:
    """Procedure 2: the direction that gives each normalised point its lowest AASF (equation 2), and that."""
    clusters, fitness = np.empty(len(points), np.int64), np.empty(len(points))

    def assign(start: int, stop: int) -> None:
        columns, scratch = np.ascontiguousarray(points[start:stop].T), np.empty((2, _BLOCK))
        _assign_clusters(columns, directions, pivot, fitness[start:stop], clusters[start:stop], scratch)

    in_pieces(assign, 0, len(points), len(directions))
    return clusters, fitness


@kernel
def _assign_clusters(
    columns: Floats, directions: Floats, pivot: float, fitness: Floats, clusters: Ints, scratch: Floats
) -> None:
    """The innermost loops run over points, without a branch or a reduction, so that they vectorise."""
    largest, total = scratch[0], scratch[1]
    for start in range(0, len(fitness), _BLOCK):
        lowest, nearest = fitness[start : start + _BLOCK], clusters[start : start + _BLOCK]
        for i in range(len(lowest)):
            lowest[i], nearest[i], largest[i], total[i] = np.inf, 0, 0.0, 0.0
        for direction in range(len(directions)):
            for objective in range(len(columns)):
                values = columns[objective, start : start + _BLOCK]
                inverse = 1.0 / (pivot * directions[direction, objective] + OFFSET)
                for i in range(len(values)):
                    term = (values[i] + OFFSET) * inverse
                    largest[i] = max(term, largest[i])
                    total[i] += term
            for i in range(len(lowest)):
                aasf = largest[i] + AUGMENTATION * total[i]
                nearest[i] = max(nearest[i], direction * (aasf < lowest[i]))
                lowest[i] = min(aasf, lowest[i])
                largest[i], total[i] = 0.0, 0.0


@kernel
def find_leaders(clusters: Ints, violation: Floats, fitness: Floats, leaders: Ints) -> None:
    """Fill in each cluster's best point: by violation, then by fitness. `leaders` starts as -1."""
    for point in range(len(clusters)):
        leader = leaders[clusters[point]]
        if (
            leader < 0
            or violation[point] < violation[leader]
            or (violation[point] == violation[leader] and fitness[point] < fitness[leader])
        ):
            leaders[clusters[point]] = point


@kernel
def rate_in_clusters(
    points: Floats, directions: Floats, clusters: Ints, leaders: Ints, fitness: Floats
) -> None:
    """Fill in each point's AASF along its own direction, with the pivot (equation 5) of its leader."""
    for point in range(len(points)):
        cluster = clusters[point]
        pivot = largest = total = 0.0
        for objective in range(points.shape[1]):
            pivot += points[leaders[cluster], objective]
        for objective in range(points.shape[1]):
            term = (points[point, objective] + OFFSET) / (pivot * directions[cluster, objective] + OFFSET)
            largest = max(largest, term)
            total += term
        fitness[point] = largest + AUGMENTATION * total


@kernel
def hold_tournaments(clusters: Ints, draws: Floats, members: Ints, winners: Ints) -> int:
    """Procedure 3, once per row of `draws`: pair off each shuffled cluster and keep the better of each pair.

    The population is sorted by cluster and then best first, so the lower row wins. An odd one out meets the
    first of its cluster. `members` is scratch space. Returns how many `winners` were filled in.
    """
    count = 0
    for repeat in range(len(draws)):
        start = 0
        for row in range(len(clusters)):
            # Fisher and Yates's shuffle, inside out.
            place = start + int(draws[repeat, row] * (row - start + 1))
            members[row] = members[place]
            members[place] = row
            if row + 1 == len(clusters) or clusters[row + 1] != clusters[row]:
                for first in range(start, row + 1, 2):
                    winners[count] = min(members[first], members[first + 1 if first < row else start])
                    count += 1
                start = row + 1
    return count
