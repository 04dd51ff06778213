"""Moves many points at once to the nearest ones that the forecast expects to be feasible."""

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats, Ints
from manypeaks.core.model.forecast import Forecast

_PROBE, _STEPS, _LONGEST_STEP = 1e-5, 8, 0.3
# A step heeds so many of a point's limits, the worst first.
_MOST_LIMITS = 12
# In the unit cube: how far a step goes past a limit, and how near to one counts as on it.
_PAST, _NEAR = 1e-5, 1e-3
_WORK = 1e8  # the multiplications that a step may take


def affordable(forecast: Forecast) -> int:
    """How many points can be moved in the time of an Ask."""
    return int(_WORK / (forecast.model.cost + 1e3) / (1 + forecast.domain.dimension))


def onto_limits(
    forecast: Forecast, x: Floats, spare: Floats | float = 0.0, is_free: Bools | None = None
) -> tuple[Floats, Bools]:
    """Gauss-Newton steps of least length, and which points have arrived.

    `spare` is the room to leave at each limit, for each point. By default, all axes but labels move freely.
    """
    x, rows = x.copy(), np.arange(len(x))
    axes = np.flatnonzero(~forecast.domain.labelled if is_free is None else is_free)
    spare = np.broadcast_to(spare, (len(x), forecast.width - forecast.objectives))
    is_met = np.ones(len(x), np.bool_)
    for _ in range(_STEPS if spare.size else 0):
        excess = forecast.predict(x[rows])[:, forecast.objectives :] + spare[rows]
        is_out = np.asarray((excess > 0).any(axis=1))
        is_met[rows], rows, excess = ~is_out, rows[is_out], excess[is_out]
        if not len(rows):
            break
        slopes = _slopes(forecast, x[rows], excess - spare[rows], axes)
        sizes = np.linalg.norm(slopes, axis=2) + TINY
        distances = excess.clip(-sizes * 1e3, sizes * 1e3) / sizes
        is_met[rows] = distances.max(axis=1) < _NEAR
        x[rows] = (x[rows] + _step(x[rows], distances, slopes / sizes[..., None])).clip(0.0, 1.0)
    return x, is_met


def _slopes(forecast: Forecast, x: Floats, scores: Floats, axes: Ints) -> Floats:
    """(points, limits, axes)"""
    slopes, inwards = np.zeros((*scores.shape, x.shape[1])), np.where(x > 0.5, -_PROBE, _PROBE)
    for axis in axes:
        probes = x + inwards * (np.arange(x.shape[1]) == axis)
        rises = forecast.predict(probes)[:, forecast.objectives :] - scores
        slopes[..., axis] = rises / inwards[:, axis, None]
    return slopes


def _step(x: Floats, distances: Floats, normals: Floats) -> Floats:
    """Onto the planes of the broken limits. An axis that would leave its bound stays on it."""
    worst = np.argsort(-distances, axis=1, kind="stable")[:, :_MOST_LIMITS]
    distances, normals = (
        np.take_along_axis(distances, worst, 1),
        np.take_along_axis(normals, worst[..., None], 1),
    )
    is_broken, step = distances[..., None] > 0, np.zeros(x.shape)
    for _ in range(2):
        is_free = ~(((x <= 0) & (step < 0)) | ((x >= 1) & (step > 0)))
        planes = normals * is_broken * is_free[:, None]
        products = planes @ planes.transpose(0, 2, 1) + 1e-6 * np.eye(planes.shape[1])
        step = -(planes * np.linalg.solve(products, is_broken * (distances[..., None] + _PAST))).sum(axis=1)
    longest = np.abs(step).max(axis=1, keepdims=True)
    return np.asarray(step * _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
