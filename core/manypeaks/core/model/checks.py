"""How well a forecast fits its evidence."""

import numpy as np

from manypeaks.core.arrays import Ints
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import squared_distances, squares_to_earlier
from manypeaks.core.model.process import Process

_FEWEST_FOR_SCATTER, _PAIRS = 30, 8
# Scatter is worth a word once its variance is this share of the output's.
_NOTABLE_NOISE = 1e-5
# Designs this close, as a share of the region that they all span, are nearly repeats.
_CLOSE = 0.003


def relative_error(forecast: Forecast) -> float:
    """The error on the latest results: 0 if none, 1 if that of a guess from the nearest older result.

    It is that of the worst objective, or the median of the other outputs if that is worse.
    """
    errors = np.zeros(len(forecast.processes) - forecast.may_fail)
    for row, process in enumerate(forecast.processes[: len(errors)]):
        points, undo = process.points, forecast.warps[row].undo
        recent = min(max(len(points) // 8, 12), len(points) // 3)
        values, nearest = undo(process.values), squared_distances(points[-recent:], points[:-recent])
        naive = np.abs(values[-recent:] - values[nearest.argmin(axis=1)]).mean()
        missed = np.abs(values[-recent:] - undo(process.without_last(recent))).mean()
        errors[row] = missed / (naive + 1e-6 * np.ptp(values) + 1e-100)
    is_objective = forecast.columns[: len(errors)] < forecast.objectives
    others = errors[~is_objective]
    return float(max(errors[is_objective].max(initial=0.0), np.median(others) if len(others) else 0.0))


def roughness(forecast: Forecast) -> float:
    """The largest share of an objective's variance that the model cannot follow, and takes for noise."""
    columns = zip(forecast.columns, forecast.processes, strict=True)
    return max((process.noise for column, process in columns if column < forecast.objectives), default=0.0)


def scattered(forecast: Forecast) -> Ints:
    """The columns of `Evidence.table` that look noisy."""
    outputs = forecast.processes[: len(forecast.processes) - forecast.may_fail]
    return forecast.columns[: len(outputs)][[_scatters(process) for process in outputs]]


def _scatters(process: Process) -> bool:
    """Ripples pass for noise too. Only true noise is as large between the closest designs as elsewhere."""
    if len(process.points) < _FEWEST_FOR_SCATTER or process.noise < _NOTABLE_NOISE:
        return False
    squares = squares_to_earlier(process.points)
    gaps, misses = np.sqrt(squares.min(axis=1)), process.values - process.mean(process.points)
    closest = np.argsort(gaps, kind="stable")[:_PAIRS]
    jumps = np.abs(misses[closest] - misses[squares[closest].argmin(axis=1)])
    jump = np.median(jumps) / np.sqrt(process.noise)  # about 1 for noise
    return bool(
        jump > 0.3
        if np.median(gaps[closest]) < _CLOSE
        else jump > 0.8 and len(gaps) >= 2 * _FEWEST_FOR_SCATTER
    )
