"""A study's counters: the small record that every commit rewrites."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

import pydantic_core

from manypeaks.core import limits
from manypeaks.core.arrays import Floats

# The rate is measured over about this many simulations, or several per worker if that is more.
_RATE_WINDOW = 200
_DISPUTES_KEPT = 10


@dataclass
class Ledger:
    """Field names are part of the stored format. A new field needs a default."""

    created: float
    updated: float
    next_id: int = 1
    issued: int = 0  # candidates made, which is what the budget limits
    completed: int = 0
    failed: int = 0
    imported: int = 0
    in_flight: int = 0
    pending: int = 0
    paused: bool = False  # by a person
    nothing_new: bool = False  # a search for an unseen design found none

    failures_recorded: int = 0  # unlike `failed`, counts those that a late result revived
    highest_completed: int = 0
    streak: list[int] = field(default_factory=list)  # the failed ids above `highest_completed`
    last_error: str = ""

    handed_out: int = 0  # counts every attempt; numbers the receipts
    receipts_pruned_at: int = 0

    # How far the algorithm has read.
    absorbed_rows: int = 0
    absorbed_failures: int = 0
    absorbed_spent: int = 0
    generation_size: int = 0  # of the generation under way; 0 between two
    queue_taken: int = 0  # proposals that have left the stored queue

    # How far the stored keys of seen designs reach.
    sealed_rows: int = 0
    sealed_failures: int = 0
    sealed_blocks: int = 0

    # These tell a replica which of its cached parts still hold.
    spec_revision: int = 0
    search_revision: int = 0

    # The required outputs that are the same in every stored row. None: no row has been looked at.
    constant_outputs: dict[str, float] | None = None
    disputed: list[int] = field(default_factory=list)  # the latest ids with a second, different report

    busy_seconds: float = 0.0
    busy_runs: float = 0.0

    @classmethod
    def from_json(cls, text: str) -> "Ledger":
        return cls(**json.loads(text))

    def to_json(self) -> str:
        return pydantic_core.to_json(vars(self)).decode()  # several times as quick as json.dumps

    @property
    def spent(self) -> int:
        return self.completed + self.failed

    @property
    def rows(self) -> int:
        """How many evaluations are stored."""
        return self.completed + self.imported

    @property
    def has_heard_a_generation(self) -> bool:
        """Whether a generation's worth of outcomes awaits the algorithm."""
        return self.spent - self.absorbed_spent >= self.generation_size

    @property
    def rate(self) -> float:
        return self.busy_runs / self.busy_seconds if self.busy_seconds else 0.0

    def note_completed(self, ids: Sequence[int]) -> None:
        self.completed += len(ids)
        self.highest_completed = max(self.highest_completed, *ids)
        self.streak = [failed for failed in self.streak if failed > self.highest_completed]

    def note_failed(self, candidate_id: int) -> None:
        """Failures are "in a row" by id, not by arrival: crashes come back sooner than good runs."""
        self.failed += 1
        self.failures_recorded += 1
        if candidate_id > self.highest_completed:
            self.streak = sorted([*self.streak, candidate_id])[-limits.MAX_FAILURE_STREAK :]

    def note_outputs(self, names: Sequence[str], outputs: Floats) -> None:
        """`outputs` has a row or more, and starts with a column for each name."""
        if self.constant_outputs == {}:
            return
        first = dict(zip(names, outputs[0].tolist(), strict=False))
        known = self.constant_outputs or first
        self.constant_outputs = {
            name: known[name]
            for name, column in zip(names, outputs.T, strict=False)
            if name in known and (column == known[name]).all()
        }

    def note_dispute(self, candidate_id: int) -> bool:
        """Returns whether it is news."""
        is_new = candidate_id not in self.disputed
        if is_new:
            self.disputed = [*self.disputed, candidate_id][-_DISPUTES_KEPT:]
        return is_new

    def note_time(self, now: float, runs: int, lease_seconds: float) -> None:
        """Call before `in_flight` is updated. Workers renew, so a longer silence is time spent down."""
        longest = lease_seconds if self.in_flight else 1.0
        self.busy_seconds += min(max(now - self.updated, 0.0), longest)
        self.busy_runs += runs
        if self.busy_runs > 2 * max(_RATE_WINDOW, 4 * self.in_flight):
            self.busy_seconds /= 2
            self.busy_runs /= 2
        self.updated = now
