"""Data frames of pandas and polars, out and in. They have the columns and the checks of files."""

import importlib
import logging
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, get_args

import numpy as np

from manypeaks.client.designs import Designs
from manypeaks.client.errors import InvalidInputError, needing_extra
from manypeaks.client.formats.exchange.exporting import to_columns
from manypeaks.client.formats.exchange.importing import EarlierRuns, Incomplete, ReadingOptions, read_table
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.headers import Header
from manypeaks.client.formats.reader.names import guard_text
from manypeaks.client.formats.reader.numbers import Exact
from manypeaks.client.formats.reader.tables import Table, Wanted
from manypeaks.client.status import Status
from manypeaks.core.errors import InputError, shorten, suggest

_LIBRARIES = ("pandas", "polars")
_INCOMPLETE = get_args(Incomplete)
# The checks speak of a file's lines and a command's flags. A row's line is its position, and the header's -1.
_IN_PYTHON = {
    r"^line -1: ": "",
    r"(^|: )line(?=s? \d)": r"\1row",
    r"--column ([^;]+?)=([^,;(]*[^,;( ])": r"columns={'\1': '\2'}",
    r"--incomplete skip or simulate": "incomplete='skip' or 'simulate'",
    r"--incomplete simulate": "incomplete='simulate'",
    r"--analysis NAME": "analysis='NAME'",
    r"--analysis": "`analysis`",
    r"name the decimal mark with --decimal .*": "give the column as numbers",
}


def to_frame(designs: Designs, library: str) -> Any:
    if library not in _LIBRARIES:
        raise InvalidInputError(f"library: is {shorten(repr(library))}; {suggest(str(library), _LIBRARIES)}")
    with needing_extra(library):
        module = importlib.import_module(library)
    # As objects, labels would be no text to polars.
    columns = to_columns(designs).items()
    return module.DataFrame({name: c.astype(str) if c.dtype.hasobject else c.copy() for name, c in columns})


def read_frame(
    frame: Any,
    status: Status,
    headings: Mapping[str, str],
    incomplete: Incomplete,
    extra_outputs: bool | None,
    analysis: str | None,
) -> EarlierRuns:
    """The runs in a frame, whose `lines` are their positions. What was left out is logged."""
    if incomplete not in _INCOMPLETE:
        raise InvalidInputError(f"incomplete: is {incomplete!r}; {suggest(str(incomplete), _INCOMPLETE)}")
    options = ReadingOptions(
        {name: str(heading) for name, heading in headings.items()},
        incomplete=incomplete,
        extra_outputs=extra_outputs,
        earlier=status.earlier_values,
        analysis=analysis,
    )
    try:
        runs = read_table(_FrameTable(_columns_of(frame)), status.definition, options)
    except InputError as error:
        raise InvalidInputError(_in_python(str(error))) from None
    for note in runs.notes:
        logging.getLogger(__name__).warning("note: %s", _in_python(note))
    return runs


class _FrameTable(Table):
    """Every row is a run: a frame has no titles, footers or slipped cells to look for."""

    def __init__(self, columns: list[Any]) -> None:
        names = ["" if column.name is None else str(column.name).strip() for column in columns]
        cells = zip(*(map(_to_cell, column.to_numpy()) for column in columns), strict=True)
        self._rows = [Row(position, list(row)) for position, row in enumerate(cells)]
        super().__init__(Header(Row(-1, names), names, "", (0, True)), Wanted(()), self.rows)

    def rows(self) -> Iterator[Row]:
        return (row for row in self._rows if any(row.cells))

    def other_numbers(self, columns: Collection[int]) -> Iterator[str]:
        return (row.cell(column) for row in self._rows for column in columns)


def _columns_of(frame: Any) -> list[Any]:
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        named = [level for level in index if level.name is not None and level.name not in frame.columns]
        return [*named, *(column for _, column in frame.items())]
    if hasattr(frame, "get_columns"):
        return list(frame.get_columns())
    kind = type(frame).__name__
    remedy = "call its `collect()`" if kind == "LazyFrame" else "`import_evaluations` takes plain columns"
    raise InvalidInputError(f"frame: is a {kind}, and no DataFrame of pandas or polars; {remedy}")


def _to_cell(value: object) -> str:
    if isinstance(value, str):
        return guard_text(value.strip())
    if isinstance(value, float | int | np.floating | np.integer) and not isinstance(value, bool):
        # Its shortest digits, so that 0.1 in single precision is still the listed 0.1.
        return Exact(str(value).removesuffix(".0")) if value == value else ""
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def _in_python(text: str) -> str:
    for pattern, replacement in _IN_PYTHON.items():
        text = re.sub(pattern, replacement, text)
    return text
