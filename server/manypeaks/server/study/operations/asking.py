"""Ask: which runs to hand out."""

import heapq
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import filterfalse
from typing import Literal

import numpy as np

from manypeaks.core import limits
from manypeaks.core.arrays import Floats, Ints
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger import standing
from manypeaks.server.study.operations import baseline, leases, planning, repairs
from manypeaks.server.study.problem.lanes import LANE_WIDTH, design_id
from manypeaks.server.study.runs import closed, receipts
from manypeaks.server.study.runs.completed import designs_of
from manypeaks.server.study.runs.open import ids_of
from manypeaks.server.study.state import Study

Shortfall = Literal["wait", "paused", "budget_spent", "exhausted", "reply_full"]


@dataclass(frozen=True, eq=False)
class Handout:
    ids: Ints
    attempts: Ints
    designs: Floats
    analysis: str = ""  # empty for whole designs
    shortfall: Shortfall | None = None
    detail: str = ""
    finished: bool = False


def ask(
    study: Study, count: int, request_id: str = "", worker: str = "", analyses: Sequence[str] = ()
) -> Handout:
    """Lease `count` runs of one of these analyses, or else whole designs. For 0, the generation's rest."""
    for place, name in enumerate(analyses):
        study.spec.analyses.check_name(name, f"analyses[{place}]")
    basket = _Basket(study, list(filter(None, analyses)))
    if kept := request_id and receipts.kept_handout(study, request_id):
        numbers, attempts = kept
        designs = closed.designs_by_id(study, numbers, closed.among(study, numbers))
        study.open.lease(study.open.select([number for number in numbers if number in study.open]))
    else:
        basket.fill(count)
        study.hand_out(packs := basket.packs, worker)
        numbers, designs = ids_of(packs), designs_of(packs, study.spec)
        attempts = [pack.attempts for pack in packs for _ in pack.tags]
        if numbers and request_id:
            receipts.keep_handout(study, request_id, numbers, attempts)
    analysis = study.spec.lanes.analysis(numbers[0]) if numbers and analyses else ""
    rows = _by_design(np.array(numbers, np.int64), np.array(attempts, np.int64), designs)
    if len(rows[0]) >= max(count, 1):
        return Handout(*rows, analysis)
    finished = not numbers and study.state in ("finished", "exhausted")
    return Handout(*rows, analysis, *_why_short(basket, len(rows[0])), finished)


def _by_design(numbers: Ints, attempts: Ints, designs: Floats) -> tuple[Ints, Ints, Floats]:
    """A row for each design, with the latest attempt of its runs."""
    if not len(numbers) or numbers[0] < LANE_WIDTH:
        return numbers, attempts, designs
    ids = numbers % LANE_WIDTH
    order = np.argsort(-attempts, kind="stable")
    rows = order[np.unique(ids[order], return_index=True)[1]]
    rows = rows[np.argsort(np.unique(ids, return_index=True)[1])]
    return ids[rows], attempts[rows], designs[rows]


class _Basket:
    """Gathers the runs for one Ask: of one of the named analyses, or of whole designs if none is named."""

    def __init__(self, study: Study, names: Sequence[str]) -> None:
        self.study, self.names, self.packs = study, names, list[Pack]()
        self._designs = 0
        self.has_more = False  # the next run is of another analysis

    def fill(self, count: int) -> None:
        """Pending runs first, and then new ones."""
        study, spec = self.study, self.study.spec
        leases.expire(study)
        if study.budget_left < 1 and spec.analyses.stand_ins:
            _drop_stand_ins(study, but=self.names)
        if study.state != "running":
            return
        if spec.shape.baseline is not None and _room_for_new(study) > 0:
            baseline.settle(study)  # if it has had to wait for room
        if spec.editions and _room_for_new(study) > 0:
            planning.queue_roundings(study)
        most = min(count or limits.MAX_ROWS_PER_CALL, spec.rows_per_reply(), self.free_places())
        is_stopping = bool(study.ledger.watch.reached(spec.definition.stop, study.session.now))
        self._take_pending(most, only_started=is_stopping)
        # Designs that were given back are the rest of their generation, unless its queue has more.
        is_rest = not count and self.packs and study.search.is_all_out(study)
        while not (is_stopping or is_rest or self.has_more) and (allowed := self.allowed()):
            if (wanted := min(most - self._designs, _room_for_new(study), self._licences())) <= 0:
                break
            new = study.search.issue(study, wanted, wanted if count else 0, allowed if self.names else ())
            if spec.in_parts:
                study.open.queue(new)
                self._take_pending(most)
            else:
                self._add(new)
            if not new or (not count and self.packs):
                break

    def free_places(self) -> int:
        study = self.study
        if not (most := study.spec.definition.max_in_flight):
            return study.spec.max_open - study.open.in_flight
        leased = study.open.ids - study.open.pending
        return most - len(leased if self.names else set(map(design_id, leased)))

    def _free_licences(self) -> dict[str, int]:
        study, licences = self.study, self.study.spec.analyses.licences
        if not licences:
            return {}
        leased = study.count_by_analysis(study.open.ids - study.open.pending)
        return {name: most - leased[name] for name, most in licences.items()}

    def allowed(self) -> Collection[str]:
        """The analyses of which it may have more runs now. A whole design needs a licence for each."""
        real = self.study.spec.analyses.real
        if not (free := self._free_licences()):
            return self.names or real
        allowed = [name for name in self.names or real if free.get(name, 1) > 0]
        return allowed if self.names or len(allowed) == len(real) else ()

    def _licences(self) -> int:
        """How many more designs the licences let it have at best."""
        if not (free := self._free_licences()):
            return limits.MAX_IN_FLIGHT
        counts = [
            free.get(name, limits.MAX_IN_FLIGHT) for name in self.names or self.study.spec.analyses.real
        ]
        return max(counts) if self.names else min(counts)

    def _add(self, packs: Sequence[Pack]) -> None:
        self.packs += packs
        is_plain = not self.study.spec.definition.analyses
        self._designs += (
            sum(len(p.tags) for p in packs) if is_plain else len(set(map(design_id, ids_of(packs))))
        )

    def _take_pending(self, most: int, *, only_started: bool = False) -> None:
        study = self.study
        while pending := study.open.pending:
            numbers = list(filterfalse(study.may_be_held_back, pending)) if only_started else pending
            chosen = self._first_of(numbers, max(most - self._designs, 0))
            if not repairs.drop_outsiders(study, chosen):
                study.open.lease(packs := study.open.select(chosen))
                self._add(packs)
                return

    def _first_of(self, numbers: Collection[int], count: int) -> list[int]:
        """The baseline and then the oldest designs. The dearest run of a design starts first."""
        spec, first, allowed = self.study.spec, self.study.ledger.mark.stated_baseline, self.allowed()
        lanes, shares = spec.lanes, spec.analyses.shares
        if spec.definition.analyses:
            numbers = [number for number in numbers if lanes.analysis(number) in allowed]
        if not self.names:
            ids = heapq.nsmallest(
                min(count, self._licences()), set(map(design_id, numbers)), lambda n: (n != first, n)
            )
            waiting = set(numbers)
            return [n for name in allowed for design in ids if (n := lanes.number(design, name)) in waiting]
        ordered = sorted(
            numbers, key=lambda n: (design_id(n) != first, design_id(n), -shares[lanes.analysis(n)])
        )
        if not ordered or not count:
            return []
        analysis = lanes.analysis(self.packs[0].id if self.packs else ordered[0])
        own = [number for number in ordered if lanes.analysis(number) == analysis]
        self.has_more = len(own) < len(ordered)
        return own[: min(count, max(self._free_licences().get(analysis, count), 0))]


def _drop_stand_ins(study: Study, but: Collection[str]) -> None:
    """At the end of the budget they serve nothing, and the study must not wait for a worker that has them."""
    unwanted = set(study.spec.analyses.stand_ins).difference(but)
    study.refund(
        study.open.select([n for n in study.open.pending if study.spec.lanes.analysis(n) in unwanted])
    )


def _room_for_new(study: Study) -> int:
    return 0 if standing.is_exhausted(study.spec, study.ledger) else min(study.budget_left, study.places_left)


def _why_short(basket: _Basket, given: int) -> tuple[Shortfall, str]:
    study = basket.study
    spec, ledger, definition, streak = study.spec, study.ledger, study.spec.definition, study.ledger.streak
    if study.state == "paused":
        if ledger.watch.paused:
            return "paused", "the study is paused; resume it to go on"
        return "paused", f"paused after {streak.length} failed runs in a row; the last: {streak.last_error}"
    if not study.open.pending and standing.is_exhausted(spec, ledger):
        return "exhausted", "every possible design has been handed out"
    if not study.open.pending and study.budget_left <= 0:
        return "budget_spent", f"the budget of {definition.budget} is spent; raise it to go on"
    if reached := ledger.watch.reached(definition.stop, study.session.now):
        return "budget_spent", f"the study has reached stop.{reached}; resume it to go on"
    if given == spec.rows_per_reply():
        return "reply_full", "no more fit in one reply; ask again"
    if basket.free_places() <= 0 or study.places_left <= 0:
        return "wait", f"{study.open.in_flight} runs are in flight, which is the most allowed"
    if basket.has_more:
        return "reply_full", "the next run is of another analysis; ask again"
    if not basket.allowed():
        return "wait", "an analysis has as many runs in flight as its max_in_flight allows"
    if others := [name for name in spec.analyses.real if basket.names and name not in basket.names]:
        return "wait", f"the search waits for results, which may need a worker for {', '.join(others)}"
    return "wait", f"the generation ends when {len(study.open)} more results are in"
