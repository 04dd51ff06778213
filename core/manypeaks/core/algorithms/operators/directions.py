"""Evenly spread reference directions, for any number of them."""

from itertools import combinations
from math import comb

import numpy as np

from manypeaks.core.arrays import Bools, Floats


def reference_directions(objectives: int, count: int) -> Floats:
    """`count` distinct rows that each sum to 1, for two or more objectives.

    They are Das and Dennis's lattice, or Deb and Jain's two layers where the lattice has no inner point.
    For a count that neither gives, the next larger one is thinned evenly.
    """
    if count < objectives:
        # Too few for one each, so that objectives share a direction.
        shared = np.arange(objectives) % count == np.arange(count)[:, None]
        return np.asarray(shared / shared.sum(axis=1, keepdims=True))
    divisions = _divisions_for(objectives, count + 1) - 1
    if divisions >= objectives:
        return _thinned_lattice(objectives, count)
    outer = _lattice(objectives, divisions) / divisions
    if len(outer) == count:
        return outer
    inner = 0.5 * _thinned_lattice(objectives, count - len(outer)) + 0.5 / objectives
    return np.vstack([outer, inner])


def _divisions_for(objectives: int, count: int) -> int:
    """The fewest divisions whose lattice has at least `count` points."""
    divisions = 0
    while comb(divisions + objectives - 1, objectives - 1) < count:
        divisions += 1
    return divisions


def _lattice(objectives: int, divisions: int) -> Floats:
    """Every row of whole numbers that sums to `divisions`."""
    slots = divisions + objectives - 1
    bars = np.array(list(combinations(range(slots), objectives - 1)))
    return np.asarray(np.diff(bars, prepend=-1, append=slots) - 1, np.float64)


def _thinned_lattice(objectives: int, count: int) -> Floats:
    if count == 1:
        return np.full((1, objectives), 1.0 / objectives)
    divisions = _divisions_for(objectives, count)
    points = _lattice(objectives, divisions)
    return points[~_holes(points, len(points) - count)] / divisions


def _holes(points: Floats, count: int) -> Bools:
    """Mark `count` lattice points, each as far as possible from the corners and the earlier ones.

    The distances are whole numbers, so that ties fall alike on every machine.
    """
    columns = np.ascontiguousarray(points.T)
    squares = (points**2).sum(axis=1)
    divisions = points[0].sum()
    distances = squares + divisions**2 - 2.0 * divisions * points.max(axis=1)
    for _ in range(count):
        hole = distances.argmax()
        np.minimum(distances, squares + squares[hole] - (2.0 * points[hole]) @ columns, out=distances)
        distances[hole] = -1.0
    return np.asarray(distances < 0.0)
