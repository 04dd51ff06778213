"""Each design's story: the state of its run, its record, and the earlier runs that were taken back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import designs_of
from manypeaks.v1.records import Record

RunState = Literal["pending", "running", "completed", "failed", "retracted"]

_MOST_EARLIER = 10
# A place in the list of all runs is a row, or one of these plus a failure's number or an id.
_FAILED, _RETRACTED, _OPEN = 10**13, 2 * 10**13, 3 * 10**13


@dataclass(frozen=True, eq=False)
class Story:
    state: RunState
    run: Run  # for an open run, its design and its record so far
    earlier: Sequence[Run]


def list_runs(
    study: RunBook, ids: Sequence[int], state: RunState | None, start: int
) -> Iterator[tuple[int, Story]]:
    """The runs from a place on, each with its own place."""
    overdue = set(study.overdue())
    for place, run in _chosen(study, ids, start) if ids else _all(study, state, start):
        own: RunState = "retracted" if run.takeback else "failed" if run.outputs is None else "completed"
        if run.id in study.open:
            own = "pending" if run.id in study.open.pending or run.id in overdue else "running"
        if own == "running" and (since := run.record.handed_out):
            run = replace(run, record=run.record._replace(seconds=max(study.session.now - since, 0.0)))
        if state in (None, own):
            earlier = closed.taken_back(study.history, run.id, _MOST_EARLIER + (own == "retracted"))
            yield place, Story(own, run, earlier[:-1] if own == "retracted" else earlier)


def _chosen(study: RunBook, ids: Sequence[int], start: int) -> Iterator[tuple[int, Run]]:
    found = closed.among(study, ids[start:])
    for place, number in enumerate(ids[start:], start):
        if number in found or number in study.open:
            yield place, found.get(number) or _so_far(study, number)


def _all(study: RunBook, state: RunState | None, start: int) -> Iterator[tuple[int, Run]]:
    history = study.history
    for part in history.parts(start) if state in (None, "completed") else ():
        yield from ((run.row, run) for run in closed.from_results(history, part))
    for failures in history.failure_parts(max(start - _FAILED, 0)) if state in (None, "failed") else ():
        yield from ((_FAILED + run.failure, run) for run in closed.from_failures(history, failures))
    for number in sorted(study.takebacks.retracted) if state in (None, "retracted") else ():
        if _RETRACTED + number >= start:
            yield _RETRACTED + number, closed.taken_back(history, number, 1)[0]
    for number in sorted(study.open.ids) if state in (None, "pending", "running") else ():
        if _OPEN + number >= start:
            yield _OPEN + number, _so_far(study, number)


def _so_far(study: RunBook, number: int) -> Run:
    pack = study.open.pack_of(number)
    record = Record(pack.worker, pack.handed_out, 0.0, 0.0, pack.attempts, job=pack.job)
    return Run(number, designs_of([pack], study.spec)[number - pack.id], None, record)
