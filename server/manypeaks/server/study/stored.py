"""What is stored of a study, and the small steps from which its operations are made.

An operation checks all of its input before it changes anything. Changes reach the disk at `commit`.
"""

import math
from collections.abc import Sequence

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition import Stop
from manypeaks.server.storage.records import Failure, Pack
from manypeaks.server.storage.session import Session
from manypeaks.server.storage.store import DEFINITION_PART
from manypeaks.server.study import standing
from manypeaks.server.study.candidates import LARGEST_PACK, OpenCandidates, ids_of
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
        self.open = OpenCandidates(session.stored_packs())
        self.pending = set(ids_of(pack for pack in self.open.packs if not pack.deadline))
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
        self.ledger.unstarted = (
            sum(not self.open.pack_of(n).attempts for n in self.pending) if is_wanted else 0
        )

    def commit(self) -> None:
        if not self.changed:
            return
        ledger = self.ledger
        runs = max(ledger.spent - self._spent_at_commit, 0)
        ledger.note_time(self.session.now, runs, self.spec.definition.lease_seconds)
        ledger.in_flight, ledger.pending = self.in_flight, len(self.pending)
        self.count_open()
        self.open.save(self.session)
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

    def issue(self, tags: Ints, points: Floats) -> list[Pack]:
        """Spend budget on new candidates. The caller leases or queues them."""
        first = self.take_ids(len(tags)).start
        parts = (slice(start, start + LARGEST_PACK) for start in range(0, len(tags), LARGEST_PACK))
        packs = [Pack(first + part.start, tags[part].tolist(), points[part].tobytes()) for part in parts]
        self.open.put(packs)
        self.ledger.issued += len(tags)
        return packs

    def lease(self, packs: Sequence[Pack]) -> None:
        if not packs:
            return
        # The time that the algorithm took to propose them is not the worker's.
        deadline = self.session.now + self.session.seconds_taken + self.spec.definition.lease_seconds
        self.earliest_deadline = min(self.earliest_deadline, deadline)
        for pack in packs:
            pack.deadline = deadline
        self._end_waiting(packs)
        self.open.put(packs)
        self.changed = True

    def queue(self, pack: Pack) -> None:
        """Have the next Ask hand these candidates out."""
        pack.deadline = 0.0
        self.pending.update(pack.ids)
        self.open.put([pack])
        self.changed = True

    def close(self, packs: Sequence[Pack]) -> None:
        self._end_waiting(packs)
        self.open.remove(packs)
        self.changed = True

    def _end_waiting(self, packs: Sequence[Pack]) -> None:
        if self.pending:
            self.pending.difference_update(ids_of(packs))

    def give_up(self, candidate: Pack, reason: str, told: Record | None = None, outputs: str = "") -> None:
        self.close_as_failure(candidate, reason, told, outputs)
        self.ledger.note_failed(candidate.id, was_retried=candidate.id in self.takebacks.by_id)
        self.ledger.last_error = reason

    def close_as_failure(
        self, candidate: Pack, reason: str, told: Record | None = None, outputs: str = ""
    ) -> int:
        """For a pack of one. Returns the failure's number. The caller counts it, or takes it back."""
        self.close([candidate])
        number, unreported = self.ledger.failures_recorded, candidate.unreported
        records = pack_records([amended(closing_records([candidate], self.session.now)[0], told)])
        self.session.put_failure(
            Failure(
                number,
                candidate.id,
                candidate.tags[0],
                candidate.points,
                unreported,
                reason,
                records,
                outputs,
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

    def is_overdue(self, pack: Pack) -> bool:
        return self._leases_can_run_out and 0 < pack.deadline <= self.session.now

    def overdue(self) -> list[int]:
        if self.session.now < self.earliest_deadline or not self._leases_can_run_out:
            return []
        leased = [pack for pack in self.open.packs if pack.deadline]
        self.earliest_deadline = min((pack.deadline for pack in leased), default=math.inf)
        return sorted(ids_of(filter(self.is_overdue, leased)))

    def append(
        self, packs: Sequence[Pack], outputs: Floats, records: Sequence[Record], *, imported: bool
    ) -> None:
        """Store evaluations. The caller counts them as completed or imported."""
        ledger = self.ledger
        for block in to_blocks(packs, outputs, imported, ledger.rows):
            own = records[block.first_row - ledger.rows : block.end_row - ledger.rows]
            self.session.append_block(block, pack_records(own))
        ledger.rows += len(outputs)
        ledger.note_outputs(self.spec.scored_outputs, outputs)
        ledger.note_setups([record.setup for record in records])
        self.changed = True
