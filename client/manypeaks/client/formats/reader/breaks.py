"""Where a table ends: at text that stands apart from it and has rows of its own, or until its header returns.

Rows below such text are left out only if they cannot well be this table's. If they could, they are in doubt.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.advice import literal
from manypeaks.client.formats.reader.alignment import align
from manypeaks.client.formats.reader.entries import Kind, Row
from manypeaks.client.formats.reader.headers import Header
from manypeaks.client.formats.reader.numbers import possible_values
from manypeaks.client.formats.reader.shapes import Shape
from manypeaks.client.formats.reader.splitting import BLANKS, ways_to_split, word_spans

_PROSE = re.compile(r"\b(?:\w{3,}ed|\w{3,}ing|is|was|has|not|the|to)\b", re.IGNORECASE)
_SPACED_OUT = re.compile(r"(?<=\b[A-Z]) (?=[A-Z]\b)")
_PAGE_WORD = re.compile(r"\b(?:PAGE|CONT)\b")
_REMARKS_KEPT = 6


class _Break(NamedTuple):
    doubt: str  # why the rows below may be another table's
    remedy: str = ""
    is_sure: bool = False


class TableBreaks:
    """Follows the text between the rows of a table."""

    def __init__(
        self, header: Header, shape: Shape, wanted: Collection[str], chosen: Collection[int]
    ) -> None:
        """`wanted` are the names that are read, and `chosen` the lines of titles that are asked for."""
        self._header, self._shape, self._wanted, self._chosen = header, shape, set(wanted), chosen
        self.latest_row: Row | None = None
        self.is_clear = True  # nothing stands between the latest row and the next
        self._latest_other: Row | None = None  # a row of another table, if one came since
        self._remarks: list[Row] = []  # since the latest row of any table: the first, and the last few
        self._rules: set[int] = set()  # the drawn lines among them
        self._break: _Break | None = None
        self._other_title: _Break | None = None

    @property
    def has_ended(self) -> bool:
        return bool(self._break and self._break.is_sure)

    def note_header(self) -> None:
        if self._remarks and self._stands_apart():
            self._other_title = self._compare_titles()
        self._break, self._latest_other = self._other_title, None
        self._forget_remarks()

    def note_remark(self, row: Row) -> None:
        if self.latest_row:
            self._remarks = [*self._remarks[:1], *self._remarks[1:][-_REMARKS_KEPT:], row]
            self.is_clear = False

    def note_rule(self, rule: Row) -> None:
        if self._remarks:
            self._rules.add(rule.line)

    def follows_gap(self, row: Row) -> bool:
        """Whether more empty lines stand above this one than between the rows."""
        above = self._latest_other or self.latest_row
        return bool(above and row.line > above.line + self._shape.spacing)

    def is_amid_text(self, row: Row) -> bool:
        """Whether a line of words belongs to text that stands apart, though it starts with a number."""
        if row.kind not in ("short", "broken") or not self._remarks or not self._stands_apart():
            return False
        is_worded = sum(map(vocabulary.is_word, row.text.split())) > 2
        tells_of_a_run = vocabulary.FAILURE.search(row.text) or _PROSE.search(row.text)
        return is_worded and not tells_of_a_run and self._goes_on(row) is False

    def place(self, row: Row) -> Row:
        """The row, marked as another table's or as in doubt if it is below a break."""
        if self.has_ended:
            self._break = self._after_other_table(row) or self._break
        elif self._remarks and not self._break:
            self._break = self._find_break(row)
        self._forget_remarks()
        if not self._break:
            self.latest_row = row
            return row
        self._latest_other = row
        kind: Kind = "foreign" if self.has_ended else "slipped" if row.kind == "slipped" else "broken"
        return row._replace(kind=kind, doubt=self._break.doubt, remedy=self._break.remedy)

    def _forget_remarks(self) -> None:
        self._remarks, self._rules, self.is_clear = [], set(), not self._break

    def _find_break(self, row: Row) -> _Break | None:
        if found := self._other_header(row):
            return found
        first, goes_on = self._remarks[0], self._goes_on(row)
        is_title = self._stands_apart() and not vocabulary.is_comment(first.cells[0])
        is_plain = not any(_PROSE.search(line.text) for line in (row, *self._remarks))
        is_ours = any(name in line.text for line in self._remarks for name in self._wanted)
        if is_title and is_plain and not is_ours and goes_on is False and not _may_be_a_row(row):
            return _ending_at(first)
        for remark in self._remarks:
            if self._could_head_these_rows(remark) and not (goes_on and _PROSE.search(remark.text)):
                return _perhaps_ending_at(remark)
        is_title = is_title and not any(map(vocabulary.is_figure, first.cells))
        names_footers = vocabulary.HINT_OF_MEAN.search(first.text) or vocabulary.TOTAL.match(first.text)
        is_other = goes_on is False or (names_footers and self.follows_gap(first)) or row.kind == "slipped"
        return _perhaps_ending_at(first) if is_title and is_other else None

    def _after_other_table(self, row: Row) -> _Break | None:
        """A history may go on below another table, without a header."""
        if found := self._other_header(row):
            return found
        assert self._latest_other
        is_new = self._remarks or len(row.cells) != len(self._latest_other.cells)
        if is_new and row.kind == "row" and self._goes_on(row) is not False:
            doubt = f"it fits the header on line {self._header.row.line}, but is below another table"
            return _Break(doubt, self._break.remedy if self._break else "")
        return None

    def _other_header(self, row: Row) -> _Break | None:
        """The break at a line that names the columns of this row."""
        may_be_next = row.kind == "row" and self._goes_on(row)
        for remark in reversed(self._remarks):
            names = [] if may_be_next and _PROSE.search(remark.text) else self._names_over(remark, row)
            if names and (found := self._break_at_header(remark, names, row)):
                return found
        return None

    def _break_at_header(self, line: Row, names: list[str], row: Row) -> _Break | None:
        starts_alike = names[0] == self._header.names[0]
        # ngspice prints further columns as tables of their own, each underlined and led by the same two.
        is_sequel = starts_alike and line.line + 1 in self._rules
        index = self._header.names[: 2 if is_sequel else int(len(self._wanted) > 1)]
        if shared := self._wanted.intersection(names).difference(index):
            doubt = f"line {line.line} starts a second table with a column {min(shared)!r}"
            return _Break(doubt, f"choose one with {_section_at('after', line)} or with `before`")
        if is_sequel:
            return _ending_at(line)
        if not self._stands_apart():
            return None
        # A few words can be as many as the columns by chance, but then they are not spaced like them.
        is_spaced = self._header.delimiter != BLANKS or "  " in line.text.strip()
        if row.kind != "row":
            is_told = is_spaced or starts_alike or not _PROSE.search(line.text)
            return _ending_at(line) if is_told and not vocabulary.FAILURE.search(row.text) else None
        if not is_spaced:
            return None
        is_sure = len(names) == len(row.cells) and (starts_alike or not self._goes_on(row))
        return _ending_at(line) if is_sure else _perhaps_ending_at(line)

    def _names_over(self, line: Row, row: Row) -> list[str]:
        """The names in a line that could be the header of this row."""
        if vocabulary.is_comment(line.cells[0]) or any(map(vocabulary.is_value, line.cells)):
            return []
        ways = [line.cells]
        if self._header.delimiter == BLANKS:
            aligned = align(line.text, [row.text])
            ways = [names for names, _ in (*([aligned] if aligned else []), *ways_to_split(line.text))]
        width = len(word_spans(row.text)) if self._header.delimiter == BLANKS else len(row.cells)
        fitting = (names for names in ways if len(names) == width and sum(map(bool, names)) > 1)
        names = next(fitting, None) or next((way for way in ways if self._starts_as_header(way)), [])
        return [] if all(vocabulary.is_unit(name) or name in ("", "-") for name in names) else names

    def _starts_as_header(self, names: list[str]) -> bool:
        is_sentence = any(map(_PROSE.search, names)) and self._header.delimiter == BLANKS
        return bool(names[0] and any(names[1:])) and names[0] == self._header.names[0] and not is_sentence

    def _could_head_these_rows(self, row: Row) -> bool:
        mark = vocabulary.COMMENT_MARK.match(row.text or row.cells[0])
        if self._header.delimiter == BLANKS:
            ways = [cells for cells, _ in ways_to_split(row.text[mark.end() if mark else 0 :])]
        else:
            ways = [[row.cells[0].lstrip("#%!/ "), *row.cells[1:]]]
        width = sum(map(bool, self._header.names))
        # A comment is prose, unless it starts as the header does.
        return any(
            sum(map(bool, cells)) == width and not any(map(vocabulary.is_value, cells))
            for cells in ways
            if not mark or cells[:1] == self._header.names[:1]
        )

    def _compare_titles(self) -> _Break | None:
        """Nastran has one header for displacements and for forces, which only their titles tell apart."""
        first, nearest = _subject(self._header.title), self._remarks[-1]
        subjects = [_subject(remark.text) for remark in self._remarks]
        if not first or first in subjects or nearest.line in self._chosen:
            return None
        if not subjects[-1]:
            return self._other_title
        doubt = f"its title on line {nearest.line} is not that of the table on line {self._header.row.line}"
        section = f"after = '{literal(self._header.title)}', {_section_at('before', nearest)}"
        return _Break(doubt, f'choose a table, as with {section}, sections = "all"')

    def _stands_apart(self) -> bool:
        return self.follows_gap(self._remarks[0]) or any(
            later.line > earlier.line + self._shape.spacing and later.line - 1 not in self._rules
            for earlier, later in zip(self._remarks, self._remarks[1:], strict=False)
        )

    def _goes_on(self, row: Row) -> bool | None:
        """Whether a time or a count goes on, in the same form. None if these are no numbers."""
        assert self.latest_row
        earlier, later = self.latest_row.cell(self._shape.lead), row.cell(self._shape.lead)
        before, after = possible_values(earlier), possible_values(later)
        if not before or not after:
            return None
        return after[0] >= before[0] and earlier.isdigit() == later.isdigit()


def _may_be_a_row(row: Row) -> bool:
    return row.kind in ("row", "footer?") or bool(vocabulary.FAILURE.search(row.text))


def _subject(title: str) -> str:
    """The first word of a title in capitals. Empty for any other line."""
    words = _SPACED_OUT.sub("", title)
    first = re.search(r"[A-Z]{3,}", words)
    is_title = first and title.isupper() and not (_PROSE.search(words) or _PAGE_WORD.search(words))
    return first[0] if first and is_title and not vocabulary.LOG_WORD.match(first[0]) else ""


def _section_at(key: str, line: Row) -> str:
    return f"{key} = '{literal(line.text or line.cells[0])}'"


def _ending_at(line: Row) -> _Break:
    remedy = f"to stop at the other table, set {_section_at('before', line)}"
    return _Break(f"line {line.line} starts a second table", remedy, is_sure=True)


def _perhaps_ending_at(line: Row) -> _Break:
    doubt = f"line {line.line} holds no numbers, and may start a second table"
    return _Break(doubt, f"if it does, set {_section_at('before', line)}")
