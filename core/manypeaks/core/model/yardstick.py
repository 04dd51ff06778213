"""How far designs lag behind the best, on one scale for any number of objectives."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.model.geometry import spread_out
from manypeaks.core.model.penalties import ordinary_rows

# A design that gives up this many times as much as it gains is not what sets a front's extent.
_WORST_TRADE = 20.0
_BLEND = 0.3
_MOST_FRONT_POINTS = 300
_TYPICAL_DESIGNS = 30


@dataclass(frozen=True, eq=False)
class Yardstick:
    """In its units a front runs from 0 to 1. A single best design is at 0, and a typical one at 1."""

    low: Floats
    span: Floats
    front: Floats  # in those units

    @classmethod
    def of(cls, points: Floats, objectives: Floats) -> "Yardstick":
        """From one or more feasible designs."""
        ordinary = ordinary_rows(objectives)
        front = ordinary[pareto_ranks(ordinary) == 0]
        low, span = front.min(axis=0), np.ptp(front, axis=0)
        scaled = (front - low) / np.maximum(span, 1e-100)
        span = np.ptp(front[pareto_ranks(scaled + scaled.sum(axis=1)[:, None] / _WORST_TRADE) == 0], axis=0)
        if not span.all():
            # Designs that lie far apart, so that a crowd around the optimum does not pass for typical.
            typical = ordinary_rows(objectives[spread_out(points, _TYPICAL_DESIGNS)]) - low
            for column in np.flatnonzero(span == 0):
                worse = typical[typical[:, column] > 0, column]
                span[column] = np.median(worse) if len(worse) else abs(low[column]) or 1.0
        span = np.maximum(span, 1e-100)
        scaled = (front - low) / span
        return cls(low, span, scaled[spread_out(scaled, _MOST_FRONT_POINTS)])

    def scale(self, objectives: Floats) -> Floats:
        scaled: Floats = np.clip((objectives - self.low) / self.span, -1e50, 1e50)
        return scaled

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
