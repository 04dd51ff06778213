"""What may halt a study before its budget is spent: failures in a row, a person, or its `[stop]`."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

from manypeaks.core import limits
from manypeaks.core.definition import Stop
from manypeaks.server.study.problem.lanes import LANE_WIDTH

StopKey = Literal["", "hours", "stall", "when"]


@dataclass
class Streak:
    """Failures are "in a row" by id, not by arrival: crashes come back sooner than good runs.

    Each analysis has a row of its own, since one may be broken while the others work.
    """

    highest_completed: int = 0
    highest_in_lanes: dict[str, int] = field(default_factory=dict)  # the same for the lanes after the first
    streak: list[int] = field(default_factory=list)  # the failed runs above those
    other_streak: int = 0  # failures since the last result that were no design's fault, or of a retried one
    last_error: str = ""

    @property
    def length(self) -> int:
        lanes = Counter(number // LANE_WIDTH for number in self.streak).values() if self.streak else ()
        return max(lanes, default=0) + self.other_streak

    def _is_ahead(self, number: int) -> bool:
        lane = number // LANE_WIDTH
        return number > (self.highest_in_lanes.get(str(lane), 0) if lane else self.highest_completed)

    def note_completed(self, numbers: Sequence[int]) -> None:
        if (highest := max(numbers)) < LANE_WIDTH:
            self.highest_completed = max(self.highest_completed, highest)
        else:
            self.highest_in_lanes |= {str(n // LANE_WIDTH): n for n in sorted(numbers) if self._is_ahead(n)}
        self.streak, self.other_streak = list(filter(self._is_ahead, self.streak)), 0

    def note_failed(self, number: int, reason: str, *, was_retried: bool) -> None:
        if is_ahead := self._is_ahead(number):
            self.streak = sorted([*self.streak, number])[-limits.MAX_FAILURE_STREAK :]
        self.note_error(reason, counts=was_retried and not is_ahead)

    def note_error(self, reason: str, *, counts: bool) -> None:
        self.last_error, self.other_streak = reason, self.other_streak + counts

    def forget(self, ids: Collection[int]) -> None:
        self.streak = [number for number in self.streak if number not in ids]

    def end(self) -> None:
        self.streak, self.other_streak = [], 0


@dataclass
class StopWatch:
    """Whether a person has paused the study, and how near it is to its `[stop]`."""

    paused: bool = False
    clock_start: float = 0.0  # 0 until a design is handed out
    watched_rows: int = 0
    idle_runs: float = 0  # whole simulations since the last gain
    idle_from_row: int = 0  # earlier rows do not count as idle
    met_by: int = 0  # the id of the first design that meets `when`
    waived: str = ""  # a `when` that the study was told to go past

    def reached(self, stop: Stop, now: float) -> StopKey:
        """The key that keeps new designs from being started."""
        if self.met_by and stop.when != self.waived:
            return "when"
        if stop.stall and round(self.idle_runs, 4) >= stop.stall:
            return "stall"
        is_late = stop.hours and self.clock_start and now - self.clock_start >= 3600 * stop.hours
        return "hours" if is_late else ""

    def go_past(self, stop: Stop, now: float, rows: int) -> None:
        """Grant the hours or the stall once more, or waive `when`, whichever hold the study."""
        while reached := self.reached(stop, now):
            if reached == "when":
                self.waived = stop.when or ""
            elif reached == "stall":
                self.grant_stall(rows)
            else:
                self.clock_start = 0.0

    def grant_stall(self, rows: int) -> None:
        self.idle_runs, self.idle_from_row = 0, rows

    def set_paused(self, paused: bool) -> None:
        self.paused = paused

    def start_clock(self, now: float) -> None:
        self.clock_start = self.clock_start or now

    def note_run(self, share: float, *, is_gain: bool = False) -> None:
        self.idle_runs = 0 if is_gain else self.idle_runs + share

    def note_watched(self, rows: int, met_by: int = 0) -> None:
        self.watched_rows, self.met_by = rows, self.met_by or met_by

    def rewind(self) -> None:
        self.watched_rows = self.idle_runs = self.met_by = 0
