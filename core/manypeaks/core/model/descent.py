"""Walks downhill on the forecast, to locate its optima far more precisely than a population does."""

from functools import lru_cache

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.forecast import Forecast

_PROBE_STEP = 1e-4  # as a share of the reach
# A step's work grows with the cube of the problem's size.
_MOST_AXES = 100
_MOST_CONSTRAINTS = 30


def descend(
    forecast: Forecast,
    start: Floats,
    axes: Ints,
    span: Floats,
    *,
    reach: float | Floats,
    caution: float,
    steps: int,
) -> Floats:
    """Move `start` along some axes, by at most `reach` in each, so that all objectives gain alike.

    Gains are in units of `span`. Constraints are to be met with `caution` standard errors to spare.
    Steps and rules are left to the caller.
    """
    from scipy.optimize import Bounds, minimize

    if not 0 < len(axes) <= _MOST_AXES:
        return start
    count, eye = forecast.objectives, np.eye(len(axes))
    offsets = _PROBE_STEP * np.concatenate([eye[:1] * 0, eye, -eye])
    tightest = np.argsort(-forecast.predict(start[None])[0, count:], kind="stable")[:_MOST_CONSTRAINTS]
    columns, rules = (
        np.append(np.arange(count), count + tightest),
        _nearest_edges(forecast.domain, start, axes),
    )

    def place(moves: Floats) -> Floats:
        x = np.tile(start, (len(moves), 1))
        x[:, axes] += reach * moves
        return x

    @lru_cache(maxsize=1)
    def probe(move: bytes) -> tuple[Floats, Floats]:
        """The scores and the rules after a move, and their slopes by central differences."""
        x = place(np.frombuffer(move) + offsets)
        if caution and len(tightest):
            scores, errors = forecast.estimate(forecast.believe(x))
            scores[:, count:] += caution * errors[:, count:]
        else:
            scores = forecast.predict(x)
        ahead, behind = np.split(scores[1:, columns], 2)
        values, slopes = scores[0, columns], (ahead - behind).T / (2 * _PROBE_STEP)
        if not len(rules):
            return values, slopes
        margins, rises = forecast.domain.edges(x[0])
        return np.append(values, -margins[rules]), np.vstack([slopes, -reach * rises[rules][:, axes]])

    # The last unknown is the gain that all objectives make. SLSQP expects slopes of about 1.
    base, slopes = probe(np.zeros(len(axes)).tobytes())
    units = np.linalg.norm(slopes, axis=1)
    units[:count] = span * (units[:count] / span).max()
    units[units == 0] = 1.0
    is_objective = (np.arange(len(base)) < count) * 1.0
    limits, downhill = np.where(is_objective, base, -1e-7 * units), np.append(np.zeros(len(axes)), -1.0)
    found = minimize(
        lambda state: -state[-1],
        np.zeros(len(axes) + 1),
        jac=lambda _: downhill,
        method="SLSQP",
        bounds=Bounds(
            np.append(np.maximum(-start[axes] / reach, -1.0), -np.inf),
            np.append(np.minimum((1.0 - start[axes]) / reach, 1.0), np.inf),
        ),
        constraints={
            "type": "ineq",
            "fun": lambda state: (limits - probe(state[:-1].tobytes())[0]) / units - is_objective * state[-1],
            "jac": lambda state: (
                -np.column_stack([probe(state[:-1].tobytes())[1] / units[:, None], is_objective])
            ),
        },
        options={"maxiter": steps, "ftol": 1e-8},
    )
    end: Floats = np.clip(place(np.nan_to_num(found.x[:-1])[None])[0], 0.0, 1.0)
    return end


def _nearest_edges(domain: Domain, start: Floats, axes: Ints) -> Ints:
    """Of the rules' edges that moving along these axes can reach, the nearest."""
    margins, slopes = domain.edges(start)
    rates = np.linalg.norm(slopes[:, axes], axis=1)
    movable = np.flatnonzero(rates > 0)
    return movable[np.argsort(margins[movable] / rates[movable], kind="stable")[:_MOST_CONSTRAINTS]]
