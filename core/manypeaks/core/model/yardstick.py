"""What "good" and "front" mean: how far designs lag behind the best, for any number of objectives."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import TINY, Bools, Floats
from manypeaks.core.model.geometry import spread_out
from manypeaks.core.model.penalties import capped, ordinary_rows

# A design that gives up this many times as much as it gains is not what sets a front's extent.
_WORST_TRADE = 20.0
_BLEND = 0.3
_MOST_FRONT_POINTS, _TYPICAL_DESIGNS = 300, 30


def unbeaten(objectives: Floats) -> Bools:
    """The rows that no other dominates."""
    import moocore  # which a server's start need not wait for

    if objectives.shape[1] == 1 or len(objectives) < 2:
        return np.asarray(objectives[:, 0] == objectives[:, 0].min(initial=np.inf))
    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=True))


def typical(points: Floats, objectives: Floats) -> Floats:
    """Those of designs that lie far apart, so that a crowd around the optimum does not pass for typical."""
    return objectives[spread_out(points, _TYPICAL_DESIGNS)]


@dataclass(frozen=True, eq=False)
class Yardstick:
    """In its units a front runs from 0 to 1. A single best design is at 0, and a typical one at 1."""

    low: Floats
    span: Floats
    front: Floats  # in those units

    @classmethod
    def of(cls, objectives: Floats, usual: Floats | None = None) -> "Yardstick":
        """From one or more feasible designs. `usual` designs, by default the same, show what is typical."""
        ordinary = ordinary_rows(objectives)
        front = ordinary[unbeaten(ordinary)]
        low = front.min(axis=0)
        scaled = (front - low) / (np.ptp(front, axis=0) + TINY)
        span = np.ptp(front[unbeaten(scaled + scaled.sum(axis=1)[:, None] / _WORST_TRADE)], axis=0)
        for column in np.flatnonzero(span == 0):
            own = ordinary_rows((objectives if usual is None else usual)[:, column, None])[:, 0]
            # A usual design can be better than the best, by being infeasible.
            gaps = np.abs(capped(own, objectives[:, column]) - low[column])
            span[column] = np.median(gaps[gaps > 0]) if gaps.any() else abs(low[column]) or 1.0
        scaled = cls(low, span, front).scale(front)
        return cls(low, span, scaled[spread_out(scaled, _MOST_FRONT_POINTS)])

    def scale(self, objectives: Floats) -> Floats:
        return np.asarray(np.clip(objectives - self.low, -1e50 * self.span, 1e50 * self.span) / self.span)

    def lag(self, objectives: Floats) -> Floats:
        """By how much each row must improve in all objectives to be unbeaten and within the front's ends."""
        scaled = self.scale(objectives)
        behind = scaled[:, :1] - self.front[:, 0]
        for column in range(1, scaled.shape[1]):
            np.minimum(behind, scaled[:, column, None] - self.front[:, column], out=behind)
        lag: Floats = behind.max(axis=1)
        return np.where(lag > 0, np.maximum(lag, scaled.max(axis=1) - 1), lag)

    def strict_lag(self, objectives: Floats) -> Floats:
        """The same, if no small gain makes up for a large loss. Else all of a front's rim lags by 0."""

        def blended(scaled: Floats) -> Floats:
            return np.asarray((1 - _BLEND) * scaled + _BLEND * scaled.mean(axis=1, keepdims=True))

        unit = Yardstick(0 * self.low, np.ones(len(self.low)), blended(self.front))
        return unit.lag(blended(self.scale(objectives)))
