"""Walks designs downhill from run to run, which needs no model and follows any number of optima."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families.geometry import Points, blocks
from manypeaks.core.model.penalties import penalised

# Designs stand on one optimum within this share of the good designs' own extent.
_RESOLUTION = 0.005
# A run is in a step's way if the detour through it makes the step less than so many times as long.
_DETOUR = 1.1
# Fewer runs than this say nothing by their spacing.
_CROWD = 20
_ALWAYS_WALKED = 1_000


def walk_downhill(
    domain: Domain, good: Results, others: Results, failed: Floats, scale: float
) -> tuple[Ints, Floats]:
    """Of designs that come best first, the first to reach each end, and by how much its neighbour differs."""
    others = others[~np.isin(others.keys, good.keys)]
    is_usable = (others.violation == 0) & ~penalised(others.objectives)[:, 0]
    values = np.append(good.objectives[:, 0], np.where(is_usable, others.objectives[:, 0], np.inf))
    points = Points.of(domain, np.concatenate([good.x, others.x, failed]))
    own = points[: len(good)]
    walk = _Walk(points, np.append(values, np.full(len(failed), np.inf)) / scale, own.extent)
    starts = np.union1d(own.sample(), np.arange(min(len(good), _ALWAYS_WALKED)))
    leaders = starts[np.sort(np.unique(walk.ends(starts), return_index=True)[1])]
    return leaders, walk.rise[leaders]


class _Walk:
    """Each step goes to the best of a design's nearest runs."""

    def __init__(self, points: Points, values: Floats, extent: float) -> None:
        self._points, self._extent, self._resolution = points, extent, _RESOLUTION * extent
        if len(points) < _CROWD:  # so few runs cannot show detail that is fine beside their own region
            self._resolution = 5 * _RESOLUTION * points.extent
        self._values, self._ranks = values, np.argsort(np.argsort(values, kind="stable"))
        self._neighbours = min(len(points) - 1, max(len(points) // 10, 1), 3 + len(points) // 1_000)
        self._step = np.arange(len(points))
        self._length, self._radius, self.rise = np.full((3, len(points)), np.nan)

    def ends(self, starts: Ints) -> Ints:
        walking = starts
        while len(walking):
            for block in blocks(len(walking), len(self._points)):
                self._look_around(walking[block])
            reached = np.unique(self._step[walking])
            walking = reached[np.isnan(self._radius[reached])]
        # A lone design's nearest runs may crowd around another optimum. A step to those is long for their
        # spacing, and flatter than the side of a bowl that reaches an ordinary design within the extent.
        walked = np.flatnonzero(np.isfinite(self._length))
        length, step, is_leap = self._length[walked], self._step[walked], np.zeros(len(self._step), np.bool_)
        side_of_bowl = (length / self._extent) ** 2 / max(len(self._points.step), 1)
        is_flat = self._values[walked] - self._values[step] < side_of_bowl
        spacing = 3 * self._radius[step] if len(self._points) >= _CROWD else 0.0
        is_leap[walked] = is_flat & (length > np.maximum(self._resolution, spacing))
        step = np.where(is_leap, np.arange(len(self._step)), self._step)
        while (step != step[step]).any():
            step = step[step]
        return step[starts]

    def _look_around(self, rows: Ints) -> None:
        points, ranks, each = self._points, self._ranks, np.arange(len(rows))
        distances = points[rows].distances(points)
        distances[each, rows] = 0.0
        self._radius[rows] = np.partition(distances, self._neighbours, axis=1)[:, self._neighbours]
        is_near = (distances <= np.maximum(self._radius[rows], self._resolution)[:, None]) & np.isfinite(
            distances
        )
        step = np.where(is_near, ranks, len(ranks)).argmin(axis=1)
        length = distances[each, step]
        self._length[rows] = points.gaps(rows, step, diagonals=False)
        long = np.flatnonzero(length > self._resolution)
        detours = distances[long] + points[step[long]].distances(points)
        is_blocked = ((detours < _DETOUR * length[long, None]) & (ranks > ranks[rows[long], None])).any(
            axis=1
        )
        step[long[is_blocked]] = rows[long[is_blocked]]
        self._step[rows] = step
        distances[each, rows] = distances[:, np.isinf(self._values)] = np.inf
        self.rise[rows] = np.abs(self._values[distances.argmin(axis=1)] - self._values[rows])
