"""What a study has seen besides its best set, and models of that."""

from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import clearance, farthest_first, spread_out, squared_distances
from manypeaks.core.model.penalties import penalised
from manypeaks.core.model.yardstick import Yardstick, typical

# How many of a study's first results `History` wants. Later ones may already crowd around an optimum.
EARLY_RESULTS = 10
# The same for its latest runs, unless they hold more numbers than this.
_RECENT_RUNS, _RECENT_CELLS = 10_000, 200_000
# A model is checked on so many runs, and may miss by this share of what a guess from the nearest run does.
_CHECKS, _RELIABLE = 100, 0.3
_SLIGHT = 0.01  # or by this share of the objectives' span
_CROWDED = 2.0**-10  # as a share of a model's region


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
        broken = chosen.constraints[:, (chosen.constraints > 0).any(axis=0)]
        evidence = Evidence(chosen.x, chosen.objectives, broken, chosen.x[:, :0], failed, noisy)
        # Whether two optima are one turns on small heights of their objective.
        thorough = chosen.objectives.shape[1] == 1
        return Forecast(domain, evidence, effort=0.3, thorough=thorough) if evidence.is_enough else None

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

    def yardstick(self, domain: Domain, objectives: Floats) -> Yardstick:
        early = Yardstick.of(objectives, self.early if len(self.early) else None)
        feasible = self.recent[self.recent.violation == 0]
        if not 0 < len(feasible) < len(self.recent):
            return early
        # Limits may leave only a small region, whose designs are all far better than the early ones.
        span = Yardstick.of(objectives, typical(domain.one_hot(feasible.x), feasible.objectives)).span
        return replace(early, span=span.clip(early.span / 1e3, early.span))


def _turns(runs: Floats, gaps: Floats, count: int) -> Floats:
    """When each run is to be taken. Rings of halving radius take turns, since ground matters at any scale."""
    turns, rings = np.full(len(runs), np.inf), np.floor(-np.log2(np.maximum(gaps, _CROWDED)))
    for ring in np.unique(rings[rings >= 0]):
        members = np.flatnonzero(rings == ring)
        turns[members[farthest_first(runs[members], count)]] = np.arange(len(members)) * (1 + ring / 2)
    return turns
