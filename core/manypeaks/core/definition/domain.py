"""The unit cube as algorithms see it: its continuous, stepped and unordered axes, and what rules allow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.axes import Spacing
from manypeaks.core.lazy import cached_property


class Region(Protocol):
    """What rules leave of some axes. The points that its methods take and give have those axes alone."""

    axes: Ints

    def allows(self, x: Floats) -> Bools: ...

    def repair(self, x: Floats) -> Floats:
        """An allowed point near each point, with its inactive axes at rest. Uses no random numbers."""

    def scatter(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The allowed points, and uniform random ones in place of the others."""

    def edges(self, x: Floats) -> tuple[Floats, Floats]:
        """Margins (points, edges) that are positive inside, and their slopes (points, edges, axes)."""


@dataclass(frozen=True, eq=False)
class Domain:
    """One entry per free variable.

    An axis with k levels is cut into k equal cells, and level i stands at the centre (i + 0.5) / k.
    """

    levels: Ints  # 0 on a continuous axis
    labelled: Bools  # the axis's levels have no order: any two are equally far apart
    regions: tuple[Region, ...] = ()  # no two share an axis
    origins: Floats | None = None  # where a variable that is positive throughout would be 0; else -inf
    spacings: Mapping[int, Spacing] = field(default_factory=dict)  # of the axes of listed numbers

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

    @cached_property
    def cells(self) -> Floats:
        """For each axis, the distance between its levels; 0 if it is continuous."""
        return np.asarray((self.levels > 0) / np.maximum(self.levels, 1))

    def snap(self, x: Floats) -> Floats:
        """The points that may be proposed in place of these: on the levels, and within the rules."""
        return self.repair(self.on_levels(x))

    def on_levels(self, x: Floats) -> Floats:
        """Move points onto the centres of their cells. Without stepped axes this is `x` itself."""
        if not len(self.stepped):
            return x
        levels = self.levels[self.stepped]
        snapped = x.copy()
        snapped[:, self.stepped] = (
            np.clip(np.floor(x[:, self.stepped] * levels), 0, levels - 1) + 0.5
        ) / levels
        return snapped

    def neighbours(self, point: Floats) -> tuple[Ints, Floats]:
        """For each axis with levels, the points at most one step or one label away; and their axes."""
        hops = [
            (axis, level)
            for axis, levels in enumerate(self.levels.tolist())
            for own in [int(point[axis] * levels)]
            for level in (range(levels) if self.labelled[axis] else (own - 1, own, own + 1))
            if 0 <= level < levels
        ]
        axes, levels = np.array(hops, np.int64).reshape(-1, 2).T
        is_moved = axes[:, None] == np.arange(self.dimension)
        return axes, np.where(is_moved, ((levels + 0.5) / self.levels[axes])[:, None], point)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniform random points among those that the rules allow."""
        return self.scatter(self.on_levels(rng.random((count, self.dimension))), rng)

    def repair(self, x: Floats) -> Floats:
        """Move the points that break a rule to its edge. Without rules this is `x` itself."""
        x = x.copy() if self.regions else x
        for region in self.regions:
            x[:, region.axes] = region.repair(x[:, region.axes])
        return x

    def scatter(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Draw the points that break a rule anew. Repairing a random start would crowd the edges."""
        x = x.copy() if self.regions else x
        for region in self.regions:
            x[:, region.axes] = region.scatter(x[:, region.axes], rng)
        return x

    def allows(self, x: Floats) -> Bools:
        allowed = np.ones(len(x), np.bool_)
        for region in self.regions:
            allowed &= region.allows(x[:, region.axes])
        return allowed

    def edges(self, point: Floats) -> tuple[Floats, Floats]:
        """The rules' margins at one point, positive inside, and their slopes (edges, dimension)."""
        margins, slopes = [np.empty(0)], [np.empty((0, self.dimension))]
        for region in self.regions:
            own_margins, own_slopes = region.edges(point[None, region.axes])
            margins.append(own_margins[0])
            slopes.append(np.zeros((len(own_margins[0]), self.dimension)))
            slopes[-1][:, region.axes] = own_slopes[0]
        return np.concatenate(margins), np.concatenate(slopes)

    @cached_property
    def model_origins(self) -> Floats:
        origins = np.full(self.dimension, -np.inf) if self.origins is None else self.origins.copy()
        origins[list(self.spacings)] = [spacing.origin for spacing in self.spacings.values()]
        return np.append(origins[~self.labelled], np.full(self.levels[self.labelled].sum(), -np.inf))

    def for_model(self, x: Floats) -> Floats:
        """As `one_hot`, with listed numbers as far apart as their values are."""
        return self.one_hot(self.spaced(x))

    def spaced(self, x: Floats) -> Floats:
        x = x.copy() if self.spacings else x
        for axis, spacing in self.spacings.items():
            x[:, axis] = spacing.shares(x[:, axis])
        return x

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
