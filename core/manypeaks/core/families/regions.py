"""The connected regions of feasible designs, which are the families of a study without objectives."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families.history import History
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import spread_out, squared_distances
from manypeaks.core.model.projection import affordable, onto_limits
from manypeaks.core.model.valleys import connect

_MODELLED_RUNS, _MOST_LINKED, _FEWEST_LINKED = 200, 150, 12
# A path has so many stretches, and is broken where one grows by more than this factor.
_STRETCHES, _JUMP = 24, 4.0


def find_regions(domain: Domain, feasible: Results, history: History) -> list[Ints]:
    """The rows of each region, the largest first. Each is led by its safest row, or its most central."""
    points, groups = domain.one_hot(feasible.x), np.zeros(len(feasible), np.int64)
    if feasible.constraints.shape[1]:
        groups = _connected(domain, feasible, history)
    members = sorted((np.flatnonzero(groups == group) for group in np.unique(groups)), key=len, reverse=True)
    tightest = feasible.constraints.max(axis=1, initial=-np.inf)
    offsets = (np.linalg.norm(points[rows] - points[rows].mean(axis=0), axis=1) for rows in members)
    return [rows[np.lexsort((own, tightest[rows]))] for rows, own in zip(members, offsets, strict=True)]


def _connected(domain: Domain, feasible: Results, history: History) -> Ints:
    """Labels divide designs, and so does ground that a model of the runs takes to be infeasible."""
    labels = np.unique(feasible.x[:, domain.labelled], axis=0, return_inverse=True)[1].ravel()
    forecast = history.including(feasible).forecast(domain, feasible.x, _MODELLED_RUNS)
    if forecast is None:
        return labels
    points = domain.one_hot(feasible.x)
    count = int(np.clip(20 * affordable(forecast) // _STRETCHES, _FEWEST_LINKED, _MOST_LINKED))
    linked = np.union1d(spread_out(points, count), np.unique(labels, return_index=True)[1])
    squares = np.where(labels[:, None] == labels[linked], squared_distances(points, points[linked]), np.inf)
    x = feasible.x[linked]
    groups = connect(squares[linked], lambda one, other: _is_cut(forecast, x[one], x[other]))
    return np.asarray(groups[squares.argmin(axis=1)])


def _is_cut(forecast: Forecast, starts: Floats, ends: Floats) -> Bools:
    """A region may be thin and curved, so the line between each pair is bent onto it. A gap tears it."""
    shares = np.linspace(0.0, 1.0, _STRETCHES + 1)[:, None, None]
    line = starts + shares * (ends - starts)
    path, is_met = onto_limits(forecast, line.reshape(-1, starts.shape[1]))
    # Neighbouring steps have nothing between them.
    moves = (np.abs(np.diff(path.reshape(line.shape), axis=0)) - forecast.domain.cells).clip(0.0)
    longest = np.linalg.norm(moves, axis=2).max(axis=0)
    is_torn = longest > _JUMP * np.linalg.norm(ends - starts, axis=1) / _STRETCHES
    return np.asarray(is_torn | ~is_met.reshape(line.shape[:2])[1:-1].all(axis=0))
