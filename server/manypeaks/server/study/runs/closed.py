"""Finds how runs ended. Results have no index by id or design, so this reads through the history."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import InputError
from manypeaks.server.storage.records import Failure
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.completed import CompletedRuns, Keys, design_keys, designs_of
from manypeaks.server.study.runs.history import RunHistory
from manypeaks.server.study.runs.open import ids_of
from manypeaks.server.study.runs.records import unpack_records
from manypeaks.server.study.runs.takebacks import NONE, Place, Takeback
from manypeaks.v1.records import Record

# For more ids than this, one pass over the failures is quicker than a query for each.
_FEW_IDS = 100


@dataclass(frozen=True, eq=False)
class Run:
    """One that has completed or failed, or an open one so far."""

    id: int  # its number
    design: Floats
    outputs: Floats | None  # None unless it has completed
    record: Record
    row: int = NONE
    failure: int = NONE
    error: str = ""
    partial: Mapping[str, float] = field(default_factory=dict)  # the outputs that a failed run gave
    imported: bool = False
    excluded: bool = False
    takeback: Takeback | None = None

    @property
    def to_take_back(self) -> Place:
        return (self.id, NONE, NONE) if self.takeback else (self.id, self.row, self.failure)


def from_results(history: RunHistory, results: CompletedRuns) -> Iterator[Run]:
    """For rows that lie close together."""
    columns = (column.tolist() for column in (results.ids, results.rows, results.imported, results.excluded))
    rows = zip(history.records(results.rows), *columns, strict=True)
    for place, (record, number, row, imported, excluded) in enumerate(rows):
        design, outputs = results.designs[place].copy(), results.outputs[place].copy()
        yield Run(number, design, outputs, record, row=row, imported=imported, excluded=excluded)


def from_failures(history: RunHistory, failures: Sequence[Failure]) -> Iterator[Run]:
    designs = designs_of(failures, history.spec)
    outside = (~history.spec.admits([failure.id for failure in failures], designs)).tolist()
    for failure, design, excluded in zip(failures, designs, outside, strict=True):
        (record,), partial = unpack_records(failure.records, 1), json.loads(failure.outputs or "{}")
        ending = failure.number, failure.reason, partial
        yield Run(failure.id, design, None, record, NONE, *ending, excluded=excluded)


def taken_back(history: RunHistory, number: int, most: int) -> list[Run]:
    """A design's latest runs that no longer count, oldest first."""
    found: list[Run] = []
    entries = [e for e in history.takebacks.by_id.get(number, ()) if max(e.row, e.failure) != NONE]
    for entry in entries[-most:]:
        row, failure = entry.row, entry.failure
        if row != NONE:
            (run,) = from_results(history, history.read(row, row + 1, with_void=True))
        else:
            (run,) = from_failures(history, history.failures(failure, failure + 1, with_void=True))
        found.append(replace(run, takeback=entry))
    return found


def among(study: RunBook, ids: Sequence[int]) -> dict[int, Run]:
    """How those of these runs ended that are not open."""
    end = study.ledger.designs.next_id
    wanted = [
        number for number in filterfalse(study.open.ids.__contains__, ids) if 0 < design_id(number) < end
    ]
    return by_id(study.history, dict.fromkeys(wanted)) if wanted else {}


def of_designs(study: RunBook, ids: Sequence[int], field: str = "") -> dict[int, Run]:
    """The same for all runs of these designs. With a `field`, an unknown id is refused."""
    end, numbers = study.ledger.designs.next_id, study.spec.lanes.numbers
    found = among(study, [number for design in ids if 0 < design < end for number in numbers(design)])
    for design in ids if field else ():
        if not (0 < design < end and any(n in found or n in study.open for n in numbers(design))):
            raise InputError(field, f"the study has no run {design}; the highest id is {end - 1}")
    return found


def design_of(study: RunBook, design: int, field: str) -> Floats:
    """The values of a design in any state, or `InputError`."""
    ended = of_designs(study, [design], field)
    return np.asarray(
        study.spec.comparable(designs_by_id(study, [*ended, *study.open_runs([design])], ended))[0]
    )


def designs_by_id(study: RunBook, ids: Sequence[int], closed: Mapping[int, Run]) -> Floats:
    """`closed` is from `among`. The design of an unknown id is NaN."""
    if not closed and study.open.ids >= set(ids):
        return designs_of(study.open.select(ids), study.spec)
    designs = np.full((len(ids), len(study.spec.definition.variables)), np.nan)
    for row, number in enumerate(ids):
        if pack := study.open.get(number):
            designs[row] = designs_of([pack], study.spec)[0]
        elif number in closed:
            designs[row] = closed[number].design
    return designs


def by_id(history: RunHistory, ids: Collection[int]) -> dict[int, Run]:
    """How each of these runs last ended. None of them is open."""
    found = {n: taken_back(history, n, 1)[0] for n in history.takebacks.retracted.intersection(ids)}
    found |= {run.id: run for run in _failed_among(history, set(ids) - found.keys())}
    if history.spec.in_parts:
        return found | {run.id: run for run in _from_dossiers(history, set(ids) - found.keys())}
    missing = np.array([number for number in ids if number not in found], np.int64)
    # Results are stored in nearly the order of their ids.
    rows_per_id = history.ledger.extent.rows / history.ledger.designs.next_id
    for part in history.parts(near=int(missing[0] * rows_per_id)) if len(missing) else ():
        found |= {run.id: run for run in from_results(history, part[np.isin(part.ids, missing)])}
        if len(found) == len(ids):
            break
    return found


def _from_dossiers(history: RunHistory, numbers: set[int]) -> Iterator[Run]:
    """Each with the record of its simulation, and with what imports have added."""
    dossiers = history.dossiers
    for number in numbers:
        if part := dossiers.part(number):
            row = part.rows[0] if part.paid_row == NONE else part.paid_row
            dossier = dossiers.by_id[design_id(number)]
            (run,) = from_results(history, history.read(row, row + 1))
            if history.spec.lanes.analysis(number):
                yield replace(run, outputs=part.outputs)
            else:
                yield replace(
                    run, outputs=dossier.outputs, excluded=run.excluded or dossier.whole_row == NONE
                )


def _failed_among(history: RunHistory, ids: set[int]) -> Iterator[Run]:
    if not ids or not (history.ledger.budget.failed or history.ledger.shares.copies.failed):
        return
    if len(ids) <= _FEW_IDS:
        yield from from_failures(history, list(filter(None, map(history.failure_of, ids))))
        return
    for part in history.failure_parts():
        yield from from_failures(history, [failure for failure in part if failure.id in ids])


def ids_by_key(study: RunBook, designs: Floats) -> dict[int, int]:
    """The ids of those of these designs that the study has, whether their runs are open or have ended."""
    keys = design_keys(designs).tolist()
    ended = zip(keys, by_design(study.history, designs), strict=True)
    numbers = {key: run.id for key, run in ended if run}
    waiting = design_keys(study.spec.comparable(designs_of(study.open.packs, study.spec))).tolist()
    numbers.update(zip(waiting, ids_of(study.open.packs), strict=True))
    return {key: design_id(numbers[key]) for key in keys if key in numbers}


def by_design(history: RunHistory, designs: Floats) -> list[Run | None]:
    """The last run of each design; None if it has had none, or has an open one."""
    keys = design_keys(designs)
    found: dict[int, Run] = {}
    wanted, retracted = len(set(keys.tolist())), set()

    def keys_of(stored: Floats) -> Keys:
        return design_keys(history.spec.comparable(stored))

    def note(runs: Iterator[Run]) -> None:
        found.update({int(keys_of(run.design[None])[0]): run for run in runs})

    for part in history.parts(near=history.ledger.extent.rows, with_void=True):
        same = part[np.isin(keys_of(part.designs), keys)]
        void = history.takebacks.are_void(same.rows)
        note(from_results(history, same[~void]))
        retracted.update(history.takebacks.retracted.intersection(same.ids[void].tolist()))
        if len(found) == wanted:
            return [found[key] for key in keys.tolist()]
    for failures in history.failure_parts(with_void=True):
        matches = np.isin(keys_of(designs_of(failures, history.spec)), keys).tolist()
        alike = [failure for failure, is_match in zip(failures, matches, strict=True) if is_match]
        note(from_failures(history, [f for f in alike if f.number not in history.takebacks.failures]))
        retracted.update(history.takebacks.retracted.intersection(failure.id for failure in alike))
    note(iter(by_id(history, retracted).values()))
    return [found.get(key) for key in keys.tolist()]


def failed(history: RunHistory) -> Iterator[Run]:
    for failures in history.failure_parts():
        yield from from_failures(history, failures)
