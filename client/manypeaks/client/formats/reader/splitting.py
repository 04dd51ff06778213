"""Divides lines into cells, at a delimiter or at blanks."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from manypeaks.client.formats.reader.entries import Row
from manypeaks.core.errors import InputError

BLANKS = " "

Span = tuple[int, int]

_LONGEST_QUOTED_CELL = 2**24
_WORD = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')
_WORD_WITH_UNITS = re.compile(
    r'"(?:[^"]|"")*"(?!\S)|(?:\([^()]*\)|\[[^\[\]]*\]|\S)+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))*'
)
_PHRASE = re.compile(r"\S+(?: \S+)*")
# A minus sign takes the place of the blank when a number fills its field.
_TOUCHING = re.compile(r"(?<=[\d.])(?=[+-]\d*\.\d)")
_LAST_COMMENT = re.compile(r"\s(?:[#%!]|//).*")


def split_rows(lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty. Raises `InputError` for a quote that is never closed."""
    for number, line in lines:
        if delimiter == BLANKS:
            cells = [_unquote(word) for word in _WORD.findall(line)] if '"' in line else line.split()
        elif '"' in line:
            cells = _split_quoted(number, line, lines, delimiter)
        else:
            cells = [cell.strip() for cell in line.split(delimiter)]
        if any(cells):
            yield Row(number, cells, line)


def _split_quoted(number: int, line: str, later: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    def wrapped_lines() -> Iterator[str]:
        yield f"{line}\n"
        yield from (f"{text}\n" for _, text in later)
        raise InputError(f"line {number}", "opens a quote that is never closed; close or remove it")

    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_QUOTED_CELL))
    try:
        cells = next(csv.reader(wrapped_lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        problem = f"opens a quote that is not closed within {_LONGEST_QUOTED_CELL:,} characters, the limit"
        raise InputError(f"line {number}", f"{problem} for a cell; close it, or shorten the cell") from None
    return [cell.strip() for cell in cells]


def _unquote(word: str) -> str:
    return word[1:-1].replace('""', '"').strip() if len(word) > 1 and word[0] == word[-1] == '"' else word


def ways_to_split(header: str) -> Iterator[tuple[list[str], list[Span]]]:
    """A header's names and their places: words with their units, phrases between wide gaps, or bare words."""
    for pattern in (_WORD_WITH_UNITS, _PHRASE, _WORD):
        found = list(pattern.finditer(header))
        yield [_unquote(match[0]) for match in found], [match.span() for match in found]


def word_spans(line: str) -> list[Span]:
    """Where the words of a line stand. Numbers that touch are words of their own."""
    spans: list[Span] = []
    for word in re.finditer(r"\S+", line):
        cuts = [cut.start() for cut in _TOUCHING.finditer(line, word.start(), word.end())]
        spans += pairwise([word.start(), *cuts, word.end()])
    return spans


def split_again(row: Row, width: int) -> Row:
    """A row of the wrong width between blanks, divided in a way that gives it the right one, if any does."""
    if len(row.cells) < width:
        cells = _TOUCHING.sub(" ", row.text).split()
        return row._replace(cells=cells) if len(cells) == width else row
    phrases = _PHRASE.findall(row.text)
    # Numbers that are one blank apart are cells of their own, and never one phrase.
    is_worded = all(" " not in phrase or re.search(r"[^\W\deEdD]|:", phrase) for phrase in phrases)
    for cells in (_LAST_COMMENT.sub("", row.text).split(), phrases if is_worded else []):
        if len(cells) == width:
            return row._replace(cells=cells)
    return row


def column_spans(header: list[Span], full_rows: Iterable[Row]) -> list[Span]:
    """Where each column lies. Empty if the rows do not line up with the header."""
    spans = header
    for row in full_rows:
        words = [match.span() for match in _WORD.finditer(row.text)]
        if "\t" in row.text:
            return []
        if len(words) == len(spans):
            spans = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(spans, words, strict=True)]
    return spans if all(left[1] < right[0] for left, right in pairwise(spans)) else []


def place_by_position(row: Row, spans: list[Span]) -> list[str] | None:
    """A short row's cells with its gaps as empty ones, if each word lies under exactly one column."""
    cells: list[str] = []
    for word in _WORD.finditer(row.text):
        under = [
            index for index, (start, end) in enumerate(spans) if word.start() < end and start < word.end()
        ]
        if len(under) != 1 or under[0] < len(cells) or "\t" in row.text:
            return None
        cells += [""] * (under[0] - len(cells)) + [_unquote(word[0])]
    return cells
