"""Two ways from a point that breaks a rule to an allowed one near it."""

from collections.abc import Callable

import numpy as np

from manypeaks.core.arrays import Bools, Floats

# How far inside an edge a projection ends, so that a simulator's own arithmetic finds the rule met too.
_INSIDE = 1e-9
_NEWTON_STEPS = 12
_RIDGE = 1e-12
# A line is cut into so many pieces, and the piece that holds the edge again, so many times.
_PIECES, _CUTS = 8, 4


def project(x: Floats, edges: Callable[[Floats], tuple[Floats, Floats]]) -> Floats:
    """Newton's method, towards the nearest point that meets the margins which have slopes. It may fail.

    An edge or a face of the cube that a point has crossed holds it from then on, so that it ends in the
    corner where they meet. The optimum often lies in one.
    """
    x, rows = x.copy(), np.arange(len(x))
    margins, slopes = edges(x)
    held, pinned = np.zeros(margins.shape, np.bool_), np.zeros(x.shape, np.bool_)
    for _ in range(_NEWTON_STEPS):
        steepness = np.linalg.norm(slopes, axis=2)
        broken = (margins < 0) & (steepness > 0)
        if not (going := broken.any(axis=1)).any():
            break
        rows, steepness = rows[going], np.where(steepness > 0, steepness, np.inf)[going]
        held[rows] |= broken[going]
        used = held[rows].any(axis=0)
        normals = (slopes[going] / steepness[:, :, None] * held[rows, :, None] * ~pinned[rows, None])[:, used]
        depths = (-margins[going] / steepness * held[rows])[:, used].clip(-1.0, 1.0)
        moved = x[rows] + _shortest_move(normals, depths + _INSIDE * (1 + np.abs(depths)))
        x[rows] = moved.clip(0.0, 1.0)
        pinned[rows] |= moved != x[rows]
        margins, slopes = edges(x[rows])
    return x


def _shortest_move(normals: Floats, depths: Floats) -> Floats:
    """For each point, the move that goes so deep along each of its normals."""
    depths = depths * normals.any(axis=2)
    products = normals @ normals.swapaxes(1, 2) + _RIDGE * np.eye(normals.shape[1])
    move: Floats = (normals * np.linalg.solve(products, depths[:, :, None])).sum(axis=1)
    return move


def retreat(x: Floats, anchors: Floats, allows: Callable[[Floats], Bools]) -> Floats:
    """The first allowed point on the line from each point to its anchor, which is allowed. Never fails."""
    rows, shares = np.arange(len(x)), np.arange(_PIECES + 1)[:, None] / _PIECES
    for _ in range(_CUTS):
        line = x[:, None] + shares * (anchors - x)[:, None]
        line[:, -1] = anchors
        inner = allows(line[:, 1:-1].reshape(-1, x.shape[1])).reshape(len(x), -1)
        first = np.where(inner.any(axis=1), inner.argmax(axis=1) + 1, _PIECES)
        x, anchors = line[rows, first - 1], line[rows, first]
    return anchors
