"""Two greedy walks through a set of points. Each keeps every point's gap to those that it has taken."""

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.jit import kernel


def spanning_forest(distances: Floats) -> tuple[Ints, Ints]:
    """The ends of the edges of a minimum spanning forest, lower end first. An infinite distance is no edge.

    scipy's sorts all pairs, which for a full matrix takes far longer than Prim's method.
    """
    parents = np.full(len(distances), -1, np.int64)
    _grow_tree(distances, parents, np.full(len(distances), np.inf))
    children = np.flatnonzero(parents >= 0)
    ends = np.sort([children, parents[children]], axis=0)
    first, second = ends[:, np.lexsort(ends[::-1])]
    return first, second


@kernel
def _grow_tree(distances: Floats, parents: Ints, gaps: Floats) -> None:
    """Prim (1957). A point that is in the tree has a gap of -1."""
    newest = 0
    for _ in range(len(parents)):
        gaps[newest], nearest = -1.0, -1
        for point in range(len(parents)):
            if gaps[point] >= 0.0:
                if distances[newest, point] < gaps[point]:
                    gaps[point], parents[point] = distances[newest, point], newest
                if nearest < 0 or gaps[point] < gaps[nearest]:
                    nearest = point
        newest = nearest


def farthest_picks(points: Floats, count: int, given: int) -> Ints:
    """`count` rows: the first `given`, and then each time the one farthest from those before it."""
    picks, scratch = np.arange(count), np.full((2, len(points)), np.inf)
    _pick_farthest(np.array(points.T, order="C"), picks, given, scratch[0], scratch[1])
    return picks


@kernel
def _pick_farthest(columns: Floats, picks: Ints, given: int, gaps: Floats, squares: Floats) -> None:
    # Doubles that are not negative order as their bits do, and a search for the largest integer vectorises.
    bits, farthest = gaps.view(np.int64), 0
    for turn in range(len(picks)):
        pick = picks[turn] = turn if turn < given else farthest
        squares[:] = 0.0
        for axis in range(len(columns)):
            values, own = columns[axis], columns[axis, pick]
            for point in range(len(squares)):
                squares[point] += (values[point] - own) ** 2
        squares[pick] = -1.0
        for point in range(len(gaps)):
            gaps[point] = squares[point] if squares[point] < gaps[point] else gaps[point]
        widest = bits[0]
        for point in range(len(bits)):
            widest = max(widest, bits[point])
        farthest = 0
        while bits[farthest] != widest:
            farthest += 1
