"""Niches around the best points that lie far apart, and breeding within them. Not part of any paper."""

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.kernels.jit import kernel
from manypeaks.core.kernels.neighbours import measure_squares, reach_of_nearest
from manypeaks.core.kernels.threads import in_pieces

# A niche's radius, as a share of the root mean square distance between two points.
_RADIUS = 0.35


def find_niches(columns: Floats, order: Ints, most: int, quota: int) -> tuple[Ints, Bools]:
    """Up to `most` leaders, each the first in `order` outside the earlier niches, and each niche's best."""
    leaders, (is_taken, is_safe) = np.empty(most, np.int64), np.zeros((2, len(order)), np.bool_)
    count = _fill_niches(columns, order, quota, np.empty(len(order)), is_taken, leaders, is_safe)
    return leaders[:count], is_safe


def near_mates(columns: Floats, points: Ints, draws: Floats) -> Ints:
    """For each point, one of its k nearest. The first row of `draws` spreads k evenly on a log scale."""
    mates, count = points.copy(), columns.shape[1]
    nearest = (count ** draws[0]).astype(np.int64)

    def pick(start: int, stop: int) -> None:
        rows, scratch = slice(start, stop), (np.empty(count), np.empty(count, np.int64))
        _pick_near(columns, nearest[rows], draws[1, rows], *scratch, mates[rows])

    in_pieces(pick, 0, len(mates), count)
    return mates


def neighbourhood_centres(columns: Floats, points: Ints, nearest: int) -> Floats:
    """The centres of the better third, and of the rest, of each point's `nearest`. The best come first."""
    centres, count = np.empty((2, len(points), len(columns))), columns.shape[1]
    _fill_centres(columns, points, nearest, np.empty(count), np.empty(count, np.int64), centres)
    return centres


@kernel
def _fill_niches(
    columns: Floats, order: Ints, quota: int, squares: Floats, is_taken: Bools, leaders: Ints, is_safe: Bools
) -> int:
    reach = 0.0
    for axis in range(len(columns)):
        total = square = 0.0
        for point in range(len(order)):
            offset = columns[axis, point] - columns[axis, 0]
            total, square = total + offset, square + offset * offset
        reach += _RADIUS**2 * min(2.0 * (square / len(order) - (total / len(order)) ** 2), 1.0)
    count = 0
    for place in range(len(order)):
        if count < len(leaders) and not is_taken[order[place]]:
            leaders[count], members = order[place], 0
            measure_squares(columns, order[place], squares)
            squares[order[place]] = -1.0
            for point in order[place:]:
                if squares[point] <= reach and not is_taken[point]:
                    is_taken[point], is_safe[point] = True, members < quota
                    members += 1
            count += 1
    return count


@kernel
def _list_nearest(columns: Floats, point: int, nearest: int, distances: Floats, rows: Ints) -> int:
    """Put the point and its nearest in `rows`, in the order of the columns. Returns how many they are."""
    reach = reach_of_nearest(columns, point, nearest, distances) + 1e-12
    distances[point], count = 0.0, 0
    for other in range(len(distances)):
        rows[count] = other
        count += distances[other] <= reach
    return count


@kernel
def _pick_near(
    columns: Floats, nearest: Ints, draws: Floats, distances: Floats, rows: Ints, points: Ints
) -> None:
    for row in range(len(points)):
        count = _list_nearest(columns, points[row], nearest[row], distances, rows)
        mate = rows[int(draws[row] * (count - 1))]
        points[row] = rows[count - 1] if mate == points[row] else mate


@kernel
def _fill_centres(
    columns: Floats, points: Ints, nearest: int, distances: Floats, rows: Ints, centres: Floats
) -> None:
    for row in range(len(points)):
        count = _list_nearest(columns, points[row], nearest, distances, rows)
        better = max(count // 3, 1)
        for axis in range(len(columns)):
            good = rest = 0.0
            for place in range(better):
                good += columns[axis, rows[place]]
            for place in range(better, count):
                rest += columns[axis, rows[place]]
            centres[0, row, axis] = good / better
            centres[1, row, axis] = rest / (count - better) if count > better else good
