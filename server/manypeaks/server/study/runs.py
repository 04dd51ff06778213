"""Each run with its whole story: its state, its record and the outcomes that were taken back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Pack
from manypeaks.server.study import outcomes
from manypeaks.server.study.evaluations import designs_of
from manypeaks.server.study.outcomes import Outcome
from manypeaks.server.study.stored import StoredStudy
from manypeaks.v1.records import Record

RunState = Literal["pending", "running", "completed", "failed", "retracted"]

_MOST_EARLIER = 10
# A place in the list of all runs is a row, or one of these plus a failure's number or an id.
_FAILED, _RETRACTED, _OPEN = 10**13, 2 * 10**13, 3 * 10**13


@dataclass(frozen=True, eq=False)
class Run:
    state: RunState
    outcome: Outcome  # for an open run, its design and its record so far
    earlier: Sequence[Outcome]


def closed_runs(study: StoredStudy, ids: Sequence[int], field: str) -> dict[int, Outcome]:
    """The last outcomes of those that are not open, or `InputError` if an id is unknown."""
    found = closed_among(study, ids)
    for number in ids:
        if number not in found and number not in study.open:
            raise InputError(
                field, f"the study has no run {number}; the highest id is {study.ledger.next_id - 1}"
            )
    return found


def closed_among(study: StoredStudy, ids: Sequence[int]) -> dict[int, Outcome]:
    open_ids = study.open.ids
    closed = [n for n in ids if n not in open_ids and 0 < n < study.ledger.next_id]
    return outcomes.by_id(study.history, dict.fromkeys(closed)) if closed else {}


def list_runs(
    study: StoredStudy, ids: Sequence[int], state: RunState | None, start: int
) -> Iterator[tuple[int, Run]]:
    """The runs from a place on, each with its own place."""
    for place, outcome in _chosen(study, ids, start) if ids else _all(study, state, start):
        own = _state_of(study, outcome)
        if state in (None, own):
            earlier = outcomes.taken_back(study.history, outcome.id, _MOST_EARLIER + (own == "retracted"))
            yield place, Run(own, outcome, earlier[:-1] if own == "retracted" else earlier)


def _chosen(study: StoredStudy, ids: Sequence[int], start: int) -> Iterator[tuple[int, Outcome]]:
    closed = closed_among(study, ids[start:])
    for place, number in enumerate(ids[start:], start):
        if number in closed or number in study.open:
            yield place, closed.get(number) or _so_far(study, study.open.alone(number))


def _all(study: StoredStudy, state: RunState | None, start: int) -> Iterator[tuple[int, Outcome]]:
    history = study.history
    for part in history.parts(start) if state in (None, "completed") else ():
        yield from ((outcome.row, outcome) for outcome in outcomes.from_results(history, part))
    for failures in history.failure_parts(max(start - _FAILED, 0)) if state in (None, "failed") else ():
        yield from ((_FAILED + run.failure, run) for run in outcomes.from_failures(history, failures))
    for number in sorted(study.takebacks.retracted) if state in (None, "retracted") else ():
        if _RETRACTED + number >= start:
            yield _RETRACTED + number, outcomes.taken_back(history, number, 1)[0]
    for number in sorted(study.open.ids) if state in (None, "pending", "running") else ():
        if _OPEN + number >= start and state in (None, _open_state(study, study.open.pack_of(number))):
            yield _OPEN + number, _so_far(study, study.open.alone(number))


def _so_far(study: StoredStudy, candidate: Pack) -> Outcome:
    is_running = _open_state(study, candidate) == "running" and candidate.handed_out
    seconds = max(study.session.now - candidate.handed_out, 0.0) if is_running else 0.0
    record = Record(
        candidate.worker, candidate.handed_out, 0.0, seconds, candidate.attempts, job=candidate.job
    )
    return Outcome(candidate.id, designs_of([candidate], study.spec)[0], None, record)


def _state_of(study: StoredStudy, outcome: Outcome) -> RunState:
    if outcome.id in study.open:
        return _open_state(study, study.open.pack_of(outcome.id))
    return "retracted" if outcome.takeback else "failed" if outcome.outputs is None else "completed"


def _open_state(study: StoredStudy, candidate: Pack) -> RunState:
    return "running" if candidate.deadline and not study.is_overdue(candidate) else "pending"
