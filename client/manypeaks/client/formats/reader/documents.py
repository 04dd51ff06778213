"""Named values in a simulator's output file, in whichever form it has them."""

import functools
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from manypeaks.client.formats.reader.assignments import read_assignments, read_pairs
from manypeaks.client.formats.reader.entries import Entry, LineNotes, Row
from manypeaks.client.formats.reader.json_values import JsonValues
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.numbers import DecimalMark, NumberReader, is_numeral
from manypeaks.client.formats.reader.states import StateColumns
from manypeaks.client.formats.reader.tables import Table, Wanted, find_table
from manypeaks.client.formats.reader.text import TextFile
from manypeaks.core.errors import InputError

# JSON is read whole, so it is not looked for among the lines of a larger log.
_LARGEST_LOG_WITH_JSON = 2**24
_MOST_NAMES = 100_000


class Document(ABC):
    names: Collection[str]
    lists: Collection[str] = ()  # names whose values are not one after another, so that none is the last

    def __init__(self) -> None:
        self.last: dict[str, Entry] = {}  # complete once `entries` has been gone through
        self.notes = LineNotes()

    @abstractmethod
    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        """The values under these names, in order. Raises `InputError` if the file is malformed."""

    @abstractmethod
    def numbers(self, mark: DecimalMark | None) -> NumberReader: ...


class Listing(Document):
    """A file that names each of its values."""

    def __init__(
        self,
        read: Callable[[], Iterable[Entry]],
        is_wanted: Callable[[str], bool] = lambda _: True,
        lists: Collection[str] = (),
        delimiter: str = "",
    ) -> None:
        super().__init__()
        self._read, self._delimiter, self.lists = read, delimiter, lists
        self._has_commas = False
        for entry in read():
            self._has_commas |= "," in entry.text
            if len(self.last) < _MOST_NAMES or is_wanted(entry.name):
                self.last[entry.name] = entry
        self.names = self.last.keys()

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        return (entry for entry in self._read() if entry.name in names)

    def numbers(self, mark: DecimalMark | None) -> NumberReader:
        others = (entry.text for entry in (self._read() if self._has_commas else ()))
        return NumberReader(others, mark, self._delimiter)


class _Columns(Document):
    """A table."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self._table = table
        self.names = list(dict.fromkeys(filter(None, table.header.names)))

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        header = self._table.header
        places = {
            name: [column for column, text in enumerate(header.names) if text == name] for name in names
        }
        states = StateColumns(header.names, [column for columns in places.values() for column in columns])
        last = None
        for row in self._results(states):
            last = row if row.kind != "total" else last
            for name, (column, *twins) in places.items():
                if twins and any(row.cell(twin) != row.cell(column) for twin in twins):
                    raise InputError(f"line {header.row.line}", f"has two columns named {name!r}")
                yield _entry(name, row, column)
        for column, name in enumerate(header.names):
            if last and name and header.names.count(name) == 1:
                self.last[name] = _entry(name, last, column)

    def _results(self, states: StateColumns) -> Iterator[Row]:
        """The rows and totals. In a solver's history, only the last row need have converged."""
        unconverged = None
        for row in self._table.rows():
            if row.kind in ("remark", "statistic", "total"):
                self.notes.leave_out(row)
            elif states:
                state, reason = states.judge(row)
                marked = row._replace(kind="broken", doubt=reason)
                row, unconverged = (
                    marked if state == "failed" else row,
                    marked if state == "unconverged" else None,
                )
            if row.kind not in ("remark", "statistic"):
                yield row
        if unconverged:
            yield unconverged

    def numbers(self, mark: DecimalMark | None) -> NumberReader:
        header = self._table.header
        return NumberReader(self._table.other_numbers(range(len(header.names))), mark, header.delimiter)


def _entry(name: str, row: Row, column: int) -> Entry:
    text = row.cell(column)
    return Entry(name, text, row.line, row.kind if text or row.kind != "row" else "gap", row.doubt)


def read_document(path: Path, keys: Collection[str]) -> Document:
    """Open a file in whichever form shows most of these keys. Raises `InputError` if it is malformed."""
    file = TextFile(path, keys)
    if not file.opening():
        raise InputError("", "is empty")
    best: Document = Listing(tuple)
    best_count = 0
    for document in _readings(file, path, keys):
        count = len(match_names(keys, document.names))
        if count == len(keys):
            return document
        if count > best_count or not best.names:
            best, best_count = document, count
    return best


def _readings(file: TextFile, path: Path, keys: Collection[str]) -> Iterator[Document]:
    @functools.lru_cache(_MOST_NAMES)
    def is_wanted(name: str) -> bool:
        return bool(match_names(keys, [name]))

    def assignments() -> Document:
        return Listing(lambda: read_assignments(file.lines(), is_wanted), is_wanted)

    is_json = file.opening().startswith("{")
    yield _read_json(file, path, is_json=is_json)
    if is_json:
        return
    is_table = path.suffix.lower() in (".csv", ".tsv")
    if not is_table:
        yield assignments()
    if columns := _read_table(file, keys):
        yield columns
    yield Listing(lambda: read_pairs(file.lines()), is_wanted, delimiter=";" * (";" in file.opening()))
    if is_table:
        yield assignments()


def _read_table(file: TextFile, keys: Collection[str]) -> Document | None:
    table = find_table(file, Wanted(keys))
    is_pair = table and any(is_numeral(name) and name not in keys for name in table.header.names)
    return _Columns(table) if table and not is_pair else None


def _read_json(file: TextFile, path: Path, *, is_json: bool) -> Document:
    must_be_json = is_json or path.suffix.lower() == ".json"
    is_list = must_be_json and file.opening().startswith("[")
    text = (
        "".join(file.blocks()) if is_json or is_list or path.stat().st_size <= _LARGEST_LOG_WITH_JSON else ""
    )
    try:
        found = JsonValues(text)
    except json.JSONDecodeError as error:
        # A log may hold braces; but a cut-off JSON file must not be read as `name: value` lines.
        if must_be_json:
            raise InputError(f"line {error.lineno}", f"is not valid JSON ({error.msg})") from None
        return Listing(tuple)
    except RecursionError:
        raise InputError("", "is nested too deeply") from None
    if is_json and not found.entries and not re.fullmatch(r"[\s{}]*", text):
        raise InputError("", "is not valid JSON (names need double quotes)")
    return Listing(lambda: found.entries, lists=found.lists)
