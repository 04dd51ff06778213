"""A table in a file, read a row at a time."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice

from manypeaks.client.formats.reader import tecplot
from manypeaks.client.formats.reader.breaks import TableBreaks
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.fitting import Fitter
from manypeaks.client.formats.reader.footers import settle_footers
from manypeaks.client.formats.reader.headers import Header, find_header
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.shapes import Shape, learn_shape
from manypeaks.client.formats.reader.splitting import split_rows
from manypeaks.client.formats.reader.text import TextFile
from manypeaks.core.lazy import cached_property

_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Wanted:
    """The columns that a caller looks for."""

    numbers: Collection[str]
    labels: Collection[str] = ()
    is_label: Callable[[str], bool] = field(default=lambda _: False)  # whether a cell is one of their values

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *self.labels]))


class Table:
    def __init__(
        self,
        header: Header,
        wanted: Wanted,
        lines_below: Callable[[], Iterator[Row]],
        may_hold_commas: Callable[[], bool] = lambda: True,
        chosen_titles: Collection[int] = (),
    ) -> None:
        self.header, self._chosen_titles = header, chosen_titles
        self._wanted, self._lines_below, self._may_hold_commas = wanted, lines_below, may_hold_commas

    def rows(self) -> Iterator[Row]:
        """Each line below the header, with its kind. Raises `InputError` where cells have slipped."""
        read = [self.header.names[column] for column in self._columns(self._wanted.names)]
        breaks = TableBreaks(self.header, self._shape, read, self._chosen_titles)
        judge = Fitter(self.header, self._shape, breaks, self._wanted.is_label).judge
        rows = filter(None, map(judge, self._lines_below()))
        if self._shape.is_numbered:
            return rows
        return settle_footers(rows, self._columns(self._wanted.numbers), self._shape.lead)

    def other_numbers(self, columns: Collection[int]) -> Iterator[str]:
        """The cells of these columns, where they could show that the decimal mark is a comma."""
        if self._may_hold_commas():
            yield from (row.cell(column) for row in self.rows() if row.kind == "row" for column in columns)

    @cached_property
    def _shape(self) -> Shape:
        sample = list(islice(self._lines_below(), _SAMPLE_ROWS))
        return learn_shape(
            self.header, sample, self._columns(self._wanted.numbers), self._columns(self._wanted.labels)
        )

    def _columns(self, names: Collection[str]) -> list[int]:
        matches = match_names(self._wanted.names, self.header.names)
        headings = {heading for name in names for heading in matches.get(name, ())}
        return [column for column, heading in enumerate(self.header.names) if heading in headings]


def find_table(file: TextFile, wanted: Wanted, within: int | None = None) -> Table | None:
    """The table whose header, in the first lines or anywhere, holds most of the wanted names."""
    header = find_header(islice(file.lines(), within), wanted.names)
    if header is None:
        return None

    def lines_below() -> Iterator[Row]:
        if header.is_declaration:
            return split_rows(tecplot.records(file.lines(header.row.line + 1)), header.delimiter)
        return islice(split_rows(file.lines(header.row.line), header.delimiter), 1, None)

    def may_hold_commas() -> bool:
        sign = re.compile('"' if header.delimiter == "," else r",\d")
        return any(map(sign.search, file.blocks()))

    return Table(header, wanted, lines_below, may_hold_commas, file.headings)
