"""JSON as simulators write it: with printf, among log lines, or an object to a line."""

import json
import re
from typing import Any

from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.numbers import Exact

_START = re.compile(r'^[ \t]*(\{(?!\s*[^\s"}])|\[\s*\{)', re.MULTILINE)
_FAULT = re.compile(
    r'"(?:[^"\\]|\\.)*"|(?P<number>-?\b(?:nan|inf)\b|-?[\d.]+[dD][+-]?\d+)|(?P<comma>,)(?=\s*[}\]])'
)
_BACKSLASH = re.compile(r'(\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})|\\')


class JsonValues:
    """The values of every object that starts a line. Raises `json.JSONDecodeError` if one is malformed."""

    def __init__(self, text: str) -> None:
        self.entries: list[Entry] = []  # nested objects give dotted names
        self.lists: set[str] = set()  # the names that have several values in one object
        decoder = json.JSONDecoder(parse_float=Exact, parse_int=Exact, parse_constant=Exact, strict=False)
        self._text = _FAULT.sub(_mend, text) if _START.search(text) else ""
        self._position, self._line, self._end = 0, 1, 0
        while start := _START.search(self._text, self._end):
            value, self._end = decoder.raw_decode(self._text, start.start(1))
            self._move_to(start.start(1))
            self._add(value, "", in_list=False)

    def _move_to(self, position: int) -> None:
        if position > self._position:
            self._line += self._text.count("\n", self._position, position)
            self._position = position

    def _add(self, value: Any, path: str, *, in_list: bool) -> None:
        if isinstance(value, dict):
            for key, item in value.items():
                # The parser tells no places, but it gives the keys in their order.
                self._move_to(
                    self._text.find(f'"{key}"', self._position, self._end) + 1 if key.isascii() else 0
                )
                self._add(item, f"{path}.{key}" if path else key, in_list=in_list)
        elif isinstance(value, list):
            for item in value:
                self._add(item, path, in_list=in_list or len(value) > 1)
        else:
            self.entries.append(
                Entry(path, value if isinstance(value, str) else json.dumps(value), self._line)
            )
            if in_list:
                self.lists.add(path)


def _mend(match: re.Match[str]) -> str:
    """Accept C's nan and inf, Fortran's exponents, a last comma, and the backslashes of a Windows path."""
    if match["number"]:
        return f'"{match[0]}"'
    return "" if match["comma"] else _BACKSLASH.sub(lambda escape: escape[1] or "\\\\", match[0])
