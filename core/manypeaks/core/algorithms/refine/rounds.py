"""Candidates for searches: the better part of each round of random points (Maree and others, 2018)."""

import numpy as np

from manypeaks.core.algorithms.refine.points import Points, distances, log_uniform
from manypeaks.core.arrays import Floats, State
from manypeaks.core.definition.domain import Domain

_FIRST_KEPT = 22
_SAMPLED_PER_KEPT = 3
# Rounds double until their kept points hold this many numbers, which bounds the state.
_MOST_CELLS = 8_000
# Where peaks are many, these shares of a round lie near one, or mix the coordinates of two.
_NEAR = 0.3
_MIXED = 0.2
# Relative to a peak's distance from the next.
_NEAR_DISTANCE = (0.1, 1.0)
_MIXED_DISTANCE = 0.02


class Rounds:
    """Collects the next round while the last one's points are taken from a queue, best first."""

    def __init__(self, none: Points, domain: Domain) -> None:
        self._domain = domain
        self._pool = self.queue = none
        self._kept = _FIRST_KEPT
        self._collected = self._taken = 0

    @property
    def spacing(self) -> float:
        """About how far apart the queue's points lie."""
        return float(max(len(self.queue), 1) ** (-1 / self._domain.dimension))

    def sample(self, count: int, peaks: Floats, rng: np.random.Generator) -> Floats:
        """Uniform points and, since like peaks often lie in a pattern, points derived from the known ones."""
        dimension = self._domain.dimension
        x = self._domain.scatter(rng.random((count, dimension)), rng)
        if len(peaks) < 2:
            return x
        kind = rng.random((count, 1)) / min(1.0, len(peaks) / (3 * dimension)) ** 2
        first, second = rng.integers(len(peaks), size=(2, count))
        chosen, rows = np.unique(first, return_inverse=True)
        gaps = distances(peaks[chosen], peaks, self._domain)
        room = np.where(gaps > 0, gaps, 1.0).min(axis=1, keepdims=True)[rows]
        noise = room / np.sqrt(dimension) * rng.standard_normal(x.shape) * ~self._domain.labelled
        near = peaks[first] + log_uniform(_NEAR_DISTANCE, count, rng)[:, None] * noise
        mixed = np.where(rng.random(x.shape) < 0.5, peaks[first], peaks[second]) + _MIXED_DISTANCE * noise
        return np.where(kind < _NEAR, near, np.where(kind < _NEAR + _MIXED, mixed, x))

    def collect(self, points: Points) -> None:
        self._collected += len(points)
        self._pool = Points.join([self._pool, points]).leading(self._kept)

    def take(self, most: int) -> range:
        """The next rows of the queue, which is refilled once it is used up and a round is complete."""
        if self._taken == len(self.queue) and self._collected >= _SAMPLED_PER_KEPT * self._kept:
            self.queue, self._pool = self._pool, self._pool[:0]
            self._collected = self._taken = 0
            self._kept = max(_FIRST_KEPT, min(2 * self._kept, _MOST_CELLS // (self._domain.dimension + 4)))
        start, self._taken = self._taken, min(self._taken + most, len(self.queue))
        return range(start, self._taken)

    def dump(self) -> State:
        counts = np.array([self._kept, self._collected, self._taken])
        return self._pool.dump("pool.") | self.queue.dump("queue.") | {"rounds": counts}

    def load(self, state: State) -> None:
        self._pool, self.queue = Points.load(state, "pool."), Points.load(state, "queue.")
        self._kept, self._collected, self._taken = state["rounds"].tolist()
