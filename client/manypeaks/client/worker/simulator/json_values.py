"""JSON as simulators write it: with printf, among log lines, or an object to a line."""

import json
import re
from collections import defaultdict
from typing import Any

_START = re.compile(r'^[ \t]*(\{(?!\s*[^\s"}])|\[\s*\{)', re.MULTILINE)
_FAULT = re.compile(
    r'"(?:[^"\\]|\\.)*"|(?P<number>-?\b(?:nan|inf)\b|-?[\d.]+[dD][+-]?\d+)|(?P<comma>,)(?=\s*[}\]])'
)
_BACKSLASH = re.compile(r'(\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})|\\')


class JsonValues:
    """The values of every object that starts a line. Raises `json.JSONDecodeError` if one is malformed."""

    def __init__(self, text: str) -> None:
        self.entries: dict[str, list[str]] = defaultdict(list)  # nested objects give dotted names
        self.arrays: set[str] = set()  # the names that have several values in one object
        decoder = json.JSONDecoder(parse_float=_unmistakable, parse_int=str, parse_constant=str, strict=False)
        text = _FAULT.sub(_mend, text) if _START.search(text) else ""
        position = 0
        while start := _START.search(text, position):
            value, position = decoder.raw_decode(text, start.start(1))
            self._add(value, "", in_array=False)

    def _add(self, value: Any, path: str, *, in_array: bool) -> None:
        if isinstance(value, dict):
            for key, item in value.items():
                self._add(item, f"{path}.{key}" if path else key, in_array=in_array)
        elif isinstance(value, list):
            for item in value:
                self._add(item, path, in_array=in_array or len(value) > 1)
        else:
            self.entries[path].append(value if isinstance(value, str) else json.dumps(value))
            if in_array:
                self.arrays.add(path)


def _mend(match: re.Match[str]) -> str:
    """Accept C's nan and inf, Fortran's exponents, a last comma, and the backslashes of a Windows path."""
    if match["number"]:
        return f'"{match[0]}"'
    return "" if match["comma"] else _BACKSLASH.sub(lambda escape: escape[1] or "\\\\", match[0])


def _unmistakable(number: str) -> str:
    """In JSON, 1.234 is never a thousand; an exponent says so to a reader that expects decimal commas."""
    return number if "e" in number.lower() else f"{number}e0"
