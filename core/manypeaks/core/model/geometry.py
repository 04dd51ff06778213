"""Distances between sets of points."""

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints

# Points of the unit cube that lie closer than this are one design.
SAME_POINT = 1e-7


def squared_distances(a: Floats, b: Floats) -> Floats:
    """From each row of `a` to each row of `b`. Exact to about 1e-15 for points of the unit cube."""
    squares: Floats = a @ (-2.0 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0.0, out=squares)


def squares_to_earlier(points: Floats) -> Floats:
    """The same from each row to those before it; infinite to itself and to later ones."""
    squares = squared_distances(points, points)
    squares[np.triu_indices(len(points))] = np.inf
    return squares


def clearance(points: Floats, others: Floats) -> Floats:
    """The distance from each point to the nearest of `others`; infinite if there are none."""
    nearest: Floats = squared_distances(points, others).min(axis=1, initial=np.inf)
    return np.sqrt(nearest)


def farthest_first(points: Floats, count: int, first: Ints | None = None) -> Ints:
    """All rows: `first`, then each time the one farthest from those before it, and after `count` the rest."""
    taken = [0] if first is None or not len(first) else first[:count].tolist()
    lengths = np.einsum("ij,ij->i", points, points)
    gaps = squared_distances(points, points[taken]).min(axis=1)
    gaps[taken] = -np.inf
    while len(taken) < min(count, len(points)):
        row = int(gaps.argmax())
        taken.append(row)
        np.minimum(gaps, lengths + lengths[row] - 2.0 * (points @ points[row]), out=gaps)
        gaps[row] = -np.inf
    return np.append(np.array(taken, np.int64), np.flatnonzero(gaps > -np.inf))


def spread_out(points: Floats, count: int, first: Ints | None = None) -> Ints:
    """The first `count` rows of that order, ascending."""
    if count >= len(points):
        return np.arange(len(points))
    return np.sort(farthest_first(points, count, first)[:count])


def local_minima(points: Floats, values: Floats, neighbours: int = 4, slack: float = 0.0) -> Ints:
    """The rows, best first, that are better than each of their nearest neighbours, give or take `slack`."""
    order = np.argsort(values, kind="stable")
    squares = squared_distances(points[order], points[order])
    last = min(neighbours, len(values) - 1)
    is_beaten = np.tril(squares <= np.partition(squares, last, axis=1)[:, last, None], -1)
    if slack:
        is_beaten &= values[order, None] > values[order] + slack
    minima: Ints = order[~is_beaten.any(axis=1)]
    return minima


def apart(points: Floats) -> Bools:
    """The rows that have no earlier one at under a tenth of the distance that the loneliest tenth keep."""
    gaps = squares_to_earlier(points).min(axis=1)
    return np.asarray(gaps >= np.quantile(gaps, 0.9, method="lower") / 10**2)


def signed_distances(points: Floats, is_inside: Bools) -> Floats:
    """From each point to the nearest of the other kind, negative outside. Unlike a flag, this is smooth."""
    squares = np.where(is_inside[:, None] != is_inside, squared_distances(points, points), np.inf)
    return np.asarray(np.where(is_inside, 1.0, -1.0) * np.sqrt(squares.min(axis=1) + 1e-18))
