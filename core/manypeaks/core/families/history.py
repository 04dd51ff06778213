"""What a study has seen besides its best set, and models of that."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import clearance, farthest_first, spread_out, squared_distances
from manypeaks.core.model.penalties import ordinary_rows, penalised

# How many of a study's first results `History` wants. Later ones may already crowd around an optimum.
EARLY_RESULTS = 10
# The same for its latest runs, unless they hold more numbers than this.
_RECENT_RUNS, _RECENT_CELLS = 10_000, 200_000
_FEWEST_RUNS, _MOST_CONSTRAINTS = 10, 10
# A model is checked on so many runs, and may miss by this share of what a guess from the nearest run does.
_CHECKS, _RELIABLE = 100, 0.3
_SLIGHT = 0.01  # or by this share of the objectives' span
_CROWDED = 2.0**-10  # as a share of a model's region
_LEAST_SCALE = 1e-3
# A penalty is this many times larger than the best value, or else repeats and is this far above all others.
_HUGE_PENALTY, _REPEATED_PENALTY = 1e20, 10.0


@dataclass(frozen=True, eq=False)
class History:
    early: Floats  # the first results' objectives, which show how an ordinary design performs
    recent: Results  # the latest results, which show the ground between the best designs
    failed: Floats  # the points of the latest failed runs

    @staticmethod
    def recent_runs(domain: Domain) -> int:
        """How many results, and how many failures, are worth gathering."""
        return min(_RECENT_RUNS, _RECENT_CELLS // domain.dimension)

    @classmethod
    def of(cls, domain: Domain, results: Results) -> "History":
        """From all of a run's results, oldest first, if none failed."""
        return cls(results.objectives[:EARLY_RESULTS], results[-cls.recent_runs(domain) :], results.x[:0])

    def including(self, results: Results) -> "History":
        older = results[~np.isin(results.keys, self.recent.keys)]
        return History(self.early, Results.join([older, self.recent.scores]), self.failed)

    def forecast(self, domain: Domain, x: Floats, rows: int, *, noisy: bool = False) -> Forecast | None:
        """From so many runs in the region of these designs: some close to each, the rest spread over it."""
        runs, centres = domain.one_hot(self.recent.x), domain.one_hot(x)
        centres = centres[spread_out(centres, rows // 3)]
        gaps = clearance(runs, centres)
        reach = max(2 * float(np.linalg.norm(np.ptp(centres, axis=0))), np.sort(gaps)[:rows][-1], 1e-100)
        turns = _turns(runs, gaps / reach, rows)
        # A crowd on an optimum would have the fit follow its last digits.
        turns[(gaps < _CROWDED * reach) & (turns > rows / 4)] = np.inf
        turns[squared_distances(centres, runs).argmin(axis=1)] = -1
        chosen = self.recent[np.argsort(turns, kind="stable")[: min(rows, np.isfinite(turns).sum())]]
        failed = self.failed[clearance(domain.one_hot(self.failed), centres) <= reach]
        failed = failed[spread_out(domain.one_hot(failed), rows // 3)]
        violated = (chosen.constraints > 0).sum(axis=0)
        binding = np.argsort(-violated, kind="stable")[: min(np.count_nonzero(violated), _MOST_CONSTRAINTS)]
        evidence = Evidence(
            chosen.x, chosen.objectives, chosen.constraints[:, binding], chosen.x[:, :0], failed, noisy
        )
        return Forecast(domain, evidence) if evidence.usable.sum() >= _FEWEST_RUNS else None

    def confirms(self, forecast: Forecast, x: Floats, span: Floats) -> bool:
        """Whether the runs between these designs that a model has not seen bear it out, if there are any."""
        one_hot, seen = forecast.domain.one_hot, forecast.evidence
        others = self.recent[np.flatnonzero(~penalised(self.recent.objectives).any(axis=1))]
        others = others[clearance(one_hot(others.x), one_hot(seen.x)) > 1e-6]
        if len(others) < _CHECKS // 10:
            return True
        ends = one_hot(x)[np.random.Generator(np.random.PCG64(0)).integers(len(x), size=(2, _CHECKS))]
        checks = others[np.unique(squared_distances(ends.mean(axis=0), one_hot(others.x)).argmin(axis=1))]
        guesses = seen.objectives[squared_distances(one_hot(checks.x), one_hot(seen.x)).argmin(axis=1)]
        misses = forecast.predict(checks.x)[:, : forecast.objectives] - checks.objectives
        naive = np.abs(guesses - checks.objectives).sum(axis=0)
        return bool((np.abs(misses).sum(axis=0) <= _RELIABLE * naive + _SLIGHT * len(checks) * span).all())

    def scale(self, domain: Domain, values: Floats) -> float:
        """How far an ordinary design lies above the best of these values of a single objective."""
        best, early = values.min(), self.early[:, 0] if len(self.early) else values
        # An early design can be better than the best, by being infeasible.
        ordinary = np.abs(_capped(ordinary_rows(early[:, None])[:, 0], values) - best)
        scale = np.median(ordinary[ordinary > 0]) if ordinary.any() else abs(best) or 1.0
        feasible = self.recent[self.recent.violation == 0]
        if 0 < len(feasible) < len(self.recent):
            # Limits may leave only a small region, whose designs are all far better than the early ones.
            typical = feasible.objectives[spread_out(domain.one_hot(feasible.x), EARLY_RESULTS), 0]
            scale = np.clip(np.median(typical) - best, _LEAST_SCALE * scale, scale)
        return max(float(scale), 1e-100)


def _turns(runs: Floats, gaps: Floats, count: int) -> Floats:
    """When each run is to be taken. Rings of halving radius take turns, since ground matters at any scale."""
    turns, rings = np.full(len(runs), np.inf), np.floor(-np.log2(np.maximum(gaps, _CROWDED)))
    for ring in np.unique(rings[rings >= 0]):
        members = np.flatnonzero(rings == ring)
        turns[members[farthest_first(runs[members], count)]] = np.arange(len(members)) * (1 + ring / 2)
    return turns


def _capped(early: Floats, values: Floats) -> Floats:
    """The early values, with the worst ordinary one in place of each penalty.

    Where most designs get a penalty, the early ones alone cannot show that it is one. The best value can.
    """
    best, worst = values.min(), early.max()
    size = max(abs(best), 1.0)
    is_penalty = early > _HUGE_PENALTY * size
    is_worst = early == worst
    if is_worst.sum() > 1 and worst > _REPEATED_PENALTY * np.abs(early[~is_worst]).max(initial=size):
        is_penalty |= is_worst
    if not is_penalty.any():
        return early
    # The best set may have converged too far to show any spread.
    cap = best + size if is_penalty.all() else early[~is_penalty].max()
    ordinary = values[values < min(early[is_penalty].min(), _HUGE_PENALTY * size)]
    capped: Floats = np.minimum(early, ordinary.max(initial=cap))
    return capped
