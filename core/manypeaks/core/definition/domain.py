"""The unit cube as algorithms see it: which axes are continuous, stepped or unordered."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Domain:
    """One entry per free variable.

    An axis with k levels is cut into k equal cells, and level i stands at the centre (i + 0.5) / k.
    """

    levels: Ints  # 0 on a continuous axis
    labelled: Bools  # the axis's levels have no order: any two are equally far apart

    @classmethod
    def continuous(cls, dimension: int) -> "Domain":
        return cls(np.zeros(dimension, np.int64), np.zeros(dimension, np.bool_))

    @property
    def dimension(self) -> int:
        return len(self.levels)

    @cached_property
    def stepped(self) -> Ints:
        """The axes that have levels."""
        return np.flatnonzero(self.levels)

    def snap(self, x: Floats) -> Floats:
        """Move points onto the centres of their cells. Without stepped axes this is `x` itself."""
        if not len(self.stepped):
            return x
        levels = self.levels[self.stepped]
        snapped = x.copy()
        snapped[:, self.stepped] = (
            np.clip(np.floor(x[:, self.stepped] * levels), 0, levels - 1) + 0.5
        ) / levels
        return snapped

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniform random points."""
        return self.snap(rng.random((count, self.dimension)))

    def one_hot(self, x: Floats) -> Floats:
        """Euclidean coordinates in which two different labels lie 1 apart. Ordered axes come first."""
        if not self.labelled.any():
            return x
        columns = [x[:, ~self.labelled]]
        for axis in np.flatnonzero(self.labelled):
            levels = self.levels[axis]
            level = np.minimum((x[:, axis] * levels).astype(np.int64), levels - 1)
            columns.append((level[:, None] == np.arange(levels)) * np.sqrt(0.5))
        return np.hstack(columns)
