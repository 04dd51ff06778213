"""Reads earlier runs from a file. The whole file is checked before any of it is used."""

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.formats.exchange.analyses import Analyses, RowAnalyses
from manypeaks.client.formats.exchange.bookkeeping import bookkeeping_columns, find_added, record_columns
from manypeaks.client.formats.exchange.cells import (
    LabelColumn,
    NumberColumn,
    SpareColumn,
    find_active_blank,
    undo_rounding,
)
from manypeaks.client.formats.exchange.records import RecordColumns, records_where
from manypeaks.client.formats.exchange.source import find_columns, open_table
from manypeaks.client.formats.reader.entries import LineNotes, Row, name_lines
from manypeaks.client.formats.reader.names import fold
from manypeaks.client.formats.reader.numbers import DecimalMark, NumberReader
from manypeaks.client.formats.reader.states import StateColumns
from manypeaks.client.formats.reader.tables import Table
from manypeaks.client.formats.reader.vocabulary import AVERAGE, NO_VALUE, TOTAL
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import InputError, shorten
from manypeaks.v1.records import Record

# What to do with rows that have only some required outputs.
Incomplete = Literal["keep", "refuse", "skip", "simulate"]
_FATES = {"keep": "kept as evidence", "skip": "left out", "simulate": "to be simulated again"}


@dataclass(frozen=True)
class ReadingOptions:
    """Answers to what a file may leave open."""

    headings: Mapping[str, str] = field(default_factory=dict)  # the study's name to the file's
    decimal: DecimalMark | None = None
    encoding: str | None = None
    incomplete: Incomplete = "keep"
    extra_outputs: bool | None = None  # None: only if the file is an export
    sheet: str | None = None
    earlier: Mapping[str, Value] = field(default_factory=dict)  # for an export from before these were added
    analysis: str | None = None  # of which all rows are runs


@dataclass(frozen=True)
class EarlierRuns:
    """The arguments of `Study.import_evaluations`, with where they came from."""

    values: dict[str, NDArray[Any]]
    outputs: dict[str, Floats]
    lines: Sequence[int]  # of each row in the file
    notes: list[str]  # what was left out or taken for granted
    analyses: Analyses  # of which each row is a run; "" for a whole design
    records: Sequence[Record] = ()

    def where(self, keep: Bools) -> "EarlierRuns":
        if keep.all():
            return self
        return EarlierRuns(
            values={name: column[keep] for name, column in self.values.items()},
            outputs={name: column[keep] for name, column in self.outputs.items()},
            lines=np.array(self.lines)[keep].tolist(),
            notes=self.notes,
            analyses=self.analyses[keep],
            records=records_where(self.records, keep),
        )


def read_runs(content: Path | bytes, definition: StudyDefinition, options: ReadingOptions) -> EarlierRuns:
    """The runs in a file, or `InputError` naming the line, the cause and the remedy."""
    table = open_table(content, definition, options.headings, options.encoding, options.sheet)
    return read_table(table, definition, options)


def read_table(table: Table, definition: StudyDefinition, options: ReadingOptions) -> EarlierRuns:
    sheet = _Sheet(table, definition, options)
    sheet.read()
    sheet.check_unnamed_outputs()
    values, outputs = sheet.values(), sheet.outputs()
    sheet.check_blanks(values)
    analyses = sheet.analyses.settle(len(sheet.lines))
    keep = sheet.analyses.leave_out_others(analyses, outputs, np.array(sheet.lines))
    outputs |= sheet.extra_outputs()
    sheet.note_further_outputs(outputs)
    keep &= sheet.settle_incomplete(outputs, analyses)
    records = sheet.records.to_records() if sheet.records else ()
    notes = sheet.notes + sheet.analyses.notes
    return EarlierRuns(values, outputs, sheet.lines, notes, analyses, records).where(keep)


class _Sheet:
    """Turns the rows of a table into columns."""

    def __init__(self, table: Table, definition: StudyDefinition, options: ReadingOptions) -> None:
        self._table, self._definition, self._options = table, definition, options
        self._headings = headings = table.header.names
        added = bookkeeping_columns(headings)
        self._assumed = options.earlier if added else {}
        self._places = places = find_columns(table, definition, options.headings, optional=self._assumed)
        self._required = [places[name] for name in definition.analysis_set.owners if name in places]
        labels = {name: v.labels for name, v in definition.variables.items() if v.labels and name in places}
        others = table.other_numbers([place for name, place in places.items() if name not in labels])
        numbers = NumberReader(others, options.decimal, table.header.delimiter, typed_by_people=True)
        always_on = {name for name, variable in definition.variables.items() if variable.active is None}
        self._numbers = numbers
        self._columns = {
            name: LabelColumn(place, headings[place], labels[name], may_be_blank=name not in always_on)
            if name in labels
            else NumberColumn(place, headings[place], numbers, may_be_blank=name not in always_on)
            for name, place in places.items()
        }
        keeps_extras = bool(added) or not definition.scored_outputs  # samples have no other outputs
        self._keeps_extras = keeps_extras if options.extra_outputs is None else options.extra_outputs
        taken = {*added, *places, *definition.variables, *definition.required_outputs}
        formulas = [h for h in headings if fold(h) in map(fold, definition.formulas) and h not in places]
        taken |= {*formulas}
        of_records = record_columns(headings)
        taken |= {headings[place] for place in (*places.values(), *of_records.values())}
        self._spare = {
            heading: SpareColumn(place, heading, numbers)
            for place, heading in enumerate(headings)
            if heading and heading not in taken
        }
        self._of_analysis = find_added(self._spare, "analysis") if added or definition.analyses else None
        self._of_excluded = find_added(self._spare, "excluded") if added else None
        place = headings.index(self._of_analysis) if self._of_analysis else None
        self.analyses = RowAnalyses(definition, place, options.analysis)
        self._states = StateColumns(headings, [*places.values(), *of_records.values()])
        self._line_notes = LineNotes()
        self.records = RecordColumns(of_records, numbers, self._line_notes) if of_records else None
        self.lines = array("q")
        self.notes = [
            f"column {headings[place]!r} was read as {name!r}"
            for name, place in places.items()
            if fold(headings[place]) != fold(options.headings.get(name, name))
        ]
        self.notes += [
            f"this export is from before {name!r} was added, so its rows have {value!r}"
            for name, value in self._assumed.items()
            if name not in places
        ]
        if formulas and not added:
            self.notes.append(
                f"columns left out, since their formulas are computed anew: {_quoted(formulas)}"
            )

    def read(self) -> None:
        reads_spare = self._keeps_extras or not self._required
        columns: list[LabelColumn | NumberColumn | RowAnalyses]
        columns = [*self._columns.values(), *(self._spare.values() if reads_spare else ()), self.analyses]
        first_remark = 0
        last_rows: deque[Row] = deque(maxlen=2)
        for row in self._table.rows():
            if row.kind != "row" and not self._accepts_doubtful(row):
                first_remark = first_remark or row.line
            elif not self._states or self._is_result(row):
                self.lines.append(row.line)
                last_rows.append(row)
                for column in columns:
                    column.add(row)
                if self.records:
                    self.records.add(row)
        self._check_last_row(*last_rows)
        self.notes += self._line_notes.texts()
        if example := self._numbers.first_negated:
            self.notes.append(f"numbers such as {example!r} were read as negative")
        if first_remark and not self.lines:
            raise InputError(f"line {first_remark}", "holds no numbers; give a row of values for each run")

    def _check_last_row(self, *rows: Row) -> None:
        """A footer may have its name at the right, where other rows have a note or nothing."""
        for place, cell in enumerate(rows[1].cells if rows[1:] else ()):
            is_footer = TOTAL.fullmatch(cell) or AVERAGE.fullmatch(cell)
            if is_footer and place not in self._places.values() and cell != rows[0].cell(place):
                self._line_notes.add(f"read as a run, though it says {cell!r}", rows[1].line)

    def _accepts_doubtful(self, row: Row) -> bool:
        if row.kind == "odd":
            self._line_notes.add("read as runs, though they start unlike the other rows", row.line)
            return True
        if row.kind not in ("short", "broken", "foreign"):
            self._line_notes.leave_out(row)
            return False
        # Cells that have slipped can do no harm where the row claims to be no result.
        is_claimed = any if self._options.incomplete == "keep" or self._definition.analyses else all
        if row.kind == "short" and not (self._required and is_claimed(self._known_outputs(row))):
            return True
        raise InputError(f"line {row.line}", f"{row.doubt.removeprefix('it ')}; mend or remove the row")

    def _known_outputs(self, row: Row) -> list[bool]:
        return [not NO_VALUE.fullmatch(row.cell(place)) for place in self._required]

    def _is_result(self, row: Row) -> bool:
        """A run that was cut off may still have a number, as a pruned trial has its last estimate."""
        state, reason = self._states.judge(row)
        if state == "good" or (self._definition.scored_outputs and not any(self._known_outputs(row))):
            return True
        if state == "unknown":
            self._line_notes.add("read as results, though their state is not known to mean success", row.line)
            return True
        self._line_notes.add(f"left out, since {reason}", row.line)
        return False

    def values(self) -> dict[str, NDArray[Any]]:
        values: dict[str, NDArray[Any]] = {}
        for name, variable in self._definition.variables.items():
            if name not in self._columns:
                values[name] = np.full(
                    len(self.lines),
                    self._assumed.get(name, variable.only_value),
                    object if variable.labels else float,
                )
            else:
                cells = self._columns[name].to_array()
                values[name] = cells if variable.labels else undo_rounding(cells, variable)
        return values

    def check_blanks(self, values: dict[str, NDArray[Any]]) -> None:
        """A variable may be left empty only where it is switched off."""
        if blank := find_active_blank(self._definition, values):
            row, name = blank
            place = f"line {self.lines[row]}, column {shorten(self._headings[self._places[name]])!r}"
            problem = f"is empty, though {shorten(str(self._definition.variables[name].active))} holds there"
            raise InputError(place, f"{problem}; fill it in or remove the row")

    def outputs(self) -> dict[str, Floats]:
        names = dict.fromkeys([*self._definition.analysis_set.owners, *self._options.headings])
        return {
            name: self._columns[name].to_array()
            if name in self._columns
            else np.full(len(self.lines), math.nan)
            for name in names
            if name not in self._definition.variables
        }

    def check_unnamed_outputs(self) -> None:
        """Results under other headings would all be simulated again, out of the budget."""
        if self._options.incomplete == "simulate" or self._required or not self._definition.required_outputs:
            return
        if spare := [heading for heading, column in self._spare.items() if column.holds_results]:
            of_analysis = self._definition.analysis_set.outputs.get(self._options.analysis or "")
            name = (of_analysis or self._definition.required_outputs)[0]
            problem = f"there is no column {name!r}, but there are numbers under {_quoted(spare)}"
            remedy = f"pass --column {name}=HEADING, or --incomplete simulate to have the rows simulated"
            remedy += f"; to add a further output to known designs, pass --column {spare[0]}={spare[0]}"
            raise InputError(f"line {self._table.header.row.line}", f"{problem}; {remedy}")

    def settle_incomplete(self, outputs: dict[str, Floats], analyses: Analyses) -> Bools:
        """Which rows to keep. Those that are to be simulated again lose their outputs."""
        lacking, has_some = {}, np.zeros(len(self.lines), np.bool_)
        for name in self._definition.required_outputs:
            has_some |= ~np.isnan(outputs[name])
            lacking[name] = np.isnan(outputs[name]) & self.analyses.owes(analyses, name)
        incomplete: Bools = has_some & np.any(list(lacking.values()), axis=0)
        if incomplete.any():
            self._report_incomplete({name: rows & incomplete for name, rows in lacking.items()}, incomplete)
        if self._options.incomplete == "simulate":
            analyses[incomplete] = ""
            for column in outputs.values():
                column[incomplete] = np.nan
        return ~incomplete if self._options.incomplete == "skip" else np.ones(len(self.lines), np.bool_)

    def _report_incomplete(self, lacking: dict[str, Bools], incomplete: Bools) -> None:
        lines, choice = [self.lines[row] for row in np.flatnonzero(incomplete)], self._options.incomplete
        if choice == "refuse":
            name = next(name for name, rows in lacking.items() if rows[incomplete.argmax()])
            remedy = "fill it in" if name in self._places else f"name its column with --column {name}=HEADING"
            problem = f"has some outputs but no {name!r}; {remedy}, or pass --incomplete skip or simulate"
            raise InputError(f"line {lines[0]}", problem)
        self.notes.append(f"{len(lines)} with only some outputs, {_FATES[choice]}: {name_lines(lines)}")
        if absent := [name for name, rows in lacking.items() if rows.any() and name not in self._places]:
            remedy = f"if it has another heading, import again with --column {absent[0]}=HEADING"
            self.notes.append(f"there is no column {_quoted(absent)}; {remedy}")

    def note_further_outputs(self, outputs: dict[str, Floats]) -> None:
        """A design that is still to be simulated cannot hold any."""
        owners = self._definition.analysis_set.owners
        has_own = np.any([np.isfinite(outputs[name]) for name in owners], axis=0)
        has_other = np.any([np.isfinite(outputs[name]) for name in outputs.keys() - owners], axis=0)
        if owners and (lines := [self.lines[row] for row in np.flatnonzero(has_other & ~has_own)]):
            fate = "which are kept only for designs that have a result"
            self.notes.append(f"{len(lines)} with only further outputs, {fate}: {name_lines(lines)}")

    def extra_outputs(self) -> dict[str, Floats]:
        """The numeric columns that the study does not name, if they are wanted."""
        wanted = self._spare.items() if self._keeps_extras else ()
        used = [self._of_analysis] * self.analyses.is_stated
        extras = {
            name: column.to_array() for name, column in wanted if column.could_be_output and name not in used
        }
        for name in extras:
            if self._headings.count(name) > 1:
                problem = f"has two columns {shorten(name)!r}; rename or remove one"
                raise InputError(f"line {self._table.header.row.line}", problem)
        if ignored := [name for name in self._spare if name not in (*extras, *used, self._of_excluded)]:
            self.notes.append(f"columns left out: {_quoted(ignored)}")
        return extras


def _quoted(headings: list[str]) -> str:
    return shorten(", ".join(map(repr, headings)), 300)
