"""Reads a study's stored runs, in the columns that a spec gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.server.storage.records import Block, Failure
from manypeaks.server.storage.session import Session
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.problem.lanes import LANE_WIDTH
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.completed import CompletedRuns, convert_points, from_blocks, unpack_points
from manypeaks.server.study.runs.dossiers import Dossiers
from manypeaks.server.study.runs.records import unpack_records
from manypeaks.server.study.runs.takebacks import NONE, Takebacks
from manypeaks.v1.records import Record

_CELLS_PER_PART = 50_000
_FAILURES_PER_PART = 1_000
_STRETCHES = 32


def sample_spans(total: int, size: int) -> list[range]:
    """Up to `size` of the numbers below `total`: a quarter the latest, the rest in evenly spaced stretches.

    The spacing only ever doubles, so most of a sample stays the same while a study grows. Size 0 takes all.
    """
    if not size or total <= size:
        return [range(total)]
    latest, length = max(size // 4, 1), max(size // _STRETCHES, 1)
    end, stride, most = total - latest, length, (size - latest) // length
    while most and end > most * stride:
        stride *= 2
    starts = range(0, end, stride) if most else ()
    return [*(range(start, min(start + length, end)) for start in starts), range(end, total)]


@dataclass(frozen=True, eq=False)
class RunHistory:
    """Leaves out what has been taken back, unless a method is told `with_void`."""

    session: Session
    spec: Spec
    ledger: Ledger
    takebacks: Takebacks
    shelf: list[Dossiers] = field(default_factory=list)  # keeps the latest between calls

    @property
    def dossiers(self) -> Dossiers:
        """Only for a study whose results come in parts."""
        kept, extent = next(iter(self.shelf), None), self.ledger.extent
        if (
            not kept
            or (kept.spec, kept.takebacks) != (self.spec, extent.takebacks)
            or kept.rows > extent.rows
        ):
            self.shelf[:] = [kept := Dossiers(self.spec, extent.takebacks)]
        for part in self.parts(kept.rows):
            kept.add_results(part)
        for failures in self.failure_parts(kept.failures):
            kept.add_failures(failures)
        kept.rows, kept.failures = extent.rows, extent.failures_recorded
        return kept

    @property
    def design_count(self) -> int:
        """How many designs have a real result."""
        if not self.spec.in_parts:
            return self.ledger.budget.results + self.ledger.shares.copies.results
        return sum(dossier.first_real_row != NONE for dossier in self.dossiers.by_id.values())

    def designs(self, runs: CompletedRuns) -> CompletedRuns:
        """The designs whose first real run is among these, each with all its outputs."""
        return self._designs_at(runs, "first_real_row")

    def listed(self, runs: CompletedRuns, analysis: str) -> CompletedRuns:
        """Those of one analysis, by their designs' ids. Without one, the `designs`."""
        if not analysis:
            return self.designs(runs)
        first = self.spec.lanes.number(0, self.spec.analyses.check_name(analysis))
        own = runs[runs.ids // LANE_WIDTH == first // LANE_WIDTH]
        return replace(own, ids=own.ids - first, excluded=np.ones(len(own), np.bool_))

    def answers(self, runs: CompletedRuns) -> CompletedRuns:
        """The designs that these runs completed, as far as they may be answers."""
        return self.wholes(runs).answers

    def wholes(self, runs: CompletedRuns) -> CompletedRuns:
        """The same with those that are excluded."""
        return self._designs_at(runs, "whole_row")

    def _designs_at(self, runs: CompletedRuns, row: str) -> CompletedRuns:
        if not self.spec.in_parts:
            return runs
        dossiers = self.dossiers
        return dossiers.merged(runs[runs.rows == [getattr(dossier, row) for dossier in dossiers.of(runs)]])

    def read(self, start: int, stop: int, *, with_void: bool = False) -> CompletedRuns:
        """The runs with these row numbers."""
        blocks = self.session.blocks(start, stop) if start < stop else []
        runs = from_blocks([block.cut(start, stop) for block in blocks], np.arange(start, stop), self.spec)
        return runs if with_void or not self.takebacks.count else runs[~self.takebacks.are_void(runs.rows)]

    def parts(self, start: int = 0, *, near: int = 0, with_void: bool = False) -> Iterator[CompletedRuns]:
        """The runs from `start` on, in parts of a bounded size, outwards from the one with a row."""
        rows = self.ledger.extent.rows
        step = max(_CELLS_PER_PART // (self.spec.point_width + len(self.spec.outputs)), 1)
        for first in sorted(range(start, rows, step), key=lambda first: abs(first + step // 2 - near)):
            if len(part := self.read(first, min(first + step, rows), with_void=with_void)):
                yield part

    def read_spans(self, spans: Sequence[range]) -> CompletedRuns:
        return CompletedRuns.join([self.read(span.start, span.stop) for span in spans or [range(0)]])

    def failures_in(self, spans: Sequence[range]) -> list[Failure]:
        return [failure for span in spans for failure in self.failures(span.start, span.stop)]

    def read_scattered(self, rows: Ints) -> CompletedRuns:
        """The designs of exactly these rows."""
        wanted, pieces, start = np.sort(rows), list[Block](), 0
        while start < len(wanted):
            (block,) = self.session.blocks(first := int(wanted[start]), first + 1)
            stop = int(wanted.searchsorted(block.end_row))
            cells = np.frombuffer(block.data, np.uint8).reshape(block.row_count, -1)
            pieces.append(Block(first, stop - start, cells[wanted[start:stop] - block.first_row].tobytes()))
            start = stop
        runs = from_blocks(pieces, wanted, self.spec)[wanted.searchsorted(rows)]
        return self.dossiers.merged(runs) if self.spec.in_parts else runs

    def records(self, rows: Ints) -> list[Record]:
        """The records of rows that lie close together."""
        if not len(rows):
            return []
        blocks = self.session.block_records(int(rows.min()), int(rows.max()) + 1)
        records = [record for _, count, text in blocks for record in unpack_records(text, count)]
        return [records[place] for place in (rows - blocks[0][0]).tolist()]

    def failures(self, start: int, stop: int, *, with_void: bool = False) -> list[Failure]:
        return self._converted(self.session.failures(start, stop) if start < stop else [], with_void)

    def failure_parts(self, start: int = 0, *, with_void: bool = False) -> Iterator[list[Failure]]:
        for first in range(start, self.ledger.extent.failures_recorded, _FAILURES_PER_PART):
            if part := self.failures(first, first + _FAILURES_PER_PART, with_void=with_void):
                yield part

    def failure_of(self, number: int) -> Failure | None:
        return next(iter(self._converted(self.session.failures_of(number), with_void=False)), None)

    def failed_points(self, failures: Sequence[Failure]) -> tuple[Floats, Ints]:
        """The unit-cube positions and tags, by id, of those that lie within the problem."""
        ordered = sorted(failures, key=lambda failure: failure.id)
        x, designs = unpack_points([failure.points for failure in ordered], self.spec)
        inside = self.spec.space.contains(designs) if self.spec.has_outsiders else np.ones(len(x), np.bool_)
        return x[inside], np.array([failure.tag for failure in ordered], np.int64)[inside]

    def _converted(self, failures: list[Failure], with_void: bool) -> list[Failure]:
        counted = [f for f in failures if with_void or f.number not in self.takebacks.failures]
        converted: list[Failure] = []
        for edition, group in groupby(counted, lambda f: self.spec.edition_at("end_failure", f.number)):
            same = list(group)
            if edition:
                points = convert_points([failure.points for failure in same], edition, self.spec)
                same = [f._replace(points=point.tobytes()) for f, point in zip(same, points, strict=True)]
            converted += same
        return converted
