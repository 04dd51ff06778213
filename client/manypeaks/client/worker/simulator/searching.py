"""Searches a simulator's text files piece by piece, since a log can be larger than memory."""

import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from manypeaks.client.formats.reader.text import STRAY_AS_WESTERN, decode_text, marked_encoding

_PIECE = 2**22
_LONGEST_MATCH = 2**16
_HEAD_BYTES = 4096
_TAIL_BYTES = 8192
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _encoding_of(path: Path) -> str | None:
    with path.open("rb") as file:
        return marked_encoding(file.read(_HEAD_BYTES))


def open_text(path: Path) -> TextIO:
    """Open a file in the encoding that it marks; otherwise as UTF-8, with stray bytes taken as Western."""
    file = path.open(encoding=_encoding_of(path) or "utf-8", errors=STRAY_AS_WESTERN)
    if file.read(1) != "\ufeff":
        file.seek(0)
    return file


def _scan(path: Path, pattern: str, start: int = 0) -> Iterator[tuple[int, re.Match[str]]]:
    """Each match from character `start` on, with the place in the file of the text that it was found in."""
    compiled = re.compile(pattern, re.MULTILINE)
    text, offset = "", 0
    with open_text(path) as file:
        while True:
            piece = file.read(_PIECE)
            text += _COLOURS.sub("", piece)
            is_last = len(piece) < _PIECE
            # A match that starts near the end may go on in the next piece, so it waits for that.
            limit = len(text) if is_last else len(text) - _LONGEST_MATCH
            for match in compiled.finditer(text, max(start - offset, 0)):
                if match.start() >= limit:
                    break
                start = offset + match.end()
                yield offset, match
            if is_last:
                return
            start = max(start, offset + limit)
            dropped = max(limit - _LONGEST_MATCH, 0)  # the rest is context for ^ and look-behinds
            text, offset = text[dropped:], offset + dropped


def find_matches(
    path: Path, pattern: str, after: str | None = None, before: str | None = None
) -> Iterator[re.Match[str]]:
    """The matches between the last match of `after` and the next match of `before`."""
    start = 0
    if after:
        headings = deque(_scan(path, after), maxlen=1)
        if not headings:
            return
        offset, heading = headings[0]
        start = offset + heading.end()
    ends = (offset + match.start() for offset, match in _scan(path, before, start)) if before else iter(())
    end = next(ends, None)
    for offset, match in _scan(path, pattern, start):
        if end is not None and offset + match.start() >= end:
            return
        yield match


def read_end(path: Path, length: int) -> str:
    """The last characters of a log, fit to store and show. Empty if there is no such file."""
    try:
        encoding = _encoding_of(path) or "utf-8"
        with path.open("rb") as file:
            # On a multiple of four, so as not to start inside a UTF-16 or UTF-32 unit.
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0) // 4 * 4)
            text = decode_text(file.read(_TAIL_BYTES + 4), encoding)
    except OSError:
        return ""
    return printable(text).strip()[-length:]


def printable(text: str) -> str:
    """Text without terminal codes, control characters or bytes that no encoding explains."""
    return _CONTROLS.sub("", _COLOURS.sub("", text)).encode(errors="replace").decode()
