"""Notices where the rows below a header stop being its rows, because another table has begun."""

import re

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.headers import Header
from manypeaks.client.formats.reader.numbers import possible_values
from manypeaks.client.formats.reader.splitting import BLANKS, ways_to_split

_PROSE = re.compile(r"\b(?:\w{3,}ed|\w{3,}ing|is|was|has|not|the|to)\b", re.IGNORECASE)


class TableBreaks:
    """Follows the remarks between the rows of a table."""

    def __init__(self, header: Header, lead: int) -> None:
        self._header, self._lead = header, lead
        self.latest_row: Row | None = None
        self.is_clear = True  # nothing stands between the latest row and the next
        self._remarks: list[Row] = []
        self._heading: Row | None = None  # from here on, rows may be another table's
        self._is_sure = False

    def note_header(self) -> None:
        self._remarks, self._heading, self._is_sure, self.is_clear = [], None, False, True

    def note_remark(self, row: Row) -> None:
        if self.latest_row:
            self._remarks = [*self._remarks[:1], *self._remarks[1:][-2:], row]
            self.is_clear = False

    def note_rule(self, rule: Row) -> None:
        """ngspice prints further columns as tables of their own, each underlined and led by the same two."""
        if self._remarks and (heading := self._remarks[-1]).line == rule.line - 1:
            shared = [cell for cell in heading.cells if cell in self._header.names]
            if shared and shared == self._header.names[:2][: len(shared)] == heading.cells[: len(shared)]:
                self._heading, self._is_sure = heading, True

    def place(self, row: Row) -> Row:
        """The row, in doubt or left out if it is below a break."""
        if not self._heading and self._remarks:
            self._heading = self._find_heading(row)
        self._remarks, self.is_clear = [], not self._heading
        if not self._heading:
            self.latest_row = row
            return row
        if self._is_sure:
            return row._replace(kind="remark")
        doubt = f"line {self._heading.line} holds no numbers, and may start a second table"
        return row._replace(kind="broken", doubt=doubt)

    def _find_heading(self, row: Row) -> Row | None:
        assert self.latest_row
        goes_on = _continues(self.latest_row.cell(self._lead), row.cell(self._lead))
        for remark in self._remarks:
            if self._could_be_header(remark) and not (goes_on and _PROSE.search(remark.text)):
                return remark
        title = self._remarks[0]
        is_set_apart = title.line > self.latest_row.line + 1 and not vocabulary.is_comment(title.cells[0])
        is_title = is_set_apart and not any(map(vocabulary.is_figure, title.cells))
        names_footers = vocabulary.HINT_OF_MEAN.search(title.text) or vocabulary.TOTAL.match(title.text)
        return title if is_title and (goes_on is False or names_footers) else None

    def _could_be_header(self, row: Row) -> bool:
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


def _continues(earlier: str, later: str) -> bool | None:
    """Whether a time or a count goes on, in the same form. None if these are no numbers."""
    before, after = possible_values(earlier), possible_values(later)
    if not before or not after:
        return None
    return after[0] >= before[0] and earlier.isdigit() == later.isdigit()
