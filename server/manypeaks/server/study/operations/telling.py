"""Tell: results and failed runs come back."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger.signs import SETUPS_KEPT
from manypeaks.server.study.operations.conflicts import Conflict, dispute, other_designs, outcome_difference
from manypeaks.server.study.operations.leases import check_ids
from manypeaks.server.study.operations.sorting import Sorted, owed_by, own_outputs, sort_rows
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed, stopping
from manypeaks.server.study.runs.open import ids_of
from manypeaks.server.study.runs.records import amended, closing_records, unpack_records
from manypeaks.server.study.runs.takebacks import NONE
from manypeaks.server.study.state import Study
from manypeaks.v1.records import Record

# An outage can fail one run any number of times, and only a recent report is ever repeated.
_REPORTS_KEPT = 20


@dataclass(frozen=True)
class FailedRun:
    id: int
    reason: str
    attempt: int = 0  # 0: whichever is current
    no_fault: bool = False
    outputs: str = ""  # as in `Failure`


@dataclass(frozen=True)
class Told:
    completed: int
    failed: int
    repeated: int
    conflicts: Sequence[Conflict] = ()


class _Report(NamedTuple):
    """The rows of a Tell."""

    ids: Sequence[int]
    outputs: Mapping[str, Floats]
    failures: Sequence[FailedRun]
    designs: Floats | None
    records: Sequence[Record]

    def by_run(self, spec: Spec, runs: Sorted) -> "_Report":
        """With a row for each run, which goes by its number."""
        count = bisect_left(runs.rows, len(self.ids))
        numbers, rows = runs.numbers[:count], runs.rows[:count]
        columns = {name: column[rows] for name, column in self.outputs.items()}
        failed = zip(runs.rows[count:], runs.numbers[count:], strict=True)
        return _Report(
            numbers,
            own_outputs(spec, list(map(spec.lanes.analysis, numbers)), columns, rows),
            [replace(self.failures[row - len(self.ids)], id=number) for row, number in failed],
            None if self.designs is None else self.designs[runs.rows],
            [self.records[row] for row in runs.rows if self.records],
        )


def tell(
    study: Study,
    ids: Sequence[int],
    outputs: Mapping[str, Floats],
    failures: Sequence[FailedRun] = (),
    request_id: str = "",
    designs: Floats | None = None,
    records: Sequence[Record] = (),
    setups: Mapping[str, Mapping[str, str]] | None = None,
    analysis: str = "",
) -> Told:
    """Store each run's first report.

    `outputs` has a value for each of `ids`. `designs` and `records` have a row for each of those, and then
    for each failure. `setups` has the parts of the records' fingerprints.
    """
    named = [*ids, *(run.id for run in failures)]
    _check(study, named, len(ids), designs)
    runs, spec = sort_rows(study, named, len(ids), outputs, analysis), study.spec.with_outputs(outputs)
    report = _Report(ids, outputs, failures, designs, records)
    if spec.definition.analyses:
        report = report.by_run(spec, runs)
    stored, failed, conflicts = _take(study, spec, report, request_id, is_timed=bool(analysis))
    if setups and (stored or failed):
        _note_setups(study, setups)
    by_row = {runs.rows[each.row]: replace(each, row=runs.rows[each.row]) for each in conflicts}
    strays = {row for row, conflict in by_row.items() if conflict.kind == "other_design"}
    study.refund(
        study.open.select([n for row, own in runs.skipped.items() if row not in strays for n in own])
    )
    # A whole design counts as failed if any of its runs has.
    failed_ids = set(map(design_id, failed))
    completed = len(set(map(design_id, stored)) - failed_ids) if runs.skipped else len(stored)
    repeated = len(named) - completed - len(failed_ids) - len(strays)
    return Told(completed, len(failed_ids), repeated, [by_row[row] for row in sorted(by_row)])


def _take(
    study: Study, spec: Spec, report: _Report, request_id: str, *, is_timed: bool
) -> tuple[Sequence[int], list[int], list[Conflict]]:
    """Returns the runs that were stored as results and as failures, and the conflicts."""
    ids, named = report.ids, [*report.ids, *(run.id for run in report.failures)]
    ended, told = closed.among(study, named), dict(zip(named, report.records, strict=False))
    own = closed.designs_by_id(study, named, ended)
    table = spec.output_table(own[: len(ids)], report.outputs)
    strays = {} if report.designs is None else other_designs(spec, named, own, report.designs)
    lost = dict(enumerate(report.failures, len(ids))) | _failed_rows(spec, ids, table)
    sound = np.ones(len(named), np.bool_)
    sound[[*lost, *strays, *_echoes(study, spec, ids, table)]] = False
    results = list(compress(ids, sound.tolist()))
    stored = _complete(study, spec, results, table[sound[: len(ids)]], told, is_timed=is_timed)
    failed = [run for row, run in lost.items() if row not in strays and _fail(study, run, request_id, told)]
    if failed and ids:
        study.replace_spec(spec)
    if any(_is_evidence(spec, run) for run in failed):
        study.take_parts()
    repeats = ended.keys() - stored if ended else ()
    disputes = [
        dispute(study, row, ended[number], None if row in lost else table[row], spec)
        for row, number in (enumerate(named) if repeats else ())
        if number in repeats and row not in strays
    ]
    return stored, [run.id for run in failed], [*filter(None, disputes), *strays.values()]


def _check(study: Study, named: list[int], results: int, designs: Floats | None) -> None:
    ids, failed_ids = named[:results], named[results:]
    if study.spec.definition.analyses or not study.open.ids >= set(named):
        # An unknown id that comes with its design is no slip of the caller's: a backup has been restored.
        is_bound: list[bool] = [] if designs is None else (np.sum(~np.isnan(designs), axis=1) > 0).tolist()
        check_ids(study, ids, "ids[{}]", excused=is_bound[:results])
        check_ids(study, failed_ids, "failures[{}].id", excused=is_bound[results:])
    if len(set(named)) < len(named):
        firsts: dict[int, int] = {}
        row = next(row for row, number in enumerate(named) if firsts.setdefault(number, row) != row)
        field = f"ids[{row}]" if row < results else f"failures[{row - results}].id"
        raise InputError(field, f"candidate {named[row]} is in this Tell twice; tell it once")


def _is_evidence(spec: Spec, run: FailedRun) -> bool:
    """Whether a failed run gave outputs that the study's model can learn from."""
    given = json.loads(run.outputs) if run.outputs and spec.definition.algorithm.surrogate else {}
    return not given.keys().isdisjoint(spec.required_outputs)


def _echoes(study: Study, spec: Spec, ids: Sequence[int], table: Floats) -> Iterator[int]:
    """The rows that only repeat a result which was taken back for a retry that no worker has had yet."""
    for row, number in enumerate(ids) if study.takebacks.by_id else ():
        if number in study.open and not study.open.pack_of(number).unreported:
            earlier = closed.taken_back(study.history, number, 1)
            if earlier and not outcome_difference(spec, earlier[0].outputs, table[row]):
                yield row


def _failed_rows(spec: Spec, ids: Sequence[int], table: Floats) -> dict[int, FailedRun]:
    """The rows that count as failed runs. A run owes only what was needed when it was made."""
    failed, analysis_of = {}, spec.lanes.analysis
    for analysis in dict.fromkeys(map(analysis_of, ids)) if spec.definition.analyses else [""]:
        for row, reason in spec.non_finite_rows(table, analysis).items():
            design, told = design_id(ids[row]), dict(zip(spec.outputs, table[row].tolist(), strict=True))
            owed = (told.get(name, 0.0) for name in owed_by(spec, design, analysis))
            is_excused = spec.edition_at("end_id", design) and all(map(math.isfinite, owed))
            if analysis_of(ids[row]) == analysis and not is_excused:
                kept = {name: told[name] for name in spec.raw_outputs if math.isfinite(told[name])}
                failed[row] = FailedRun(ids[row], reason, outputs=json.dumps(kept))
    return failed


def _complete(
    study: Study, spec: Spec, ids: Sequence[int], table: Floats, told: Mapping[int, Record], *, is_timed: bool
) -> Sequence[int]:
    """Returns the runs that were stored. A whole design's time says nothing of any one analysis."""
    if study.open.ids >= set(ids):
        taken = study.open.select(ids)
    else:
        found = [study.open.get(number) or _revive(study, number) for number in ids]
        taken = list(filter(None, found))
        ids, table = ids_of(taken), table[list(map(bool, found))]
    if not taken:
        return ()
    records = closing_records(taken, study.session.now)
    if told:
        records = [amended(own, told.get(number)) for own, number in zip(records, ids, strict=True)]
    study.replace_spec(spec)
    study.open.close(taken)
    study.store(taken, table, records, imported=False)
    study.book(ids, completed=1)
    for number, record in zip(ids, records, strict=True) if is_timed else ():
        study.ledger.shares.of(spec.lanes.analysis(number)).note_time(record.seconds)
    study.ledger.streak.note_completed(ids)
    stopping.watch(study)
    return ids


def _revive(study: Study, number: int) -> Pack | None:
    """A run that was written off may still finish, and its result is worth more than the failure."""
    dropped, failure = study.takebacks.dropped(number), study.history.failure_of(number)
    if dropped and study.budget_left > 0:
        (failure,) = study.history.failures(dropped.failure, dropped.failure + 1, with_void=True)
    if failure is None or not failure.unreported:
        return None
    place = number, NONE, NONE if dropped else failure.number
    study.take_back("superseded", "its result came late", [place])
    study.book([number], issued=bool(dropped), failed=-(not dropped))
    tag = UNTAGGED if dropped or failure.number < study.ledger.cursor.absorbed_failures else failure.tag
    (was,) = unpack_records(failure.records, 1)
    pack = Pack(number, (tag,), failure.points)
    return replace(pack, attempts=was.attempts, worker=was.worker, handed_out=was.handed_out)


def _fail(study: Study, run: FailedRun, request_id: str, told: Mapping[int, Record]) -> bool:
    pack = study.open.get(run.id)
    if pack is None or not pack.unreported:
        return False
    is_superseded = 0 < run.attempt < pack.attempts
    if is_superseded or (request_id and request_id in pack.reports.split("\n")):
        return False
    pack.failures, pack.excused = pack.failures + 1, pack.excused + run.no_fault
    reason = run.reason[-limits.MAX_REASON_LENGTH :] or "no reason was given"
    if not run.no_fault and pack.failures - pack.excused > study.spec.definition.retries:
        study.give_up(pack, reason, told.get(run.id), run.outputs)
    else:
        pack.reports = "\n".join([*pack.reports.splitlines()[-_REPORTS_KEPT:], request_id, ""])
        study.ledger.streak.note_error(reason, counts=run.no_fault)
        study.open.queue([pack])
    return True


def _note_setups(study: Study, setups: Mapping[str, Mapping[str, str]]) -> None:
    known = study.spec.setups
    if setups.keys() - known.keys():
        # Those that still have results are the last to be forgotten.
        kept = sorted(
            {**known, **setups}.items(), key=lambda setup: setup[0] in study.ledger.signs.fingerprints
        )
        study.replace_spec(
            replace(study.spec, setups=dict(kept[-2 * SETUPS_KEPT * len(study.spec.analyses.names) :]))
        )
