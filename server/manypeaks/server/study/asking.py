"""Ask: which candidates to hand out, and when the algorithm learns."""

import heapq
from dataclasses import dataclass
from typing import Literal

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.arrays import Floats, Ints
from manypeaks.server.storage.records import Pack
from manypeaks.server.study import baseline, effort, leases, repairs, standing
from manypeaks.server.study.candidates import ids_of
from manypeaks.server.study.evaluations import designs_of
from manypeaks.server.study.exploring import explore_new_region
from manypeaks.server.study.proposing import propose_unseen
from manypeaks.server.study.search import Search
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
    """Lease `count` candidates or, for 0, the rest of the generation."""
    cells = _kept_receipt(study, request_id) if request_id else None
    if cells is None:
        cells = _to_receipt(study, _lease(study, count, worker))
        if len(cells) and request_id:
            _keep_receipt(study, request_id, cells.tobytes())
    else:
        study.lease(study.open.select([n for n in cells[:, 0].astype(np.int64).tolist() if n in study.open]))
    ids, attempts = cells[:, :2].T.astype(np.int64)
    if len(ids) >= max(count, 1):
        return Handout(ids, attempts, cells[:, 2:])
    finished = not len(ids) and study.state in ("finished", "exhausted")
    return Handout(ids, attempts, cells[:, 2:], *_why_short(study, len(ids)), finished)


def is_light(study: Study, count: int, *, is_after_tell: bool) -> bool:
    """Whether this Ask is small, and needs no step of the algorithm or only a cheap one."""
    spec, ledger = study.spec, study.ledger
    if not study.is_ready_to_propose or not spec.is_few(count):
        return False
    choice, unheard = spec.definition.algorithm, ledger.spent - ledger.absorbed_spent
    most_unheard = unheard + is_after_tell * len(study.open)
    if 0 < count <= len(study.search.queue) - ledger.queue_taken and most_unheard < ledger.generation_size:
        return True
    # A discrete space may have to be searched for what is left of it, and rules for what they allow.
    has_add_on = choice.surrogate or choice.refine or spec.definition.noisy
    is_plain = not (has_add_on or spec.space.domain.regions or spec.space.size)
    return is_plain and spec.is_few(max(2 * (choice.population or 0), unheard, len(study.open)))


def _lease(study: Study, count: int, worker: str) -> list[Pack]:
    spec = study.spec
    leases.expire(study)
    if study.state != "running":
        return []
    if spec.shape.baseline is not None and _room_for_new(study) > 0:
        baseline.settle(study)  # if it has had to wait for room
    free = (spec.definition.max_in_flight or spec.max_open) - study.in_flight
    most = min(count or limits.MAX_ROWS_PER_CALL, spec.rows_per_reply(), free)
    is_stopping = bool(standing.stop_reached(spec, study.ledger, study.session.now))
    packs = _next_pending(study, most, only_started=is_stopping)
    given = len(ids_of(packs))
    # Designs that were given back are the rest of their generation, unless its queue has more.
    is_rest = not count and given and not study.ledger.has_heard_a_generation and _is_queue_empty(study)
    while not (is_stopping or is_rest) and (wanted := min(most - given, _room_for_new(study))) > 0:
        new = _issue(study, wanted, at_least=wanted if count else 0)
        packs, given = packs + new, given + sum(len(pack.tags) for pack in new)
        if not new or not count:
            break
    now = round(study.session.now + study.session.seconds_taken, 6)
    for pack in packs:
        pack.attempts += 1
        pack.worker, pack.handed_out, pack.job = worker, now, ""
    if packs and not study.ledger.clock_start:
        study.ledger.clock_start = now
    study.lease(packs)
    study.ledger.handed_out += given
    return packs


def _next_pending(study: Study, most: int, *, only_started: bool) -> list[Pack]:
    while study.pending:
        ids = [n for n in study.pending if study.open.pack_of(n).attempts] if only_started else study.pending
        chosen = heapq.nsmallest(max(most, 0), ids)
        if (first := study.ledger.stated_baseline) in ids:
            chosen = list(dict.fromkeys([first, *chosen]))[: len(chosen)]
        if not repairs.drop_outsiders(study, chosen):
            return study.open.select(chosen)
    return []


def _is_queue_empty(study: Study) -> bool:
    return study.ledger.queue_taken >= len(study.search.queue)


def _room_for_new(study: Study) -> int:
    if standing.is_exhausted(study.spec, study.ledger):
        return 0
    return min(study.spec.definition.budget - study.ledger.issued, study.spec.max_open - len(study.open))


def _issue(study: Study, most: int, at_least: int) -> list[Pack]:
    """Make candidates from the queue, after moving the algorithm on if the schedule allows.

    With `at_least` 0, a new queue holds a whole generation.
    """
    ledger, search = study.ledger, study.search
    is_empty = _is_queue_empty(study)
    if study.spec.definition.schedule == "generational":
        at_least = 0
        if is_empty and ledger.generation_size and study.open:
            return []
        is_over = is_empty
    else:
        is_over = ledger.has_heard_a_generation
    if is_over and ledger.generation_size:
        search.end_generation(study)
        is_empty = True
    if is_empty:
        _refill(study, search, at_least)
    taken = slice(ledger.queue_taken, ledger.queue_taken + most)
    tags = search.queue.tags[taken]
    packs = study.issue(tags, search.queue_points[taken])
    ledger.queue_taken += len(tags)
    if is_empty:
        search.save(study)
    return packs


def _refill(study: Study, search: Search, at_least: int) -> None:
    ledger, budget = study.ledger, study.spec.definition.budget
    progress = Progress(ledger.absorbed_spent, budget, effort.run_seconds(study))
    size = (search.algorithm.step_size if at_least else search.algorithm.generation_size)(progress)
    count = min(max(size, at_least), budget - ledger.issued)
    if explorers := explore_new_region(study):
        size = len(explorers)
    search.set_queue(explorers or propose_unseen(study, search.algorithm, count, progress))
    ledger.queue_taken = 0
    # A baseline that went ahead joins the first generation, so that both schedules end that at the same run.
    ahead = bool(ledger.stated_baseline) and (ledger.issued, ledger.absorbed_spent) == (1, 0)
    ledger.generation_size = ledger.generation_size or min(size, len(search.queue)) + ahead
    ledger.nothing_new = not len(search.queue)
    if (columns := search.algorithm.scattered_outputs()) is not None:
        ledger.scattered = study.spec.modelled_outputs(columns)


def _to_receipt(study: Study, packs: list[Pack]) -> Floats:
    """A row of doubles for each candidate: its id, its attempt and its design."""
    designs = designs_of(packs, study.spec)
    cells, row = np.empty((len(designs), 2 + designs.shape[1]), "<f8"), 0
    cells[:, 0], cells[:, 2:] = ids_of(packs), designs
    for pack in packs:
        cells[row : (row := row + len(pack.tags)), 1] = pack.attempts
    return cells


def _kept_receipt(study: Study, request_id: str) -> Floats | None:
    if (kept := study.session.receipt(request_id)) is None:
        return None
    number, receipt = kept
    edition = next((edition for edition in study.spec.editions if number <= edition.end_handed_out), None)
    cells = np.frombuffer(receipt, "<f8").reshape(-1, 2 + len((edition or study.spec).definition.variables))
    return np.hstack([cells[:, :2], study.spec.convert(edition, cells[:, 2:])]) if edition else cells


def _keep_receipt(study: Study, request_id: str, receipt: bytes) -> None:
    ledger, kept = study.ledger, study.spec.max_open
    study.session.put_receipt(request_id, ledger.handed_out, receipt)
    if ledger.handed_out - ledger.receipts_pruned_at > kept // 4 and ledger.handed_out > kept:
        study.session.remove_receipts_before(ledger.handed_out - kept)
        ledger.receipts_pruned_at = ledger.handed_out


def _why_short(study: Study, given: int) -> tuple[Shortfall, str]:
    spec, ledger, definition = study.spec, study.ledger, study.spec.definition
    if study.state == "paused":
        if ledger.paused:
            return "paused", "the study is paused; resume it to go on"
        return (
            "paused",
            f"paused after {ledger.failures_in_a_row} failed runs in a row; the last: {ledger.last_error}",
        )
    if not study.pending and standing.is_exhausted(spec, ledger):
        return "exhausted", "every possible design has been handed out"
    if not study.pending and ledger.issued >= definition.budget:
        return "budget_spent", f"the budget of {definition.budget} is spent; raise it to go on"
    if reached := standing.stop_reached(spec, ledger, study.session.now):
        return "budget_spent", f"the study has reached stop.{reached}; resume it to go on"
    if given == spec.rows_per_reply():
        return "reply_full", "no more fit in one reply; ask again"
    if 0 < definition.max_in_flight <= study.in_flight or len(study.open) >= spec.max_open:
        return "wait", f"{study.in_flight} runs are in flight, which is the most allowed"
    return "wait", f"the generation ends when {len(study.open)} more results are in"
