"""Reports that disagree with what a study holds. They change no result, and the caller hears of each."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.errors import shorten
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.closed import Run

# Numbers that differ by less have only been through a spreadsheet, which keeps 15 digits.
_SAME_NUMBER = 1e-14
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


def other_designs(spec: Spec, ids: list[int], own: Floats, stated: Floats) -> dict[int, Conflict]:
    """The rows of a Tell whose id does not stand for the design that was simulated."""
    conflicts, remedy = {}, "import the result to store it under its own design"
    for row in () if (own == stated).all() else np.flatnonzero((own != stated).any(axis=1)).tolist():
        number, is_known = design_id(ids[row]), not np.isnan(own[row]).all()
        fault = design_difference(spec, own[row], stated[row]) if is_known else "is unknown to the study"
        if fault:
            conflicts[row] = Conflict(row, number, "other_design", f"candidate {number} {fault}; {remedy}")
    return conflicts


def design_difference(spec: Spec, own: Floats, stated: Floats) -> str:
    """How a stated design differs from a candidate's own; empty if it does not. NaN states nothing."""
    for name, value, told in zip(spec.definition.variables, own.tolist(), stated.tolist(), strict=True):
        if name in spec.labels and told != value and not np.isnan(told):
            return f"has {shorten(name, 40)} = {shorten(spec.labels[name][int(value)], 40)}, not that label"
        if not (np.isnan(told) or _is_rounded(value, told)):
            return f"has {shorten(name, 40)} = {value!r}, not {told!r}"
    return ""


def _is_rounded(value: float, told: float) -> bool:
    """Whether a number is this one as a script prints it, or in single precision."""
    # Some parsers of JSON, Octave's among them, get the last digit wrong.
    if abs(told - value) <= _SAME_NUMBER * abs(value):
        return True
    spellings = (f"{value:.{digits}{form}}" for digits in range(_FEWEST_DIGITS, 17) for form in "gf")
    is_single = abs(value) < 1e38 and told == float(np.float32(value))
    return told != 0 and (is_single or any(float(text) == told for text in spellings))


def outcome_difference(spec: Spec, stored: Floats | None, told: Floats | None) -> str:
    """How a second outcome differs from the stored one; empty if it does not. None is a failure."""
    if stored is None or told is None:
        difference = "is stored as failed" if stored is None else "has a result, and did not fail"
        return "" if stored is told else difference
    for name, first, second in zip(spec.outputs, stored.tolist(), told.tolist(), strict=False):
        # An output that only one of them has is no disagreement.
        if abs(first - second) > _SAME_NUMBER * abs(first):
            return f"has {shorten(name, 40)} = {first!r}, not {second!r}"
    return ""


def dispute(study: RunBook, row: int, stored: Run, told: Floats | None, spec: Spec) -> Conflict | None:
    """The conflict, if any. The study remembers it, since the stored outcome may be the wrong one."""
    if not (difference := outcome_difference(spec, stored.outputs, told)):
        return None
    design, named = design_id(stored.id), spec.lanes.describe(stored.id)
    if stored.takeback:
        detail = f"design {named} is retracted; import its result, or retry it"
        return None if told is None else Conflict(row, design, "other_outcome", detail)
    study.ledger.signs.note_dispute(stored.id)
    remedy = "import the result" if stored.outputs is None else "retract it and import the right one"
    detail = f"design {named} {difference}; the first report stands, unless you {remedy}"
    return Conflict(row, design, "other_outcome", detail)
