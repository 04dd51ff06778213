"""What is stored of a study, and the small steps from which its operations are made.

An operation checks all of its input before it changes anything. Changes reach the disk at `commit`.
"""

import math
from collections.abc import Sequence

from manypeaks.core.arrays import Floats
from manypeaks.core.definition import Stop
from manypeaks.server.storage.records import Candidate, Failure
from manypeaks.server.storage.session import Session
from manypeaks.server.storage.store import DEFINITION_PART
from manypeaks.server.study import standing
from manypeaks.server.study.evaluations import to_blocks
from manypeaks.server.study.history import History
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.run_records import amended, closing_records, pack_records
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.takebacks import Kind, Takebacks
from manypeaks.v1.records import Record

_NO_STOP = Stop()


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
        self.takebacks: Takebacks = earlier.takebacks if earlier else Takebacks()
        if self.takebacks.count > self.ledger.takebacks:  # a backup has been restored
            self.takebacks = Takebacks()
        self.takebacks.catch_up(session, self.ledger.takebacks)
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
        for part in self.history.parts():
            self.ledger.note_outputs(self.spec.scored_outputs, part.outputs)
            if not self.ledger.constant_outputs:
                return

    @property
    def uid(self) -> str:
        return f"{self.session.uid:016x}"

    @property
    def in_flight(self) -> int:
        return len(self.open) - len(self.pending)

    @property
    def history(self) -> History:
        return History(self.session, self.spec, self.ledger, self.takebacks)

    @property
    def state(self) -> standing.StudyState:
        self.count_open()
        return standing.state(self.spec, self.ledger, self.session.now)

    def count_open(self) -> None:
        """Bring the ledger's count of candidates that a `[stop]` holds back up to date."""
        is_wanted = bool(self.pending) and self.spec.definition.stop != _NO_STOP
        self.ledger.unstarted = sum(not self.open[n].attempts for n in self.pending) if is_wanted else 0

    def commit(self) -> None:
        if not self.changed:
            return
        ledger = self.ledger
        runs = max(ledger.spent - self._spent_at_commit, 0)
        ledger.note_time(self.session.now, runs, self.spec.definition.lease_seconds)
        ledger.in_flight, ledger.pending = self.in_flight, len(self.pending)
        self.count_open()
        self.session.commit(ledger.to_json())
        self.changed, self._spent_at_commit = False, ledger.spent

    def replace_spec(self, spec: Spec) -> None:
        if spec is not self.spec:
            self.spec, self.changed = spec, True
            self.ledger.spec_revision += 1
            self.session.put_part(DEFINITION_PART, spec.to_bytes())

    def take_ids(self, count: int) -> range:
        self.ledger.next_id += count
        self.ledger.designs += count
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
        self.open[candidate.id] = candidate
        self.pending.add(candidate.id)
        self.session.put_candidates([candidate], self.open)
        self.changed = True

    def close(self, ids: Sequence[int]) -> None:
        closed = [self.open.pop(number) for number in ids if number in self.open]
        self.pending.difference_update(ids)
        self.session.remove_candidates(closed, self.open)
        self.changed = True

    def give_up(
        self, candidate: Candidate, reason: str, told: Record | None = None, outputs: str = ""
    ) -> None:
        self.close_as_failure(candidate, reason, told, outputs)
        self.ledger.note_failed(candidate.id, was_retried=candidate.id in self.takebacks.by_id)
        self.ledger.last_error = reason

    def close_as_failure(
        self, candidate: Candidate, reason: str, told: Record | None = None, outputs: str = ""
    ) -> int:
        """Returns the failure's number. The caller counts it, or takes it back."""
        self.close([candidate.id])
        number, unreported = self.ledger.failures_recorded, candidate.unreported
        records = pack_records([amended(closing_records([candidate], self.session.now)[0], told)])
        self.session.put_failure(
            Failure(
                number, candidate.id, candidate.tag, candidate.point, unreported, reason, records, outputs
            )
        )
        self.ledger.failures_recorded += 1
        return number

    def take_back(self, kind: Kind, reason: str, runs: Sequence[tuple[int, int, int]]) -> None:
        """See `Takebacks.add`. The caller corrects the counts of results and failures."""
        self.takebacks.add(self.session, kind, reason, runs)
        ledger, ids = self.ledger, {number for number, _, _ in runs}
        ledger.takebacks, ledger.retracted = self.takebacks.count, len(self.takebacks.retracted)
        ledger.disputed = [number for number in ledger.disputed if number not in ids]
        ledger.streak = [number for number in ledger.streak if number not in ids]
        self.changed = True

    @property
    def _leases_can_run_out(self) -> bool:
        """Not until workers have had a whole lease in which to reach the server."""
        return self.reachable_seconds >= self.spec.definition.lease_seconds

    def is_overdue(self, candidate: Candidate) -> bool:
        return self._leases_can_run_out and 0 < candidate.deadline <= self.session.now

    def overdue(self) -> list[Candidate]:
        if self.session.now < self.earliest_deadline or not self._leases_can_run_out:
            return []
        leased = [candidate for candidate in self.open.values() if candidate.deadline]
        self.earliest_deadline = min((candidate.deadline for candidate in leased), default=math.inf)
        return list(filter(self.is_overdue, leased))

    def append(
        self, candidates: Sequence[Candidate], outputs: Floats, records: Sequence[Record], *, imported: bool
    ) -> None:
        """Store evaluations. The caller counts them as completed or imported."""
        ledger = self.ledger
        for block in to_blocks(candidates, outputs, imported, ledger.rows):
            own = records[block.first_row - ledger.rows : block.end_row - ledger.rows]
            self.session.append_block(block, pack_records(own))
        ledger.rows += len(candidates)
        ledger.note_outputs(self.spec.scored_outputs, outputs)
        ledger.note_setups([record.setup for record in records])
        self.changed = True
