"""Distances between designs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition.domain import Domain
from manypeaks.core.lazy import cached_property
from manypeaks.core.model.geometry import squared_distances

# Distances are computed this many at a time, which bounds the memory.
_BLOCK_CELLS = 250_000
# Designs within this share of their set's extent are always connected.
TOUCHING = 0.05
_SAMPLE_ROWS = 1_000
_SKETCH_ABOVE_ROWS = 2_000
_SKETCH_AXES = 64


@dataclass(frozen=True, eq=False)
class Points:
    """Designs, with their ordered variables apart from their labels."""

    source: Floats  # the ordered axes of a whole set; selections share it, as it can be large
    rows: Ints  # which rows of `source` these are
    sketch: Floats  # those rows, or a projection of them that keeps distances roughly and makes them cheaper
    kind: Ints  # equal where all labels are; designs of different kinds are infinitely far apart
    step: Floats  # for each ordered axis, the distance between its levels; 0 if it is continuous

    @classmethod
    def of(cls, domain: Domain, x: Floats) -> "Points":
        kinds: dict[bytes, int] = {}
        kind = [kinds.setdefault(labels.tobytes(), len(kinds)) for labels in x[:, domain.labelled]]
        cells = domain.cells[~domain.labelled]
        sketch = ordered = x[:, ~domain.labelled] if domain.labelled.any() else x
        if len(x) > _SKETCH_ABOVE_ROWS and len(cells) > _SKETCH_AXES:
            directions = np.random.Generator(np.random.PCG64(0)).standard_normal((len(cells), _SKETCH_AXES))
            sketch = ordered @ directions / np.sqrt(_SKETCH_AXES)
        return cls(ordered, np.arange(len(x)), sketch, np.array(kind, np.int64), cells)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Ints | slice) -> "Points":
        return Points(self.source, self.rows[rows], self.sketch[rows], self.kind[rows], self.step)

    @cached_property
    def ordered(self) -> Floats:
        """The ordered axes of these points."""
        return self.source[self.rows]

    @property
    def extent(self) -> float:
        """The widest range of a variable. It stands in for the bounds, which may be far too wide."""
        return float(np.ptp(self.ordered, axis=0).max(initial=0.0)) or 1.0

    def zoomed(self) -> "Points":
        """In units of the extent."""
        extent = self.extent
        return Points(
            self.ordered / extent, np.arange(len(self)), self.sketch / extent, self.kind, self.step / extent
        )

    def sample(self) -> Ints:
        """An even sample of the distinct designs, and some from any small group that it has missed."""
        distinct = self.distinct()
        sample = distinct[evenly_chosen(len(distinct), _SAMPLE_ROWS)]
        if not len(rest := np.setdiff1d(distinct, sample)):
            return sample
        _, distance = self[rest].nearest(self[sample])
        missed = rest[distance > TOUCHING * self.extent + 3 * np.median(distance)]
        return np.union1d(sample, missed[evenly_chosen(len(missed), _SAMPLE_ROWS // 4)])

    def distances(self, others: "Points") -> Floats:
        """From each of these points (rows) to each of the others (columns)."""
        squares = squared_distances(self.sketch, others.sketch)
        if self.kind.any() or others.kind.any():
            squares[self.kind[:, None] != others.kind] = np.inf
        return np.sqrt(squares, out=squares)

    def nearest(self, others: "Points") -> tuple[Ints, Floats]:
        """For each of these points, the nearest of the others and its distance."""
        nearest, distance = np.empty(len(self), np.int64), np.empty(len(self))
        for rows in blocks(len(self), len(others)):
            distances = self[rows].distances(others)
            nearest[rows], distance[rows] = distances.argmin(axis=1), distances.min(axis=1)
        return nearest, distance

    def distinct(self) -> Ints:
        """The first row of each design."""
        first: dict[tuple[int, bytes], int] = {}
        for row, (kind, x) in enumerate(zip(self.kind.tolist(), self.sketch, strict=True)):
            first.setdefault((kind, x.tobytes()), row)
        return np.array(list(first.values()), np.int64)

    def gaps(self, first: Ints, second: Ints, *, diagonals: bool = True) -> Floats:
        """The distance within each pair of rows of one kind, if neighbouring steps count as touching.

        Without `diagonals`, that holds only for rows that differ in one stepped variable.
        """
        apart = np.abs(self.source[self.rows[first]] - self.source[self.rows[second]])
        forgiven = diagonals | (np.sum(apart[:, self.step > 0] > 0, axis=1, keepdims=True) <= 1)
        gaps: Floats = np.linalg.norm(np.maximum(apart - forgiven * self.step, 0.0), axis=1)
        return gaps


def blocks(rows: int, columns: int) -> Iterator[slice]:
    """Cut the rows of a matrix into pieces that are small enough to hold."""
    size = max(_BLOCK_CELLS // max(columns, 1), 1)
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def evenly_chosen(count: int, most: int) -> Ints:
    """All of `count` positions or, if that is over `most`, a sample that follows no period in their order."""
    golden = (np.arange(count) * (np.sqrt(5.0) - 1) / 2) % 1.0
    return np.sort(np.argsort(golden)[:most])
