"""How busy a study was at its last commit, for those who read the ledger alone."""

from dataclasses import dataclass

# The rate is measured over about this many simulations, or several per worker if that is more.
_RATE_WINDOW = 200


@dataclass
class Pace:
    created: float = 0.0
    updated: float = 0.0
    in_flight: int = 0
    pending: int = 0
    unstarted: int = 0  # of those pending, how many were never handed out; kept only with a `[stop]`
    busy_seconds: float = 0.0
    busy_runs: float = 0.0

    @property
    def rate(self) -> float:
        return self.busy_runs / self.busy_seconds if self.busy_seconds else 0.0

    def note_commit(self, now: float, closed: float, lease_seconds: float, counts: tuple[int, ...]) -> None:
        """Workers renew their leases, so a longer silence than that is time spent down."""
        self.busy_seconds += min(max(now - self.updated, 0.0), lease_seconds if self.in_flight else 1.0)
        self.busy_runs += closed
        if self.busy_runs > 2 * max(_RATE_WINDOW, 4 * self.in_flight):
            self.busy_seconds, self.busy_runs = self.busy_seconds / 2, self.busy_runs / 2
        self.updated, (self.in_flight, self.pending, self.unstarted) = now, counts
