"""How much a study has stored, and how far its readers have got."""

from dataclasses import dataclass


@dataclass
class Extent:
    """These only grow, whatever is taken back, so they number what is stored."""

    rows: int = 0  # of completed runs
    failures_recorded: int = 0
    takebacks: int = 0
    handed_out: int = 0  # counts every attempt; numbers the receipts
    receipts_pruned_at: int = 0

    def grow(self, *, rows: int = 0, failures: int = 0, takebacks: int = 0, handed_out: int = 0) -> None:
        self.rows, self.failures_recorded = self.rows + rows, self.failures_recorded + failures
        self.takebacks, self.handed_out = self.takebacks + takebacks, self.handed_out + handed_out

    def prune_receipts(self, kept: int) -> int:
        """Now and then, the number of the oldest receipt to keep; else 0."""
        if self.handed_out - self.receipts_pruned_at <= kept // 4 or self.handed_out <= kept:
            return 0
        self.receipts_pruned_at = self.handed_out
        return self.handed_out - kept


@dataclass
class Cursor:
    """The algorithm has heard all up to here, and nothing after it."""

    absorbed_rows: int = 0
    absorbed_failures: int = 0
    absorbed_spent: float = 0
    generation_size: int = 0  # of the generation under way; 0 between two
    queue_taken: int = 0  # proposals that have left the stored queue
    explored_editions: int = 0  # the revisions whose new region has had designs of its own
    rounding_occasions: int = 0  # the revisions, and plans of roundings, after which more have been sought
    first_tagged: int = 0  # the tags of earlier designs are those of an earlier algorithm

    def restart(self, next_id: int) -> None:
        self.first_tagged = next_id

    def begin_generation(self, size: int) -> None:
        """One that is under way keeps its size."""
        self.generation_size = self.generation_size or size

    def end_generation(self, extent: Extent, spent: float) -> None:
        self.absorbed_rows, self.absorbed_failures = extent.rows, extent.failures_recorded
        self.absorbed_spent, self.generation_size, self.queue_taken = spent, 0, 0

    def take_queued(self, count: int) -> None:
        self.queue_taken += count

    def begin_queue(self) -> None:
        self.queue_taken = 0

    def begin_rounding(self, occasions: int) -> bool:
        """Whether there has been another since the last call."""
        is_due, self.rounding_occasions = self.rounding_occasions < occasions, occasions
        return is_due

    def explore(self, editions: int) -> range:
        """The editions that have ended since the last call."""
        ended, self.explored_editions = range(self.explored_editions, editions), editions
        return ended


@dataclass
class Seals:
    """The stored blocks of keys hold the designs of all runs up to here."""

    sealed_rows: int = 0
    sealed_failures: int = 0
    sealed_blocks: int = 0

    def add_block(self, extent: Extent) -> None:
        self.sealed_rows, self.sealed_failures = extent.rows, extent.failures_recorded
        self.sealed_blocks += 1

    def discard(self) -> None:
        self.sealed_rows = self.sealed_failures = self.sealed_blocks = 0


@dataclass
class Versions:
    """These only grow, and tell a replica which of its cached parts still hold."""

    spec_revision: int = 0
    search_revision: int = 0
    rebuilds: int = 0

    def advance(self, *, spec: bool = False, search: bool = False, rebuild: bool = False) -> None:
        self.spec_revision += spec
        self.search_revision += search
        self.rebuilds += rebuild
