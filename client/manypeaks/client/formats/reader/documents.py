"""Named values in a simulator's output file, in whichever form it has them."""

import functools
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from manypeaks.client.formats.reader.advice import column_pattern
from manypeaks.client.formats.reader.assignments import read_assignments, read_pairs
from manypeaks.client.formats.reader.entries import Entry, LineNotes, Row
from manypeaks.client.formats.reader.json_values import JsonValues
from manypeaks.client.formats.reader.names import match_names
from manypeaks.client.formats.reader.numbers import DecimalMark, NumberReader, is_numeral
from manypeaks.client.formats.reader.patterns import Section
from manypeaks.client.formats.reader.sections import Excerpt
from manypeaks.client.formats.reader.states import StateColumns
from manypeaks.client.formats.reader.tables import Table, Wanted, find_table
from manypeaks.client.formats.reader.text import TextFile
from manypeaks.client.formats.reader.vocabulary import FAILURE
from manypeaks.core.errors import InputError, shorten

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

    def __init__(self, table: Table, is_chosen: Callable[[int], bool] = lambda _: True) -> None:
        super().__init__()
        self._table, self._is_chosen = table, is_chosen
        self.names = list(dict.fromkeys(filter(None, table.header.names)))

    def entries(self, names: Collection[str]) -> Iterator[Entry]:
        header = self._table.header
        places = {
            name: [column for column, text in enumerate(header.names) if text == name] for name in names
        }
        states = StateColumns(header.names, [column for columns in places.values() for column in columns])
        last = sound = None
        for row in self._results(states):
            last = row if row.kind != "total" else last
            sound = row if row.kind == "row" else sound
            for name, (column, *twins) in places.items():
                if twins and any(row.cell(twin) != row.cell(column) for twin in twins):
                    raise InputError(f"line {header.row.line}", f"has two columns named {name!r}")
                entry = _entry(name, row, column)
                yield self._with_remedy(entry, row, sound, column) if row.doubt else entry
        for column, name in enumerate(header.names):
            if last and name and header.names.count(name) == 1:
                self.last[name] = _entry(name, last, column)

    def _with_remedy(self, entry: Entry, row: Row, sound: Row | None, column: int) -> Entry:
        """The entry of a row in doubt, with advice unless the row may tell of a failure."""
        remedy, delimiter = row.remedy, self._table.header.delimiter
        is_text = row.kind in ("odd", "broken") and len(row.cells) != len(sound.cells if sound else ())
        if sound and is_numeral(sound.cells[0]) and not remedy and is_text and not FAILURE.search(row.text):
            pattern = column_pattern(sound.text, column, delimiter)
            remedy = f"if that line is no part of the table, pattern = '{pattern}' passes over it"
        return entry._replace(doubt=f"{entry.doubt}; {remedy}") if remedy else entry

    def _results(self, states: StateColumns) -> Iterator[Row]:
        """The rows and totals. In a solver's history, only the last row need have converged."""
        unconverged = None
        for row in self._table.rows():
            if not self._is_chosen(row.line):
                continue
            if row.kind in ("remark", "foreign", "statistic", "total"):
                self.notes.leave_out(row)
            elif states:
                state, reason = states.judge(row)
                marked = row._replace(kind="broken", doubt=reason)
                row, unconverged = (
                    marked if state == "failed" else row,
                    marked if state == "unconverged" else None,
                )
            if row.kind not in ("remark", "foreign", "statistic"):
                yield row
        if unconverged:
            yield unconverged

    def numbers(self, mark: DecimalMark | None) -> NumberReader:
        header = self._table.header
        return NumberReader(self._table.other_numbers(range(len(header.names))), mark, header.delimiter)


def _entry(name: str, row: Row, column: int) -> Entry:
    text = row.cell(column)
    return Entry(name, text, row.line, row.kind if text or row.kind != "row" else "gap", row.doubt)


class OutputFile:
    """A file, or the chosen part of it. Raises `InputError` if that is missing, empty or malformed."""

    def __init__(self, path: Path, words: Collection[str], section: Section) -> None:
        self._path = path
        self.text = self._whole = TextFile(path, words)
        if not self.text.opening():
            raise InputError("", "is empty")
        if section.after or section.before:
            self.text = Excerpt(path, words, section)
            if not self.text.headings:
                raise InputError("", f"has no match for after = {shorten(str(section.after))!r}")
        self.is_json = self.text.opening().startswith("{")

    def document(self, keys: Collection[str]) -> Document:
        """The form or table that shows most of these keys."""
        best: Document = Listing(tuple)
        best_count = 0
        for document in self._readings(keys):
            count = len(match_names(keys, document.names))
            if count == len(keys):
                return document
            if count > best_count or not best.names:
                best, best_count = document, count
        return best

    def _readings(self, keys: Collection[str]) -> Iterator[Document]:
        file = self.text

        @functools.lru_cache(_MOST_NAMES)
        def is_wanted(name: str) -> bool:
            return bool(match_names(keys, [name]))

        def assignments() -> Document:
            return Listing(lambda: read_assignments(file.lines(), is_wanted), is_wanted)

        yield _read_json(file, self._path, is_json=self.is_json)
        if self.is_json:
            return
        is_table = self._path.suffix.lower() in (".csv", ".tsv")
        if not is_table:
            yield assignments()
        if table := _find_table(file, keys):
            yield _Columns(table)
        yield Listing(lambda: read_pairs(file.lines()), is_wanted, delimiter=";" * (";" in file.opening()))
        if is_table:
            yield assignments()
        # The header may stand above the section, as it does above Tecplot's zones.
        if isinstance(file, Excerpt) and (table := _find_table(self._whole, keys)):
            yield _Columns(table, file.holds)


def _find_table(file: TextFile, keys: Collection[str]) -> Table | None:
    table = find_table(file, Wanted(keys))
    is_pair = table and any(is_numeral(name) and name not in keys for name in table.header.names)
    return None if is_pair else table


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
