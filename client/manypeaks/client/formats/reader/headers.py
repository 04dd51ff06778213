"""Finds a table's header, whatever its delimiter and whatever stands above it."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, tee

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.names import fold, match_names, unguard_text
from manypeaks.client.formats.reader.splitting import BLANKS, Span, split_again, split_rows, ways_to_split
from manypeaks.core.errors import InputError

# Blanks come last: a title in words can look like a header that is split at blanks.
_DELIMITERS = (",", ";", "\t", "|", BLANKS)
_MOST_HEADERS_TRIED = 200
_LINES_AHEAD = 100


@dataclass(frozen=True)
class Header:
    row: Row  # as it is written
    names: list[str]
    delimiter: str  # empty where the cells come ready, as from a workbook
    score: tuple[int, bool]  # how many wanted names it has, and whether numbers follow it
    spans: list[Span] = field(default_factory=list)  # where its names stand, between blanks


def find_header(lines: Iterable[tuple[int, str]], wanted: Collection[str]) -> Header | None:
    """The line that holds most of these names; None if none holds any."""
    headers = _possible_headers(lines, wanted)
    return max(headers, key=lambda header: (header.score, -_DELIMITERS.index(header.delimiter)), default=None)


def _possible_headers(source: Iterable[tuple[int, str]], wanted: Collection[str]) -> Iterator[Header]:
    words = {max(re.split(r'[ _"-]', fold(name).rstrip(". ")), key=len) for name in wanted}
    as_word = re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, words))})(?![^\W_])")
    (lines,) = tee(source, 1)
    tries, last_line = 0, None
    for number, line in lines:
        if tries == _MOST_HEADERS_TRIED or (last_line and number > last_line):
            return
        folded = line.lower() if line.isascii() else fold(line)
        # An open quote may start a header with wrapped cells.
        if line.count('"') % 2 or (any(word in folded for word in words) and as_word.search(folded)):
            tries += 1
            window = [(number, line), *islice(tee(lines)[1], _LINES_AHEAD)]
            for header in filter(None, (_try(window, delimiter, wanted) for delimiter in _DELIMITERS)):
                if header.score == (len(wanted), True):
                    last_line = last_line or number + _LINES_AHEAD
                yield header


def _try(window: list[tuple[int, str]], delimiter: str, wanted: Collection[str]) -> Header | None:
    def rows() -> Iterator[Row]:
        with suppress(InputError):
            yield from split_rows(iter(window), delimiter)

    below = rows()
    row = next(below, None)
    if row is None:
        return None
    if delimiter == BLANKS:
        return _between_blanks(row, list(below), wanted)
    return as_header(row, below, wanted, delimiter)


def as_header(row: Row, below: Iterable[Row], wanted: Collection[str], delimiter: str = "") -> Header | None:
    """A row of cells as a header, if it has any wanted name."""
    names = [unguard_text(cell) for cell in row.cells]
    if (mark := vocabulary.COMMENT_MARK.match(names[0])) and not match_names(wanted, names[:1]):
        names[0] = names[0][mark.end() :].strip('"') or names[0]
    if not (count := len(match_names(wanted, names))):
        return None
    before, rows = _split_at_numbers(islice(below, _LINES_AHEAD))
    is_bare_mark = vocabulary.COMMENT_MARK.fullmatch(names[0])
    if is_bare_mark and delimiter == "\t" and rows and all(len(row.cells) == len(names) - 1 for row in rows):
        del names[0]
    return Header(row, names, delimiter, (count, bool(rows) and not _has_rival(before, wanted, count)))


def _between_blanks(row: Row, below: list[Row], wanted: Collection[str]) -> Header | None:
    """Any sentence can be split at blanks, so the rows below must bear it out."""
    text = row.text
    if (mark := vocabulary.COMMENT_MARK.match(text)) and not match_names(wanted, row.cells[:1]):
        text = " " * mark.end() + text[mark.end() :]
    before, rows = _split_at_numbers(below)
    for cells, spans in ways_to_split(text):
        names = [unguard_text(cell) for cell in cells]
        if (count := len(match_names(wanted, names))) and _bears_out(before, rows, len(names)):
            score = (count, bool(rows) and not _has_rival(before, wanted, count))
            return Header(row, names, BLANKS, score, spans)
    return None


def _split_at_numbers(rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
    """The lines down to the first row with a number, and the rows with numbers."""
    before: list[Row] = []
    numbered: list[Row] = []
    for row in rows:
        if not vocabulary.is_comment(row.cells[0]) and any(map(vocabulary.is_figure, row.cells)):
            numbered.append(row)
        elif not numbered and not vocabulary.is_rule(row.cells):
            before.append(row)
    return before, numbered


def _has_rival(before: list[Row], wanted: Collection[str], count: int) -> bool:
    """Whether a line nearer to the numbers has the names too, which makes this one a title."""
    return any(
        len(match_names(wanted, row.cells)) >= count and not vocabulary.is_comment(row.cells[0])
        for row in before
    )


def _bears_out(before: list[Row], rows: list[Row], width: int) -> bool:
    between = [row for row in before if not vocabulary.is_comment(row.cells[0])]
    if not all(len(row.cells) == width or _are_units(row) for row in between[: None if rows else 1]):
        return False
    if not rows:
        return bool(between)
    first, *others = (len(row.cells) == width or len(split_again(row, width).cells) == width for row in rows)
    has_gaps = len(rows[0].cells) < width and vocabulary.is_figure(rows[0].cells[0])
    return first or ((has_gaps or bool(between)) and any(others))


def _are_units(row: Row) -> bool:
    return all(vocabulary.is_unit(cell) or cell == "-" for cell in row.cells)
