"""Decides what each line below a header is. It is a row only if it fits the table."""

import re
from collections.abc import Callable

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.breaks import TableBreaks
from manypeaks.client.formats.reader.entries import Kind, Row
from manypeaks.client.formats.reader.headers import Header
from manypeaks.client.formats.reader.shapes import Shape
from manypeaks.client.formats.reader.splitting import BLANKS, place_by_position, split_again
from manypeaks.client.formats.reader.vocabulary import is_value, is_word
from manypeaks.core.errors import InputError, shorten

_UNUSUAL = re.compile(r"[^\W\deEdD]|:")
# "12:00:01 saving" and "3 warnings", but not "3 did not converge".
_STAMPED_OR_COUNTED = re.compile(r"\s*(?:\S*\d[:/-]\d|\d+ (?:\w{3,}s|\w+\(s\)|warning|file)(?!\w))")

# Fortran starts a page with a 1 in the first column, and leaves out a line with a 0.
_PRINTER_CODE = re.compile(r"[01](?:\s*$|\s{2,}[^\s\d+.-])")


class Fitter:
    """Judges the lines of one table, from the top down."""

    def __init__(
        self, header: Header, shape: Shape, breaks: TableBreaks, is_label: Callable[[str], bool]
    ) -> None:
        """A line that starts with what `is_label` knows is a row, whatever the word."""
        self._header, self._shape, self._is_label = header, shape, is_label
        self._by_blanks = header.delimiter == BLANKS
        self._breaks = breaks
        self._in_footer = False

    def judge(self, row: Row) -> Row | None:
        """The row with its kind, or None for a drawn line or a repeat of the header.

        Raises `InputError` where cells have slipped, since a decimal comma may then have divided any cell.
        """
        cells, shape, breaks = row.cells, self._shape, self._breaks
        is_plain = shape.is_numbered and len(cells) == shape.width and cells[shape.lead][:1].isdigit()
        is_plain = is_plain and not (shape.lead and any(cells[: shape.lead]))
        if (
            is_plain
            and breaks.is_clear
            and breaks.latest_row
            and not (self._by_blanks and _UNUSUAL.search(row.text))
        ):
            breaks.latest_row = row
            return row
        if cells == self._header.row.cells or cells == self._header.names:
            breaks.note_header()
            self._in_footer = False
            return None
        if vocabulary.is_rule(cells) and not (shape.width == 1 and "*" in cells[0]):
            breaks.note_rule(row)
            return None
        row = self._classify(row)
        if self._by_blanks and breaks.is_amid_text(row):
            row = _as(row, "remark")
        if row.kind in ("remark", "total", "statistic"):
            self._in_footer |= row.kind != "remark"
            breaks.note_remark(row)
            return _as(row, "remark") if breaks.has_ended else row
        self._in_footer = False
        row = breaks.place(row)
        if row.kind == "slipped":
            raise InputError(f"line {row.line}", f"{row.doubt.removeprefix('it ')}; {row.remedy}")
        return row

    def _classify(self, row: Row) -> Row:
        first = next(filter(None, row.cells))
        is_known = self._is_label(first)
        is_counter = self._shape.counts_with_hash and first[1:].isdigit()
        if not is_known and ((vocabulary.is_comment(first) and not is_counter) or self._are_units(row)):
            return _as(row, "remark")
        if not is_known and self._is_heading(row):
            return _as(row, "remark")
        if self._by_blanks and len(row.cells) != self._shape.width:
            row = self._mend(row)
        if is_known:
            return self._measure(row)
        return self._among_numbered(row) if self._shape.is_numbered else self._among_named(row)

    def _is_heading(self, row: Row) -> bool:
        """Whether a line is a listing's own text, though it starts like a row."""
        latest, first = self._breaks.latest_row, row.cells[0]
        if self._by_blanks and first.startswith("**"):  # a banner, unless a number has overflowed
            is_full = len(row.cells) == self._shape.width and any(map(vocabulary.is_figure, row.cells))
            return bool(self._words_in(row)) if is_full else _is_mostly_words(row.cells)
        if self._by_blanks and latest and latest.text.startswith("  ") and _PRINTER_CODE.match(row.text):
            return True
        is_like_header = first == self._header.names[0] and not any(map(is_value, row.cells))
        return bool(first) and is_like_header and self._breaks.follows_gap(row)

    def _are_units(self, row: Row) -> bool:
        is_bracketed = all(cell[0] + cell[-1] in ("()", "[]") for cell in row.cells if cell)
        if not is_bracketed or self._breaks.latest_row:
            return False
        counts_columns = row.cells[1:] and row.cells == [f"({place + 1})" for place in range(len(row.cells))]
        return bool(counts_columns) or not all(map(is_value, row.cells))

    def _mend(self, row: Row) -> Row:
        width = self._shape.width
        row = split_again(row, width)
        if len(row.cells) < width and (cells := place_by_position(row, self._shape.spans)):
            # One gap shows that this row leaves cells blank, so it has not been cut off.
            return row._replace(cells=cells + [""] * (width - len(cells)) if "" in cells else cells)
        return row

    def _among_numbered(self, row: Row) -> Row:
        """A line of a table whose rows start with a number or a time."""
        shape, lead, first = self._shape, row.cell(self._shape.lead), next(filter(None, row.cells))
        is_numbered = is_value(lead) or (lead and len(row.cells) == shape.width and not self._words_in(row))
        # A footer's name may stand to the left of the table, in a column that is otherwise empty.
        if is_numbered and (first == lead or not vocabulary.names_footer(first)):
            return _as(row, "remark") if self._is_sentence(row) else self._measure(row)
        others = [row.cell(column) for column in shape.numeric if column != shape.lead]
        fits = (
            any(map(is_value, others)) and not any(map(is_word, others)) and not any(row.cells[shape.width :])
        )
        if vocabulary.TOTAL.match(first):
            return _as(row, "total" if fits and not self._is_short(row) else "statistic")
        if vocabulary.STATISTIC.match(first):
            return _as(row, "statistic")
        if not fits or self._in_footer or self._is_log(row):
            return _as(row, "remark")
        may_be_gap = not lead and (shape.lead not in shape.filled or not self._breaks.latest_row)
        if may_be_gap or vocabulary.STAGE.fullmatch(lead):
            return self._measure(row)
        if self._is_short(row):
            return _as(row, "remark")
        start = repr(shorten(lead)) if lead else "an empty cell"
        return _as(row, "odd", f"it starts with {start}, where the other rows have a number")

    def _among_named(self, row: Row) -> Row:
        """A line of a table whose rows start with a name."""
        width, first = self._shape.width, next(filter(None, row.cells))
        fits = len(row.cells) == width if self._by_blanks else not any(row.cells[width:])
        if width > 1 and sum(map(bool, row.cells)) == 1 and not is_value(first):
            return _as(row, "remark")
        if fits and not self._words_in(row) and not first.lower().startswith("elapsed"):
            row = self._measure(row)
            is_named_so = vocabulary.may_name_footer(row.cell(self._shape.lead))
            return _as(row, "footer?") if is_named_so and row.kind == "row" else row
        if self._is_log(row) or vocabulary.TOTAL.fullmatch(first) or vocabulary.AVERAGE.fullmatch(first):
            return _as(row, "remark")
        if not fits:
            is_cut = is_value(row.cells[-1]) if self._by_blanks else any(map(is_value, row.cells))
            is_cut = is_cut or (len(row.cells) < width and bool(vocabulary.FAILURE.fullmatch(row.cells[-1])))
            return self._measure(row) if is_cut else _as(row, "remark")
        if any(is_value(row.cell(column)) for column in self._shape.numeric):
            return self._measure(row)
        if not self._breaks.latest_row:
            return _as(row, "remark")
        self._breaks.note_remark(row)
        return _as(row, "broken", "it has words in place of numbers")

    def _measure(self, row: Row) -> Row:
        """A line that starts like a row."""
        width, length = self._shape.width, len(row.cells)
        mismatch = f"has {length} cells, but the header on line {self._header.row.line} has {width}"
        if length > width and not self._by_blanks:
            is_ragged = length != self._shape.usual_length and self._header.delimiter == ","
            if is_ragged or any(row.cells[width:]):
                remedy = (
                    f"put quotes around values that hold {self._header.delimiter!r}, or name every column"
                )
                return row._replace(kind="slipped", doubt=f"it {mismatch}", remedy=remedy)
        elif length > width:
            return _as(row, "broken", f"it {mismatch}")
        elif self._is_short(row):
            return _as(row, "short", f"it {mismatch}")
        elif self._by_blanks and (words := [w for w in self._words_in(row) if w[2:] and w != row.cells[0]]):
            return _as(row, "broken", f"it has {shorten(words[0])!r} in a column of numbers")
        return row

    def _is_sentence(self, row: Row) -> bool:
        """Whether a line is from a log, though it starts with a number or a time."""
        lead, latest = self._shape.lead, self._breaks.latest_row
        if vocabulary.FAILURE.search(row.text) or not _STAMPED_OR_COUNTED.match(row.text):
            return False
        if latest and self._by_blanks and ":" in row.cell(lead) and ":" not in latest.cell(lead):
            return True
        if not self._by_blanks:
            return len(row.cells) < self._shape.width and bool(re.search(r"[^\W\d]{3}", row.cell(lead)))
        numbers = [row.cell(column) for column in sorted(self._shape.numeric - {lead})] or row.cells[1:]
        words = set(filter(is_word, numbers))
        is_full = len(row.cells) == self._shape.width
        return bool(numbers) and is_word(numbers[0]) and (not is_full or 2 * len(words) > self._shape.width)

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


def _is_mostly_words(cells: list[str]) -> bool:
    return sum(map(is_word, cells)) >= max(1, sum(map(vocabulary.is_figure, cells)))


def _as(row: Row, kind: Kind, doubt: str = "") -> Row:
    return row._replace(kind=kind, doubt=doubt)
