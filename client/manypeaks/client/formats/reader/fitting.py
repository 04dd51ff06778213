"""Decides what each line below a header is. It is a row only if it fits the table."""

import re
from collections.abc import Callable

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.entries import Kind, Row
from manypeaks.client.formats.reader.headers import Header
from manypeaks.client.formats.reader.numbers import is_numeral
from manypeaks.client.formats.reader.shapes import Shape
from manypeaks.client.formats.reader.splitting import BLANKS, place_by_position, split_again, ways_to_split
from manypeaks.client.formats.reader.vocabulary import is_value, is_word
from manypeaks.core.errors import InputError, shorten

_LETTER = re.compile(r"[^\W\deEdD]")


class Fitter:
    """Judges the lines of one table, from the top down."""

    def __init__(self, header: Header, shape: Shape, is_label: Callable[[str], bool]) -> None:
        """A line that starts with what `is_label` knows is a row, whatever the word."""
        self._header, self._shape, self._is_label = header, shape, is_label
        self._by_blanks = header.delimiter == BLANKS
        self._is_numbered = shape.lead in shape.numeric
        self._has_rows = False
        self._heading: Row | None = None  # a later line that may head another table
        self._is_other_table = False  # it surely does
        self._latest_remark: Row | None = None

    def judge(self, row: Row) -> Row | None:
        """The row with its kind, or None for a drawn line or a repeat of the header."""
        cells = row.cells
        is_usual = self._is_numbered and self._has_rows and not self._heading
        is_plain = len(cells) == self._shape.width and cells[self._shape.lead][:1].isdigit()
        if is_usual and is_plain and not (self._by_blanks and _LETTER.search(row.text)):
            return row
        if cells == self._header.row.cells or cells == self._header.names:
            self._heading, self._is_other_table = None, False
            return None
        if vocabulary.is_rule(cells) and not (self._shape.width == 1 and "*" in cells[0]):
            self._note_rule(row)
            return None
        row = self._classify(row)
        if row.kind in ("remark", "total", "statistic"):
            return row
        self._has_rows = True
        return self._under_heading(row, self._heading) if self._heading else row

    def _classify(self, row: Row) -> Row:
        first = next(filter(None, row.cells))
        is_known = self._is_label(first)
        if vocabulary.is_comment(first) and not is_known and not self._is_counter(first):
            return self._remark(row)
        if self._by_blanks and len(row.cells) != self._shape.width:
            row = self._mend(row)
            first = next(filter(None, row.cells))
        if is_known:
            return self._measure(row)
        if kind := self._footer_kind(first):
            return _as(row, kind, f"the row {shorten(first)!r} may be a statistic of the others")
        if not self._is_numbered:
            return self._among_named(row, first)
        lead = row.cell(self._shape.lead)
        if is_value(lead) or (lead and len(row.cells) == self._shape.width and not self._words_in(row)):
            return self._measure(row)
        return self._among_numbered(row, lead)

    def _is_counter(self, cell: str) -> bool:
        return self._shape.counts_with_hash and cell[1:].isdigit()

    def _mend(self, row: Row) -> Row:
        row = split_again(row, self._shape.width)
        if len(row.cells) < self._shape.width and (cells := place_by_position(row, self._shape.spans)):
            return row._replace(cells=cells)
        return row

    def _footer_kind(self, label: str) -> Kind | None:
        if vocabulary.TOTAL.match(label):
            return "total"
        if vocabulary.STATISTIC.match(label) if self._is_numbered else vocabulary.AVERAGE.fullmatch(label):
            return "statistic"
        return "extreme" if vocabulary.EXTREME.fullmatch(label) else None

    def _among_numbered(self, row: Row, lead: str) -> Row:
        """A line that lacks the number or time with which the rows start."""
        others = [row.cell(column) for column in self._shape.numeric if column != self._shape.lead]
        if any(map(is_word, others)) or not any(map(is_value, others)) or self._is_log(row):
            return self._remark(row)
        if vocabulary.STAGE.fullmatch(lead) or not (lead or self._shape.lead in self._shape.filled):
            return self._measure(row)
        if any(row.cells[self._shape.width :]) or self._is_short(row):
            return self._remark(row)
        return _as(row, "odd", f"it starts with {shorten(lead)!r}, where the other rows have a number")

    def _among_named(self, row: Row, first: str) -> Row:
        """A line of a table whose rows start with a name."""
        width, words = self._shape.width, self._words_in(row)
        is_alone = width > 1 and sum(map(bool, row.cells)) == 1
        fits = len(row.cells) == width if self._by_blanks else not any(row.cells[width:])
        if is_alone and not is_value(first):
            return self._remark(row)
        if fits and not words and not first.lower().startswith("elapsed"):
            return self._measure(row)
        if self._is_log(row):
            return self._remark(row)
        if not fits:
            is_cut = is_value(row.cells[-1]) if self._by_blanks else any(map(is_value, row.cells))
            return self._measure(row) if is_cut else self._remark(row)
        if any(is_value(row.cell(column)) for column in self._shape.numeric):
            return self._measure(row)
        self._remark(row)
        return (
            _as(row, "broken", "it has words in place of numbers") if self._has_rows else _as(row, "remark")
        )

    def _measure(self, row: Row) -> Row:
        """A line that starts like a row."""
        width, length = self._shape.width, len(row.cells)
        if self._is_sentence(row):
            return _as(row, "remark")
        mismatch = f"has {length} cells, but the header on line {self._header.row.line} has {width}"
        if length > width and not self._by_blanks:
            # One slipped row casts doubt on all, since a decimal comma may have divided any cell.
            is_ragged = length != self._shape.usual_length and self._header.delimiter == ","
            if is_ragged or any(row.cells[width:]):
                remedy = (
                    f"put quotes around values that hold {self._header.delimiter!r}, or name every column"
                )
                raise InputError(f"line {row.line}", f"{mismatch}; {remedy}")
        elif length > width:
            return _as(row, "broken", f"it {mismatch}")
        elif self._is_short(row):
            return _as(row, "short", f"it {mismatch}")
        elif self._by_blanks and (words := [w for w in self._words_in(row) if w[2:] and w != row.cells[0]]):
            return _as(row, "broken", f"it has {shorten(words[0])!r} in a column of numbers")
        return row

    def _is_sentence(self, row: Row) -> bool:
        """Whether a line is prose that happens to start with a number or a time."""
        if not self._is_numbered or vocabulary.FAILURE.search(row.text):
            return False
        numbers, is_full = sum(map(is_numeral, row.cells)), len(row.cells) == self._shape.width
        if not self._by_blanks:
            return not is_full and not numbers and bool(re.search(r"[^\W\d]{3}", row.text))
        words = {*self._words_in(row), *filter(is_word, row.cells[self._shape.width :])}
        return len(words) > numbers if is_full else len(words) >= max(numbers, 1)

    def _is_short(self, row: Row) -> bool:
        """Cells may be left off the end where they are often empty, as notes and monthly sums are."""
        missing = range(len(row.cells), self._shape.width)
        is_placed = not self._by_blanks or (missing and place_by_position(row, self._shape.spans))
        return not (self._shape.filled if is_placed else self._shape.numeric).isdisjoint(missing)

    def _words_in(self, row: Row) -> list[str]:
        return [row.cell(column) for column in sorted(self._shape.numeric) if is_word(row.cell(column))]

    def _is_log(self, row: Row) -> bool:
        is_assignment = any(cell.endswith((":", "=")) for cell in row.cells)
        return is_assignment or bool(vocabulary.LOG_WORD.match(next(filter(None, row.cells))))

    def _remark(self, row: Row) -> Row:
        self._latest_remark = row
        if self._has_rows and self._could_be_header(row):
            self._heading, self._is_other_table = row, False
        return _as(row, "remark")

    def _could_be_header(self, row: Row) -> bool:
        mark = vocabulary.COMMENT_MARK.match(row.text or row.cells[0])
        if self._by_blanks:
            ways = [cells for cells, _ in ways_to_split(row.text[mark.end() if mark else 0 :])]
        else:
            ways = [[row.cells[0].lstrip("#%!/ "), *row.cells[1:]]]
        width = sum(map(bool, self._header.names))
        # A comment is prose, unless it starts as the header does.
        return any(
            sum(map(bool, cells)) == width and not any(map(is_value, cells))
            for cells in ways
            if not mark or cells[:1] == self._header.names[:1]
        )

    def _note_rule(self, rule: Row) -> None:
        """ngspice prints further columns as tables of their own, each underlined and led by the same two."""
        heading = self._latest_remark
        if heading and heading.line == rule.line - 1 and self._has_rows:
            shared = [cell for cell in heading.cells if cell in self._header.names]
            if shared and shared == self._header.names[:2][: len(shared)] == heading.cells[: len(shared)]:
                self._heading, self._is_other_table = heading, True

    def _under_heading(self, row: Row, heading: Row) -> Row:
        if self._is_other_table:
            return _as(row, "remark")
        if row.line == heading.line:
            return row
        return _as(row, "broken", f"line {heading.line} holds no numbers, and may start a second table")


def _as(row: Row, kind: Kind, doubt: str = "") -> Row:
    return row._replace(kind=kind, doubt=doubt)
