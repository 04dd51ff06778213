"""Groups a best set into families: the different kinds of design that an engineer can choose among."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families.geometry import Points
from manypeaks.core.families.groups import anchored_groups, connected_groups, find_groups
from manypeaks.core.families.history import EARLY_RESULTS, History
from manypeaks.core.families.optima import distinct_optima
from manypeaks.core.families.regions import find_regions
from manypeaks.core.families.trade_off import TradeOff
from manypeaks.core.model.threads import single_thread

__all__ = ["EARLY_RESULTS", "Families", "History", "find_families"]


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


def find_families(
    domain: Domain, best: BestSet, history: History, *, has_objectives: bool = True
) -> Families:
    """Group a best set. The same rows give the same families."""
    results = best.results
    if not len(results):
        return Families.one_each(np.empty(0, np.int64), np.empty(0, np.bool_))
    violation = results.violation
    feasible = np.flatnonzero(violation == 0)
    if not len(feasible):
        return _least_violating(Points.of(domain, results.x), violation)
    with single_thread():
        if not has_objectives:
            members = [feasible[rows] for rows in find_regions(domain, results[feasible], history)]
            return _assemble(
                members, np.array([rows[0] for rows in members]), np.ones(len(members), np.bool_)
            )
        if results.objectives.shape[1] > 1:
            return _trade_offs(domain, best, feasible, history)
        errors = None if best.errors is None else best.errors[feasible, 0]
        rows, is_global = distinct_optima(domain, results[feasible], errors, history)
    return Families.one_each(feasible[rows], is_global)


def _trade_offs(domain: Domain, best: BestSet, feasible: Ints, history: History) -> Families:
    results = best.results[feasible]
    trade_off = TradeOff(results.objectives)
    if best.families is not None:
        groups = np.unique(best.families[feasible], return_inverse=True)[1]
    elif best.anchors is not None:
        groups = anchored_groups(domain, results, best.anchors, history)
    else:
        groups = find_groups(domain, results, history)
    members, representatives, is_global = trade_off.rank(groups)
    return _assemble([feasible[rows] for rows in members], feasible[representatives], is_global)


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
