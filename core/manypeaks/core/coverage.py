"""Hypervolume along fixed rays from a reference point. An exact one takes hours for many objectives."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.model.penalties import ordinary_rows

_RAYS, _BLOCK = 256, 1_000
# A smaller best set spans too little to place the reference point.
_FEW = 6


@dataclass(frozen=True, eq=False)
class Coverage:
    """All objectives are minimised."""

    low: Floats
    span: Floats
    stretch: Floats  # (objectives, rays)

    @classmethod
    def of(cls, objectives: Floats, best: Floats) -> "Coverage":
        """From the feasible results. The reference point lies a tenth beyond the best set's worst values."""
        low = ordinary_rows(objectives).min(axis=0)
        high = np.array([np.percentile(ordinary_rows(own[:, None]), 98, method="nearest") for own in best.T])
        if len(best) < _FEW or (high <= low).any():
            high = np.maximum(high, np.median(objectives, axis=0))
        rays = np.abs(np.random.default_rng(0).standard_normal((len(low), _RAYS if len(low) > 1 else 1)))
        return cls(low, np.where(high > low, high - low, 1.0), np.linalg.norm(rays, axis=0) / rays)

    def depths(self, objectives: Floats) -> Floats:
        return np.asarray(np.clip(1.1 - (objectives - self.low) / self.span, -1e6, 1e3))

    def reaches(self, objectives: Floats) -> Floats:
        """How far each row reaches along each ray; negative beyond the reference point."""
        depths = self.depths(objectives)
        lengths: Floats = depths[:, :1] * self.stretch[0]
        for axis in range(1, len(self.stretch)):
            np.minimum(lengths, depths[:, axis, None] * self.stretch[axis], out=lengths)
        return lengths

    def volume(self, reaches: Floats) -> Floats:
        """From the longest reach along each ray, which is the last axis."""
        return np.asarray((reaches.clip(0.0) ** len(self.low)).mean(axis=-1))

    def growth(self, objectives: Floats) -> Floats:
        """The volume of each row with all before it."""
        volumes, reach = [], np.zeros(self.stretch.shape[1])
        for start in range(0, len(objectives), _BLOCK):
            lengths = self.reaches(objectives[start : start + _BLOCK])
            gaining = (lengths > reach).any(axis=1)
            reaches = np.maximum.accumulate(np.vstack([reach, lengths[gaining]]))
            volumes.append(self.volume(reaches)[np.cumsum(gaining)])
            reach = reaches[-1]
        return np.concatenate(volumes)
