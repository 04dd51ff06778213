"""Tell: results and failed runs come back."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.storage.records import Failure, Pack
from manypeaks.server.study import outcomes, stopping
from manypeaks.server.study.candidates import ids_of
from manypeaks.server.study.conflicts import Conflict, dispute, other_designs, outcome_difference
from manypeaks.server.study.evaluations import designs_of
from manypeaks.server.study.leases import check_ids
from manypeaks.server.study.ledger import SETUPS_KEPT
from manypeaks.server.study.run_records import amended, closing_records, unpack_records
from manypeaks.server.study.runs import closed_among
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study
from manypeaks.server.study.takebacks import NONE
from manypeaks.v1.records import Record

# An outage can fail one candidate any number of times, and only a recent report is ever repeated.
_REPORTS_KEPT = 20


@dataclass(frozen=True)
class FailedRun:
    id: int
    reason: str
    attempt: int = 0  # 0: whichever is current
    no_fault: bool = False
    outputs: str = ""  # as in `Failure`


@dataclass(frozen=True)
class Provenance:
    """What a worker says of its runs."""

    records: Mapping[int, Record] = field(default_factory=dict)  # by id
    setups: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # the parts of each fingerprint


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
    provenance: Provenance | None = None,
) -> Told:
    """Store each candidate's first report.

    `outputs` has a value for each of `ids`. `designs` has a row for each of those, then for each failure.
    """
    named, records = [*ids, *(run.id for run in failures)], provenance.records if provenance else {}
    _check(study, named, len(ids), outputs, designs)
    spec = study.spec.with_outputs(outputs)
    closed = closed_among(study, named)
    table = spec.output_table(_designs_for_formulas(study, ids, closed), outputs)
    strays = {} if designs is None else other_designs(study, named, designs, closed)
    ignored = strays.keys() | _echoes(study, spec, ids, table)
    runs = dict(enumerate(failures, len(ids)))
    runs |= _failed_rows(spec, ids, table)
    if ignored or len(runs) > len(failures):
        sound = [row for row in range(len(ids)) if row not in runs and row not in ignored]
        stored = _complete(study, spec, [ids[row] for row in sound], table[sound], records)
    else:
        stored = _complete(study, spec, ids, table, records)
    failed = sum(
        _fail(study, run, request_id, records.get(run.id)) for row, run in runs.items() if row not in strays
    )
    if failed and ids:
        study.replace_spec(spec)
    if provenance and (stored or failed):
        _note_setups(study, provenance.setups)
    repeats = closed.keys() - stored if closed else ()
    disputes = [
        dispute(study, row, closed[number], None if row in runs else table[row], spec)
        for row, number in (enumerate(named) if repeats else ())
        if number in repeats and row not in strays
    ]
    conflicts = sorted([*strays.values(), *filter(None, disputes)], key=lambda conflict: conflict.row)
    return Told(len(stored), failed, len(named) - len(stored) - failed - len(strays), conflicts)


def _designs_for_formulas(study: Study, ids: Sequence[int], closed: Mapping[int, outcomes.Outcome]) -> Floats:
    """NaN where the id is unknown, or there are no formulas."""
    designs = np.full((len(ids), len(study.spec.definition.variables)), np.nan)
    if study.spec.definition.formulas:
        rows = [row for row, number in enumerate(ids) if number in study.open]
        designs[rows] = designs_of(study.open.select([ids[row] for row in rows]), study.spec)
        for row, number in enumerate(ids) if closed else ():
            if number in closed:
                designs[row] = closed[number].design
    return designs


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
        _refuse_repeat(ids, failed_ids)
    for name in study.spec.required_outputs if ids else ():
        if name not in outputs and any(name in study.spec.as_issued(n).required_outputs for n in ids):
            given = shorten(", ".join(outputs), 200) or "none"
            problem = f"is missing for every row from row 0 (given: {given}); add it, or report a failed run"
            raise InputError(f"outputs.{name}", problem)


def _refuse_repeat(ids: Sequence[int], failed_ids: list[int]) -> None:
    told: set[int] = set()
    for row, number in enumerate([*ids, *failed_ids]):
        if number in told:
            field = f"ids[{row}]" if row < len(ids) else f"failures[{row - len(ids)}].id"
            raise InputError(field, f"candidate {number} is in this Tell twice; tell it once")
        told.add(number)


def _echoes(study: Study, spec: Spec, ids: Sequence[int], table: Floats) -> set[int]:
    """The rows that only repeat a result which was taken back for a retry that no worker has had yet."""
    echoes = set()
    for row, number in enumerate(ids) if study.takebacks.by_id else ():
        candidate = study.open.get(number)
        if candidate and not candidate.unreported:
            earlier = outcomes.taken_back(study.history, number, 1)
            if earlier and not outcome_difference(spec, earlier[0].outputs, table[row]):
                echoes.add(row)
    return echoes


def _failed_rows(spec: Spec, ids: Sequence[int], table: Floats) -> dict[int, FailedRun]:
    """The rows that count as failed runs. A run owes only what was needed when it was made."""

    def paid_in_full(row: int) -> bool:
        issued, told = spec.as_issued(ids[row]), dict(zip(spec.outputs, table[row], strict=True))
        return issued is not spec.definition and all(
            np.isfinite(told.get(n, 0.0)) for n in issued.required_outputs
        )

    def kept(row: int) -> str:
        told = zip(spec.outputs, table[row].tolist(), strict=True)
        return json.dumps(
            {n: value for n, value in told if math.isfinite(value) and n not in spec.definition.formulas}
        )

    reasons = spec.non_finite_rows(table)
    return {
        row: FailedRun(ids[row], reasons[row], outputs=kept(row)) for row in reasons if not paid_in_full(row)
    }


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
    study.close(taken)
    study.replace_spec(spec)
    study.append(taken, table, records, imported=False)
    study.ledger.note_completed(ids)
    stopping.watch(study)
    return ids


def _revive(study: Study, number: int) -> Pack | None:
    """A run that was written off may still finish, and its result is worth more than the failure."""
    failure: Failure | None
    ledger, dropped = study.ledger, study.takebacks.dropped(number)
    if dropped and ledger.issued < study.spec.definition.budget:
        (failure,) = study.history.failures(dropped.failure, dropped.failure + 1, with_void=True)
    else:
        failure = study.history.failure_of(number)
    if failure is None or not failure.unreported:
        return None
    study.take_back(
        "superseded", "its result came late", [(number, NONE, NONE if dropped else failure.number)]
    )
    ledger.issued += bool(dropped)
    ledger.failed -= not dropped
    tag = UNTAGGED if dropped or failure.number < ledger.absorbed_failures else failure.tag
    (was,) = unpack_records(failure.records, 1)
    return Pack(
        number, (tag,), failure.point, attempts=was.attempts, worker=was.worker, handed_out=was.handed_out
    )


def _fail(study: Study, run: FailedRun, request_id: str, record: Record | None) -> bool:
    candidate = study.open.get(run.id)
    if candidate is None or not candidate.unreported:
        return False
    is_superseded = 0 < run.attempt < candidate.attempts
    if is_superseded or (request_id and request_id in candidate.reports.split("\n")):
        return False
    candidate.failures += 1
    if run.no_fault:
        candidate.excused += 1
        study.ledger.other_streak += 1
    reason = run.reason[-limits.MAX_REASON_LENGTH :] or "no reason was given"
    if not run.no_fault and candidate.failures - candidate.excused > study.spec.definition.retries:
        study.give_up(candidate, reason, record, run.outputs)
    else:
        candidate.reports = "\n".join([*candidate.reports.splitlines()[-_REPORTS_KEPT:], request_id, ""])
        study.ledger.last_error = reason
        study.queue(candidate)
    return True


def _note_setups(study: Study, setups: Mapping[str, Mapping[str, str]]) -> None:
    known = study.spec.setups
    if setups.keys() - known.keys():
        # Those that still have results are the last to be forgotten.
        kept = sorted({**known, **setups}.items(), key=lambda setup: setup[0] in study.ledger.setups)
        study.replace_spec(replace(study.spec, setups=dict(kept[-2 * SETUPS_KEPT :])))
