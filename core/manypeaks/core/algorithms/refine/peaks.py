"""Where searches have ended, and the yardsticks that make every tolerance relative."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.refine.points import FAILED, INFEASIBLE, Points, distances
from manypeaks.core.arrays import Bools, Floats, State
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.penalties import penalised

_SAMPLE_SIZE = 100
# Shares of the objective's scale: a search has converged within the first, and peaks tie within the second.
_TOLERANCE = 1e-9
_TIE = 3e-8
_ROUNDING = 1e-14
# Below this budget per variable both are loosened: digits on one peak would cost the finding of another.
_AMPLE_BUDGET = 20_000
_MOST_SLACK = 1e4
_SAME_PLACE = 1e-4
_MOST_GLOBAL = 1_000
_MOST_LOCAL = 200
_MOST_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Ends(Points):
    """The best points of finished searches."""

    isolation: Floats  # the distance to the nearest better one
    hops: Floats  # how many scouts have set out from it


class Peaks:
    """Keeps the global peaks, and the local ones that are most worth setting out from."""

    def __init__(self, none: Points, domain: Domain) -> None:
        self._domain = domain
        self.ends = Ends(**vars(none), isolation=none.merit, hops=none.merit)
        self.record = none  # the best point of all
        self._sample = none.merit  # the run's first distinct feasible values
        self.best = FAILED  # the best merit that is not a penalty value
        self._scale = 0.0
        self.slack = 1.0  # the factor by which a short budget loosens the tolerance

    @property
    def tolerance(self) -> float:
        return _TOLERANCE * self._scale

    @property
    def is_global(self) -> Bools:
        return self.ties(self.ends.merit)

    def ties(self, merit: Floats) -> Bools:
        return merit <= self.best + _TIE * self._scale * self.slack

    @property
    def promise(self) -> Floats:
        """High for a local peak that is good, isolated and little tried; 0 for a global one."""
        ends = self.ends
        lag = np.minimum(ends.merit - self.best, 1e6 * self._scale) / (self._scale or 1.0)
        promise: Floats = ends.isolation**3 / (lag.clip(0.0) + 0.05) ** 2 / (1 + ends.hops / 3)
        return promise * ~self.is_global

    def observe(self, points: Points, budget: int) -> None:
        """Keep the record and the yardsticks up to date."""
        self.slack = min(max(_AMPLE_BUDGET * self._domain.dimension / budget, 1.0) ** 2.5, _MOST_SLACK)
        leading = points.merit[points.merit < self.best]
        if not len(leading) and len(self._sample) >= _SAMPLE_SIZE:
            return
        self.record = Points.join([self.record, points.leading(1)]).leading(1)
        if len(self._sample) < _SAMPLE_SIZE:
            self._sample = np.union1d(self._sample, points.merit[points.merit < INFEASIBLE][:_SAMPLE_SIZE])
        if not len(self._sample):
            self.best = float(self.record.merit[0])
            return
        values = np.concatenate([self._sample, leading, [self.best]])
        values = values[values < INFEASIBLE]
        self.best = float(values[~penalised(values[:, None])[:, 0]].min())
        quartile = float(self._sample[len(self._sample) // 4])
        self._scale = max(quartile - self.best, abs(self.best) * _ROUNDING / _TOLERANCE)

    def add(self, point: Points) -> bool:
        """Archive one search's best point. Returns whether it is a new global peak."""
        ends = self.ends
        gaps = distances(point.x, ends.x, self._domain)[0]
        same, better = gaps < _SAME_PLACE, ends.merit <= point.merit
        if (same & better).any():
            return False
        known = (same & self.is_global).any()
        new = Ends(
            **vars(point),
            isolation=gaps[better].min(initial=np.sqrt(self._domain.dimension), keepdims=True),
            # A small gain on a much-tried peak does not make it a fresh one.
            hops=ends.hops[~better & (gaps < 0.1 * ends.isolation)].max(initial=0.0, keepdims=True),
        )
        np.minimum(ends.isolation, gaps, out=ends.isolation, where=~better)
        self.ends = Ends.join([ends[~same], new])
        discovery = bool(self.is_global[-1] and not known)
        self._evict()
        return discovery

    def _evict(self) -> None:
        most = min(_MOST_GLOBAL, _MOST_CELLS // self._domain.dimension)
        is_global = self.is_global
        if is_global.sum() > most:
            dropped = np.where(is_global, self.ends.isolation, np.inf).argmin()
        elif (~is_global).sum() > min(most, _MOST_LOCAL):
            dropped = np.where(is_global, np.inf, self.promise).argmin()
        else:
            return
        self.ends = self.ends[np.arange(len(self.ends)) != dropped]

    def dump(self) -> State:
        yardsticks = {"sample": self._sample, "yardsticks": np.array([self.best, self._scale, self.slack])}
        return self.ends.dump("ends.") | self.record.dump("record.") | yardsticks

    def load(self, state: State) -> None:
        self.ends, self.record = Ends.load(state, "ends."), Points.load(state, "record.")
        self._sample = state["sample"]
        self.best, self._scale, self.slack = state["yardsticks"].tolist()
