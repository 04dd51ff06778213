"""Picks a batch, one point at a time, with the earlier picks and the pending points counted in."""

import numpy as np

from manypeaks.core.algorithms.surrogate.aim import Aim
from manypeaks.core.algorithms.surrogate.search import (
    climb,
    scatter_around,
    search_forecast,
    step_on_local_model,
)
from manypeaks.core.algorithms.surrogate.standing import Standing
from manypeaks.core.arrays import Floats
from manypeaks.core.model.geometry import clearance, farthest_first
from manypeaks.core.model.pool import Pool

# Once a simulation is expected to gain only this share, half of those that may go to alternatives do so.
_SMALL_GAIN = 3e-4
_MOST_FOR_ALTERNATIVES = 0.8
# The share of picks that fill gaps, for the algorithms that are to cover each set evenly.
_FOR_GAPS = 0.85
_SAME_POINT = 1e-7


def pick(standing: Standing, pending: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` points. The less there is to gain on the best designs, the more look for others."""
    picks, found = pending[:0], search_forecast(standing, rng)
    x = np.concatenate([found, scatter_around(standing, rng)])
    if standing.method.covers_sets and standing.is_feasible:
        # Only the algorithm itself knows a local set, so that must not always be crowded out.
        if not standing.method.keeps_local_sets or rng.random() < 0.7:
            found = np.concatenate([found, _near_front(standing, rng)])
        picks = _fill_gaps(found, standing, pending, rng.binomial(count, _FOR_GAPS))
    elif standing.forecast.evidence.is_blind:
        picks = standing.forecast.domain.sample(rng.binomial(count, 0.5), rng)
    elif rng.random() < 0.5:
        step = step_on_local_model(standing, rng)
        picks = step[clearance(step, np.concatenate([pending, standing.results.x])) > _SAME_POINT]
    for alternatives in (False, True):
        if len(picks) < count:
            aim = Aim(standing, np.concatenate([pending, picks]), x, rng, alternatives=alternatives)
            may_divert = standing.is_feasible and not alternatives
            picks = np.concatenate(
                [picks, _take(x, aim, count - len(picks), _MOST_FOR_ALTERNATIVES * may_divert, rng)]
            )
    return picks


def _take(x: Floats, aim: Aim, count: int, share: float, rng: np.random.Generator) -> Floats:
    """The worthiest candidates. As their worth falls, up to a `share` of the places is left unfilled."""
    x, evidence = climb(x, aim, count, rng), aim.forecast.evidence
    known = [aim.pending, evidence.failed, *([] if evidence.noisy else [aim.standing.results.x])]
    is_free = clearance(x, np.concatenate(known)) > _SAME_POINT
    pool, families = Pool(aim.forecast, x), aim.families_of(x)
    rows, worth = [], aim.worth(pool.belief, families)
    for left in range(count, 0, -1):
        if not is_free.any():
            break
        row = int(np.where(is_free, worth, -np.inf).argmax())
        if rng.random() < share / (1 + np.exp(worth[row]) / (_SMALL_GAIN + aim.standing.blur)):
            continue
        rows.append(row)
        if left > 1:
            is_free &= clearance(x, x[row, None]) > _SAME_POINT
            pool.expect(row)
            aim.expect(pool.belief.of(row), families[row, None])
            worth = aim.worth(pool.belief, families)
    return x[rows]


def _near_front(standing: Standing, rng: np.random.Generator) -> Floats:
    """Of many scattered points, those that may well be feasible and unbeaten."""
    forecast, count = standing.forecast, standing.forecast.objectives
    x = np.concatenate([scatter_around(standing, rng) for _ in range(3)])
    scores, errors = forecast.estimate(forecast.believe(x))
    lag = standing.yardstick.lag((scores - rng.uniform(0.0, 1.5) * errors)[:, :count])
    return x[np.flatnonzero((lag <= 0.01) & (scores[:, count:] <= 0).all(axis=1))]


def _fill_gaps(found: Floats, standing: Standing, pending: Floats, count: int) -> Floats:
    """Of these points, those farthest from the best and the pending designs."""
    found = found[clearance(found, np.concatenate([pending, standing.results.x])) > _SAME_POINT]
    x = np.concatenate([standing.best().results.x, pending, found])
    known = len(x) - len(found)
    order = farthest_first(standing.forecast.stretched(x), known + count, np.arange(known))
    return x[order[known : known + count]]
