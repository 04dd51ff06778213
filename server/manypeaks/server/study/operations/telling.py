"""Tell: results and failed runs come back."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.storage.records import Pack
from manypeaks.server.study.ledger.signs import SETUPS_KEPT
from manypeaks.server.study.operations.conflicts import Conflict, dispute, other_designs, outcome_difference
from manypeaks.server.study.operations.leases import check_ids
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
) -> Told:
    """Store each run's first report.

    `outputs` has a value for each of `ids`. `designs` and `records` have a row for each of those, and then
    for each failure. `setups` has the parts of the records' fingerprints.
    """
    named = [*ids, *(run.id for run in failures)]
    _check(study, named, len(ids), outputs, designs)
    spec, ended = study.spec.with_outputs(outputs), closed.among(study, named)
    own, told = closed.designs_by_id(study, named, ended), dict(zip(named, records, strict=False))
    table = spec.output_table(own[: len(ids)], outputs)
    strays = {} if designs is None else other_designs(spec, named, own, designs)
    lost = dict(enumerate(failures, len(ids))) | _failed_rows(spec, ids, table)
    sound = np.ones(len(named), np.bool_)
    sound[[*lost, *strays, *_echoes(study, spec, ids, table)]] = False
    stored = _complete(study, spec, list(compress(ids, sound.tolist())), table[sound[: len(ids)]], told)
    failed = sum(_fail(study, run, request_id, told) for row, run in lost.items() if row not in strays)
    if failed and ids:
        study.replace_spec(spec)
    if setups and (stored or failed):
        _note_setups(study, setups)
    repeats = ended.keys() - stored if ended else ()
    disputes = [
        dispute(study, row, ended[number], None if row in lost else table[row], spec)
        for row, number in (enumerate(named) if repeats else ())
        if number in repeats and row not in strays
    ]
    conflicts = sorted([*strays.values(), *filter(None, disputes)], key=lambda conflict: conflict.row)
    return Told(len(stored), failed, len(named) - len(stored) - failed - len(strays), conflicts)


def _check(
    study: Study, named: list[int], results: int, outputs: Mapping[str, Floats], designs: Floats | None
) -> None:
    ids, failed_ids = named[:results], named[results:]
    if not study.open.ids >= set(named):
        # An unknown id that comes with its design is no slip of the caller's: a backup has been restored.
        is_bound: list[bool] = [] if designs is None else (np.sum(~np.isnan(designs), axis=1) > 0).tolist()
        check_ids(study, ids, "ids[{}]", excused=is_bound[:results])
        check_ids(study, failed_ids, "failures[{}].id", excused=is_bound[results:])
    if len(set(named)) < len(named):
        firsts: dict[int, int] = {}
        row = next(row for row, number in enumerate(named) if firsts.setdefault(number, row) != row)
        field = f"ids[{row}]" if row < results else f"failures[{row - results}].id"
        raise InputError(field, f"candidate {named[row]} is in this Tell twice; tell it once")
    for name in study.spec.required_outputs if ids else ():
        if name not in outputs and any(name in _as_issued(study.spec, n).required_outputs for n in ids):
            given = shorten(", ".join(outputs), 200) or "none"
            problem = f"is missing for every row from row 0 (given: {given}); add it, or report a failed run"
            raise InputError(f"outputs.{name}", problem)


def _as_issued(spec: Spec, design_id: int) -> StudyDefinition:
    return (spec.edition_at("end_id", design_id) or spec).definition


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
    for row, reason in spec.non_finite_rows(table).items():
        issued, told = _as_issued(spec, ids[row]), dict(zip(spec.outputs, table[row].tolist(), strict=True))
        owed = (told.get(name, 0.0) for name in issued.required_outputs)
        if issued is spec.definition or not all(map(math.isfinite, owed)):
            kept = {name: told[name] for name in spec.raw_outputs if math.isfinite(told[name])}
            failed[row] = FailedRun(ids[row], reason, outputs=json.dumps(kept))
    return failed


def _complete(
    study: Study, spec: Spec, ids: Sequence[int], table: Floats, told: Mapping[int, Record]
) -> Sequence[int]:
    """Returns the ids that were stored."""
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
    study.complete(taken, table, records, imported=False)
    study.ledger.budget.book(completed=len(ids))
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
    study.ledger.budget.book(issued=bool(dropped), failed=-(not dropped))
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
        kept = sorted({**known, **setups}.items(), key=lambda setup: setup[0] in study.ledger.signs.setups)
        study.replace_spec(replace(study.spec, setups=dict(kept[-2 * SETUPS_KEPT :])))
