"""Picks a batch, one point at a time, with the earlier picks and the pending points counted in."""

import numpy as np

from manypeaks.core.algorithms.surrogate.acquisition import Acquisition
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.algorithms.surrogate.maximiser import (
    climb,
    scatter_around,
    search_forecast,
)
from manypeaks.core.arrays import Floats
from manypeaks.core.model.forecast import Pool
from manypeaks.core.model.geometry import SAME_POINT, clearance, farthest_first, squares_to_earlier

# Once a simulation is expected to gain only this share, half of those that may go to alternatives do so.
_SMALL_GAIN = 3e-4
_MOST_FOR_ALTERNATIVES = 0.8
# The share of picks that fill gaps, for the algorithms that are to cover each set evenly.
_FOR_GAPS = 0.85


class Batch:
    """Its candidates serve both kinds of pick."""

    def __init__(self, incumbents: Incumbents, rng: np.random.Generator) -> None:
        self._incumbents, self._rng = incumbents, rng
        self._found = search_forecast(incumbents, rng)
        self._candidates = np.concatenate([self._found, scatter_around(incumbents, rng)])

    def improvements(self, pending: Floats, count: int) -> Floats:
        """The less there is to gain on the best designs, the more of the `count` places stay unfilled."""
        incumbents, rng, picks, found = self._incumbents, self._rng, pending[:0], self._found
        if incumbents.method.covers_sets and incumbents.is_feasible:
            # Only the algorithm itself knows a local set, so that must not always be crowded out.
            if not incumbents.method.keeps_local_sets or rng.random() < 0.7:
                found = np.concatenate([found, _near_front(incumbents, rng)])
            picks = _fill_gaps(found, incumbents, pending, rng.binomial(count, _FOR_GAPS))
        elif incumbents.forecast.evidence.is_blind:
            picks = incumbents.forecast.domain.sample(rng.binomial(count, 0.5), rng)
        return np.vstack(
            [picks, self._pick(np.vstack([pending, picks]), count - len(picks), alternatives=False)]
        )

    def alternatives(self, pending: Floats, count: int) -> Floats:
        return self._pick(pending, count, alternatives=True)

    def _pick(self, pending: Floats, count: int, *, alternatives: bool) -> Floats:
        if not count:
            return pending[:0]
        acquisition = Acquisition(
            self._incumbents, pending, self._candidates, self._rng, alternatives=alternatives
        )
        share = _MOST_FOR_ALTERNATIVES * (self._incumbents.is_feasible and not alternatives)
        return _take(self._candidates, acquisition, count, share, self._rng)


def recombined(incumbents: Incumbents, pending: Floats, rng: np.random.Generator) -> Floats:
    """A mean of good designs that lie apart, unless it is known. Ripples that mislead a model cancel in it.

    The weights fall with the rank, as in CMA-ES (Hansen and Ostermeier, 2001). Labels are the best design's.
    """
    results, domain = incumbents.results, incumbents.forecast.domain
    x = results.x[np.lexsort((results.objectives[:, 0], results.violation))]
    gaps = squares_to_earlier(domain.one_hot(x)).min(axis=1)
    x = x[gaps >= np.sort(gaps)[rng.integers(max(len(x) // 2, 1))]]
    x = x[: int(rng.uniform(0.7, 3.0) * (domain.dimension + 1))]
    mean = np.average(x, axis=0, weights=np.log((len(x) + 1) / np.arange(1, len(x) + 1)))
    x = domain.snap(np.where(domain.labelled, x[0], mean)[None])
    return x[clearance(x, np.vstack([results.x, pending, incumbents.forecast.evidence.failed])) > SAME_POINT]


def _take(x: Floats, acquisition: Acquisition, count: int, share: float, rng: np.random.Generator) -> Floats:
    """The candidates of most value. As that falls, up to a `share` of the places is left unfilled."""
    x, evidence = climb(x, acquisition, count, rng), acquisition.forecast.evidence
    known = [
        acquisition.pending,
        evidence.failed,
        *([] if evidence.noisy else [acquisition.incumbents.results.x]),
    ]
    is_free = clearance(x, np.concatenate(known)) > SAME_POINT
    pool, families = Pool(acquisition.forecast, x), acquisition.families_of(x)
    rows, values = [], acquisition.log_value(pool.belief, families)
    for left in range(count, 0, -1):
        if not is_free.any():
            break
        row = int(np.where(is_free, values, -np.inf).argmax())
        if rng.random() < share / (1 + np.exp(values[row]) / (_SMALL_GAIN + acquisition.incumbents.blur)):
            continue
        rows.append(row)
        if left > 1:
            is_free &= clearance(x, x[row, None]) > SAME_POINT
            pool.expect(row)
            acquisition.expect(pool.belief.of(row), families[row, None])
            values = acquisition.log_value(pool.belief, families)
    return x[rows]


def _near_front(incumbents: Incumbents, rng: np.random.Generator) -> Floats:
    """Of many scattered points, those that may well be feasible and unbeaten."""
    forecast, count = incumbents.forecast, incumbents.forecast.objectives
    x = np.concatenate([scatter_around(incumbents, rng) for _ in range(3)])
    scores, errors = forecast.estimate(forecast.believe(x))
    lag = incumbents.yardstick.lag((scores - rng.uniform(0.0, 1.5) * errors)[:, :count])
    return x[np.flatnonzero((lag <= 0.01) & (scores[:, count:] <= 0).all(axis=1))]


def _fill_gaps(found: Floats, incumbents: Incumbents, pending: Floats, count: int) -> Floats:
    """Of these points, those farthest from the best and the pending designs."""
    found = found[clearance(found, np.concatenate([pending, incumbents.results.x])) > SAME_POINT]
    x = np.concatenate([incumbents.best().results.x, pending, found])
    known = len(x) - len(found)
    order = farthest_first(incumbents.forecast.stretched(x), known + count, np.arange(known))
    return x[order[known : known + count]]
