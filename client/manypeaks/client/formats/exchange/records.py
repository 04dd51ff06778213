"""The records of runs, as columns of an export and back."""

import math
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.designs import Designs
from manypeaks.client.formats.exchange.bookkeeping import RECORD_WORDS
from manypeaks.client.formats.reader.entries import LineNotes, Row
from manypeaks.client.formats.reader.names import unguard_text
from manypeaks.client.formats.reader.numbers import NumberReader
from manypeaks.client.runs import Run
from manypeaks.core.arrays import Bools, Ints
from manypeaks.v1.records import MAX_FOLDER_LENGTH, Record, check_text

Part = TypeVar("Part")


def to_record_columns(designs: Designs, runs: Iterable[Run]) -> dict[str, NDArray[Any]]:
    """A failure of an analysis that a revision has removed has no run to be found."""
    cells = {
        (run.id, run.analysis or ""): [_to_cell(getattr(run, word)) for word in RECORD_WORDS] for run in runs
    }
    keys = zip(designs.ids.tolist(), getattr(designs, "analyses", ()) or [""] * len(designs), strict=True)
    table = np.array([cells.get(key, [None] * len(RECORD_WORDS)) for key in keys], object).reshape(
        -1, len(RECORD_WORDS)
    )
    return dict(zip(RECORD_WORDS, table.T, strict=True))


def _to_cell(value: object) -> object:
    return value.isoformat() if isinstance(value, datetime) else value or None


class RecordColumns:
    """Reads the records in an export. A cell that a spreadsheet has spoilt is left out, with a note."""

    def __init__(self, places: Mapping[str, int], numbers: NumberReader, notes: LineNotes) -> None:
        self._places, self._numbers, self._notes = places, numbers, notes
        self._ids = array("q")  # all that a plain export has, which may be long
        self._records: list[Record] = []

    def add(self, row: Row) -> None:
        source_id = self._read(row, "source_id", _whole, 0) or self._read(row, "id", _whole, 0)
        self._ids.append(source_id)
        if "worker" in self._places:
            self._records.append(
                Record(
                    worker=self._read(row, "worker", _text, ""),
                    handed_out=self._read(row, "handed_out", _time, 0.0),
                    finished=self._read(row, "finished", _time, 0.0),
                    seconds=self._read(row, "seconds", self._duration, 0.0),
                    attempts=self._read(row, "attempts", _whole, 0),
                    folder=self._read(row, "folder", lambda cell: _text(cell, MAX_FOLDER_LENGTH), ""),
                    setup=self._read(row, "setup", _text, ""),
                    source_id=source_id,
                    job=self._read(row, "job", _text, ""),
                )
            )

    def to_records(self) -> Sequence[Record]:
        return self._records or _IdsAlone(np.array(self._ids))

    def _read(self, row: Row, word: str, read: Callable[[str], Part], unknown: Part) -> Part:
        cell = row.cell(self._places[word]) if word in self._places else ""
        try:
            return read(cell) if cell else unknown
        except (ValueError, OverflowError):
            self._notes.add(f"kept without their {word}, which is not as an export writes it", row.line)
            return unknown

    def _duration(self, cell: str) -> float:
        return _within(self._numbers.read(cell), 1e10)


def records_where(records: Sequence[Record], keep: Bools) -> Sequence[Record]:
    return _IdsAlone(records.ids[keep]) if isinstance(records, _IdsAlone) else list(compress(records, keep))


class _IdsAlone(Sequence[Record]):
    def __init__(self, ids: Ints) -> None:
        self.ids = ids

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, row: Any) -> Any:
        return Record(source_id=int(self.ids[row]))


def _whole(cell: str) -> int:
    return int(_within(int(cell.removesuffix(".0")), 2**30 - 1))


def _text(cell: str, *longest: int) -> str:
    return check_text(unguard_text(cell), "", *longest)


def _time(cell: str) -> float:
    time = datetime.fromisoformat(cell)
    return _within(time.timestamp() if time.tzinfo else math.nan, 1e11)


def _within(number: float, most: float) -> float:
    if not 0 <= number <= most:
        raise ValueError(number)
    return number
