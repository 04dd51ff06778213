"""Distances between sets of points."""

import numpy as np

from manypeaks.core.arrays import Floats, Ints


def squared_distances(a: Floats, b: Floats) -> Floats:
    """From each row of `a` to each row of `b`. Exact to about 1e-15 for points of the unit cube."""
    squares: Floats = a @ (-2.0 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0.0, out=squares)


def clearance(points: Floats, others: Floats) -> Floats:
    """The distance from each point to the nearest of `others`; infinite if there are none."""
    nearest: Floats = squared_distances(points, others).min(axis=1, initial=np.inf)
    return np.sqrt(nearest)


def spread_out(points: Floats, count: int, first: Ints | None = None) -> Ints:
    """The rows, in ascending order, of `first` and then of each point farthest from those taken before it."""
    if count >= len(points):
        return np.arange(len(points))
    taken = [0] if first is None or not len(first) else first[:count].tolist()
    lengths = np.einsum("ij,ij->i", points, points)
    gaps = squared_distances(points, points[taken]).min(axis=1)
    gaps[taken] = -np.inf
    while len(taken) < count:
        row = int(gaps.argmax())
        taken.append(row)
        np.minimum(gaps, lengths + lengths[row] - 2.0 * (points @ points[row]), out=gaps)
        gaps[row] = -np.inf
    return np.sort(np.array(taken, np.int64))
