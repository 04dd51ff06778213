"""Reports that disagree with what a study holds. They change no result, and the caller hears of each."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.errors import shorten
from manypeaks.server.study.evaluations import unpack_points
from manypeaks.server.study.seen import design_keys
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.stored import StoredStudy

# Outputs that differ by less have only been through a spreadsheet, which keeps 15 digits.
_SAME_OUTPUT = 1e-14
# What printf gives by default, and so the fewest that a script may hand back.
_FEWEST_DIGITS = 6
# A reply with a conflict in every row must still fit in a message.
_DETAIL_BYTES = 250


@dataclass(frozen=True)
class Conflict:
    row: int  # of the request
    id: int
    kind: Literal["other_design", "other_outcome"]
    detail: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "detail", self.detail.encode()[:_DETAIL_BYTES].decode(errors="ignore"))


@dataclass(frozen=True, eq=False)
class Closed:
    """A candidate or import that has its outcome."""

    id: int
    design: Floats
    outputs: Floats | None  # None if it failed


def closed_by_id(study: StoredStudy, ids: Collection[int]) -> dict[int, Closed]:
    found = {}
    for number in ids if study.ledger.failed else ():
        if failure := study.session.failure_of(number):
            found[number] = Closed(number, unpack_points([failure.point], study.spec)[1][0], None)
    missing = [number for number in ids if number not in found]
    # Results are stored in nearly the order of their ids.
    likely_row = missing[0] * study.ledger.rows // study.ledger.next_id if missing else 0
    for part in study.history(near=likely_row) if missing else ():
        for row in np.flatnonzero(np.isin(part.ids, missing)):
            found[int(part.ids[row])] = Closed(
                int(part.ids[row]), part.designs[row].copy(), part.outputs[row].copy()
            )
        if len(found) == len(ids):
            break
    return found


def closed_by_design(study: StoredStudy, designs: Floats) -> list[Closed | None]:
    keys = design_keys(designs)
    found: dict[int, Closed] = {}

    def note(ids: Ints, stored: Floats, outputs: Floats | None) -> None:
        stored_keys = design_keys(stored)
        for row in np.flatnonzero(np.isin(stored_keys, keys)):
            outcome = None if outputs is None else outputs[row].copy()
            found[int(stored_keys[row])] = Closed(int(ids[row]), stored[row].copy(), outcome)

    wanted = len(set(keys.tolist()))
    for part in study.history(near=study.ledger.rows):
        note(part.ids, part.designs, part.outputs)
        if len(found) == wanted:
            break
    else:
        failures = study.failures(0, study.ledger.failures_recorded)
        _, failed = unpack_points([failure.point for failure in failures], study.spec)
        note(np.array([failure.id for failure in failures], np.int64), failed, None)
    return [found.get(key) for key in keys.tolist()]


def design_difference(spec: Spec, own: Floats, stated: Floats) -> str:
    """How a stated design differs from a candidate's own; empty if it does not. NaN states nothing."""
    for (name, variable), value, told in zip(
        spec.definition.variables.items(), own.tolist(), stated.tolist(), strict=True
    ):
        if variable.labels and told != value and not np.isnan(told):
            return f"has {shorten(name, 40)} = {shorten(variable.labels[int(value)], 40)}, not that label"
        if not (np.isnan(told) or _is_rounded(value, told)):
            return f"has {shorten(name, 40)} = {value!r}, not {told!r}"
    return ""


def _is_rounded(value: float, told: float) -> bool:
    """Whether a number is this one as a script prints it, or in single precision."""
    if told == value:
        return True
    spellings = (f"{value:.{digits}{form}}" for digits in range(_FEWEST_DIGITS, 17) for form in "gf")
    is_single = abs(value) < 1e38 and told == float(np.float32(value))
    return told != 0 and (is_single or any(float(text) == told for text in spellings))


def outcome_difference(spec: Spec, stored: Floats | None, told: Floats | None) -> str:
    """How a second outcome differs from the stored one; empty if it does not. None is a failure."""
    if stored is None or told is None:
        return (
            ""
            if stored is told
            else "is stored as failed"
            if stored is None
            else "has a result, and did not fail"
        )
    for name, first, second in zip(spec.outputs, stored.tolist(), told.tolist(), strict=False):
        # An output that only one of them has is no disagreement.
        if abs(first - second) > _SAME_OUTPUT * abs(first):
            return f"has {shorten(name, 40)} = {first!r}, not {second!r}"
    return ""


def dispute(study: StoredStudy, row: int, stored: Closed, told: Floats | None, spec: Spec) -> Conflict | None:
    """The conflict, if any. The study remembers it, since the stored outcome may be the wrong one."""
    if not (difference := outcome_difference(spec, stored.outputs, told)):
        return None
    study.changed |= study.ledger.note_dispute(stored.id)
    return Conflict(
        row, stored.id, "other_outcome", f"design {stored.id} {difference}; the first report stands"
    )
