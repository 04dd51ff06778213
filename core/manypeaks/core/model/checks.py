"""How well a forecast fits its evidence."""

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import squared_distances, squares_to_earlier

_FEWEST_FOR_SCATTER, _PAIRS = 30, 8
# Scatter is worth a word once its variance is this share of the output's.
_NOTABLE_NOISE = 1e-5
# Designs this close, as a share of the region that they all span, are nearly repeats.
_CLOSE = 0.003


def relative_error(forecast: Forecast) -> float:
    """The error on the latest results: 0 if none, 1 if that of a guess from the nearest older result.

    It is that of the worst objective, or the median of the other outputs if that is worse.
    """
    model = forecast.model
    errors = np.full(len(model.noise), np.nan)
    for columns, _, process in model.processes:
        points, undo = process.points, model.warp[columns].undo
        recent = min(max(len(points) // 8, 12), len(points) // 3)
        values, nearest = undo(process.values), squared_distances(points[-recent:], points[:-recent])
        naive = np.abs(values[-recent:] - values[nearest.argmin(axis=1)]).mean(axis=0)
        missed = np.abs(values[-recent:] - undo(process.without_last(recent))).mean(axis=0)
        errors[columns] = missed / (naive + 1e-6 * np.ptp(values, axis=0) + 1e-100)
    objectives, others = (part[np.isfinite(part)] for part in np.split(errors[:-1], [forecast.objectives]))
    return float(max(objectives.max(initial=0.0), np.median(others) if len(others) else 0.0))


def roughness(forecast: Forecast) -> float:
    """The largest share of an objective's variance that the model cannot follow, and takes for noise."""
    return float(forecast.model.noise[: forecast.objectives].max())


def scattered(forecast: Forecast) -> Ints:
    """The columns of `Evidence.table` that look noisy.

    Ripples and kinks pass for noise too. Only true noise is as large between near repeats as elsewhere.
    """
    model, rows = forecast.model, np.flatnonzero(forecast.evidence.table[:, -1] < 0)
    points = model.data.points[rows]
    squares = squares_to_earlier(points)
    gaps = np.sqrt(squares.min(axis=1))
    closest = np.argsort(gaps, kind="stable")[:_PAIRS]
    if len(rows) < _FEWEST_FOR_SCATTER or np.median(gaps[closest]) > _CLOSE * np.linalg.norm(
        np.ptp(points, axis=0)
    ):
        return rows[:0]
    misses: Floats = model.warp.apply(model.data.table[rows]) - model.mean(points)
    jumps = np.median(np.abs(misses[closest] - misses[squares[closest].argmin(axis=1)]), axis=0)
    return np.flatnonzero(((model.noise > _NOTABLE_NOISE) & (jumps > 0.3 * np.sqrt(model.noise)))[:-1])
