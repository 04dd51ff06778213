"""The rows of a study's tables. A *point* is packed doubles: the unit-cube position, then the design."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(slots=True)
class Pack:
    """Open runs with consecutive ids and one state, as columns. Its fields are those of its stored row."""

    id: int  # of the first
    tags: Sequence[int]
    points: bytes
    deadline: float = 0.0  # when its lease runs out; 0 while it is pending
    attempts: int = 0  # times handed out
    expiries: int = 0  # times its lease ran out
    failures: int = 0  # failed runs reported
    reports: str = ""  # the request ids that reported them, a line each
    excused: int = 0  # of those failures, how many use up no retry
    worker: str = ""  # who had it last
    handed_out: float = 0.0  # and when
    job: str = ""  # in a batch queue

    @property
    def ids(self) -> range:
        return range(self.id, self.id + len(self.tags))

    @property
    def unreported(self) -> int:
        """How many of its attempts may still bring an outcome."""
        return self.attempts - self.failures


class Failure(NamedTuple):
    """A run that was given up."""

    number: int  # its place among the study's failures, from 0
    id: int
    tag: int
    points: bytes  # as in a pack of one
    unreported: int  # attempts that never reported, and so may still bring a result
    reason: str
    records: str
    outputs: str  # JSON of the finite ones, if it failed for one that was not; else empty


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive completed runs, as packed rows of equal length."""

    first_row: int
    row_count: int
    data: bytes

    @property
    def end_row(self) -> int:
        return self.first_row + self.row_count

    def cut(self, start: int, stop: int) -> "Block":
        """The part of this block between two of the study's row numbers."""
        start, stop = max(start, self.first_row), min(stop, self.end_row)
        if stop - start == self.row_count:
            return self
        size = len(self.data) // self.row_count
        data = self.data[(start - self.first_row) * size : (stop - self.first_row) * size]
        return Block(start, stop - start, data)
