"""What each design's runs add up to, for a study whose results come in parts. All of it is in memory."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.server.storage.records import Failure
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.completed import CompletedRuns, unpack_points
from manypeaks.server.study.runs.takebacks import NONE


@dataclass(slots=True)
class Part:
    """What a design has of one analysis. An import or a second run may have added to it."""

    outputs: Floats
    rows: list[int]
    paid_row: int = NONE  # the latest that was not imported


@dataclass(slots=True)
class Dossier:
    id: int
    x: Floats
    design: Floats
    tag: int
    is_inside: bool
    outputs: Floats  # of its real runs together, with the formulas
    parts: dict[str, Part] = field(default_factory=dict)
    failed: dict[str, Floats] = field(default_factory=dict)  # with the outputs that each still gave
    key: int = NONE  # its first row
    first_real_row: int = NONE
    whole_row: int = NONE  # with which it had all that an answer needs
    missing: tuple[str, ...] = ()  # the real analyses that it lacks
    is_copy: bool = False

    @property
    def is_imported(self) -> bool:
        return all(part.paid_row == NONE for part in self.parts.values())

    def has_failed(self, spec: Spec) -> bool:
        """A stand-in's failure says nothing of the real analysis."""
        return self.whole_row == NONE and any(spec.lanes.by_name[name].is_real for name in self.failed)

    @property
    def skipped(self) -> list[str]:
        return [name for name in self.missing if name not in self.failed]

    @property
    def kind(self) -> str:
        """How the status counts it."""
        if self.is_copy:
            return "copy"
        if self.whole_row != NONE:
            return "imported" if self.is_imported else "completed"
        return "partial" if self.parts else "failed"


class Dossiers:
    """They hold for one spec, until something is taken back."""

    def __init__(self, spec: Spec, takebacks: int) -> None:
        self.spec, self.takebacks = spec, takebacks
        self.rows = self.failures = 0  # how far they have read
        self.by_id: dict[int, Dossier] = {}
        self.unfinished: set[int] = set()  # ids
        self.kinds = Counter[str]()

    def add_results(self, runs: CompletedRuns) -> None:
        lanes, columns = self.spec.lanes, (runs.rows.tolist(), runs.ids.tolist(), runs.imported.tolist())
        dossiers = self._open(runs.ids.tolist(), runs.tags.tolist(), runs.x, runs.designs)
        for dossier, outputs, row, number, imported in zip(dossiers, runs.outputs, *columns, strict=True):
            self.kinds[dossier.kind] -= 1
            analysis = lanes.analysis(number)
            part = dossier.parts.setdefault(analysis, Part(outputs, []))
            part.outputs, part.paid_row = _over(outputs, part.outputs), part.paid_row if imported else row
            part.rows.append(row)
            dossier.key = row if dossier.key == NONE else dossier.key
            if lanes.by_name[analysis].is_real:
                self._add_real(dossier, outputs, row)
            self.kinds[dossier.kind] += 1

    def add_failures(self, failures: list[Failure]) -> None:
        x, designs = unpack_points([failure.points for failure in failures], self.spec)
        dossiers = self._open([f.id for f in failures], [f.tag for f in failures], x, designs)
        for dossier, failure in zip(dossiers, failures, strict=True):
            told = json.loads(failure.outputs or "{}")
            outputs = np.array([told.get(name, np.nan) for name in self.spec.outputs])
            dossier.failed[self.spec.lanes.analysis(failure.id)] = outputs

    def _open(self, numbers: list[int], tags: list[int], x: Floats, designs: Floats) -> Iterable[Dossier]:
        spec, inside = self.spec, self.spec.admits(numbers, designs).tolist()
        for place, number in enumerate(map(design_id, numbers)):
            if number not in self.by_id:
                point, unknown = (x[place].copy(), designs[place].copy()), np.full(len(spec.outputs), np.nan)
                dossier = self.by_id[number] = Dossier(number, *point, tags[place], inside[place], unknown)
                dossier.missing, dossier.is_copy = tuple(spec.analyses.real), spec.is_copy(number)
                self.unfinished.add(number)
                self.kinds[dossier.kind] += 1
            yield self.by_id[number]

    def _add_real(self, dossier: Dossier, outputs: Floats, row: int) -> None:
        spec, dossier.outputs = self.spec, _over(outputs, dossier.outputs)
        if dossier.first_real_row == NONE:
            dossier.first_real_row = row
        elif spec.definition.formulas:  # one may need outputs of several runs
            columns = dict(zip(spec.outputs, dossier.outputs[:, None], strict=True))
            dossier.outputs = spec.output_table(dossier.design[None], columns)[0]
        is_known = np.isfinite(dossier.outputs)
        dossier.missing = tuple(
            name
            for name in dossier.missing
            if not (
                is_known[spec.checked[name]].all()
                and (name in dossier.parts or is_known[spec.own[name]].any())
            )
        )
        if not dossier.missing and is_known[: len(spec.scored_outputs)].all() and dossier.whole_row == NONE:
            dossier.whole_row = row
            self.unfinished.remove(dossier.id)

    def merged(self, runs: CompletedRuns) -> CompletedRuns:
        """In place of each run, its design with all its real outputs."""
        dossiers = self.of(runs)
        return CompletedRuns(
            rows=runs.rows,
            keys=np.array([dossier.key for dossier in dossiers], np.int64),
            ids=np.array([dossier.id for dossier in dossiers], np.int64),
            tags=runs.tags,
            imported=np.array([dossier.is_imported for dossier in dossiers], np.bool_),
            x=runs.x,
            designs=runs.designs,
            outputs=np.array([dossier.outputs for dossier in dossiers]).reshape(runs.outputs.shape),
            excluded=np.array([d.whole_row == NONE or not d.is_inside for d in dossiers], np.bool_),
        )

    def of(self, runs: CompletedRuns) -> list[Dossier]:
        return [self.by_id[design_id(number)] for number in runs.ids.tolist()]

    def part(self, number: int) -> Part | None:
        dossier = self.by_id.get(design_id(number))
        return dossier.parts.get(self.spec.lanes.analysis(number)) if dossier else None


def _over(new: Floats, old: Floats) -> Floats:
    return np.where(np.isnan(new), old, new)
