"""What the cells of a sheet mean once people and spreadsheets have handled them."""

import math
import re
from contextlib import suppress

import numpy as np

from manypeaks.client.formats.reader.numbers import NumberReader, is_numeral
from manypeaks.client.formats.reader.tables import Row, TextTable, unguard_text
from manypeaks.client.formats.reader.text import fold
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError

# How spreadsheets, R, pandas and people say that there is no value.
_BLANK = re.compile(r"|[+-]?nan|#?n/?a|<na>|#nv|null|none|[-\u2013\u2014]+", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"['(]?[+\-\u2212]?[.,]?\d(?!/)")  # but 1/s is a unit
# Spreadsheets keep 15 digits.
_SPREADSHEET_ROUNDING = 1e-14


def is_blank(cell: str) -> bool:
    return _BLANK.fullmatch(cell) is not None


def remark_lines(table: TextTable, numeric: list[int], first_labels: tuple[str, ...]) -> set[int]:
    """The lines that are no runs: units below the header, comments, and lone texts in the first column.

    `numeric` lists the columns of numbers, and `first_labels` the labels that the first column may hold.
    """

    def is_remark(row: Row) -> bool:
        first = row.cells[0]
        is_alone = len(table.header.cells) > 1 and not any(row.cells[1:])
        if not (is_alone or (first.startswith("# ") and 0 in numeric)):
            return False
        return not _LIKE_A_NUMBER.match(first) and as_label(first, first_labels) not in first_labels

    def has_units(row: Row) -> bool:
        cells = [row.cell(index) for index in numeric]
        is_value = (_LIKE_A_NUMBER.match(cell) or is_numeral(cell) or cell.startswith("#") for cell in cells)
        return any(cells) and not any(is_value)

    units = {row.line for row in table.rows[:1] if has_units(row)}
    return units | {row.line for row in table.rows if is_remark(row)}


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
        return NumberReader([text]).read(text)
    return math.nan


def undo_rounding(numbers: Floats, variable: Variable) -> Floats:
    """Restore listed values and bounds that lost their last digits in a spreadsheet."""
    if variable.min is not None and variable.max is not None:
        nearest = np.clip(numbers, variable.min, variable.max)
    else:
        listed = np.sort(np.array(variable.values, np.float64))
        nearest = listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, numbers)]
        nearest = np.where(np.isin(numbers, listed), numbers, nearest)
    return np.where(np.isclose(numbers, nearest, rtol=_SPREADSHEET_ROUNDING, atol=0), nearest, numbers)
