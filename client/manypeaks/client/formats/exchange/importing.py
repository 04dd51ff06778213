"""Reads earlier runs from a file. The whole file is checked before any of it is used."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.formats.exchange.bookkeeping import bookkeeping_columns
from manypeaks.client.formats.exchange.cells import as_label, is_blank, remark_lines, undo_rounding
from manypeaks.client.formats.exchange.source import find_columns, only_value, open_table
from manypeaks.client.formats.reader.numbers import (
    AmbiguousNumberError,
    DecimalMark,
    NumberReader,
    is_numeral,
)
from manypeaks.client.formats.reader.tables import Row, TextTable
from manypeaks.client.formats.reader.text import fold
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import check_name
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError, shorten


@dataclass(frozen=True)
class ReadingOptions:
    """Answers to what a file may leave open."""

    headings: Mapping[str, str] = field(default_factory=dict)  # the study's name to the file's
    decimal: DecimalMark | None = None
    encoding: str | None = None
    incomplete: Literal["refuse", "skip", "simulate"] = "refuse"  # rows with only some required outputs
    extra_outputs: bool | None = None  # None: only if the file is an export


@dataclass(frozen=True)
class EarlierRuns:
    """The arguments of `Study.import_evaluations`, with where they came from."""

    values: dict[str, NDArray[Any]]
    outputs: dict[str, Floats]
    lines: list[int]  # of each row in the file
    notes: list[str]  # what was left out or taken for granted


def read_runs(content: bytes, definition: StudyDefinition, options: ReadingOptions) -> EarlierRuns:
    """The runs in a file, or `InputError` naming the line, the cause and the remedy."""
    table = open_table(content, definition, options.headings, options.encoding)
    columns = find_columns(table, definition, options.headings)
    sheet = _Sheet(table, definition, columns, options)
    values = {name: sheet.variable(name, variable) for name, variable in definition.variables.items()}
    output_names = dict.fromkeys([*definition.required_outputs, *options.headings])
    outputs = {name: sheet.output(name) for name in output_names if name not in values}
    sheet.check_unnamed_outputs()
    keep = sheet.settle_incomplete(outputs)
    outputs |= sheet.extra_outputs()
    return EarlierRuns(
        values={name: column[keep] for name, column in values.items()},
        outputs={name: column[keep] for name, column in outputs.items()},
        lines=[row.line for row, is_kept in zip(sheet.rows, keep, strict=True) if is_kept],
        notes=sheet.notes,
    )


def name_lines(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
    return f"line {shown}" if len(lines) == 1 else f"lines {shown}"


class _Sheet:
    """Turns the cells of a table into columns."""

    def __init__(
        self, table: TextTable, definition: StudyDefinition, columns: dict[str, int], options: ReadingOptions
    ) -> None:
        self._header, self._definition, self._columns, self._options = (
            table.header,
            definition,
            columns,
            options,
        )
        self.notes = [
            f"column {table.header.cells[index]!r} was read as {name!r}"
            for name, index in columns.items()
            if fold(table.header.cells[index]) != fold(options.headings.get(name, name))
        ]
        labels = {columns[name]: v.labels for name, v in definition.variables.items() if name in columns}
        numeric = [index for index in columns.values() if not labels.get(index)]
        remarks = remark_lines(table, numeric, labels.get(0, ()))
        if remarks:
            self.notes.append(f"left out as units or remarks: {name_lines(sorted(remarks))}")
        self.rows = [row for row in table.rows if row.line not in remarks]
        if remarks and not self.rows:
            raise InputError(f"line {min(remarks)}", "holds no numbers; give a row of values for each run")
        texts = (row.cell(index) for row in self.rows for index in numeric)
        self._numbers = NumberReader(texts, options.decimal, table.delimiter)

    def variable(self, name: str, variable: Variable) -> NDArray[Any]:
        if name not in self._columns:
            return np.full(len(self.rows), only_value(variable), object if variable.labels else np.float64)
        index = self._columns[name]
        for row in self.rows:
            if not row.cell(index):
                raise self._fault(row, index, "is empty; fill it in or remove the row")
        if variable.labels:
            cells = [row.cell(index) for row in self.rows]
            labels = {cell: as_label(cell, variable.labels) for cell in set(cells)}
            return np.array([labels[cell] for cell in cells], object)
        return undo_rounding(np.array([self._number(row, index) for row in self.rows]), variable)

    def output(self, name: str) -> Floats:
        return (
            self._output_at(self._columns[name]) if name in self._columns else np.full(len(self.rows), np.nan)
        )

    def _output_at(self, index: int) -> Floats:
        numbers = [math.nan if is_blank(row.cell(index)) else self._number(row, index) for row in self.rows]
        return np.array(numbers, np.float64)

    def _number(self, row: Row, index: int) -> float:
        try:
            # An apostrophe keeps a negative number from being taken for a formula.
            number = self._numbers.read(row.cell(index).removeprefix("'"))
        except AmbiguousNumberError as error:
            raise self._fault(
                row, index, f"{error}; name the decimal mark with --decimal , or --decimal ."
            ) from None
        except InputError as error:
            raise self._fault(row, index, f"{error}; write a plain number or remove the row") from None
        if not math.isfinite(number):
            raise self._fault(row, index, f"{row.cell(index)!r} is not finite; correct it or remove the row")
        return number

    def _fault(self, row: Row, index: int, problem: str) -> InputError:
        return InputError(f"line {row.line}, column {shorten(self._header.cells[index])!r}", problem)

    def check_unnamed_outputs(self) -> None:
        """Results under other headings would all be simulated again, out of the budget."""
        required = self._definition.required_outputs
        if self._options.incomplete == "simulate" or any(name in self._columns for name in required):
            return
        spare = [
            heading
            for index, heading in enumerate(self._header.cells)
            if heading and index not in self._columns.values() and _holds_results(self.rows, index)
        ]
        if spare:
            problem = f"there is no column {required[0]!r}, but there are numbers under {_quoted(spare)}"
            remedy = (
                f"pass --column {required[0]}=HEADING, or --incomplete simulate to have the rows simulated"
            )
            raise InputError(f"line {self._header.line}", f"{problem}; {remedy}")

    def settle_incomplete(self, outputs: dict[str, Floats]) -> Bools:
        """Which rows to keep. Those that are to be simulated again lose their outputs."""
        required = self._definition.required_outputs
        known = np.array([~np.isnan(outputs[name]) for name in required])
        incomplete: Bools = np.logical_and(known.any(axis=0), ~known.all(axis=0))
        lines = [row.line for row, is_incomplete in zip(self.rows, incomplete, strict=True) if is_incomplete]
        choice = self._options.incomplete
        if lines and choice == "refuse":
            name = required[int(known[:, incomplete.argmax()].argmin())]
            remedy = (
                "fill it in" if name in self._columns else f"name its column with --column {name}=HEADING"
            )
            problem = f"has some outputs but no {name!r}; {remedy}, or pass --incomplete skip or simulate"
            raise InputError(f"line {lines[0]}", problem)
        if lines:
            fate = "left out" if choice == "skip" else "to be simulated again"
            self.notes.append(f"{len(lines)} with only some outputs, {fate}: {name_lines(lines)}")
        for column in outputs.values():
            column[incomplete] = np.nan
        return ~incomplete if choice == "skip" else np.ones(len(self.rows), np.bool_)

    def extra_outputs(self) -> dict[str, Floats]:
        """The numeric columns that the study does not name, if they are wanted."""
        header = self._header.cells
        added = bookkeeping_columns(header)
        is_wanted = bool(added) if self._options.extra_outputs is None else self._options.extra_outputs
        taken = {*added, *self._columns, *self._definition.variables, *self._definition.required_outputs}
        taken |= {header[index] for index in self._columns.values()}
        spare = {cell: index for index, cell in enumerate(header) if cell and cell not in taken}
        extras = {}
        for name, index in spare.items() if is_wanted else ():
            cells = (row.cell(index) for row in self.rows)
            if all(is_blank(cell) or is_numeral(cell) for cell in cells) and _is_name(name):
                extras[name] = self._output_at(index)
        if ignored := [name for name in spare if name not in extras]:
            self.notes.append(f"columns left out: {_quoted(ignored)}")
        return extras


def _holds_results(rows: list[Row], index: int) -> bool:
    """Whether a column has numbers, other than plain digits such as those that count the runs."""
    return any(is_numeral(cell := row.cell(index)) and not cell.isdigit() for row in rows)


def _quoted(headings: list[str]) -> str:
    return shorten(", ".join(map(repr, headings)), 300)


def _is_name(text: str) -> bool:
    with suppress(InputError):
        return bool(check_name(text))
    return False
