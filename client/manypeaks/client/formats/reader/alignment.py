"""Names the columns of a listing by where they stand, when its header has more or fewer words than they."""

from collections.abc import Sequence
from itertools import pairwise

from manypeaks.client.formats.reader.splitting import Span, word_spans


def align(header: str, rows: Sequence[str]) -> tuple[list[str], list[Span]] | None:
    """Each column's name and place. None unless the rows are in fixed columns that line up with the header.

    A column inside the table may have no name, and one word may stand over two.
    """
    words, cells = word_spans(header), [word_spans(row) for row in rows]
    if not cells or "\t" in header + "".join(rows) or not _are_padded(words, cells[0]):
        return None
    columns = [(min(a for a, _ in spans), max(b for _, b in spans)) for spans in zip(*cells, strict=True)]
    if any(left[1] > right[0] for left, right in pairwise(columns)):
        return None
    headings: dict[int, Span] = {}
    for (start, end), under in _with_columns(words, columns):
        if not under or any(start > headings[column][1] + 1 for column in under if column in headings):
            return None
        headings |= {column: (headings.get(column, (start, end))[0], end) for column in under}
    if not {0, len(columns) - 1} <= headings.keys() or 3 * len(headings) < 2 * len(columns):
        return None
    places = [headings.get(column) for column in range(len(columns))]
    return [header[slice(*place)] if place else "" for place in places], columns


def _are_padded(words: list[Span], cells: list[Span]) -> bool:
    """Where a fixed number of blanks divides all words, they stand above each other only by chance."""
    in_header, in_row = ({right[0] - left[1] for left, right in pairwise(spans)} for spans in (words, cells))
    return max(in_header, default=0) > 1 and len(in_header | in_row) > 1


def _with_columns(words: list[Span], columns: list[Span]) -> list[tuple[Span, list[int]]]:
    """The columns under each word. One that is over none belongs with a word that is one blank away."""
    under = [_columns_under(word, columns) for word in words]
    joined = [place for place, (left, right) in enumerate(pairwise(words)) if right[0] == left[1] + 1]
    for place in joined:
        # A word that grazes the next word's column is no part of that name, as in Abaqus's `NODE FOOT-  U1`.
        is_next_ones = place + 1 not in joined and [under[place + 1]] == under[place + 2 : place + 3]
        if is_next_ones or not under[place + 1]:
            under[place + 1] = under[place][-1:]
    for place in reversed(joined):
        under[place] = under[place] or under[place + 1][:1]
    return list(zip(words, under, strict=True))


def _columns_under(word: Span, columns: list[Span]) -> list[int]:
    """Those that it overlaps, or else one that it touches."""
    start, end = word
    overlapped = [index for index, (left, right) in enumerate(columns) if start < right and left < end]
    return (
        overlapped
        or [index for index, (left, right) in enumerate(columns) if end == left or start == right][:1]
    )
