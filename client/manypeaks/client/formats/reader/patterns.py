"""Searches a simulator's text files piece by piece, since a log can be larger than memory."""

import math
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.numbers import is_numeral, not_one_number, sequel
from manypeaks.client.formats.reader.text import STRAY_AS_WESTERN, encoding_of, printable, without_colours

_PIECE = 2**22
_LONGEST_MATCH = 2**16
_CONTEXT = 80

# The rest of a number that a group such as ([\d.]+) has left behind, or that .* has taken from it.
_TAIL = re.compile(r"\.\d\S*|\.?[edq][+-]?\d+", re.IGNORECASE)
_BARE_EXPONENT = re.compile(r"[+-]\d{1,3}(?![\w.:/-])")
_AFTER_COMMA = re.compile(r"(?:,\d{3})+\.\d+|(?:,\d+)(?![\d.,])")
_HEAD = re.compile(r"(?:(?<![\w-])-|[\d.]*\d(?:[eE][+-]?|\.)?)$")
_OPEN_BEFORE_GROUP = re.compile(r"(?:^|(?:(?<!\\)\.|\\[DWS]|\[\^[^\]]*\])[*+]\??)\((?!\?)")
_FIXED_COLUMNS = re.compile(r"\{\d+\}|\.\.\.")
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|\(\?P<|\(\??|\)")
_OPEN_ENDED = re.compile(r"(?:(?<!\\)\.|\\[DW]|\[\^[^\]]*\])[*+]")
_OTHER_VALUES = r"[+-]?(?i:nan|inf|infinity)\b|\*\*\*+|-\d[\d.eE+-]*"


class Section(NamedTuple):
    """From the last match of `after`, or from `every` one, to the next match of `before`."""

    after: str | None = None
    before: str | None = None
    every: bool = False


class Place(NamedTuple):
    line: int
    column: int


_START_OF_FILE, _END_OF_FILE = Place(1, 0), Place(sys.maxsize, 0)


class Found(NamedTuple):
    match: re.Match[str]
    start: int  # in the file, in characters
    end: int
    line: int  # of its group, if it has one

    @property
    def place(self) -> Place:
        """Where the match starts, in the lines of a `TextFile`."""
        match, text = self.match, self.match.string
        lines_to_group = text.count("\n", match.start(), max(match.start(1), 0)) if match.re.groups else 0
        lead_in = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        return Place(self.line - lines_to_group, len(printable(lead_in)))

    @property
    def line_text(self) -> str:
        text = self.match.string
        return text[text.rfind("\n", 0, self.match.start()) + 1 :][:_LONGEST_MATCH].partition("\n")[0].strip()


class _Scanner:
    """Finds one pattern at ever later places of a file."""

    def __init__(self, files: ExitStack, path: Path, pattern: str) -> None:
        self._file = files.enter_context(path.open(encoding=encoding_of(path), errors=STRAY_AS_WESTERN))
        self._pattern = re.compile(pattern, re.MULTILINE)
        self._text, self._offset, self._is_whole = "", 0, False
        self._counted, self._line = 0, 1  # the line at this place of the text
        self._latest: Found | None = None
        self._is_spent = False
        self._read_on()
        self._text = self._text.removeprefix("\ufeff")

    def next_from(self, position: int) -> Found | None:
        if not self._is_spent and (self._latest is None or self._latest.start < position):
            self._latest = self._search(position)
            self._is_spent = self._latest is None
        return self._latest

    def all_from(self, position: int, end: float = math.inf) -> Iterator[Found]:
        while (found := self.next_from(position)) and found.start < end:
            yield found
            position = max(found.end, found.start + 1)

    def _search(self, position: int) -> Found | None:
        while True:
            # A match that starts near the end may go on in the next piece, so it waits for that.
            limit = len(self._text) + 1 if self._is_whole else len(self._text) - _LONGEST_MATCH
            start = max(position - self._offset, 0)
            match = self._pattern.search(self._text, start) if start < limit else None
            if match and match.start() < limit:
                line = self._line_at(max(match.start(), match.start(1) if self._pattern.groups else 0))
                return Found(match, self._offset + match.start(), self._offset + match.end(), line)
            if self._is_whole:
                return None
            position = max(position, self._offset + limit)
            self._drop(max(limit - _LONGEST_MATCH, 0))  # the rest is context for ^ and look-behinds
            self._read_on()

    def _line_at(self, place: int) -> int:
        low, high = sorted((self._counted, place))
        self._line += self._text.count("\n", low, high) * (1 if place > self._counted else -1)
        self._counted = place
        return self._line

    def _drop(self, length: int) -> None:
        self._line_at(length)
        self._text, self._offset, self._counted = self._text[length:], self._offset + length, 0

    def _read_on(self) -> None:
        piece = self._file.read(_PIECE)
        self._text += without_colours(piece)
        self._is_whole = len(piece) < _PIECE


def find_all(path: Path, pattern: str) -> Iterator[Found]:
    with ExitStack() as files:
        yield from _Scanner(files, path, pattern).all_from(0)


def find_in_sections(path: Path, pattern: str, section: Section) -> Iterator[Found]:
    with ExitStack() as files:
        values = _Scanner(files, path, _with_other_values(pattern))
        position = 0
        for heading, ending in _bounds(path, section):
            start = max(heading.end if heading else 0, position)
            for found in values.all_from(start, ending.start if ending else math.inf):
                position = found.end
                yield found


def find_places(path: Path, section: Section) -> Iterator[tuple[Place, Place]]:
    """Where each section's heading starts, and where the section ends."""
    for heading, ending in _bounds(path, section):
        yield heading.place if heading else _START_OF_FILE, ending.place if ending else _END_OF_FILE


def _bounds(path: Path, section: Section) -> Iterator[tuple[Found | None, Found | None]]:
    """Each section's heading, and the match that ends it: of `before`, or else the next heading."""
    with ExitStack() as files:
        endings = _Scanner(files, path, section.before) if section.before else None
        headings: Iterable[Found | None] = find_all(path, section.after) if section.after else [None]
        for heading, following in pairwise(chain(headings, [None])):
            if section.every or not following:
                ending = endings.next_from(heading.end if heading else 0) if endings else None
                yield heading, min(filter(None, (ending, following)), key=attrgetter("start"), default=None)


def _with_other_values(pattern: str) -> str:
    """A group such as ([\\d.]+) must not pass over a later NaN or negative number."""
    starts: list[re.Match[str]] = []
    for token in _SYNTAX.finditer(pattern):
        if token[0].startswith("("):
            starts.append(token)
        elif token[0] == ")" and starts and (start := starts.pop())[0] != "(?":
            lead_in = pattern[: start.start()]
            is_anchored = re.search(r"(?<!\\)[^\W\d]|[=:]", lead_in) and not _OPEN_ENDED.search(lead_in)
            if is_anchored and not _FIXED_COLUMNS.search(pattern):
                return f"{pattern[: token.start()]}|{_OTHER_VALUES}{pattern[token.start() :]}"
    return pattern


def to_entry(name: str, found: Found) -> Entry:
    """The text of a match's group. It is in doubt if the group holds only part of a number."""
    match = found.match
    text = (match[1] or "").strip()
    head, tail = (_head_of(match), _tail_of(match, text)) if is_numeral(text) else ("", "")
    if not head and not tail:
        return Entry(name, text, found.line)
    doubt = f"the pattern takes only {text!r}, and {not_one_number(head + text + tail)}"
    if is_numeral(whole := head + text + tail) and " " not in whole:
        doubt = rf"the pattern takes only {text!r} of {head + text + tail!r}; write its group as (\S+)"
    return Entry(name, text, found.line, "broken", doubt)


def _head_of(match: re.Match[str]) -> str:
    if match[1][0] in " \t+-" or not _OPEN_BEFORE_GROUP.search(match.re.pattern) or _counts_columns(match):
        return ""
    head = _HEAD.search(match.string, max(match.start(1) - _CONTEXT, 0), match.start(1))
    return head[0] if head and "\n" not in match.string[head.start() : match.start(1)] else ""


def _tail_of(match: re.Match[str], text: str) -> str:
    """A pattern that itself says what follows the group has taken the part on purpose."""
    pattern = match.re.pattern
    if match.end(1) < match.end() or "(?=" in pattern or _counts_columns(match):
        return ""
    following = match.string[match.end() : match.end() + _CONTEXT].partition("\n")[0]
    tail = _TAIL.match(following) or ("." in text and _BARE_EXPONENT.match(following))
    if not tail and "," not in pattern and text.lstrip("+-").isdigit():
        tail = _AFTER_COMMA.match(following)
    stands_alone = (
        match.string[max(match.start(1) - _CONTEXT, 0) : match.start(1)].rstrip(" \t").endswith(("=", ":"))
    )
    return tail[0] if tail else sequel(text, following, stands_alone=stands_alone)


def _counts_columns(match: re.Match[str]) -> bool:
    """In fixed columns, numbers may touch."""
    return bool(_FIXED_COLUMNS.search(match.re.pattern))
