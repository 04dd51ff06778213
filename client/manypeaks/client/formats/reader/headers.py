"""Finds a table's header, whatever its delimiter and whatever stands above it."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise, tee

from manypeaks.client.formats.reader import tecplot, vocabulary
from manypeaks.client.formats.reader.alignment import align
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.names import fold, match_names, unguard_text
from manypeaks.client.formats.reader.numbers import is_numeral
from manypeaks.client.formats.reader.splitting import (
    BLANKS,
    Span,
    split_again,
    split_rows,
    ways_to_split,
    word_spans,
)
from manypeaks.core.errors import InputError

# Blanks come last: a title in words can look like a header that is split at blanks.
_DELIMITERS = (",", ";", "\t", "|", BLANKS)
_MOST_HEADERS_TRIED = 200
_LINES_AHEAD = 100
_LINES_UP_TO_TITLE = 4


@dataclass(frozen=True)
class Header:
    row: Row  # as it is written
    names: list[str]
    delimiter: str  # empty where the cells come ready, as from a workbook
    score: tuple[int, bool]  # how many wanted names it has, and whether numbers follow it
    spans: list[Span] = field(default_factory=list)  # where its names stand, between blanks
    title: str = ""  # the nearest text above it
    is_declaration: bool = False  # as in Tecplot's files


def find_header(lines: Iterable[tuple[int, str]], wanted: Collection[str]) -> Header | None:
    """The line that holds most of these names; None if none holds any."""
    headers = _possible_headers(lines, wanted)
    return max(headers, key=_rank, default=None)


def _rank(header: Header) -> tuple[bool, tuple[int, bool], int]:
    return header.is_declaration, header.score, -_DELIMITERS.index(header.delimiter)


def _possible_headers(source: Iterable[tuple[int, str]], wanted: Collection[str]) -> Iterator[Header]:
    words = {max(re.split(r'[ _"-]', fold(name).rstrip(". ")), key=len) for name in wanted} | {"variables"}
    as_word = re.compile(rf"(?<![^\W_])(?:{'|'.join(map(re.escape, words))})(?![^\W_])")
    (lines,) = tee(source, 1)
    tries, last_line = 0, None
    above: deque[str] = deque(maxlen=_LINES_UP_TO_TITLE)
    for number, line in lines:
        if tries == _MOST_HEADERS_TRIED or (last_line and number > last_line):
            return
        folded = line.lower() if line.isascii() else fold(line)
        # An open quote may start a header with wrapped cells.
        if line.count('"') % 2 or (any(word in folded for word in words) and as_word.search(folded)):
            tries += 1
            window = [(number, line), *islice(tee(lines)[1], _LINES_AHEAD)]
            title = next((text for text in reversed(above) if not vocabulary.RULE.fullmatch(text)), "")
            tried = (_declared(window, wanted), *(_try(window, between, wanted) for between in _DELIMITERS))
            for header in filter(None, tried):
                if header.score == (len(wanted), True):
                    last_line = last_line or number + _LINES_AHEAD
                yield replace(header, title=title)
        above.append(line)


def _declared(window: list[tuple[int, str]], wanted: Collection[str]) -> Header | None:
    number, line = window[0]
    if not tecplot.DECLARATION.match(line):
        return None
    names = tecplot.declared_names(text for _, text in window)
    if not (count := len(match_names(wanted, names))):
        return None
    lines = (
        text for _, text in tecplot.records(window[1:]) if text.strip() and not vocabulary.is_comment(text)
    )
    first = next(lines, "")
    for delimiter in (BLANKS, ","):
        cells = first.split() if delimiter == BLANKS else first.split(delimiter)
        if len(cells) == len(names) and vocabulary.is_value(cells[0].strip()):
            return Header(Row(number, names, line), names, delimiter, (count, True), is_declaration=True)
    return None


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
    ahead = list(islice(below, 1))
    numbers = ahead[0].cells[0].split() if ahead and len(ahead[0].cells) == 1 < len(row.cells) else []
    if len(numbers) > 1 and all(map(is_numeral, numbers)):
        return _listed_above_blanks(row, numbers, wanted)
    return as_header(row, chain(ahead, below), wanted, delimiter)


def _listed_above_blanks(row: Row, numbers: list[str], wanted: Collection[str]) -> Header | None:
    """Names between commas may stand above numbers between blanks, but so may a sentence with a list."""
    header = as_header(row, [Row(0, numbers)], wanted, BLANKS)
    is_list = len(numbers) == len(row.cells) and all(cell.count("(") == cell.count(")") for cell in row.cells)
    return replace(header, row=row._replace(cells=row.text.split())) if header and is_list else None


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
    before, rows = _split_at_numbers(first_block(row, below))
    before = [line for line in before if not _is_second_line(row, line)]
    ways = [([*map(unguard_text, cells)], spans) for cells, spans in ways_to_split(text)]
    ways = [way for way in ways if match_names(wanted, way[0]) and _bears_out(before, rows, len(way[0]))]
    is_above_rows = rows and len(before) <= 2 and all(len(line.cells) < len(rows[0].cells) for line in before)
    aligned = align(text, _first_rows(rows)) if is_above_rows else None
    if aligned and match_names(wanted, aligned[0]) and (not ways or _is_miscounted(aligned[0])):
        ways = [aligned]
    if not ways:
        return None
    names, spans = ways[0]
    count = len(match_names(wanted, names))
    return Header(row, names, BLANKS, (count, bool(rows) and not _has_rival(before, wanted, count)), spans)


def _is_second_line(header: Row, line: Row) -> bool:
    """Whether a line goes on with some of a header's names, below each of them."""
    if (
        line.line != header.line + 1
        or len(line.cells) >= len(header.cells)
        or "  " not in header.text.strip()
    ):
        return False
    above = word_spans(header.text)
    return all(
        any(start < right and left < end for left, right in above) for start, end in word_spans(line.text)
    )


def _first_rows(rows: list[Row]) -> list[str]:
    """Those that follow each other directly, and have as many words as the first."""
    width, texts = len(word_spans(rows[0].text)), []
    for line, row in enumerate(rows, rows[0].line):
        if row.line != line or len(word_spans(row.text)) != width:
            break
        texts.append(row.text)
    return texts


def _is_miscounted(aligned: list[str]) -> bool:
    """A name of two words and a column without one make as many words as columns, but shift those between."""
    named = [name for name in aligned if name]
    return len(set(named)) == len(named) < len(aligned)


def line_spacing(header: Row, below: list[Row]) -> int:
    return min((later.line - earlier.line for earlier, later in pairwise([header, *below])), default=1)


def first_block(header: Row, below: list[Row]) -> list[Row]:
    """The lines down to the first text that stands apart from rows, since another table may follow that."""
    has_rows, spacing = False, line_spacing(header, below)
    for place, (earlier, later) in enumerate(pairwise(below), 1):
        has_rows = has_rows or any(map(vocabulary.is_figure, earlier.cells[:2]))
        lead = later.cells[: 1 if vocabulary.is_figure(earlier.cells[0]) else 2]  # rows may start with a name
        is_text = not any(map(vocabulary.is_figure, lead))
        if has_rows and is_text and later.line > earlier.line + spacing:
            return below[:place]
    return below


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
