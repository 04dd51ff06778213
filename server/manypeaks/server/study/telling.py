"""Tell: results and failed runs come back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.storage.records import Candidate
from manypeaks.server.study.conflicts import Closed, Conflict, closed_by_id, design_difference, dispute
from manypeaks.server.study.evaluations import unpack_points
from manypeaks.server.study.leases import check_ids
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study


@dataclass(frozen=True)
class FailedRun:
    id: int
    reason: str
    attempt: int = 0  # 0: whichever is current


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
) -> Told:
    """Store each candidate's first report.

    `outputs` has a value for each of `ids`. `designs` has a row for each of those, then for each failure.
    """
    named = [*ids, *(run.id for run in failures)]
    _check(study, named, len(ids), outputs, designs)
    spec = study.spec.with_outputs(outputs)
    table = output_table(spec, outputs, len(ids))
    closed = closed_by_id(study, [n for n in named if n not in study.open and 0 < n < study.ledger.next_id])
    strays = {} if designs is None else _other_designs(study, named, designs, closed)
    runs = dict(enumerate(failures, len(ids)))
    runs |= {row: FailedRun(ids[row], reason) for row, reason in _non_finite_rows(spec, table).items()}
    if strays or len(runs) > len(failures):
        sound = [row for row in range(len(ids)) if row not in runs and row not in strays]
        stored = _complete(study, spec, [ids[row] for row in sound], table[sound])
    else:
        stored = _complete(study, spec, ids, table)
    failed = sum(_fail(study, run, request_id) for row, run in runs.items() if row not in strays)
    repeats = closed.keys() - stored if closed else ()
    disputes = [
        dispute(study, row, closed[number], None if row in runs else table[row], spec)
        for row, number in (enumerate(named) if repeats else ())
        if number in repeats and row not in strays
    ]
    conflicts = sorted([*strays.values(), *filter(None, disputes)], key=lambda conflict: conflict.row)
    return Told(len(stored), failed, len(named) - len(stored) - failed - len(strays), conflicts)


def output_table(spec: Spec, outputs: Mapping[str, Floats], rows: int) -> Floats:
    """A column for each of the spec's outputs, NaN where none is given."""
    table = np.full((rows, len(spec.outputs)), np.nan)
    for column, name in enumerate(spec.outputs):
        if name in outputs:
            table[:, column] = outputs[name]
    return table


def _other_designs(
    study: Study, ids: list[int], stated: Floats, closed: Mapping[int, Closed]
) -> dict[int, Conflict]:
    """The rows whose id does not stand for the design that was simulated."""
    rows: Iterable[int] = range(len(ids))
    if not closed and all(map(study.open.__contains__, ids)):
        _, designs = unpack_points([study.open[number].point for number in ids], study.spec)
        rows = np.flatnonzero((designs != stated).any(axis=1)).tolist()
    conflicts = {}
    for row in rows:
        if candidate := study.open.get(number := ids[row]):
            difference = design_difference(
                study.spec, unpack_points([candidate.point], study.spec)[1][0], stated[row]
            )
        elif number in closed:
            difference = design_difference(study.spec, closed[number].design, stated[row])
        else:
            difference = "is unknown to the study"
        if difference:
            remedy = "import the result to store it under its own design"
            conflicts[row] = Conflict(
                row, number, "other_design", f"candidate {number} {difference}; {remedy}"
            )
    return conflicts


def _check(
    study: Study, named: list[int], results: int, outputs: Mapping[str, Floats], designs: Floats | None
) -> None:
    ids, failed_ids = named[:results], named[results:]
    # An unknown id that comes with its design is no slip of the caller's: a backup has been restored.
    is_bound: list[bool] = [] if designs is None else (np.sum(~np.isnan(designs), axis=1) > 0).tolist()
    check_ids(study, ids, "ids[{}]", excused=is_bound[:results])
    check_ids(study, failed_ids, "failures[{}].id", excused=is_bound[results:])
    if len(set(named)) < len(named):
        _refuse_repeat(ids, failed_ids)
    for name in study.spec.required_outputs if ids else ():
        if name not in outputs:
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


def _non_finite_rows(spec: Spec, table: Floats) -> dict[int, str]:
    """The rows that count as failed runs, and why."""
    finite = np.isfinite(table[:, : len(spec.required_outputs)])
    if finite.all():
        return {}
    columns = {row: int(finite[row].argmin()) for row in np.flatnonzero(~finite.all(axis=1)).tolist()}
    return {
        row: f"the output {spec.outputs[column]!r} is {table[row, column]}" for row, column in columns.items()
    }


def _complete(study: Study, spec: Spec, ids: Sequence[int], table: Floats) -> Sequence[int]:
    """Returns the ids that were stored."""
    found = [study.open.get(number) or _revive(study, number) for number in ids]
    taken = list(filter(None, found))
    if not taken:
        return ()
    if len(taken) < len(found):
        ids, table = [candidate.id for candidate in taken], table[list(map(bool, found))]
    study.close(ids)
    study.replace_spec(spec)
    study.append(taken, table)
    study.ledger.note_completed(ids)
    return ids


def _revive(study: Study, number: int) -> Candidate | None:
    """A run that was written off may still finish, and its result is worth more than the failure."""
    failure = study.session.failure_of(number)
    if failure is None or not failure.unreported:
        return None
    study.session.remove_failure(number)
    study.ledger.failed -= 1
    is_withdrawn = failure.number < study.ledger.absorbed_failures
    return Candidate(number, UNTAGGED if is_withdrawn else failure.tag, failure.point)


def _fail(study: Study, run: FailedRun, request_id: str) -> bool:
    candidate = study.open.get(run.id)
    if candidate is None or candidate.failures >= candidate.attempts:
        return False
    is_superseded = 0 < run.attempt < candidate.attempts
    if is_superseded or (request_id and request_id in candidate.reports.split("\n")):
        return False
    candidate.failures += 1
    reason = run.reason[-limits.MAX_REASON_LENGTH :] or "no reason was given"
    if candidate.failures > study.spec.definition.retries:
        study.give_up(candidate, reason)
    else:
        candidate.reports += f"{request_id}\n"
        study.ledger.last_error = reason
        study.queue(candidate)
    return True
