"""Named values in a simulator's output file: JSON, `name = value` lines or a table."""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.formats.reader.numbers import is_numeral, match_names
from manypeaks.client.formats.reader.tables import Row, TextTable, find_table
from manypeaks.client.formats.reader.text import decode_text, find_encoding
from manypeaks.client.worker.simulator.json_values import JsonValues
from manypeaks.client.worker.simulator.searching import open_text, printable
from manypeaks.core.errors import InputError

# A larger file that is not named as JSON or a table is a log: only its `name = value` lines are read.
_LARGEST_READ_WHOLE = 2**24
_LONGEST_PAIR = 1_000
_FIRST_WORD = re.compile(r"[ \t]*([^ \t;]*)(.*)")


@dataclass(frozen=True)
class Document:
    """Each name in a file with its values, as written and in order."""

    entries: dict[str, list[str]]
    delimiter: str = ""
    arrays: Collection[str] = ()  # names whose values are not one after another, so that none is the last


def read_document(path: Path, keys: Collection[str]) -> Document:
    """Read a file in whichever form shows most of these keys. Raises `InputError` if it is malformed."""
    suffix = path.suffix.lower()
    if path.stat().st_size > _LARGEST_READ_WHOLE and suffix not in (".json", ".csv", ".tsv"):
        with open_text(path) as file:
            return Document(_assignments(file, only=keys))
    content = path.read_bytes()
    text = printable(decode_text(content, find_encoding(content, keys)))
    if not text.strip():
        raise InputError("", "is empty")
    best, best_count = Document({}), 0
    try:
        for document in _readings(text, keys, suffix):
            count = len(match_names(keys, document.entries))
            if count == len(keys):
                return document
            if count > best_count or not best.entries:
                best, best_count = document, count
    except InputError:
        # A file that has been understood in one form need not make sense in the next.
        if not best_count:
            raise
    return best


def _readings(text: str, keys: Collection[str], suffix: str) -> Iterator[Document]:
    is_json = text.lstrip().startswith("{")
    try:
        found = JsonValues(text)
    except json.JSONDecodeError as error:
        # A log may hold braces; but a cut-off JSON file must not be read as `name: value` lines.
        if is_json or suffix == ".json":
            raise InputError(f"line {error.lineno}", f"is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError("", "is nested too deeply") from None
    else:
        yield Document(found.entries, arrays=found.arrays)
        if is_json and not found.entries and not re.fullmatch(r"[\s{}]*", text):
            raise InputError("", "is not valid JSON (names need double quotes)")
        if is_json:
            return
    lines = text.split("\n")
    is_table = suffix in (".csv", ".tsv")
    if not is_table:
        yield Document(_assignments(lines))
    table = find_table(text, keys)
    if table and not any(is_numeral(cell) and cell not in keys for cell in table.header.cells):
        yield Document(_columns(table), table.delimiter)
    yield _pairs(lines)
    if is_table:
        yield Document(_assignments(lines))


def _assignments(lines: Iterable[str], only: Collection[str] | None = None) -> dict[str, list[str]]:
    """`name = value` and `name: value`, with units after the value and several to a line."""
    entries: dict[str, list[str]] = defaultdict(list)
    wanted: dict[str, bool] = {}
    for line in lines:
        if ("=" not in line and ":" not in line) or line.lstrip().startswith(("#", "!", "//")):
            continue
        name, *parts = re.split(r"[=:]", line.rstrip("\n"))
        for part in parts:
            value, rest = _split_value(part)
            name = name.strip().strip("\"'").rstrip(". ")
            if only is not None and name not in wanted and len(wanted) < 100_000:
                wanted[name] = bool(match_names(only, [name]))
            if name and (only is None or name in only or wanted.get(name)):
                entries[name].append(value)
            name = re.split(r"[,;]", rest)[-1] if is_numeral(value) else part
    return entries


def _split_value(text: str) -> tuple[str, str]:
    match = _FIRST_WORD.match(text)
    assert match  # it takes anything
    word, rest = match.groups()
    if re.match(r" \d{3}(?!\d)", rest) and re.fullmatch(r"[+-]?\d{1,3}", word):
        # 12 500 is either one number or two, so it is shown as it stands and read as neither.
        return f"{word} and {rest.strip()}", ""
    number, comma, name = word.rpartition(",")
    if comma and not is_numeral(word) and not name[:1].isdigit():
        word, rest = number, f",{name}{rest}"
    return word.strip("\"'"), rest


def _columns(table: TextTable) -> dict[str, list[str]]:
    width = len(table.header.cells)
    rows: list[Row] = []
    for row in table.rows:
        words = [cell for cell in row.cells if cell.strip("-=_+")]
        is_prose = len(row.cells) != width if table.delimiter == " " else len(words) < min(width, 2)
        if not words or words[0].startswith("#") or (is_prose and not is_numeral(words[0])):
            continue
        if any(is_numeral(cell) or "**" in cell for cell in words):
            rows.append(row)
        elif rows:  # above the first numbers it would be a row of units
            raise InputError(
                f"line {row.line}", "holds no numbers; if a second table starts there, use `pattern`"
            )
    TextTable(table.header, rows, table.delimiter).check_widths()
    entries: dict[str, list[str]] = {}
    for index, name in enumerate(table.header.cells):
        column = [row.cell(index) for row in rows]
        if name and entries.setdefault(name, column) != column:
            raise InputError(f"line {table.header.line}", f"has two columns named {name!r}")
    return entries


def _pairs(lines: list[str]) -> Document:
    """Lines that hold one number, under the first text beside it: `mass,12.5,kg` or `12.5 mass`."""
    entries: dict[str, list[str]] = defaultdict(list)
    delimiter = ""
    for line in (line for line in lines if len(line) < _LONGEST_PAIR):
        for between in (between for between in ";\t, " if between in line):
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=between)) if cell.strip()]
            numbers = [cell for cell in cells if is_numeral(cell)]
            if len(numbers) == 1 < len(cells):
                place = cells.index(numbers[0])
                name = " ".join(cells[:place]) if between == " " else cells[0]
                entries[name if place else cells[1]].append(numbers[0])
                delimiter = between
                break
    return Document(entries, delimiter)
