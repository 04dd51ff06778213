"""Each design's story: the state of its runs, their records, and the earlier ones that were taken back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import designs_of
from manypeaks.server.study.runs.takebacks import NONE
from manypeaks.v1.records import Record

# A design has the first of these that any of its runs has.
RunState = Literal["running", "pending", "failed", "completed", "retracted"]

_MOST_EARLIER, _DESIGNS_AT_ONCE = 10, 100
# A place in the list of all runs is a row, or one of these plus a failure's number or an id.
_FAILED, _RETRACTED, _OPEN = 10**13, 2 * 10**13, 3 * 10**13


@dataclass(frozen=True, eq=False)
class Story:
    state: RunState
    run: Run  # for an open run, its design and its record so far
    earlier: Sequence[Run]
    runs: Sequence["Story"] = ()  # if this is a design with analyses, and `run` is their sum


def list_runs(
    study: RunBook, ids: Sequence[int], state: RunState | None, start: int, analysis: str = ""
) -> Iterator[tuple[int, Story]]:
    """The designs, or the runs of an analysis, from a place on. Each comes with its own place."""
    overdue = set(study.overdue())
    if ids:
        found = _chosen(study, list(enumerate(ids))[start:], analysis)
    elif study.spec.in_parts:
        found = _chosen(study, [(number, number) for number in _ids_in(study, state, start)], analysis)
    else:
        found = ((place, [run]) for place, run in _all(study, state, start))
    for place, runs in found:
        stories = [_story(study, run, overdue) for run in runs]
        story = _summed(study, stories) if study.spec.definition.analyses and not analysis else stories[0]
        if state in (None, story.state):
            yield place, story


def _story(study: RunBook, run: Run, overdue: set[int]) -> Story:
    state: RunState = "retracted" if run.takeback else "failed" if run.outputs is None else "completed"
    if run.id in study.open:
        state = "pending" if run.id in study.open.pending or run.id in overdue else "running"
    if state == "running" and (since := run.record.handed_out):
        run = replace(run, record=run.record._replace(seconds=max(study.session.now - since, 0.0)))
    earlier = closed.taken_back(study.history, run.id, _MOST_EARLIER + (state == "retracted"))
    return Story(state, run, earlier[:-1] if state == "retracted" else earlier)


def _summed(study: RunBook, stories: Sequence[Story]) -> Story:
    """A stand-in's failure does not make a design fail that has all its real results."""
    lead = min(stories, key=lambda story: get_args(RunState).index(story.state))
    dossier = study.history.dossiers.by_id.get(number := design_id(lead.run.id))
    is_whole = dossier is not None and dossier.whole_row != NONE
    if is_whole and lead.state == "failed":
        lead = next(story for story in stories if story.state == "completed")
    records = [story.run.record for story in stories]
    record = lead.run.record._replace(
        handed_out=min(filter(None, (each.handed_out for each in records)), default=0.0),
        finished=lead.run.record.finished and max(each.finished for each in records),
        # The runs that one whole simulation gave share its record.
        seconds=sum(each.seconds for each in dict.fromkeys(records)),
        folder="",
        setup="",
    )
    outputs = dossier.outputs if dossier else np.full(len(study.spec.outputs), np.nan)
    run = replace(
        lead.run, id=number, outputs=outputs, record=record, excluded=lead.run.excluded or not is_whole
    )
    return Story(lead.state, replace(run, imported=all(story.run.imported for story in stories)), (), stories)


def _ids_in(study: RunBook, state: RunState | None, start: int) -> Sequence[int]:
    """All designs that may be in this state."""
    if state in (None, "completed"):
        return range(max(start, 1), study.ledger.designs.next_id)
    failed = (dossier.id for dossier in study.history.dossiers.by_id.values() if dossier.failed)
    numbers = (
        failed if state == "failed" else study.takebacks.retracted if state == "retracted" else study.open.ids
    )
    return sorted({number for number in map(design_id, numbers) if number >= start})


def _chosen(
    study: RunBook, places: Sequence[tuple[int, int]], analysis: str
) -> Iterator[tuple[int, list[Run]]]:
    """For designs' ids, each after its place."""
    lanes, end = study.spec.lanes, study.ledger.designs.next_id
    step = _DESIGNS_AT_ONCE if study.spec.in_parts else max(len(places), 1)
    for start in range(0, len(places), step):
        found = closed.of_designs(study, [design for _, design in places[start : start + step]])
        for place, design in places[start : start + step]:
            numbers = [lanes.number(design, analysis)] if analysis else lanes.numbers(design)
            known = [n for n in numbers if 0 < design < end and (n in found or n in study.open)]
            if not study.spec.definition.analyses:
                known = known[:1]
            if known:
                yield place, [found.get(number) or _so_far(study, number) for number in known]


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
