"""Completed evaluations, and their stored form: rows of little-endian 8-byte cells.

A row is its id, tag and import flag as integers, then its point and its outputs as doubles. A study's
list of outputs only grows, so an older row is a prefix of a newer one.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results, Rows
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.server.storage.records import Block, Candidate
from manypeaks.server.study.spec import Spec

_HEAD = 3
_HEAD_CELLS = struct.Struct(f"<{_HEAD}q")
# Reading one row loads its whole block.
_BLOCK_BYTES = 2**18


@dataclass(frozen=True, eq=False)
class Evaluations(Rows):
    ids: Ints
    tags: Ints
    imported: Bools
    x: Floats
    designs: Floats
    outputs: Floats  # a column for each of the spec's outputs

    def to_results(self, rows: Ints, spec: Spec) -> Results:
        """As the algorithm sees them, keyed by their row numbers."""
        objectives, constraints = (
            spec.scoring.objectives(self.outputs),
            spec.scoring.constraints(self.outputs),
        )
        return Results(rows, self.x.copy(), self.tags.copy(), objectives, constraints)


def pack_points(x: Floats, designs: Floats) -> list[bytes]:
    data = np.concatenate([x, designs], axis=1, dtype="<f8").tobytes()
    size = 8 * (x.shape[1] + designs.shape[1])
    return [data[start : start + size] for start in range(0, len(data), size)]


def unpack_points(points: Iterable[bytes], spec: Spec) -> tuple[Floats, Floats]:
    """Read-only unit-cube positions and designs."""
    cells = np.frombuffer(b"".join(points), "<f8").reshape(-1, spec.point_width)
    dimension = spec.space.domain.dimension
    return cells[:, :dimension], cells[:, dimension:]


def to_blocks(
    candidates: Sequence[Candidate], outputs: Floats, imported: bool, first_row: int
) -> Iterator[Block]:
    data, size = outputs.astype("<f8", copy=False).tobytes(), 8 * outputs.shape[1]
    rows = [
        _HEAD_CELLS.pack(candidate.id, candidate.tag, imported) + candidate.point + data[start : start + size]
        for candidate, start in zip(candidates, range(0, len(data), size), strict=True)
    ]
    step = max(1, _BLOCK_BYTES // len(rows[0]))
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        yield Block(first_row + start, len(part), b"".join(part))


def from_blocks(blocks: Sequence[Block], spec: Spec) -> Evaluations:
    end_of_point = _HEAD + spec.point_width
    cells = np.full(
        (sum(block.row_count for block in blocks), end_of_point + len(spec.outputs)), np.nan, "<f8"
    )
    row = 0
    for width, alike in groupby(blocks, lambda block: len(block.data) // (8 * block.row_count)):
        part = np.frombuffer(b"".join([block.data for block in alike]), "<f8").reshape(-1, width)
        cells[row : row + len(part), :width] = part
        row += len(part)
    ids, tags, imported = cells.view("<i8")[:, :_HEAD].T
    end_of_x = _HEAD + spec.space.domain.dimension
    x, designs = cells[:, _HEAD:end_of_x], cells[:, end_of_x:end_of_point]
    return Evaluations(ids, tags, imported != 0, x, designs, cells[:, end_of_point:])
