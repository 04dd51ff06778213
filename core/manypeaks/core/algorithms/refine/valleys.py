"""Hill-valley tests (Ursem, 1999): two points share a basin unless a probe between is worse than both."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.batches import Proposals
from manypeaks.core.algorithms.refine.points import Points, Trials, locate
from manypeaks.core.arrays import Bools, Floats, Ints

_MOST_RIVALS = 4
_MOST_PROBES = 5
# Steps of this length from the middle spread any number of probes evenly over the segment.
_GOLDEN_STEP = 0.381966
_JITTER = 0.1
# A probe that is held back this often repeats a known design, and is skipped.
_MOST_REFUSALS = 3


@dataclass(frozen=True, eq=False)
class Tests(Points):
    """Points under test, each against its nearest better points in turn, with one probe out at a time."""

    ids: Ints
    step: Floats  # the first step of a search from the point
    search: Ints  # the search that the point leads already, or 0
    rivals: Floats  # (tests, rivals, dimension), nearest first
    probes: Ints  # left for each rival; 0 once a valley is found, or where there is no rival
    out: Bools
    refusals: Ints

    @staticmethod
    def unopposed(points: Points, ids: Ints, step: Floats) -> "Tests":
        """Tests without rivals, which have passed until `oppose` gives them some."""
        count, dimension = points.x.shape
        return Tests(
            **vars(points),
            ids=ids,
            step=step,
            search=np.zeros(count, np.int64),
            rivals=np.zeros((count, _MOST_RIVALS, dimension)),
            probes=np.zeros((count, _MOST_RIVALS), np.int64),
            out=np.zeros(count, np.bool_),
            refusals=np.zeros(count, np.int64),
        )

    def oppose(self, others: Floats, gaps: Floats, spacing: float, most: int = _MOST_RIVALS) -> None:
        """Pick rivals, to be probed about `spacing` apart. `gaps` is infinite where one is not better."""
        gaps = gaps.copy()
        rows = np.arange(len(self))
        for rival in range(min(most, self.x.shape[1] + 1)):
            nearest = gaps.argmin(axis=1)
            length = gaps[rows, nearest]
            self.rivals[:, rival] = others[nearest]
            self.probes[:, rival] = np.where(
                np.isinf(length), 0, np.minimum(1 + length / spacing, _MOST_PROBES)
            )
            gaps[rows, nearest] = np.inf

    @property
    def passed(self) -> Bools:
        """Whether a valley parts the point from every rival."""
        passed: Bools = self.probes.sum(axis=1) == 0
        return passed

    @property
    def due(self) -> Bools:
        """Whether the test has a probe to propose."""
        return ~self.out & ~self.passed

    def propose(self, most: int, rng: np.random.Generator) -> Proposals:
        rows = np.flatnonzero(self.due)[:most]
        self.out[rows] = True
        rival = self._current_rival(rows)
        place = (0.5 + _GOLDEN_STEP * (self.probes[rows, rival] - 1)) % 1
        place += _JITTER * (rng.random(len(rows)) - 0.5)
        start = self.x[rows]
        return Proposals(start + place[:, None] * (self.rivals[rows, rival] - start), self.ids[rows])

    def record(self, trials: Trials, tolerance: float) -> Ints:
        """Take in probes. Returns the rows of the points that turn out to share a rival's basin."""
        own, rows = locate(self.ids, trials.tags)
        rival = self._current_rival(rows)
        valley = trials.merit[own] > self.merit[rows] + tolerance
        self.out[rows] = False
        self.refusals[rows] = 0
        self.probes[rows, rival] = np.where(valley, 0, self.probes[rows, rival] - 1)
        joined: Ints = rows[~valley & (self.probes[rows, rival] == 0)]
        return joined

    def release(self, tags: Ints) -> Trials:
        """Take back probes that were held back. Those not worth another try return as showing no valley."""
        _, rows = locate(self.ids, tags)
        self.out[rows] = False
        self.refusals[rows] += 1
        skipped = rows[self.refusals[rows] >= _MOST_REFUSALS]
        return Trials(self.x[skipped], self.merit[skipped], self.ids[skipped])

    def _current_rival(self, rows: Ints) -> Ints:
        rival: Ints = (self.probes[rows] > 0).argmax(axis=1)
        return rival
