"""What the rows of one table look like, learnt from its first rows."""

from collections.abc import Collection
from dataclasses import dataclass

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.headers import Header, first_block, line_spacing
from manypeaks.client.formats.reader.splitting import (
    BLANKS,
    Span,
    column_spans,
    place_by_position,
    split_again,
)
from manypeaks.core.lazy import cached_property


@dataclass(frozen=True)
class Shape:
    width: int
    lead: int  # the first column that is in use
    numeric: frozenset[int]  # columns of numbers, dates or times
    filled: frozenset[int]  # those of them in which a gap is the exception
    usual_length: int  # of a row, with any empty cells beyond the header
    spans: list[Span]  # of fixed columns; empty if the table has none
    counts_with_hash: bool  # its rows are named #1, #2, ...
    spacing: int  # from a line to the next, which is 2 in a file with an empty line after each

    @cached_property
    def is_numbered(self) -> bool:
        """Whether its rows start with a number or a time, and not with a name."""
        return self.lead in self.numeric


def learn_shape(
    header: Header, sample: list[Row], numeric: Collection[int], labelled: Collection[int]
) -> Shape:
    """`numeric` and `labelled` are the columns whose content is known beforehand."""
    width = len(header.names)
    valued = [row for row in first_block(header.row, sample) if any(map(vocabulary.is_figure, row.cells))]
    valued = [row for row in valued if not _is_footer(row)] or valued
    counts_with_hash = 0 not in numeric and all(
        row.cells[0][:1] == "#" and row.cells[0][1:].isdigit() for row in valued
    )
    rows = [row for row in valued if counts_with_hash or not vocabulary.is_comment(row.cells[0])]
    is_blank = header.delimiter == BLANKS
    rows = [split_again(row, width) if is_blank and len(row.cells) != width else row for row in rows]
    full = [row for row in rows if len(row.cells) == width or (len(row.cells) > width and not is_blank)]
    spans = column_spans(header.spans, full) if is_blank and "  " in header.row.text.strip() else []
    if is_blank:
        placed = (row.cells if len(row.cells) == width else place_by_position(row, spans) for row in rows)
        rows = [Row(0, cells) for cells in placed if cells]
    found, filled = set(), set()
    for column in set(range(width)).difference(labelled):
        figures = sum(vocabulary.is_figure(row.cell(column)) for row in rows)
        used = sum(bool(row.cell(column)) for row in rows)
        if 2 * figures > used or (full and vocabulary.is_figure(full[0].cell(column))):
            found.add(column)
            if len(rows) - used < max(2, len(rows) / 2):
                filled.add(column)
    in_use = (
        column for column in range(width) if header.names[column] or any(row.cell(column) for row in rows)
    )
    return Shape(
        width=width,
        lead=next(in_use, 0),
        numeric=frozenset(found.union(numeric)),
        filled=frozenset(filled),
        usual_length=min((len(row.cells) for row in full), default=width),
        spans=spans,
        counts_with_hash=counts_with_hash,
        spacing=line_spacing(header.row, sample),
    )


def _is_footer(row: Row) -> bool:
    return vocabulary.names_footer(next(filter(None, row.cells)))
