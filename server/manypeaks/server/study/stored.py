"""What is stored of a study, and the small steps from which its operations are made.

An operation checks all of its input before it changes anything. Changes reach the disk at `commit`.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.server.storage.records import Block, Candidate, Failure
from manypeaks.server.storage.session import Session
from manypeaks.server.storage.store import DEFINITION_PART
from manypeaks.server.study.evaluations import Evaluations, from_blocks, to_blocks
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.spec import Spec

_CELLS_PER_PART = 50_000


class StoredStudy:
    """Holds the open candidates in memory. The history stays in the store."""

    def __init__(self, session: Session, earlier: "StoredStudy | None") -> None:
        """Load from the store. `earlier` is an older copy of the same study, whose spec may still hold."""
        self.session = session
        self.ledger: Ledger = Ledger.from_json(session.ledger)
        if earlier and earlier.ledger.spec_revision == self.ledger.spec_revision:
            self.spec: Spec = earlier.spec
        else:
            self.spec = Spec.from_bytes(session.part(DEFINITION_PART) or b"")
        self.open = {candidate.id: candidate for candidate in session.stored_candidates()}
        self.pending = {candidate.id for candidate in self.open.values() if not candidate.deadline}
        self.earliest_deadline = 0.0  # no lease runs out before this
        self.reachable_seconds = 0.0  # for how long workers have been able to reach the server
        self.changed = False
        self._spent_at_commit = self.ledger.spent
        if self.ledger.constant_outputs is None:
            self._find_constant_outputs()

    def _find_constant_outputs(self) -> None:
        """Format 1 did not keep track of them."""
        for part in self.history():
            self.ledger.note_outputs(self.spec.required_outputs, part.outputs)
            if not self.ledger.constant_outputs:
                return

    @property
    def uid(self) -> str:
        return f"{self.session.uid:016x}"

    @property
    def in_flight(self) -> int:
        return len(self.open) - len(self.pending)

    def commit(self) -> None:
        if not self.changed:
            return
        ledger = self.ledger
        runs = ledger.spent - self._spent_at_commit
        ledger.note_time(self.session.now, runs, self.spec.definition.lease_seconds)
        ledger.in_flight, ledger.pending = self.in_flight, len(self.pending)
        self.session.commit(ledger.to_json())
        self.changed, self._spent_at_commit = False, ledger.spent

    def replace_spec(self, spec: Spec) -> None:
        if spec is not self.spec:
            self.spec, self.changed = spec, True
            self.ledger.spec_revision += 1
            self.session.put_part(DEFINITION_PART, spec.to_bytes())

    def take_ids(self, count: int) -> range:
        self.ledger.next_id += count
        return range(self.ledger.next_id - count, self.ledger.next_id)

    def issue(self, tags: list[int], points: list[bytes]) -> list[Candidate]:
        """Spend budget on new candidates. The caller leases or queues them."""
        candidates = list(map(Candidate, self.take_ids(len(tags)), tags, points))
        self.open.update({candidate.id: candidate for candidate in candidates})
        self.ledger.issued += len(candidates)
        return candidates

    def lease(self, candidates: Sequence[Candidate]) -> None:
        if not candidates:
            return
        # The time that the algorithm took to propose them is not the worker's.
        deadline = self.session.now + self.session.seconds_taken + self.spec.definition.lease_seconds
        self.earliest_deadline = min(self.earliest_deadline, deadline)
        for candidate in candidates:
            candidate.deadline = deadline
        if self.pending:
            self.pending.difference_update([candidate.id for candidate in candidates])
        self.session.put_candidates(candidates, self.open)
        self.changed = True

    def queue(self, candidate: Candidate) -> None:
        """Have the next Ask hand this candidate out."""
        candidate.deadline = 0.0
        self.pending.add(candidate.id)
        self.session.put_candidates([candidate], self.open)
        self.changed = True

    def close(self, ids: Sequence[int]) -> None:
        closed = [self.open.pop(number) for number in ids if number in self.open]
        self.pending.difference_update(ids)
        self.session.remove_candidates(closed, self.open)
        self.changed = True

    def give_up(self, candidate: Candidate, reason: str) -> None:
        self.close([candidate.id])
        number, unreported = self.ledger.failures_recorded, candidate.attempts - candidate.failures
        self.session.put_failure(
            Failure(number, candidate.id, candidate.tag, candidate.point, unreported, reason)
        )
        self.ledger.note_failed(candidate.id)
        self.ledger.last_error = reason

    def overdue(self) -> list[Candidate]:
        """The candidates whose lease has run out, once workers have had a whole lease to reach the server."""
        now = self.session.now
        if now < self.earliest_deadline or self.reachable_seconds < self.spec.definition.lease_seconds:
            return []
        leased = [candidate for candidate in self.open.values() if candidate.deadline]
        self.earliest_deadline = min((candidate.deadline for candidate in leased), default=math.inf)
        return [candidate for candidate in leased if candidate.deadline <= now]

    def append(self, candidates: Sequence[Candidate], outputs: Floats, *, imported: bool = False) -> None:
        """Store evaluations. The caller counts them in the ledger afterwards."""
        for block in to_blocks(candidates, outputs, imported, self.ledger.rows):
            self.session.append_block(block)
        self.ledger.note_outputs(self.spec.required_outputs, outputs)
        self.changed = True

    def read(self, start: int, stop: int) -> Evaluations:
        """The stored evaluations with these row numbers."""
        blocks = self.session.blocks(start, stop) if start < stop else []
        return from_blocks([block.cut(start, stop) for block in blocks], self.spec)

    def history(self, near: int = 0) -> Iterator[Evaluations]:
        """All stored evaluations, in parts of a bounded size, outwards from the one that holds a row."""
        rows, step = (
            self.ledger.rows,
            max(_CELLS_PER_PART // (self.spec.point_width + len(self.spec.outputs)), 1),
        )
        for start in sorted(range(0, rows, step), key=lambda start: abs(start + step // 2 - near)):
            yield self.read(start, min(start + step, rows))

    def read_scattered(self, rows: Ints) -> Evaluations:
        pieces: list[Block] = []
        block = Block(0, 0, b"")
        order = np.argsort(rows)
        for row in rows[order].tolist():
            if row >= block.end_row:
                (block,) = self.session.blocks(row, row + 1)
            pieces.append(block.cut(row, row + 1))
        return from_blocks(pieces, self.spec)[np.argsort(order)]

    def failures(self, start: int, stop: int) -> Sequence[Failure]:
        return self.session.failures(start, stop) if start < stop else []
