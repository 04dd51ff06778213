"""Finds how runs ended. Results have no index by id or design, so this reads through the history."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.server.storage.records import Failure
from manypeaks.server.study.evaluations import Evaluations, designs_of
from manypeaks.server.study.history import History
from manypeaks.server.study.run_records import unpack_records
from manypeaks.server.study.seen import Keys, design_keys
from manypeaks.server.study.takebacks import NONE, Takeback
from manypeaks.v1.records import Record

# For more ids than this, one pass over the failures is quicker than a query for each.
_FEW_IDS = 100


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result or a failure."""

    id: int
    design: Floats
    outputs: Floats | None  # None if it failed
    record: Record
    row: int = NONE
    failure: int = NONE
    error: str = ""
    partial: Mapping[str, float] = field(default_factory=dict)  # the outputs that a failed run gave
    imported: bool = False
    excluded: bool = False
    takeback: Takeback | None = None

    @property
    def to_take_back(self) -> tuple[int, int, int]:
        return (self.id, NONE, NONE) if self.takeback else (self.id, self.row, self.failure)


def from_results(history: History, results: Evaluations) -> Iterator[Outcome]:
    """For rows that lie close together."""
    numbers = (results.ids, results.rows, results.imported, results.excluded)
    for place, (record, number, row, imported, excluded) in enumerate(
        zip(history.records(results.rows), *(column.tolist() for column in numbers), strict=True)
    ):
        design, outputs = results.designs[place].copy(), results.outputs[place].copy()
        yield Outcome(number, design, outputs, record, row=row, imported=imported, excluded=excluded)


def from_failures(history: History, failures: Sequence[Failure]) -> Iterator[Outcome]:
    designs = designs_of(failures, history.spec)
    for failure, design, inside in zip(
        failures, designs, history.spec.space.contains(designs).tolist(), strict=True
    ):
        (record,) = unpack_records(failure.records, 1)
        yield Outcome(
            failure.id,
            design,
            None,
            record,
            failure=failure.number,
            error=failure.reason,
            partial=json.loads(failure.outputs or "{}"),
            excluded=not inside,
        )


def taken_back(history: History, number: int, most: int) -> list[Outcome]:
    """A run's latest outcomes that no longer count, oldest first."""
    found: list[Outcome] = []
    for entry in [e for e in history.takebacks.by_id.get(number, ()) if max(e.row, e.failure) != NONE][
        -most:
    ]:
        if entry.row != NONE:
            (outcome,) = from_results(history, history.read(entry.row, entry.row + 1, with_void=True))
        else:
            (outcome,) = from_failures(
                history, history.failures(entry.failure, entry.failure + 1, with_void=True)
            )
        found.append(replace(outcome, takeback=entry))
    return found


def by_id(history: History, ids: Collection[int]) -> dict[int, Outcome]:
    """The last outcome of each of these runs, none of which is open."""
    found = {n: taken_back(history, n, 1)[0] for n in history.takebacks.retracted.intersection(ids)}
    found |= {outcome.id: outcome for outcome in _failed_among(history, set(ids) - found.keys())}
    missing = np.array([number for number in ids if number not in found], np.int64)
    # Results are stored in nearly the order of their ids.
    likely_row = int(missing[0]) * history.ledger.rows // history.ledger.next_id if len(missing) else 0
    for part in history.parts(near=likely_row) if len(missing) else ():
        found |= {outcome.id: outcome for outcome in from_results(history, part[np.isin(part.ids, missing)])}
        if len(found) == len(ids):
            break
    return found


def _failed_among(history: History, ids: set[int]) -> Iterator[Outcome]:
    if not ids or not history.ledger.failed:
        return
    if len(ids) <= _FEW_IDS:
        yield from from_failures(history, list(filter(None, map(history.failure_of, ids))))
        return
    for part in history.failure_parts():
        yield from from_failures(history, [failure for failure in part if failure.id in ids])


def by_design(history: History, designs: Floats) -> list[Outcome | None]:
    """The last outcome of the run that has each design; None if there is no such run, or it is open."""
    keys = design_keys(designs)
    found: dict[int, Outcome] = {}
    wanted, retracted = len(set(keys.tolist())), set()

    def keys_of(stored: Floats) -> Keys:
        return design_keys(history.spec.comparable(stored))

    def note(outcomes: Iterator[Outcome]) -> None:
        found.update({int(keys_of(outcome.design[None])[0]): outcome for outcome in outcomes})

    for part in history.parts(near=history.ledger.rows, with_void=True):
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


def counted(history: History) -> Iterator[Outcome]:
    """Every result and failure that has not been taken back."""
    for part in history.parts():
        yield from from_results(history, part)
    yield from failed(history)


def failed(history: History) -> Iterator[Outcome]:
    for failures in history.failure_parts():
        yield from from_failures(history, failures)
