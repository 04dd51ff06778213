"""Which run to make next: a design's next analysis if it is promising, or else the first of a new design.

A dear run waits until the search has spent a share of its cost on cheap ones, and then goes to the best
design so far. Runs of about equal cost follow each other at once, until the design is ruled out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.lazy import cached_property
from manypeaks.core.staging.prospects import Prospects

NEW = -1
# The share of a dear run's cost that goes on trying designs cheaply first, and the most designs that it buys.
_SHARE_FOR_TRIES, _SHARE_FOR_STAND_INS, _MOST_TRIES = 0.1, 0.4, 8
# After so many times those tries a design need not be promising, and after so many designs any will do.
_PATIENCE, _LONGEST_WAIT = 2, 40
_PROMISING = 0.25  # the chance of being good
# A stand-in that does not pay stays on trial for so many designs, or for good if it is this cheap.
_TRIAL, _NEGLIGIBLE = 10, 0.1
_SLIGHT, _ROUNDING = 0.25, 1e-6


class Step(NamedTuple):
    row: int  # of the known designs, or NEW
    analyses: list[int]  # to be run side by side


@dataclass(frozen=True, eq=False)
class Schedule:
    prospects: Prospects
    allowed: Bools  # the analyses that the asking worker can run now
    funds: float  # the budget that is left, in whole simulations
    may_start: bool  # there is a new design to be had
    batch: int = 1  # how many runs the worker wants

    def next_steps(self) -> list[Step]:
        """Only the last steps, which complete designs, may leave less than a whole simulation's budget."""
        steps = self._usual_step() if self.may_start else []
        if self.may_start and self.funds - sum(map(self._cost, steps)) >= 1 - _ROUNDING:
            return steps
        return self.last_steps()

    def last_steps(self) -> list[Step]:
        """All that the best designs lack, as far as the budget goes. Each can then be an answer."""
        prospects, rows = self.prospects, self._candidates
        is_worth = prospects.chance[rows] > 0 if self.may_start else ~prospects.is_ruled_out[rows]
        is_worth[:1] |= not prospects.known.is_whole.any()
        steps = self._complete(rows[is_worth])
        if self.may_start and self.funds - sum(map(self._cost, steps)) >= 1 - _ROUNDING:
            steps.append(Step(NEW, np.flatnonzero(prospects.stages.is_real).tolist()))
        return steps

    def completions(self) -> list[Step]:
        """For a search of whole designs: a batch of the promising ones that it did not begin."""
        prospects, rows = self.prospects, self._candidates
        is_promising = (prospects.chance[rows] >= _PROMISING) & ~prospects.known.is_fresh[rows]
        return self._complete(rows[is_promising][: self.batch])

    def _complete(self, rows: Ints) -> list[Step]:
        """As far as the budget goes."""
        funds, steps = self.funds, []
        for row in rows.tolist():
            step = Step(row, np.flatnonzero(self._lacks[row] & self.prospects.stages.is_real).tolist())
            if self._cost(step) <= funds + _ROUNDING:
                steps.append(step)
                funds -= self._cost(step)
        return steps

    def _usual_step(self) -> list[Step]:
        prospects, first = self.prospects, self._sequence[self.allowed[self._sequence]][:1].tolist()
        for row in self._candidates.tolist():
            for analysis in self._next_runs(row):
                if self.allowed[analysis] and self._is_due(row, analysis):
                    return [Step(row, [analysis])]
        has_room = self.funds - self._owed() >= 1 + prospects.stages.costs[first].sum()
        if first == self._sequence[:1].tolist() and has_room:
            return [] if self._is_far_ahead() else [Step(NEW, first)]
        # This worker would otherwise idle, so it does not wait for a design's other runs.
        for row in self._candidates[prospects.chance[self._candidates] >= _PROMISING].tolist():
            is_useful = self._lacks[row] & self.allowed & (prospects.stages.is_real | has_room)
            for analysis in self._sequence[is_useful[self._sequence]][:1].tolist():
                return [Step(row, [analysis])]
        return [Step(NEW, first)] if first and (has_room or not self._owed()) else []

    def _next_runs(self, row: int) -> list[int]:
        """A design's runs go in turn. One that costs little beside those so far has nothing to wait for."""
        lacking, costs = self._sequence[self._lacks[row, self._sequence]], self.prospects.stages.costs
        is_in_turn = (lacking == lacking[0]) & ~self.prospects.known.is_open[row].any()
        return list(lacking[is_in_turn | (costs[lacking] <= _SLIGHT * self._invested[row])].tolist())

    def _is_due(self, row: int, analysis: int) -> bool:
        prospects, tries, since = self.prospects, self._tries[row, analysis], self.prospects.since[analysis]
        if prospects.is_ruled_out[row]:
            # A stand-in that no real run has checked may be so far off that it rules everything out.
            has_run = (prospects.known.is_done | prospects.known.is_open).any(axis=0)
            return bool(since >= (_MOST_TRIES if (prospects.is_covered & ~has_run).any() else _LONGEST_WAIT))
        is_promising = prospects.chance[row] >= _PROMISING
        if tries <= 1:
            return bool(is_promising or prospects.known.is_fresh[row])
        return bool(since >= tries * (1 if is_promising else _PATIENCE))

    def _owed(self) -> float:
        """The budget to keep for the designs that are on their way to being whole."""
        prospects, rows = self.prospects, self._candidates
        rows = rows[prospects.known.is_fresh[rows] & ~prospects.is_ruled_out[rows]]
        lacks = self._lacks[rows] & prospects.stages.is_real
        is_under_way = ((self._tries[rows] <= 1) | ~lacks).all(axis=1)
        return float((is_under_way * prospects.chance[rows]) @ (lacks @ prospects.stages.costs))

    def _is_far_ahead(self) -> bool:
        """A worker of cheap analyses alone must not use up the budget while the dear ones wait."""
        prospects, rows = self.prospects, self._candidates
        rows = rows[~prospects.is_ruled_out[rows]]
        for analysis in np.flatnonzero(~self.allowed & prospects.stages.is_real):
            recent = rows[rows >= len(prospects.known) - self.prospects.since[analysis]]
            is_many = self._lacks[recent, analysis].sum() >= max(_PATIENCE * _MOST_TRIES, self.batch)
            if is_many or self.prospects.since[analysis] >= max(2 * _LONGEST_WAIT, self.batch):
                return True
        return False

    @cached_property
    def _sequence(self) -> Ints:
        """The analyses in use, first those that rule out most for their cost. No stand-in follows its own."""
        stages = self.prospects.stages
        used = np.flatnonzero(stages.is_real | self._useful_stand_ins())
        price = stages.costs / self.prospects.strictness
        price = np.minimum(price, price[stages.real_of])
        return np.asarray(used[np.lexsort((stages.costs[used], price[used]))])

    def _useful_stand_ins(self) -> Bools:
        prospects, known, stages = self.prospects, self.prospects.known, self.prospects.stages
        share = stages.costs / stages.costs[stages.real_of]
        pairs = known.is_done & known.is_done[:, stages.real_of]
        is_on_trial = (pairs.sum(axis=0) < _TRIAL) | (share <= _NEGLIGIBLE)
        works = (known.has_failed | known.is_done).sum(axis=0) < _TRIAL / 2 + 2 * prospects.usable_runs
        return np.asarray(
            (share < 1) & works & (self.allowed | prospects.is_served) & (prospects.pays | is_on_trial)
        )

    @cached_property
    def _lacks(self) -> Bools:
        """(designs, analyses). A stand-in is of no use to a design that has the real run."""
        known, stages = self.prospects.known, self.prospects.stages
        lacks = ~(known.is_done | known.is_open | known.has_failed)
        return np.asarray(
            lacks & lacks[:, stages.real_of] & np.isin(np.arange(len(stages.names)), self._sequence)
        )

    @cached_property
    def _candidates(self) -> Ints:
        """The rows that may have a further run, best first.

        Those that had only a stand-in which has ceased to pay were chosen in error, and are left.
        """
        known, order, stages = self.prospects.known, self.prospects.order, self.prospects.stages
        is_recent = np.arange(len(known)) >= len(known) - self.prospects.since[stages.is_real].max()
        is_sound = (self._invested > 0) | is_recent
        return np.asarray(
            order[(~known.is_barred & ~known.is_whole & is_sound & self._lacks.any(axis=1))[order]]
        )

    @cached_property
    def _invested(self) -> Floats:
        """The cost of each design's runs so far that say something of it."""
        known, stages = self.prospects.known, self.prospects.stages
        has_part = np.isfinite(known.real) @ stages.gives.T & stages.is_real
        return np.asarray(
            (known.is_done | known.is_open | has_part)
            @ (stages.costs * (stages.is_real | self.prospects.pays))
        )

    @cached_property
    def _tries(self) -> Floats:
        """(designs, analyses): for how many new designs a run waits, by its cost against that so far.

        Trust in the cheap runs grows with the number of dear ones that have checked them.
        """
        prospects, known = self.prospects, self.prospects.known
        shares = np.where(prospects.is_covered, _SHARE_FOR_STAND_INS, _SHARE_FOR_TRIES)
        allowance = shares * prospects.stages.costs * ~prospects.is_starting
        tries = allowance / np.where(self._invested > 0, self._invested, np.inf)[:, None]
        most = np.minimum((known.is_done | known.is_open).sum(axis=0) - 1, _MOST_TRIES)
        return np.asarray(np.minimum(tries, most) * known.is_fresh[:, None])

    def _cost(self, step: Step) -> float:
        return float(self.prospects.stages.costs[step.analyses].sum())
