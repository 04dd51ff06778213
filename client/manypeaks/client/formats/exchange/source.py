"""Opens a file of earlier runs, and finds the column of each variable and output."""

import json
from collections.abc import Mapping
from difflib import SequenceMatcher
from itertools import product
from typing import Any

from manypeaks.client.formats.reader.numbers import match_names
from manypeaks.client.formats.reader.tables import Row, TextTable, find_table, guard_text
from manypeaks.client.formats.reader.text import decode_text, find_encoding, fold
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value, Variable
from manypeaks.core.errors import InputError, shorten, suggest

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LIKELY_SLIP = 0.75
_MOST_TITLE_LINES = 1_000


def open_table(
    content: bytes, definition: StudyDefinition, headings: Mapping[str, str], encoding: str | None
) -> TextTable:
    """The table in a CSV file or a JSON export. `headings` maps the study's names to the file's."""
    if content.startswith(_WORKBOOK_MARKS):
        raise InputError("", "is a workbook or an archive; save the sheet as CSV")
    names = [headings.get(name, name) for name in (*definition.variables, *definition.required_outputs)]
    labels = [label for variable in definition.variables.values() for label in variable.labels]
    text = (
        _decode(content, encoding)
        if encoding
        else decode_text(content, find_encoding(content, names + labels))
    )
    if not text.strip():
        raise InputError("", "is empty; it needs a header with the variables' names, then a row for each run")
    is_json = text.lstrip().startswith("[") and text.lstrip()[1:].lstrip().startswith(("{", "]"))
    table = _json_table(text) if is_json else find_table(text, names, _MOST_TITLE_LINES)
    if table is None:
        problem = f"has no header with the study's names ({shorten(', '.join(names), 200)})"
        raise InputError("", f"{problem}; add one, or name its columns with --column NAME=HEADING")
    table.check_widths()
    return table


def _decode(content: bytes, encoding: str) -> str:
    try:
        return decode_text(content, encoding, "strict")
    except LookupError:
        raise InputError("--encoding", f"{shorten(encoding)!r} is unknown; give one such as cp1251") from None
    except UnicodeError:
        raise InputError("", f"is not in {encoding}; give another --encoding, or none") from None


def _json_table(text: str) -> TextTable:
    try:
        records: list[Any] = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}", f"is not valid JSON ({error.msg}); export it again"
        ) from None
    except (RecursionError, ValueError):
        records = [None]
    if not all(isinstance(record, dict) for record in records):
        raise InputError("", "must be a list with one flat object for each run, as `export --json` writes it")
    header = list(dict.fromkeys(key for record in records for key in record))
    cells = [[_as_cell(record.get(key)) for key in header] for record in records]
    # An export has its bracket on line 1, and then a record to a line.
    return TextTable(Row(1, header), [Row(line, row) for line, row in enumerate(cells, 2)], delimiter="")


def _as_cell(value: object) -> str:
    return "" if value is None else guard_text(value) if isinstance(value, str) else str(value)


def find_columns(
    table: TextTable, definition: StudyDefinition, headings: Mapping[str, str]
) -> dict[str, int]:
    """The position of each variable and required output that the file has."""
    header, place = table.header.cells, f"line {table.header.line}"
    wanted = {
        name: headings.get(name, name)
        for name in (*definition.variables, *definition.required_outputs, *headings)
    }
    matches = match_names(dict.fromkeys(wanted.values()), header)
    columns = {}
    for name, heading in wanted.items():
        found = [index for index, cell in enumerate(header) if cell in matches.get(heading, ())]
        if len({tuple(row.cell(index) for row in table.rows) for index in found}) > 1:
            both = f"columns {found[0] + 1} ({header[found[0]]!r}) and {found[1] + 1} ({header[found[1]]!r})"
            raise InputError(place, f"{both} could both be {name!r}; rename or remove one")
        if found:
            columns[name] = found[0]
    spare = [cell for index, cell in enumerate(header) if cell and index not in columns.values()]
    for name, heading in wanted.items():
        variable = definition.variables.get(name)
        if name not in columns and (name in headings or (variable and only_value(variable) is None)):
            hint = f" ({suggest(heading, spare)})" if spare else ""
            remedy = f"add it, or name it with --column {name}=HEADING{hint}"
            raise InputError(place, f"there is no column {heading!r}; {remedy}")
    _check_spelling(definition.required_outputs, columns, spare, place)
    return columns


def _check_spelling(outputs: list[str], columns: dict[str, int], spare: list[str], place: str) -> None:
    """A slip in the only output's heading would have every row simulated again, out of the budget."""
    if any(name in columns for name in outputs):
        return
    for name, cell in product(outputs, spare):
        if SequenceMatcher(None, fold(name), fold(cell)).ratio() >= _LIKELY_SLIP:
            remedy = f"pass --column {name}={cell}, or remove that column to have the rows simulated"
            raise InputError(place, f"there is no column {name!r}, but there is {cell!r}; {remedy}")


def only_value(variable: Variable) -> Value | None:
    """The value of a fixed variable, whose column a file may leave out."""
    if variable.values:
        return variable.values[0] if len(variable.values) == 1 else None
    return variable.min if variable.min == variable.max else None
