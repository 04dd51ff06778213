"""Tell: results and failed runs come back."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger.signs import SETUPS_KEPT
from manypeaks.server.study.operations.conflicts import Conflict, dispute, other_designs, outcome_difference
from manypeaks.server.study.operations.leases import check_ids
from manypeaks.server.study.operations.sorting import owed_by, own_outputs, sort_rows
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
    runs = sort_rows(study, named, len(ids), outputs, analysis)
    rows, numbers, count = runs.rows, runs.numbers, bisect_left(runs.rows, len(ids))
    spec, ended = study.spec.with_outputs(outputs), closed.among(study, numbers)
    if spec.definition.analyses:
        analyses = list(map(spec.lanes.analysis, numbers[:count]))
        outputs = own_outputs(
            spec, analyses, {name: column[rows[:count]] for name, column in outputs.items()}
        )
        designs, records = (
            None if designs is None else designs[rows],
            records and [records[row] for row in rows],
        )
    own, told = closed.designs_by_id(study, numbers, ended), dict(zip(numbers, records, strict=False))
    table = spec.output_table(own[:count], outputs)
    strays = {} if designs is None else other_designs(spec, numbers, own, designs)
    lost = {
        place: replace(failures[rows[place] - len(ids)], id=numbers[place])
        for place in range(count, len(rows))
    }
    lost |= _failed_rows(spec, numbers[:count], table)
    sound = np.ones(len(rows), np.bool_)
    sound[[*lost, *strays, *_echoes(study, spec, numbers[:count], table)]] = False
    results = list(compress(numbers, sound.tolist()))
    stored = _complete(study, spec, results, table[sound[:count]], told, is_timed=bool(analysis))
    failed = [
        run.id for place, run in lost.items() if place not in strays and _fail(study, run, request_id, told)
    ]
    if failed and ids:
        study.replace_spec(spec)
    if spec.definition.algorithm.surrogate and any(
        _is_evidence(spec, run) for run in lost.values() if run.id in failed
    ):
        study.take_parts()
    if setups and (stored or failed):
        _note_setups(study, setups)
    repeats = ended.keys() - stored if ended else ()
    disputes = [
        dispute(study, place, ended[number], None if place in lost else table[place], spec)
        for place, number in (enumerate(numbers) if repeats else ())
        if number in repeats and place not in strays
    ]
    found = [*strays.values(), *filter(None, disputes)]
    conflicts = {rows[conflict.row]: replace(conflict, row=rows[conflict.row]) for conflict in found}
    stray_rows = {rows[place] for place in strays}
    study.refund(
        study.open.select([n for row, own in runs.skipped.items() if row not in stray_rows for n in own])
    )
    failed_ids = set(map(design_id, failed))
    completed = len(set(map(design_id, stored)) - failed_ids) if runs.skipped else len(stored)
    repeated = len(named) - completed - len(failed_ids) - len(stray_rows)
    return Told(completed, len(failed_ids), repeated, [conflicts[row] for row in sorted(conflicts)])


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
    """Whether a failed run gave outputs that a model can learn from."""
    return not json.loads(run.outputs or "{}").keys().isdisjoint(spec.required_outputs)


def _echoes(study: Study, spec: Spec, ids: Sequence[int], table: Floats) -> Iterator[int]:
    """The rows that only repeat a result which was taken back for a retry that no worker has had yet."""
    for row, number in enumerate(ids) if study.takebacks.by_id else ():
        if number in study.open and not study.open.pack_of(number).unreported:
            earlier = closed.taken_back(study.history, number, 1)
            if earlier and not outcome_difference(spec, earlier[0].outputs, table[row]):
                yield row


def _failed_rows(spec: Spec, ids: Sequence[int], table: Floats) -> dict[int, FailedRun]:
    """The rows that count as failed runs. A run owes only what was needed when it was made."""
    failed = {}
    for analysis in dict.fromkeys(map(spec.lanes.analysis, ids)) if spec.definition.analyses else [""]:
        for row, reason in spec.non_finite_rows(table, analysis).items():
            if spec.lanes.analysis(ids[row]) != analysis:
                continue
            design, told = design_id(ids[row]), dict(zip(spec.outputs, table[row].tolist(), strict=True))
            owed = (told.get(name, 0.0) for name in owed_by(spec, design, analysis))
            if not spec.edition_at("end_id", design) or not all(map(math.isfinite, owed)):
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
