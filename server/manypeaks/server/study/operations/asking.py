"""Ask: which runs to hand out."""

import heapq
from dataclasses import dataclass
from typing import Literal

import numpy as np

from manypeaks.core import limits
from manypeaks.core.arrays import Floats, Ints
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger import standing
from manypeaks.server.study.operations import baseline, leases, repairs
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
    shortfall: Shortfall | None = None
    detail: str = ""
    finished: bool = False


def ask(study: Study, count: int, request_id: str = "", worker: str = "") -> Handout:
    """Lease `count` runs or, for 0, the rest of the generation."""
    if kept := request_id and receipts.kept_handout(study, request_id):
        ids, attempts = kept
        designs = closed.designs_by_id(study, ids, closed.among(study, ids))
        study.open.lease(study.open.select([number for number in ids if number in study.open]))
    else:
        study.hand_out(packs := _choose(study, count), worker)
        ids, designs = ids_of(packs), designs_of(packs, study.spec)
        attempts = [pack.attempts for pack in packs for _ in pack.tags]
        if ids and request_id:
            receipts.keep_handout(study, request_id, ids, attempts)
    if len(ids) >= max(count, 1):
        return Handout(np.array(ids), np.array(attempts), designs)
    finished = not ids and study.state in ("finished", "exhausted")
    return Handout(np.array(ids), np.array(attempts), designs, *_why_short(study, len(ids)), finished)


def _choose(study: Study, count: int) -> list[Pack]:
    """Pending runs first, and then new ones."""
    spec = study.spec
    leases.expire(study)
    if study.state != "running":
        return []
    if spec.shape.baseline is not None and _room_for_new(study) > 0:
        baseline.settle(study)  # if it has had to wait for room
    free = (spec.definition.max_in_flight or spec.max_open) - study.open.in_flight
    most = min(count or limits.MAX_ROWS_PER_CALL, spec.rows_per_reply(), free)
    is_stopping = bool(study.ledger.watch.reached(spec.definition.stop, study.session.now))
    packs = _next_pending(study, most, only_started=is_stopping)
    given = len(ids_of(packs))
    # Designs that were given back are the rest of their generation, unless its queue has more.
    is_rest = not count and given and study.search.is_all_out(study)
    while not (is_stopping or is_rest) and (wanted := min(most - given, _room_for_new(study))) > 0:
        new = study.search.issue(study, wanted, at_least=wanted if count else 0)
        packs, given = packs + new, given + sum(len(pack.tags) for pack in new)
        if not new or not count:
            break
    return packs


def _next_pending(study: Study, most: int, *, only_started: bool) -> list[Pack]:
    while pending := study.open.pending:
        ids = [n for n in pending if study.open.pack_of(n).attempts] if only_started else pending
        chosen = heapq.nsmallest(max(most, 0), ids)
        if (first := study.ledger.mark.stated_baseline) in ids:
            chosen = list(dict.fromkeys([first, *chosen]))[: len(chosen)]
        if not repairs.drop_outsiders(study, chosen):
            return study.open.select(chosen)
    return []


def _room_for_new(study: Study) -> int:
    return 0 if standing.is_exhausted(study.spec, study.ledger) else min(study.budget_left, study.places_left)


def _why_short(study: Study, given: int) -> tuple[Shortfall, str]:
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
    if 0 < definition.max_in_flight <= study.open.in_flight or study.places_left <= 0:
        return "wait", f"{study.open.in_flight} runs are in flight, which is the most allowed"
    return "wait", f"the generation ends when {len(study.open)} more results are in"
