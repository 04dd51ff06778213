"""Groups a best set into families: the different kinds of design that an engineer can choose among."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.algorithms.operators.penalties import penalised
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families.geometry import Points
from manypeaks.core.families.groups import connected_groups
from manypeaks.core.families.optima import distinct_optima
from manypeaks.core.families.ridges import Ground
from manypeaks.core.families.trade_off import TradeOff

# How many of a study's first results `History` wants.
EARLY_RESULTS = 30
# The same for its latest runs, unless they hold more numbers than this.
_RECENT_RUNS, _RECENT_CELLS = 10_000, 200_000


@dataclass(frozen=True, eq=False)
class History:
    """What a study with one objective has seen besides its best set."""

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

    def ground(self) -> tuple[Floats, Floats]:
        """The recent points, and their values: infinite where there is no usable one."""
        objectives = self.recent.objectives
        usable = (self.recent.violation == 0) & ~penalised(objectives)[:, 0]
        values = np.append(np.where(usable, objectives[:, 0], np.inf), np.full(len(self.failed), np.inf))
        return np.concatenate([self.recent.x, self.failed]), values


@dataclass(frozen=True, eq=False)
class Families:
    """The rows of a best set that are worth reporting, and their families."""

    rows: Ints  # indices into the best set, by family, best family first
    family: Ints  # for each of `rows`, its family's number, from 1
    representatives: Ints  # for each family, a position in `rows`
    globally_optimal: Bools  # for each family; an infeasible one is not

    @classmethod
    def one_each(cls, rows: Ints, globally_optimal: Bools) -> "Families":
        positions = np.arange(len(rows))
        return cls(rows, positions + 1, positions, globally_optimal)


def find_families(domain: Domain, best: BestSet, history: History) -> Families:
    """Group a best set. The same rows give the same families."""
    results = best.results
    if not len(results):
        return Families.one_each(np.empty(0, np.int64), np.empty(0, np.bool_))
    violation = results.violation
    feasible = np.flatnonzero(violation == 0)
    if not len(feasible):
        return _least_violating(Points.of(domain, results.x), violation)
    if results.objectives.shape[1] == 1:
        rows, is_global = _optima(domain, results[feasible], history)
        return Families.one_each(feasible[rows], is_global)
    trade_off = TradeOff(results.objectives[feasible])
    groups = connected_groups(Points.of(domain, results.x)[feasible], trade_off.places, trade_off.on_rim)
    members, representatives, is_global = trade_off.rank(groups)
    return _assemble([feasible[rows] for rows in members], feasible[representatives], is_global)


def _optima(domain: Domain, best: Results, history: History) -> tuple[Ints, Bools]:
    x, values = history.ground()
    # Made together, so that equal labels get the same number.
    points = Points.of(domain, np.concatenate([best.x, x]))
    ground = Ground(points[len(best) :], values)
    return distinct_optima(points[: len(best)], best.objectives[:, 0], history.early[:, 0], ground)


def _least_violating(points: Points, violation: Floats) -> Families:
    order = np.argsort(violation, kind="stable")
    # Nothing is traded off yet, so no gap is known to lie between designs that perform alike.
    groups = connected_groups(points, points.sketch, np.zeros(len(points), np.bool_))[order]
    firsts = np.sort(np.unique(groups, return_index=True)[1])
    members = [order[groups == groups[first]] for first in firsts]
    return _assemble(members, order[firsts], np.zeros(len(members), np.bool_))


def _assemble(members: list[Ints], representatives: Ints, globally_optimal: Bools) -> Families:
    rows = np.concatenate(members)
    position = np.empty(rows.max() + 1, np.int64)
    position[rows] = np.arange(len(rows))
    family = np.repeat(np.arange(1, len(members) + 1), [len(part) for part in members])
    return Families(rows, family, position[representatives], globally_optimal)
