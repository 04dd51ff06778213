"""Walks downhill on the forecast, to locate its minima far more precisely than a population does."""

from functools import lru_cache

import numpy as np

from manypeaks.core.algorithms.surrogate.forecast import Forecast
from manypeaks.core.algorithms.surrogate.geometry import squared_distances
from manypeaks.core.algorithms.surrogate.threads import single_thread
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.domain import Domain

_ITERATIONS = 25
_PROBE_STEP = 1e-3  # as a share of the reach
# A step's work grows with the cube of the problem's size.
_MOST_AXES = 100
_MOST_CONSTRAINTS = 30


def descend(forecast: Forecast, start: Floats) -> Floats:
    """The predicted constrained minimum of one objective near `start`, along the continuous axes."""
    from scipy.optimize import Bounds, minimize

    axes = np.flatnonzero(forecast.domain.levels == 0)
    if not 0 < len(axes) <= _MOST_AXES:
        return start
    reach = _reach(forecast, start)
    offsets = _PROBE_STEP * np.concatenate([np.zeros((1, len(axes))), np.eye(len(axes)), -np.eye(len(axes))])
    tightest = np.argsort(-forecast.predict(start[None]).constraints[0], kind="stable")[:_MOST_CONSTRAINTS]

    def place(moves: Floats) -> Floats:
        x = np.tile(start, (len(moves), 1))
        x[:, axes] += reach * moves
        return x

    # The rules are known exactly, and join the predicted constraints.
    rules = _nearest_edges(forecast.domain, start, axes)

    @lru_cache(maxsize=1)
    def probe(move: bytes) -> tuple[Floats, Floats]:
        """The objective and constraints after a move, and their slopes by central differences."""
        predicted = forecast.predict(place(np.frombuffer(move) + offsets))
        values = np.hstack([predicted.objectives, predicted.constraints[:, tightest]])
        ahead, behind = np.split(values[1:], 2)
        slopes = (ahead - behind).T / (2 * _PROBE_STEP)
        if not len(rules):
            return values[0], slopes
        margins, rises = forecast.domain.edges(place(np.frombuffer(move)[None])[0])
        return np.append(values[0], -margins[rules]), np.vstack([slopes, -reach * rises[rules][:, axes]])

    origin = np.zeros(len(axes))
    # SLSQP expects slopes of about 1, and feasibility where its constraints are positive.
    base, slopes = probe(origin.tobytes())
    units = np.linalg.norm(slopes, axis=1)
    units[units == 0] = 1.0
    with single_thread():
        found = minimize(
            lambda move: (probe(move.tobytes())[0][0] - base[0]) / units[0],
            origin,
            jac=lambda move: probe(move.tobytes())[1][0] / units[0],
            method="SLSQP",
            bounds=Bounds(
                np.maximum(-start[axes] / reach, -1.0), np.minimum((1.0 - start[axes]) / reach, 1.0)
            ),
            constraints={
                "type": "ineq",
                "fun": lambda move: -probe(move.tobytes())[0][1:] / units[1:] - 1e-5,
                "jac": lambda move: -probe(move.tobytes())[1][1:] / units[1:, None],
            },
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        )
    end: Floats = forecast.domain.repair(np.clip(place(np.nan_to_num(found.x)[None]), 0.0, 1.0))[0]
    return end


def _nearest_edges(domain: Domain, start: Floats, axes: Ints) -> Ints:
    """The edges of rules that a move along these axes could meet first."""
    margins, slopes = domain.edges(start)
    steepness = np.linalg.norm(slopes[:, axes], axis=1)
    movable = np.flatnonzero(steepness)
    return movable[np.argsort(margins[movable] / steepness[movable], kind="stable")[:_MOST_CONSTRAINTS]]


def _reach(forecast: Forecast, start: Floats) -> float:
    """How far along each axis the model is believed: about as far as the results that shape it."""
    squares = np.sort(squared_distances(forecast.domain.one_hot(start[None]), forecast.successes)[0])
    dimension = forecast.domain.dimension
    return max(2.0 * float(np.sqrt(squares[min(dimension + 1, len(squares) - 1)] / dimension)), 1e-3)
