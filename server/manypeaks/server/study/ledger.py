"""A study's counters: the small record that every commit rewrites."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pydantic_core

from manypeaks.core import limits
from manypeaks.core.arrays import Floats

# The rate is measured over about this many simulations, or several per worker if that is more.
_RATE_WINDOW = 200
_DISPUTES_KEPT = 10
SETUPS_KEPT = 20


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
    retracted: int = 0
    written_off: int = 0  # budget that went on runs which are now retracted, or replaced by an import
    in_flight: int = 0
    pending: int = 0
    unstarted: int = 0  # of those pending, how many were never handed out; kept only with a `[stop]`
    designs: int = 0  # how many of the problem's possible designs have been taken
    paused: bool = False  # by a person
    nothing_new: bool = False  # a search for an unseen design found none

    baseline: int = 0  # the id that is marked
    stated_baseline: int = 0  # the id of the definition's baseline, once that has a run

    # How much has been stored, whether or not it was taken back later.
    rows: int = 0
    failures_recorded: int = 0
    takebacks: int = 0

    highest_completed: int = 0
    streak: list[int] = field(default_factory=list)  # the failed ids above `highest_completed`
    other_streak: int = 0  # failures since the last result that were no design's fault, or of a retried one
    last_error: str = ""

    handed_out: int = 0  # counts every attempt; numbers the receipts
    receipts_pruned_at: int = 0

    # How far the algorithm has read.
    absorbed_rows: int = 0
    absorbed_failures: int = 0
    absorbed_spent: int = 0
    generation_size: int = 0  # of the generation under way; 0 between two
    queue_taken: int = 0  # proposals that have left the stored queue
    explored_editions: int = 0  # the revisions whose new region has had designs of its own

    # How far the stored keys of seen designs reach.
    sealed_rows: int = 0
    sealed_failures: int = 0
    sealed_blocks: int = 0

    # These tell a replica which of its cached parts still hold.
    spec_revision: int = 0
    search_revision: int = 0
    rebuilds: int = 0

    # How near the study is to its `[stop]`.
    clock_start: float = 0.0  # 0 until a design is handed out
    watched_rows: int = 0
    idle_runs: int = 0  # simulations since the last gain
    idle_from_row: int = 0  # earlier rows do not count as idle
    met_by: int = 0  # the id of the first design that meets `when`
    waived: str = ""  # a `when` that the study was told to go past

    # The required outputs that are the same in every stored row. None: no row has been looked at.
    constant_outputs: dict[str, float] | None = None
    disputed: list[int] = field(default_factory=list)  # the latest ids with a second, different report
    scattered: list[str] = field(default_factory=list)  # the outputs that looked noisy to the last model
    outdated: int = 0  # results that were simulated with a formula's earlier value
    setups: dict[str, int] = field(default_factory=dict)  # how many results each fingerprint has

    busy_seconds: float = 0.0
    busy_runs: float = 0.0

    @classmethod
    def from_json(cls, text: str) -> "Ledger":
        stored = json.loads(text)
        if "rows" not in stored:  # format 1
            stored["rows"] = stored["completed"] + stored["imported"]
            stored["designs"] = stored["issued"] + stored["imported"]
            stored["clock_start"] = stored["created"] if stored["handed_out"] else 0.0
        return cls(**stored)

    def to_json(self) -> str:
        return pydantic_core.to_json(vars(self)).decode()  # several times as quick as json.dumps

    @property
    def spent(self) -> int:
        return self.completed + self.failed + self.written_off

    @property
    def results(self) -> int:
        return self.completed + self.imported

    @property
    def failures_in_a_row(self) -> int:
        return len(self.streak) + self.other_streak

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
        self.other_streak = 0

    def note_failed(self, candidate_id: int, *, was_retried: bool = False) -> None:
        """Failures are "in a row" by id, not by arrival: crashes come back sooner than good runs."""
        self.failed += 1
        self.idle_runs += 1
        if candidate_id > self.highest_completed:
            self.streak = sorted([*self.streak, candidate_id])[-limits.MAX_FAILURE_STREAK :]
        elif was_retried:
            self.other_streak += 1

    def end_streak(self) -> None:
        self.streak, self.other_streak = [], 0

    def note_setups(self, fingerprints: Iterable[str]) -> None:
        for fingerprint in filter(None, fingerprints):
            if fingerprint in self.setups or len(self.setups) < SETUPS_KEPT:
                self.setups[fingerprint] = self.setups.get(fingerprint, 0) + 1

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
