"""Writes designs as CSV or JSON, at full precision."""

import csv
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.designs import Designs, Evaluations, Failures, Result
from manypeaks.client.formats.exchange.bookkeeping import (
    CHANCE_WORD,
    ESTIMATE_WORDS,
    OPTIONAL_WORDS,
    bookkeeping_prefix,
)
from manypeaks.client.formats.reader.names import guard_text
from manypeaks.client.formats.reader.text import escape_controls

Columns = Mapping[str, NDArray[Any]]
Cell = float | int | bool | str | None

_ROWS_AT_ONCE = 10_000


def to_columns(designs: Designs, records: Columns | None = None) -> Columns:
    """The id, a column for each variable and output under its name, then what else is known."""
    own = dict(designs.values)
    added: dict[str, NDArray[Any]] = {}
    if isinstance(designs, Evaluations):
        own |= designs.outputs
        added = {"feasible": designs.feasible, "violation": designs.violation}
    if isinstance(designs, Result):
        added |= {"family": designs.family, "front": designs.front}
        for word, columns in zip(ESTIMATE_WORDS, (designs.estimates, designs.errors), strict=True):
            added |= {f"{word}({name})": column for name, column in columns.items()}
    if isinstance(designs, Failures):
        added = {"reason": np.array(designs.reasons, object)}
    optional = dict(records or {})
    if isinstance(designs, Evaluations) and designs.excluded.any():
        optional = {"excluded": designs.excluded, **optional}
    analyses = np.array(getattr(designs, "analyses", ()), object)
    prefix, other_prefix = bookkeeping_prefix(own), bookkeeping_prefix(own, OPTIONAL_WORDS)
    return {
        f"{prefix}id": designs.ids,
        **_if_any("analysis", analyses, own),
        **own,
        **{prefix + word: column for word, column in added.items()},
        **_if_any(CHANCE_WORD, getattr(designs, "chances", analyses[:0]), own),
        **{other_prefix + word: column for word, column in optional.items()},
    }


def _if_any(word: str, column: NDArray[Any], own: Columns) -> Columns:
    """It has a prefix of its own, so that it renames no other column."""
    return {bookkeeping_prefix(own, [word]) + word: column} if len(column) else {}


def write_csv(columns: Columns, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row) for row in _rows(columns))


def write_json(columns: Columns, file: TextIO) -> None:
    """A list with an object for each row, one to a line."""
    file.write("[")
    for index, row in enumerate(_rows(columns)):
        cells = dict(zip(columns, row, strict=True))
        record = json.dumps(cells, ensure_ascii=False)
        if not record.isprintable():  # some control characters are escaped only along with all accents
            record = json.dumps(cells)
        file.write(f"{',' if index else ''}\n{record}")
    file.write("\n]\n")


def _rows(columns: Columns) -> Iterator[tuple[Cell, ...]]:
    count = len(next(iter(columns.values())))
    for start in range(0, count, _ROWS_AT_ONCE):
        yield from zip(
            *(_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()), strict=True
        )


def _cells(column: NDArray[Any]) -> list[Cell]:
    cells: list[Any] = column.tolist()
    return [cell if math.isfinite(cell) else None for cell in cells] if column.dtype.kind == "f" else cells


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        # The writer quotes a cell for a newline, but not for a lone carriage return.
        return guard_text(escape_controls(cell.replace("\r\n", "\n").replace("\r", "\n"), keep="\n\t"))
    return str(cell).lower() if isinstance(cell, bool) else cell
