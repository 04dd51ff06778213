"""Opens a file of earlier runs, and finds the column of each variable and output."""

import functools
import json
from collections.abc import Collection, Mapping
from difflib import SequenceMatcher
from itertools import product
from pathlib import Path
from typing import Any

from manypeaks.client.formats.exchange.cells import as_label
from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.headers import Header
from manypeaks.client.formats.reader.names import fold, guard_text, match_names
from manypeaks.client.formats.reader.numbers import Exact
from manypeaks.client.formats.reader.tables import Table, Wanted, find_table
from manypeaks.client.formats.reader.text import TextFile, open_bytes
from manypeaks.client.formats.reader.workbooks import find_sheet, is_workbook
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.errors import InputError, shorten, suggest

_LIKELY_SLIP = 0.75
_MOST_TITLE_LINES = 1_000


def open_table(
    content: Path | bytes,
    definition: StudyDefinition,
    headings: Mapping[str, str],
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """The table in a text file, workbook or JSON export. `headings` maps the study's names to the file's."""
    labelled = {name: variable.labels for name, variable in definition.variables.items() if variable.labels}
    labels = tuple(dict.fromkeys(label for labels in labelled.values() for label in labels))
    outputs = definition.analysis_set.owners
    names = {name: headings.get(name, name) for name in (*definition.variables, *outputs)}
    wanted = Wanted(
        numbers=[heading for name, heading in names.items() if name not in labelled],
        labels=[names[name] for name in labelled],
        is_label=functools.lru_cache(1_000)(
            lambda cell: not cell.isdigit() and as_label(cell, labels) in labels
        ),
    )
    with open_bytes(content) as file:
        if is_workbook(file):
            table = find_sheet(file, wanted, _MOST_TITLE_LINES, sheet)
        elif sheet is not None:
            raise InputError("--sheet", "is for workbooks, and this file is none; leave it out")
        else:
            table = _text_table(_decoded(content, [*names.values(), *labels], encoding), wanted)
    if table is None:
        problem = f"has no header with the study's names ({shorten(', '.join(names.values()), 200)})"
        raise InputError(
            "", f"{problem}; add one with a name for every column, or pass --column NAME=HEADING"
        )
    return table


def _decoded(content: Path | bytes, words: list[str], encoding: str | None) -> TextFile:
    file = TextFile(content, words, encoding)
    try:
        for _ in file.blocks() if encoding else ():
            pass
    except LookupError:
        raise InputError(
            "--encoding", f"{shorten(str(encoding))!r} is unknown; give one such as cp1251"
        ) from None
    except UnicodeError:
        raise InputError("", f"is not in {encoding}; give another --encoding, or none") from None
    return file


def _text_table(file: TextFile, wanted: Wanted) -> Table | None:
    if not (opening := file.opening()):
        raise InputError("", "is empty; it needs a header with the variables' names, then a row for each run")
    if opening.startswith("[") and opening[1:].lstrip().startswith(("{", "]")):
        return _json_table("".join(file.blocks()), wanted)
    return find_table(file, wanted, _MOST_TITLE_LINES)


def _json_table(text: str, wanted: Wanted) -> Table:
    try:
        records: list[Any] = json.loads(text, parse_float=Exact, parse_int=Exact)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}", f"is not valid JSON ({error.msg}); export it again"
        ) from None
    except (RecursionError, ValueError):
        records = [None]
    if not all(isinstance(record, dict) for record in records):
        raise InputError("", "must be a list with one flat object for each run, as `export --json` writes it")
    names = list(dict.fromkeys(key for record in records for key in record))
    # An export has its bracket on line 1, and then a record to a line.
    rows = [Row(line, [_as_cell(record.get(key)) for key in names]) for line, record in enumerate(records, 2)]
    return Table(
        Header(Row(1, names), names, "", (0, True)), wanted, lambda: (r for r in rows if any(r.cells))
    )


def _as_cell(value: object) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Exact) else guard_text(value)
    return "" if value is None else str(value)


def find_columns(
    table: Table, definition: StudyDefinition, headings: Mapping[str, str], optional: Collection[str] = ()
) -> dict[str, int]:
    """The position of each variable and required output that the file has."""
    header, place = table.header.names, f"line {table.header.row.line}"
    wanted = {
        name: headings.get(name, name)
        for name in (*definition.variables, *definition.analysis_set.owners, *headings)
    }
    matches = match_names(dict.fromkeys(wanted.values()), header)
    columns = {}
    for name, heading in wanted.items():
        found = [index for index, cell in enumerate(header) if cell in matches.get(heading, ())]
        if found[1:] and any(len({*map(row.cell, found)}) > 1 for row in table.rows() if row.kind == "row"):
            both = f"columns {found[0] + 1} ({header[found[0]]!r}) and {found[1] + 1} ({header[found[1]]!r})"
            raise InputError(place, f"{both} could both be {name!r}; rename or remove one")
        if found:
            columns[name] = found[0]
    spare = [cell for index, cell in enumerate(header) if cell and index not in columns.values()]
    for name, heading in wanted.items():
        variable = None if name in optional else definition.variables.get(name)
        if name not in columns and (name in headings or (variable and variable.only_value is None)):
            hint = f" ({suggest(heading, spare)})" if spare else ""
            remedy = f"add it, or name it with --column {name}=HEADING{hint}"
            raise InputError(place, f"there is no column {heading!r}; {remedy}")
    _check_spelling(list(definition.analysis_set.owners), columns, spare, place)
    return columns


def _check_spelling(outputs: list[str], columns: dict[str, int], spare: list[str], place: str) -> None:
    """A slip in the only output's heading would have every row simulated again, out of the budget."""
    if any(name in columns for name in outputs):
        return
    for name, cell in product(outputs, spare):
        if SequenceMatcher(None, fold(name), fold(cell)).ratio() >= _LIKELY_SLIP:
            remedy = f"pass --column {name}={cell}, or remove that column to have the rows simulated"
            raise InputError(place, f"there is no column {name!r}, but there is {cell!r}; {remedy}")
