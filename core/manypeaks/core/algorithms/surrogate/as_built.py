"""Judges a study's results as they would be built. Only those that may be the best are assessed in full."""

from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Floats
from manypeaks.core.model.back_offs import PLAUSIBLE, BackOffs
from manypeaks.core.model.geometry import SAME_POINT, clearance
from manypeaks.core.model.reliability import Assessment, Assessor
from manypeaks.core.model.yardstick import unbeaten

FOR_SEARCH, FOR_RESULT = 12, 200  # how many are assessed
_FEWEST = 4


class Assessments:
    """`results` has the constraints as built, with further columns for the rules and for `ruled_out`."""

    def __init__(
        self, assessor: Assessor, results: Results, simulated: Floats, ruled_out: Floats, most: int
    ) -> None:
        """Under noise, `simulated` has the estimates, and `results` those with a margin for error."""
        self._assessor, self._nominal, self._simulated = assessor, results, simulated
        self._points = assessor.forecast.domain.one_hot(results.x)
        self._is_out = clearance(results.x, ruled_out) < 10 * SAME_POINT
        self.by_row: dict[int, Assessment] = {}
        self.of(self._next(results.violation))
        for turn in range(1, min(most, len(results))):
            # Every fourth goes far afield, so that no valley or end of a front borrows from another.
            excess = self._excess((PLAUSIBLE, 1.0, PLAUSIBLE, 0.0)[turn % 4])
            row = self._next(excess, anywhere=turn % 4 == 3)
            if turn >= _FEWEST and turn % 4 == 0 and excess[row] > 0:
                break
            self.of(row)
        constraints = self.back_offs.applied(results.x, simulated)
        constraints[list(self.by_row)] = [each.constraints for each in self.by_row.values()]
        own = constraints[:, : simulated.shape[1]]
        np.maximum(own, np.where(results.constraints > 0, results.constraints, -np.inf), out=own)
        self.results = replace(results, constraints=np.column_stack([constraints, 1.0 * self._is_out]))

    def of(self, row: int) -> Assessment:
        if row not in self.by_row:
            self.by_row[row] = self._assessor.assess(self._nominal.x[row], self._simulated[row])
        return self.by_row[row]

    @property
    def back_offs(self) -> BackOffs:
        table = np.array([each.back_offs for each in self.by_row.values()])
        return self._assessor.back_offs(self._nominal.x[list(self.by_row)], table)

    def _excess(self, share: float) -> Floats:
        excess = self.back_offs.applied(self._nominal.x, self._simulated, share).clip(0.0).sum(axis=1)
        return np.asarray(excess + self._is_out)

    def _next(self, excess: Floats, *, anywhere: bool = False) -> int:
        """Of the best that have the least excess, the farthest from those that are assessed."""
        rows = np.setdiff1d(np.arange(len(excess)), list(self.by_row))
        rows = rows[excess[rows] == excess[rows].min()]
        rows = rows if anywhere else rows[unbeaten(self._nominal.objectives[rows])]
        return int(rows[clearance(self._points[rows], self._points[list(self.by_row)]).argmax()])
