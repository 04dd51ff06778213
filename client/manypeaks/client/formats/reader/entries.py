"""What the reader hands on: rows of cells, single values, and notes on what it left out."""

from collections import defaultdict
from typing import Literal, NamedTuple

# What a line below a header is. Outputs and imports each decide what to do with the doubtful kinds.
Kind = Literal[
    "row",
    "gap",  # an empty cell
    "remark",  # units, a comment, or a log line
    "foreign",  # a row of another table
    "total",
    "statistic",  # a mean or the like
    "footer?",  # named like one, among rows that have names too
    "odd",  # starts unlike the other rows
    "short",
    "slipped",  # has too many cells, between delimiters
    "broken",
]

# The cells of a sheet that are in use, by line from 1 and by column from 0.
Cells = dict[int, dict[int, str]]

_MOST_LINES_NAMED = 10


class Row(NamedTuple):
    """Cells without the spaces around them."""

    line: int  # where the row starts, from 1
    cells: list[str]
    text: str = ""  # the line itself, where blanks divide it
    kind: Kind = "row"
    doubt: str = ""  # why it is of a doubtful kind
    remedy: str = ""  # what a rule for an output can do about that

    def cell(self, index: int) -> str:
        """Empty beyond the end of a short row."""
        return self.cells[index] if index < len(self.cells) else ""


class Entry(NamedTuple):
    """One value, as it is written."""

    name: str
    text: str
    line: int  # 0 if unknown
    kind: Kind = "row"
    doubt: str = ""


def name_lines(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:_MOST_LINES_NAMED])) + (", ..." if lines[_MOST_LINES_NAMED:] else "")
    return f"line {shown}" if len(lines) == 1 else f"lines {shown}"


class LineNotes:
    """Notes that each apply to some lines of a file."""

    def __init__(self) -> None:
        self._lines: dict[str, list[int]] = defaultdict(list)

    def add(self, note: str, line: int) -> None:
        if len(self._lines[note]) <= _MOST_LINES_NAMED:
            self._lines[note].append(line)

    def leave_out(self, row: Row) -> None:
        what = "rows of other tables" if row.kind == "foreign" else "units, remarks or totals"
        self.add(f"left out as {what}", row.line)

    def texts(self) -> list[str]:
        return [f"{note}: {name_lines(lines)}" for note, lines in self._lines.items()]
