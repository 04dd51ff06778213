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
from manypeaks.core.model.forecast import Pool
from manypeaks.core.model.geometry import clearance, farthest_first

# Once a simulation is expected to gain only this share, half of those that may go to alternatives do so.
_SMALL_GAIN = 3e-4
_MOST_FOR_ALTERNATIVES = 0.8
_SAME_POINT = 1e-7


def pick(standing: Standing, pending: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` points. The less there is to gain on the best designs, the more look for others."""
    picks, found = pending[:0], search_forecast(standing, rng)
    if standing.method.covers_sets and standing.is_feasible:
        picks = _fill_gaps(found, standing, pending, rng.binomial(count, 0.5))
    elif standing.forecast.evidence.is_blind:
        picks = standing.forecast.domain.sample(rng.binomial(count, 0.5), rng)
    elif rng.random() < 0.5:
        step = step_on_local_model(standing, rng)
        picks = step[clearance(step, np.concatenate([pending, standing.results.x])) > _SAME_POINT]
    x = np.concatenate([found, scatter_around(standing, rng)])
    for alternatives in (False, True):
        if len(picks) < count:
            aim = Aim(standing, np.concatenate([pending, picks]), x, rng, alternatives=alternatives)
            more, gains = _take(climb(x, aim, count - len(picks), rng), aim, count - len(picks))
            stall = (standing.is_feasible and not alternatives) / (
                1 + np.exp(gains) / (_SMALL_GAIN + standing.blur)
            )
            diverted = np.sum(rng.random(len(more)) < _MOST_FOR_ALTERNATIVES * stall)
            picks = np.concatenate([picks, more[: len(more) - diverted]])
    return picks


def _take(x: Floats, aim: Aim, count: int) -> tuple[Floats, Floats]:
    """The picks, and the logarithm of each one's worth."""
    evidence = aim.forecast.evidence
    known = [aim.pending, evidence.failed, *([] if evidence.noisy else [aim.standing.results.x])]
    is_free = clearance(x, np.concatenate(known)) > _SAME_POINT
    pool, families = Pool(aim.forecast, x), aim.families_of(x)
    rows: list[int] = []
    worths = []
    while len(rows) < count and is_free.any():
        if rows:
            pool.expect(rows[-1])
            aim.expect(x[rows[-1:]], families[rows[-1:]])
        worth = np.where(is_free, aim.worth(pool.belief, families), -np.inf)
        rows.append(int(worth.argmax()))
        worths.append(worth.max())
        is_free &= clearance(x, x[rows[-1:]]) > _SAME_POINT
    return x[rows], np.array(worths)


def _fill_gaps(found: Floats, standing: Standing, pending: Floats, count: int) -> Floats:
    """Of the algorithm's sets on the forecast, the points farthest from the good and the pending designs."""
    found = found[clearance(found, np.concatenate([pending, standing.results.x])) > _SAME_POINT]
    x = np.concatenate([standing.results.x[standing.good], pending, found])
    known = len(x) - len(found)
    order = farthest_first(standing.forecast.stretched(x), known + count, np.arange(known))
    return x[order[known : known + count]]
