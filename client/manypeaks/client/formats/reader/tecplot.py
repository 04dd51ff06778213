"""Tecplot's text format, whose header is a declaration: `VARIABLES = "x", "y"`."""

import re
from collections.abc import Iterable, Iterator

from manypeaks.client.formats.reader.advice import literal
from manypeaks.core.errors import InputError

DECLARATION = re.compile(r"\s*variables\s*=", re.IGNORECASE)

_NAME = re.compile(r'"([^"]*)"|([^\s,"\\]+)')
_CONTROL_LINE = re.compile(r'\s*(?:zone\b|"|[a-z][\w ]*=)', re.IGNORECASE)
# The numbers of such a zone fill lines as rows do, but are a variable at a time, or an element's nodes.
_NO_ROWS = re.compile(r"=\s*(?:block|fe\w+)\b|\b(?:e|elements)\s*=", re.IGNORECASE)


def declared_names(lines: Iterable[str]) -> list[str]:
    """The names of the declaration with which these lines start. Quoted ones may go on in further lines."""
    first, *later = lines
    text = DECLARATION.sub("", first, count=1)
    for line in later:
        if not line.lstrip().startswith('"'):
            break
        text += f" {line}"
    return [(quoted or bare).strip() for quoted, bare in _NAME.findall(text)]


def records(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The lines below a declaration, but for those on zones. Raises `InputError` if they are no rows."""
    for number, line in lines:
        if DECLARATION.match(line):
            remedy = f"choose a table with `before`, or with after = '{literal(line)}'"
            raise InputError(f"line {number}", f"declares variables a second time; {remedy}")
        if not _CONTROL_LINE.match(line):
            yield number, line
        elif _NO_ROWS.search(re.sub(r'"[^"]*"', "", line)):
            problem = "starts a zone of blocks or elements, whose lines are not rows"
            raise InputError(f"line {number}", f"{problem}; write an ordered zone in POINT format")
