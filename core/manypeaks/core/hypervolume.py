"""Hypervolume along rays from a reference point. An exact one takes hours for many objectives."""

from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.model.yardstick import Yardstick

# Where the front runs from 0 to 1. Beyond 1, it rewards designs that extend the front.
_REFERENCE = 1.2
_RAYS = 512


def kronecker(axes: int, rng: np.random.Generator) -> Floats:
    """A point of the unit cube for each ray, spread evenly by a shifted Kronecker sequence."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (axes + 1))
    return np.asarray((rng.random(axes) + np.arange(_RAYS)[:, None] * ratio ** -np.arange(1.0, axes + 1)) % 1)


@dataclass(frozen=True, eq=False)
class Hypervolume:
    """All objectives are minimised."""

    yardstick: Yardstick
    rays: Floats  # a weight for each objective

    @classmethod
    def of(cls, yardstick: Yardstick, cells: Floats | None = None) -> "Hypervolume":
        """With a ray for each of these points of the unit cube, or else with the same rays every time."""
        from scipy.special import ndtri

        if cells is None:
            count = len(yardstick.low)
            cells = kronecker(count, np.random.default_rng(0))[: 1 if count == 1 else None]
        directions = ndtri(0.5 + 0.4999 * cells) + 1e-3
        return cls(yardstick, np.linalg.norm(directions, axis=1, keepdims=True) / directions)

    def depths(self, objectives: Floats) -> Floats:
        return _REFERENCE - self.yardstick.scale(objectives)

    def reaches(self, objectives: Floats) -> Floats:
        """How far each row reaches along each ray; negative beyond the reference point."""
        lengths = np.full((len(objectives), len(self.rays)), np.inf)
        for weights, depths in zip(self.rays.T, self.depths(objectives).T, strict=True):
            np.minimum(lengths, depths[:, None] * weights, out=lengths)
        return lengths

    def volume(self, reaches: Floats) -> Floats:
        """From the longest reach along each ray, which is the last axis."""
        return np.asarray((reaches.clip(0.0) ** self.rays.shape[1]).mean(axis=-1))

    def growth(self, objectives: Floats) -> Floats:
        """The volume of each row with all before it."""
        volumes, reach = [], np.zeros(len(self.rays))
        for block in np.array_split(objectives, len(objectives) // _RAYS + 1):
            lengths = self.reaches(block)
            gaining = (lengths > reach).any(axis=1)
            reaches = np.maximum.accumulate(np.vstack([reach, lengths[gaining]]))
            volumes.append(self.volume(reaches)[np.cumsum(gaining)])
            reach = reaches[-1]
        return np.concatenate(volumes)
