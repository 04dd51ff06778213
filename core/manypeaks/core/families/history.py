"""What a study has seen besides its best set, and models of that."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.geometry import clearance, farthest_first, spread_out, squared_distances
from manypeaks.core.model.penalties import ordinary_rows

# How many of a study's first results `History` wants.
EARLY_RESULTS = 30
# The same for its latest runs, unless they hold more numbers than this.
_RECENT_RUNS, _RECENT_CELLS = 10_000, 200_000
_MOST_CONSTRAINTS = 10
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

    def forecast(self, domain: Domain, x: Floats, rows: int, *, noisy: bool) -> Forecast | None:
        """From so many runs in the region of these designs: some close to each, the rest spread over it."""
        runs, centres = domain.one_hot(self.recent.x), domain.one_hot(x)
        centres = centres[spread_out(centres, rows // 3)]
        gaps = clearance(runs, centres)
        order = np.argsort(gaps, kind="stable")
        reach = max(float(np.linalg.norm(np.ptp(centres, axis=0))), gaps[order[:rows][-1]])
        region = order[gaps[order] <= reach]
        # Rings of halving radius, since the ground matters at every scale.
        rings = np.floor(np.log2(reach / np.maximum(gaps[region], 1e-3 * reach + 1e-300) + 1e-300))
        turns = np.empty(len(region))
        for ring in np.unique(rings):
            members = np.flatnonzero(rings == ring)
            turns[members[farthest_first(runs[region[members]], rows)]] = np.arange(len(members)) * (
                1 + ring / 2
            )
        own = np.unique(squared_distances(centres, runs[region]).argmin(axis=1))
        turns[own] = -1
        chosen = self.recent[region[np.argsort(turns, kind="stable")[:rows]]]
        failed = self.failed[clearance(domain.one_hot(self.failed), centres) <= reach]
        violated = (chosen.constraints > 0).sum(axis=0)
        binding = np.argsort(-violated, kind="stable")[: min(np.count_nonzero(violated), _MOST_CONSTRAINTS)]
        evidence = Evidence(
            *(chosen.x, chosen.objectives, chosen.constraints[:, binding], chosen.x[:, :0]),
            *(failed[spread_out(domain.one_hot(failed), rows // 3)], noisy),
        )
        return Forecast(domain, evidence) if evidence.is_enough else None

    def scale(self, values: Floats) -> float:
        """How far an ordinary design lies above the best of these values of a single objective."""
        best, early = values.min(), self.early[:, 0] if len(self.early) else values
        # An early design can be better than the best, by being infeasible.
        ordinary = np.abs(_capped(ordinary_rows(early[:, None])[:, 0], values) - best)
        scale = np.median(ordinary[ordinary > 0]) if ordinary.any() else abs(best) or 1.0
        return max(float(scale), 1e-100)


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
