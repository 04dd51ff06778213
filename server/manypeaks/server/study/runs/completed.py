"""Completed runs, and their stored form: rows of little-endian 8-byte cells.

A row is its run's number, tag and import flag as integers, then its point and its outputs as doubles. Within
an edition the list of outputs only grows, so an older row is a prefix of a newer one.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from manypeaks.core.algorithms.interface.batches import UNTAGGED, RawResults, Results, Rows
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.server.storage.records import Block, Failure, Pack
from manypeaks.server.study.problem.editions import Edition
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.open import ids_of

Keys = NDArray[np.uint64]

_HEAD = 3
# Reading one row loads its whole block.
_BLOCK_BYTES = 2**18
_GOLDEN, _MIX_1, _MIX_2 = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


@dataclass(frozen=True, eq=False)
class CompletedRuns(Rows):
    rows: Ints  # their places among all that the study has stored
    keys: Ints  # the same, or for a design of several runs the first one's
    ids: Ints  # the numbers of runs, or the ids of designs
    tags: Ints
    imported: Bools
    x: Floats
    designs: Floats
    outputs: Floats  # a column for each of the spec's outputs
    excluded: Bools  # no answer: outside the problem, short of an output, or a copy

    @property
    def answers(self) -> "CompletedRuns":
        return self[~self.excluded] if self.excluded.any() else self

    @property
    def by_id(self) -> "CompletedRuns":
        return self if (self.ids[1:] > self.ids[:-1]).all() else self[np.argsort(self.ids)]

    def violation(self, spec: Spec) -> Floats:
        """An excluded run is never feasible, so that no older client takes it for an answer."""
        violation = spec.scoring.violation(self.outputs)
        return np.where(self.excluded, np.fmax(violation, 1.0), violation)

    def to_results(self, spec: Spec) -> Results:
        """As the algorithm sees them, with their keys."""
        scores = spec.scoring.objectives(self.outputs), spec.scoring.constraints(self.outputs)
        results = Results(self.keys.copy(), self.x.copy(), self.tags.copy(), *scores)
        if (composition := spec.shape.composition) is None:
            return results
        inputs = self.outputs[:, [spec.outputs.index(name) for name in composition.inputs]]
        return RawResults(**vars(results), inputs=np.ascontiguousarray(np.clip(inputs, -1e100, 1e100)))

    def placed(self, spec: Spec) -> "CompletedRuns":
        """By id, those that can teach a model, with an excluded one at its own place and not the nearest."""
        x = np.where(self.excluded[:, None], spec.space.place(self.designs), self.x) if len(self) else self.x
        is_scored = np.isfinite(self.outputs[:, : len(spec.scored_outputs)]).all(axis=1)
        return replace(self, x=x)[np.asarray(is_scored & np.isfinite(x).all(axis=1))].by_id


def design_keys(designs: Floats) -> Keys:
    """The sum of SplitMix64's finaliser over each value's bits and column. Keys are stored."""
    # Adding zero makes -0.0 equal to 0.0.
    bits = (designs + 0.0).view(np.uint64) + np.arange(1, designs.shape[1] + 1, dtype=np.uint64) * _GOLDEN
    bits = (bits ^ (bits >> 30)) * _MIX_1
    bits = (bits ^ (bits >> 27)) * _MIX_2
    keys: Keys = (bits ^ (bits >> 31)).sum(axis=1, dtype=np.uint64)
    return keys


def join_points(x: Floats, designs: Floats) -> Floats:
    return np.concatenate([x, designs], axis=1, dtype="<f8")


def encode_points(designs: Floats, spec: Spec) -> Floats:
    """The points of designs that no algorithm proposed."""
    return join_points(spec.space.encode(designs), designs)


def untagged_packs(ids: Iterable[int], designs: Floats, spec: Spec) -> list[Pack]:
    """A pack of one for each such design."""
    points = zip(ids, encode_points(designs, spec), strict=True)
    return [Pack(number, (UNTAGGED,), point.tobytes()) for number, point in points]


def unpack_points(points: Iterable[bytes], spec: Spec) -> tuple[Floats, Floats]:
    """Read-only unit-cube positions and designs."""
    cells = np.frombuffer(b"".join(points), "<f8").reshape(-1, spec.point_width)
    dimension = spec.space.domain.dimension
    return cells[:, :dimension], cells[:, dimension:]


def designs_of(runs: Iterable[Pack | Failure], spec: Spec) -> Floats:
    return unpack_points([run.points for run in runs], spec)[1]


def convert_points(points: Iterable[bytes], edition: Edition, spec: Spec) -> Floats:
    """An earlier edition's points in today's layout."""
    cells = np.frombuffer(b"".join(points), "<f8").reshape(-1, edition.point_width)
    return encode_points(spec.convert(edition, cells[:, edition.dimension :]), spec)


def to_blocks(packs: Sequence[Pack], outputs: Floats, imported: bool, first_row: int) -> Iterator[Block]:
    points = np.frombuffer(b"".join([pack.points for pack in packs]), "<f8").reshape(len(outputs), -1)
    head = np.empty((len(outputs), _HEAD), "<i8")
    head[:, 0], head[:, 1], head[:, 2] = ids_of(packs), [tag for pack in packs for tag in pack.tags], imported
    cells = np.concatenate([head, points.view("<i8"), outputs.astype("<f8", copy=False).view("<i8")], axis=1)
    step = max(1, _BLOCK_BYTES // cells[0].nbytes)
    for start in range(0, len(cells), step):
        part = cells[start : start + step]
        yield Block(first_row + start, len(part), part.tobytes())


def from_blocks(blocks: Sequence[Block], rows: Ints, spec: Spec) -> CompletedRuns:
    """`rows` numbers what the blocks hold, in order."""
    if not spec.editions or not blocks:
        return _from_blocks(blocks, rows, spec, None)
    parts: list[CompletedRuns] = []
    for edition, group in groupby(blocks, lambda block: spec.edition_at("end_row", block.first_row)):
        parts.append(_from_blocks(list(group), rows[sum(map(len, parts)) :], spec, edition))
    return CompletedRuns.join(parts)


def _from_blocks(blocks: Sequence[Block], rows: Ints, spec: Spec, edition: Edition | None) -> CompletedRuns:
    """Blocks of one earlier edition, or for None of the present one."""
    layout = edition or spec
    end_of_point = _HEAD + layout.point_width
    cells = _cells(blocks, end_of_point + len(layout.outputs))
    ids, tags, imported = cells.view("<i8")[:, :_HEAD].T
    end_of_x = end_of_point - len(layout.definition.variables)
    x, designs, outputs = cells[:, _HEAD:end_of_x], cells[:, end_of_x:end_of_point], cells[:, end_of_point:]
    if edition:
        designs = spec.convert(edition, designs)
        stored = zip(edition.outputs, outputs.T, strict=True)
        raw = {name: column for name, column in stored if name not in edition.definition.formulas}
        outputs = spec.output_table(designs, raw)
        x, tags = spec.space.encode(designs), np.full(len(ids), UNTAGGED)
    excluded = np.zeros(len(ids), np.bool_)
    if spec.has_outsiders:
        is_scored = np.isfinite(outputs[:, : len(spec.scored_outputs)]).all(axis=1) | spec.in_parts
        excluded = ~(is_scored & spec.admits(ids, designs))
    rows = rows[: len(ids)]
    return CompletedRuns(rows, rows, ids, tags, imported != 0, x, designs, outputs, excluded)


def _cells(blocks: Sequence[Block], full_width: int) -> Floats:
    data = bytearray()
    for width, alike in groupby(blocks, lambda block: len(block.data) // (8 * block.row_count)):
        part = b"".join([block.data for block in alike])
        if width < full_width:
            cells = np.frombuffer(part, "<f8").reshape(-1, width)
            part = np.pad(cells, ((0, 0), (0, full_width - width)), constant_values=np.nan).tobytes()
        data += part
    return np.frombuffer(data, "<f8").reshape(-1, full_width)
