"""Connected groups among a sample of designs.

The edges of a minimum spanning tree join groups, shortest first, unless an edge is long for the spacing
on both its sides. An optimiser can sample a set in clumps, so a gap along the trade-off may be wider than
one between designs that perform alike. Distances are shares of the designs' own extent.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.families.geometry import TOUCHING, Points
from manypeaks.core.kernels.spanning import spanning_forest

# The widest gap within a family, in units of its spacing.
_ACROSS = 3.0
# How much wider a gap may be along the trade-off, and between a stray and its family.
_ALONG = 0.2
_STRAY_REACH = 0.15
# A group with at most this share of the rows, or two of them, is too small to show its own spacing.
STRAY_SHARE = 0.03
_BRIDGES = 4


def grow_groups(points: Points, places: Floats, on_rim: Bools) -> Ints:
    """A label for each point's group. `places` and `on_rim` are those of `TradeOff`."""
    forest = _Forest(points, places)
    forest.join_neighbours()
    forest.join_strays(on_rim)
    return forest.group


@dataclass(frozen=True)
class _Edge:
    gap: float
    ends: list[int]


class _Forest:
    """Groups that grow along the edges of a spanning tree."""

    def __init__(self, points: Points, places: Floats) -> None:
        self._points, self._places = points, places
        self._distances = points.distances(points)
        first, second = spanning_forest(self._distances)
        gaps = points.gaps(first, second)
        self._edges = self._shortest_first(first, second)
        self._usual_gap = float(np.median(gaps)) if len(gaps) else 0.0
        # How far designs usually move for a given move along the trade-off.
        moves = np.linalg.norm(places[first] - places[second], axis=1)
        self._slope = float(np.median(gaps / np.maximum(moves, 1e-9))) if len(gaps) else 0.0
        self.group = np.arange(len(points))
        self._sizes = [1] * len(points)
        self._lengths = [0.0] * len(points)  # the sum of each group's edges

    def join_neighbours(self) -> None:
        """Join until nothing changes, since a group that has grown may reach further."""
        while True:
            before = self.group.copy()
            for edge in self._open_edges():
                if self._connects(edge):
                    self._join(edge)
            self._edges = self._bridges()
            if np.array_equal(before, self.group):
                return

    def join_strays(self, on_rim: Bools) -> None:
        """Give small groups to their nearest, unless they are far enough away to be real alternatives."""
        for edge in self._open_edges():
            smaller = min(self.group[edge.ends].tolist(), key=self._sizes.__getitem__)
            if self._sizes[smaller] <= max(STRAY_SHARE * len(self.group), 2):
                reach = _STRAY_REACH * (2 if on_rim[self.group == smaller].all() else 1)
                if edge.gap <= _ACROSS * self._spacing(edge) + reach:
                    self._join(edge)

    def _open_edges(self) -> Iterator[_Edge]:
        return (edge for edge in self._edges if self.group[edge.ends[0]] != self.group[edge.ends[1]])

    def _bridges(self) -> list[_Edge]:
        """The shortest edges from each group to its nearest few. The tree may hold only ones that fail."""
        pairs, groups = [], np.unique(self.group)
        for group in groups if len(groups) > 1 else ():
            rows = np.flatnonzero(self.group == group)
            distances = self._distances[rows]
            reach = np.where(self.group == group, np.inf, distances.min(axis=0))
            for _ in range(_BRIDGES):
                other = reach.argmin()
                if np.isfinite(reach[other]):
                    pairs.append((rows[distances[:, other].argmin()], other))
                reach[self.group == self.group[other]] = np.inf
        return self._shortest_first(*np.array(pairs, np.int64).reshape(-1, 2).T)

    def _shortest_first(self, first: Ints, second: Ints) -> list[_Edge]:
        gaps, ends = self._points.gaps(first, second), np.column_stack([first, second])
        order = np.argsort(gaps, kind="stable")
        return list(map(_Edge, gaps[order].tolist(), ends[order].tolist()))

    def _connects(self, edge: _Edge) -> bool:
        spacing = self._spacing(edge)
        across = max(TOUCHING, _ACROSS * spacing)
        if edge.gap <= across:
            return True
        if edge.gap > _ACROSS * spacing + _ALONG:
            return False
        return edge.gap <= across + 2 * self._slope * self._gap_on_trade_off(edge)

    def _spacing(self, edge: _Edge) -> float:
        """The mean edge on the sparser side. The whole tree's usual gap counts as one more edge."""
        groups = map(self.group.item, edge.ends)
        return max((self._lengths[group] + self._usual_gap) / self._sizes[group] for group in groups)

    def _gap_on_trade_off(self, edge: _Edge) -> float:
        """Between the parts of the two groups that lie near the edge."""
        from scipy.spatial.distance import cdist

        first, second = (
            self._places[(self.group == self.group[end]) & (self._distances[end] <= 2 * edge.gap)]
            for end in edge.ends
        )
        return float(cdist(first, second).min())

    def _join(self, edge: _Edge) -> None:
        kept, gone = map(self.group.item, edge.ends)
        self.group[self.group == gone] = kept
        self._sizes[kept] += self._sizes[gone]
        self._lengths[kept] += self._lengths[gone] + edge.gap
