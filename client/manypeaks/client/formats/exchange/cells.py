"""What the cells of a sheet mean once people and spreadsheets have handled them."""

import math
from array import array
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.names import fold, unguard_text
from manypeaks.client.formats.reader.numbers import AmbiguousNumberError, NumberReader, Uncomputed, is_numeral
from manypeaks.client.formats.reader.vocabulary import NO_VALUE
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_name
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError, shorten

# Spreadsheets keep 15 digits.
_SPREADSHEET_ROUNDING = 1e-14
_EMPTY = "is empty; fill it in or remove the row"
_UNCOMPUTED = (
    "is a formula that has not been computed, so its 0 is only a stand-in; "
    "open the workbook in a spreadsheet program, recalculate all cells and save it"
)


def _fault(row: Row, heading: str, problem: str) -> InputError:
    return InputError(f"line {row.line}, column {shorten(heading)!r}", problem)


class LabelColumn:
    def __init__(self, place: int, heading: str, labels: tuple[str, ...], *, may_be_blank: bool) -> None:
        self._place, self._heading, self._labels, self._may_be_blank = place, heading, labels, may_be_blank
        self._meanings: dict[str, str] = {}
        self._cells: list[str] = []

    def add(self, row: Row) -> None:
        if not (cell := row.cell(self._place)) and not self._may_be_blank:
            raise _fault(row, self._heading, _EMPTY)
        if type(cell) is Uncomputed:
            raise _fault(row, self._heading, _UNCOMPUTED)
        if cell not in self._meanings:
            self._meanings[cell] = as_label(str(cell), self._labels)
        self._cells.append(self._meanings[cell])

    def to_array(self) -> NDArray[Any]:
        return np.array(self._cells, object)


class NumberColumn:
    def __init__(self, place: int, heading: str, numbers: NumberReader, *, may_be_blank: bool) -> None:
        self._place, self._heading, self._numbers, self._may_be_blank = place, heading, numbers, may_be_blank
        self._cells = array("d")

    def add(self, row: Row) -> None:
        cell = row.cell(self._place)
        is_blank = self._may_be_blank and not cell[-1:].isdigit() and NO_VALUE.fullmatch(cell)
        self._cells.append(math.nan if is_blank else self._read(row, cell))

    def to_array(self) -> Floats:
        return np.frombuffer(self._cells)

    def _read(self, row: Row, cell: str) -> float:
        if not cell:
            raise _fault(row, self._heading, _EMPTY)
        if type(cell) is Uncomputed:
            raise _fault(row, self._heading, _UNCOMPUTED)
        try:
            # An apostrophe keeps a negative number from being taken for a formula.
            number = self._numbers.read(cell[1:] if cell[0] == "'" else cell)
        except AmbiguousNumberError as error:
            remedy = "name the decimal mark with --decimal , or --decimal ."
            raise _fault(row, self._heading, f"{error}; {remedy}") from None
        except InputError as error:
            raise _fault(row, self._heading, f"{error}; write a plain number or remove the row") from None
        if not math.isfinite(number):
            raise _fault(row, self._heading, f"{cell!r} is not finite; correct it or remove the row")
        return number


class SpareColumn(NumberColumn):
    """A column that the study does not name. Its faults count only if it is stored."""

    def __init__(self, place: int, heading: str, numbers: NumberReader) -> None:
        super().__init__(place, heading, numbers, may_be_blank=True)
        self.could_be_output = is_name(heading)
        self.holds_results = False  # has numbers, other than plain digits such as those that count the runs
        self._first_fault: InputError | None = None

    def add(self, row: Row) -> None:
        cell = row.cell(self._place)
        self.holds_results = self.holds_results or (not cell.isdigit() and is_numeral(cell))
        try:
            if self.could_be_output:
                super().add(row)
        except InputError as error:
            self.could_be_output = is_numeral(cell)
            self._first_fault = self._first_fault or error

    def to_array(self) -> Floats:
        if self._first_fault:
            raise self._first_fault
        return super().to_array()


def as_label(cell: str, labels: tuple[str, ...]) -> str:
    """The label that a cell stands for, if exactly one; a spreadsheet may have turned 007 into 7."""
    for text in (unguard_text(cell), cell):
        if text in labels:
            return text
    for simplify in (fold, _as_number):
        alike = [label for label in labels if simplify(label) == simplify(unguard_text(cell))]
        if len(alike) == 1:
            return alike[0]
    return cell


def _as_number(text: str) -> float:
    with suppress(InputError):
        return NumberReader().read(text)
    return math.nan


def find_active_blank(definition: StudyDefinition, values: dict[str, NDArray[Any]]) -> tuple[int, str] | None:
    """The first row and variable that have no value, though the variable is switched on."""
    variables = definition.variables
    if all(variable.active is None for variable in variables.values()):
        return None
    designs = np.column_stack([_as_numbers(values[name], variable) for name, variable in variables.items()])
    blanks = np.argwhere(np.isnan(SearchSpace.of(definition).canonical(designs)))
    return next(((int(row), list(variables)[column]) for row, column in blanks), None)


def _as_numbers(cells: NDArray[Any], variable: Variable) -> NDArray[Any]:
    if not variable.labels:
        return cells
    positions = {"": math.nan} | {label: position for position, label in enumerate(variable.labels)}
    return np.array([positions.get(cell, -1) for cell in cells], np.float64)


def undo_rounding(numbers: Floats, variable: Variable) -> Floats:
    """Restore, in place, listed values and bounds that lost their last digits in a spreadsheet."""
    if variable.min is not None and variable.max is not None:
        rows = np.flatnonzero((numbers < variable.min) | (numbers > variable.max))
        nearest = np.clip(numbers[rows], variable.min, variable.max)
    else:
        listed = np.sort(np.array(variable.values, np.float64))
        rows = np.flatnonzero(~np.isin(numbers, listed))
        nearest = listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, numbers[rows])]
    is_close = np.isclose(numbers[rows], nearest, rtol=_SPREADSHEET_ROUNDING, atol=0)
    numbers[rows[is_close]] = nearest[is_close]
    return numbers
