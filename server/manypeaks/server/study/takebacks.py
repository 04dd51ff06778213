"""Which outcomes no longer count, and why.

Results and failures are only ever appended. To take one back is to add an entry here.
"""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from manypeaks.core.arrays import Bools, Ints
from manypeaks.server.storage.session import Session

# After "retracted" the run has no outcome. After "superseded" it is open again, or has a newer one.
Kind = Literal["retracted", "superseded"]

NONE = -1
# The reason for which the server itself retracts a design that waits.
OUTSIDE = "it lies outside the revised problem"


class Takeback(NamedTuple):
    reason: str
    time: float
    row: int  # of the evaluations, or NONE
    failure: int  # its number, or NONE


class Takebacks:
    """Each call that takes something back stores one part, numbered from 0."""

    def __init__(self) -> None:
        self.by_id: dict[int, list[Takeback]] = {}  # oldest first
        self.retracted: set[int] = set()  # ids
        self.failures: set[int] = set()
        self.count = 0
        self._rows: set[int] = set()

    def catch_up(self, session: Session, count: int) -> None:
        while self.count < count:
            self._note(**json.loads(session.part(f"takebacks/{self.count}") or b""))

    def add(self, session: Session, kind: Kind, reason: str, runs: Sequence[tuple[int, int, int]]) -> None:
        """Each run is an id, a row and a failure's number."""
        stored = {"kind": kind, "reason": reason, "time": session.now, "runs": runs}
        session.put_part(f"takebacks/{self.count}", json.dumps(stored).encode())
        self._note(kind, reason, session.now, runs)

    def dropped(self, number: int) -> Takeback | None:
        """The entry of a run that is retracted only because a revision shut it out."""
        last = self.by_id[number][-1] if number in self.retracted else None
        return last if last and last.reason == OUTSIDE and last.failure != NONE else None

    def are_void(self, rows: Ints) -> Bools:
        if not self._rows:
            return np.zeros(len(rows), np.bool_)
        return np.fromiter(map(self._rows.__contains__, rows.tolist()), np.bool_, len(rows))

    def _note(self, kind: Kind, reason: str, time: float, runs: Sequence[tuple[int, int, int]]) -> None:
        self.count += 1
        for number, row, failure in runs:
            self.by_id.setdefault(number, []).append(Takeback(reason, time, row, failure))
            (self.retracted.add if kind == "retracted" else self.retracted.discard)(number)
        self._rows.update(row for _, row, _ in runs if row != NONE)
        self.failures.update(failure for _, _, failure in runs if failure != NONE)
