"""Which runs no longer count, and why.

Results and failures are only ever appended. To take one back is to add an entry here.
"""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from manypeaks.core.arrays import Bools, Ints
from manypeaks.server.storage.session import Session
from manypeaks.server.study import upgrades

# After "retracted" the run has no outcome. After "superseded" it is open again, or has a newer one.
Kind = Literal["retracted", "superseded"]
# A design's id, and where its run is stored: a row and a failure's number, either of which may be NONE.
Place = tuple[int, int, int]

NONE = -1


class Takeback(NamedTuple):
    reason: str
    time: float
    row: int  # of the completed runs, or NONE
    failure: int  # its number, or NONE
    by_server: bool  # since a revision shut the design out, so another may let it in again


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
            self._note(**upgrades.takeback(json.loads(session.part(f"takebacks/{self.count}") or b"")))

    def add(self, session: Session, kind: Kind, reason: str, runs: Sequence[Place], by_server: bool) -> None:
        stored = {"kind": kind, "reason": reason, "time": session.now, "runs": runs, "by_server": by_server}
        session.put_part(f"takebacks/{self.count}", json.dumps(stored).encode())
        self._note(kind, reason, session.now, runs, by_server)

    def dropped(self, number: int) -> Takeback | None:
        """The entry of a run that is retracted only because a revision shut it out."""
        last = self.by_id[number][-1] if number in self.retracted else None
        return last if last and last.by_server and last.failure != NONE else None

    def are_void(self, rows: Ints) -> Bools:
        return np.fromiter(map(self._rows.__contains__, rows.tolist()), np.bool_, len(rows))

    def _note(self, kind: Kind, reason: str, time: float, runs: Sequence[Place], by_server: bool) -> None:
        self.count += 1
        for number, row, failure in runs:
            self.by_id.setdefault(number, []).append(Takeback(reason, time, row, failure, by_server))
            (self.retracted.add if kind == "retracted" else self.retracted.discard)(number)
        self._rows.update(row for _, row, _ in runs if row != NONE)
        self.failures.update(failure for _, _, failure in runs if failure != NONE)
