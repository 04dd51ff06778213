"""Picks for a study without objectives: likely to be feasible, and far from the designs that are."""

import numpy as np

from manypeaks.core.algorithms.surrogate.acquisition import log_chance
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.algorithms.surrogate.maximiser import steps_from
from manypeaks.core.arrays import Floats
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import SAME_POINT, clearance
from manypeaks.core.model.projection import affordable, onto_limits

_MOST_CANDIDATES, _FEWEST_CANDIDATES = 400, 24
# A design is worth its distance from the others, to a power between these. A high one explores.
_POWERS = 1.0, 5.0


def spreading_picks(incumbents: Incumbents, pending: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` points. Each counts as a feasible design for the later ones."""
    forecast, results = incumbents.forecast.expecting(pending), incumbents.results
    domain, feasible = forecast.domain, results.x[incumbents.contenders]
    x = _candidates(forecast, results.x, feasible, count, rng)
    x = x[clearance(x, np.vstack([results.x, pending, forecast.evidence.failed])) > SAME_POINT]
    chances, points = log_chance(forecast, forecast.believe(x)), domain.one_hot(x)
    gaps, rows = clearance(points, domain.one_hot(np.vstack([feasible, pending]))), list[int]()
    while len(rows) < count and (is_free := gaps > SAME_POINT).any():
        values = chances + rng.uniform(*_POWERS) * np.log(gaps + SAME_POINT)
        rows.append(int(np.where(is_free, values, -np.inf).argmax()))
        gaps = np.minimum(gaps, clearance(points, points[rows[-1], None]))
    return x[rows]


def _candidates(
    forecast: Forecast, runs: Floats, feasible: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Random points and steps from runs, as they are and as moved to where the limits should hold."""
    domain = forecast.domain
    size = int(np.clip(affordable(forecast), _FEWEST_CANDIDATES, _MOST_CANDIDATES)) + count
    parents = np.vstack([own[rng.integers(len(own), size=size // 4)] for own in (feasible, runs)])
    starts = np.vstack([domain.sample(size // 2, rng), steps_from(parents, domain, rng)])
    x = domain.on_levels(onto_limits(forecast, starts)[0])
    errors = forecast.estimate(forecast.believe(x))[1][:, forecast.objectives :]
    spare = forecast.bands.cap(rng.uniform(0.0, 3.0, (len(x), 1)) * errors)
    x = onto_limits(forecast, x, spare, is_free=domain.levels == 0)[0]
    return domain.snap(np.vstack([x, starts]))
