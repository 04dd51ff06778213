"""The range of one objective over a run, with penalty values such as 1e30 left out."""

import numpy as np

from manypeaks.core.arrays import Floats, State

# Enough early values to tell the ordinary ones from a few penalties.
_SAMPLE_SIZE = 100
# A value this many times further out than the one before it is not ordinary.
_PENALTY_JUMP = 10.0
# Far larger, since a true peak can stand well above everything else seen so far.
_FALSE_BEST_JUMP = 1e4


def _before_jump(distances: Floats, jump: float) -> float:
    """The last of some ascending positive distances before a jump in their outer half."""
    outer = distances[(len(distances) - 1) // 2 :]
    jumps = np.flatnonzero(outer[1:] > jump * outer[:-1])
    return float(outer[jumps[0] if len(jumps) else -1])


class ObjectiveRange:
    """Tracks the worst ordinary value, judged against the run's first distinct values."""

    def __init__(self) -> None:
        self._sample = np.empty(0)
        self._worst = -np.inf

    def observe(self, values: Floats) -> None:
        if len(self._sample) < _SAMPLE_SIZE:
            self._sample = np.union1d(self._sample, values[:_SAMPLE_SIZE])
        seen = np.concatenate([values, self._sample, [self._worst]])
        self._worst = float(seen[seen <= self._ceiling()].max())

    def span(self, leaders: Floats) -> float:
        """Worst minus best, given values that include the best; 0 until two values differ."""
        depths = np.unique(self._worst - leaders[leaders < self._worst])
        return _before_jump(depths, _FALSE_BEST_JUMP) if len(depths) else 0.0

    def _ceiling(self) -> float:
        if len(self._sample) < 2:
            return np.inf
        quartile = len(self._sample) // 4
        base = float(self._sample[quartile])
        return base + _PENALTY_JUMP * _before_jump(self._sample[quartile + 1 :] - base, _PENALTY_JUMP)

    def dump(self, prefix: str) -> State:
        return {prefix + "sample": self._sample, prefix + "worst": np.array([self._worst])}

    def load(self, state: State, prefix: str) -> None:
        self._sample = state[prefix + "sample"]
        self._worst = float(state[prefix + "worst"][0])
