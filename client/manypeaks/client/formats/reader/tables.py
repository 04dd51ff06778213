"""Finds a table in text, whatever its delimiter and whatever stands above its header."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from manypeaks.client.formats.reader.numbers import is_numeral, match_names
from manypeaks.client.formats.reader.text import fold
from manypeaks.core.errors import InputError

# Blanks come last: a title in words can look like a header that is split at blanks.
_DELIMITERS = (",", ";", "\t", "|", " ")
_MOST_HEADERS_TRIED = 200

# Spreadsheets run a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r])")


def guard_text(text: str) -> str:
    """Text for a CSV cell, such that no spreadsheet runs it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(cell: str) -> str:
    """The inverse of `guard_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


@dataclass(frozen=True)
class Row:
    """Cells without the spaces around them."""

    line: int  # where the row starts, from 1
    cells: list[str]

    def cell(self, index: int) -> str:
        """Empty beyond the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class TextTable:
    """A header and the rows below it, without empty ones and repeats of the header."""

    header: Row
    rows: list[Row]
    delimiter: str

    def check_widths(self) -> None:
        """Refuse rows whose cells have slipped, since they would be read under the wrong names."""
        width = len(self.header.cells)
        ragged = len({len(row.cells) for row in self.rows if len(row.cells) > 1}) > 1
        for row in self.rows:
            beyond = row.cells[width:]
            if any(beyond) or (beyond and ragged and self.delimiter == ","):
                problem = f"has {len(row.cells)} cells, but the header on line {self.header.line} has {width}"
                remedy = f"put quotes around values that hold {self.delimiter!r}, or name every column"
                raise InputError(f"line {row.line}", f"{problem}; {remedy}")


def find_table(text: str, names: Collection[str], within: int | None = None) -> TextTable | None:
    """The table whose header, in the first lines or anywhere, holds most of these names; None if none."""
    lines = [f"{line}\n" for line in text.split("\n")]
    starts = list(islice(_lines_naming(lines[:within], names), _MOST_HEADERS_TRIED))
    scores = {
        (delimiter, start): _header_score(lines, start, delimiter, names)
        for delimiter in _DELIMITERS
        for start in starts
    }
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or not scores[best][0]:
        return None
    delimiter, start = best
    header, *rows = _rows(lines, start, delimiter)
    names_row = _header_cells(header, delimiter)
    return TextTable(
        Row(header.line, names_row), [row for row in rows if row.cells != header.cells], delimiter
    )


def _lines_naming(lines: list[str], names: Collection[str]) -> Iterator[int]:
    """A quick sieve for the lines that could be a header, or the start of one with wrapped cells."""
    words = {max(re.split(r'[ _"-]', fold(name)), key=len) for name in names}
    for index, line in enumerate(lines):
        folded = line.lower() if line.isascii() else fold(line)
        if line.count('"') % 2 or any(word in folded for word in words):
            yield index


def _header_score(lines: list[str], start: int, delimiter: str, names: Collection[str]) -> tuple[int, bool]:
    """How many names a line holds, and whether numbers follow it."""
    rows = _rows(lines, start, delimiter)
    try:
        header = next(rows, None)
    except InputError:
        return 0, False
    cells = _header_cells(header, delimiter) if header else []
    count = len(match_names(names, cells))
    try:
        below = next(rows, None) if count else None
    except InputError:
        below = None
    if delimiter == " " and (below is None or len(below.cells) != len(cells)):
        return 0, False
    return count, below is not None and any(map(is_numeral, below.cells))


def _header_cells(row: Row, delimiter: str) -> list[str]:
    cells = [unguard_text(cell) for cell in row.cells]
    # Solvers mark their header as a comment.
    return cells[1:] if delimiter == " " and cells[0] in ("#", "%") else cells


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    source = (lines[index] for index in range(start, len(lines)))
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    line = start + 1
    try:
        for cells in reader:
            # An open quote swallows the rest of the file, with its last newline.
            if start + reader.line_num == len(lines) and cells and cells[-1].endswith("\n"):
                raise csv.Error
            stripped = [cell.strip().rstrip("\0") for cell in cells]
            if any(stripped):
                yield Row(line, stripped)
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}", "opens a quote that is never closed; close or remove it") from None
