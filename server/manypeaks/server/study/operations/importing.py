"""Earlier runs become evidence, and designs without outputs are simulated first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from manypeaks.core.algorithms.interface.batches import UNTAGGED
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.errors import InputError
from manypeaks.server.study.operations.conflicts import Conflict, dispute, outcome_difference
from manypeaks.server.study.operations.rebuilding import rebuild
from manypeaks.server.study.operations.repeats import beyond_stored
from manypeaks.server.study.operations.sorting import own_outputs
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed, stopping
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import design_keys, designs_of, encode_points, untagged_packs
from manypeaks.server.study.runs.open import ids_of
from manypeaks.server.study.state import Study
from manypeaks.v1.records import Record


@dataclass(frozen=True)
class Imported:
    imported: int
    queued: int
    duplicates: int
    outside_rows: list[int]
    conflicts: list[Conflict]
    mended: int
    failed: Mapping[int, str]  # row to reason
    partial: int = 0
    extended: int = 0


def import_evaluations(
    study: Study,
    designs: Floats,
    outputs: Mapping[str, Floats],
    records: Sequence[Record] = (),
    analysis: str = "",
) -> Imported:
    """A result for a known design keeps that design's id. It never replaces a result, or a leased run."""
    spec = study.spec.with_outputs(outputs)
    designs = spec.space.canonical(designs)
    pieces = _Pieces(spec, designs, outputs, analysis)
    table, inside = spec.output_table(designs, outputs), spec.space.contains(designs)
    whole = np.flatnonzero(inside & pieces.is_whole)
    failed = {int(whole[place]): reason for place, reason in spec.non_finite_rows(table[whole]).items()}
    known = np.setdiff1d(np.flatnonzero(inside & pieces.has_any), list(failed))
    unknown = np.flatnonzero(inside & ~pieces.has_any)
    if spec.definition.noisy:
        known, unknown = beyond_stored(study, spec, designs, table, known, unknown, analysis)
        is_new = np.zeros(len(known), np.bool_)
    else:
        # Results go first, so that a design listed both with and without outputs is not simulated.
        novelty = study.search.novelty_filter(study)
        is_new, unknown = novelty.admit(designs[known]), unknown[novelty.admit(designs[unknown])]
    if analysis and len(unknown):
        raise InputError(
            "outputs", f"row {unknown[0]} has no output of {analysis!r}; remove it, or name no analysis"
        )
    filing = _Filing(study, spec, pieces, designs)
    has_values = np.isfinite([*outputs.values(), np.full(len(designs), np.nan)]).any(axis=0)
    filing.file(known, is_new)
    filing.file_further(np.setdiff1d(np.flatnonzero(inside & has_values & ~pieces.has_any), unknown))
    _check_room(
        study, len(unknown), freed=sum(spec.analyses.shares[spec.lanes.analysis(n)] for n in filing.answered)
    )

    needs_rebuild = bool(filing.mended) or any(study.open.pack_of(n).attempts for n in filing.answered)
    filing.store(records)
    study.open.queue(study.issue(np.full(len(unknown), UNTAGGED), encode_points(designs[unknown], spec)))
    if needs_rebuild:
        rebuild(study)
    elif filing.ids or len(unknown):
        stopping.watch(study)
        study.search.learn(study)
    study.search.finish_if_exhausted(study)

    stored = len(filing.ids)
    duplicates, outside = (
        int(inside.sum()) - stored - len(unknown) - len(failed),
        np.flatnonzero(~inside).tolist(),
    )
    lacking = study.history.dossiers.unfinished if study.spec.in_parts else ()
    parts = sum(design in lacking for design in filing.ids.values()), len(filing.extended)
    mended = len({design_id(run.id) for run in filing.mended})
    return Imported(stored, len(unknown), duplicates, outside, filing.conflicts(), mended, failed, *parts)


class _Pieces:
    """An import's rows, taken apart by analysis."""

    def __init__(self, spec: Spec, designs: Floats, outputs: Mapping[str, Floats], analysis: str) -> None:
        names = [spec.analyses.check_name(analysis)] if analysis else spec.analyses.real
        self.tables: dict[str, Floats] = {}
        self.has: dict[str, Bools] = {}
        self.is_whole = np.full(len(designs), not analysis)
        for name in names:
            own = own_outputs(spec, [name] * len(designs), outputs) if name else outputs
            table = self.tables[name] = spec.output_table(designs, own)
            for row, column in np.argwhere(np.isinf(listed := table[:, spec.own[name]]))[:1].tolist():
                field = f"outputs.{spec.outputs[spec.own[name][column]]}[{row}]"
                raise InputError(field, f"row {row} has no finite value; mend it, or leave it empty")
            self.has[name] = np.asarray(np.isfinite(listed).any(axis=1) | (not listed.shape[1]))
            self.is_whole &= np.isfinite(listed).all(axis=1)
        self.has_any: Bools = np.logical_or.reduce(list(self.has.values()))

    def of(self, row: int) -> Iterator[tuple[str, Floats]]:
        return ((name, table[row]) for name, table in self.tables.items() if self.has[name][row])


@dataclass
class _Filing:
    """Decides what becomes of each row before anything is changed."""

    study: Study
    spec: Spec
    pieces: _Pieces
    designs: Floats
    ids: dict[int, int] = field(default_factory=dict)  # by row, of the designs that get a result
    answered: list[int] = field(default_factory=list)  # pending runs that are no longer needed
    mended: list[Run] = field(default_factory=list)  # failed or retracted runs that get a result
    extended: set[int] = field(default_factory=set)  # rows that add to a design's outputs
    _new: int = 0  # how many ids it takes
    _runs: list[tuple[int, int, Floats]] = field(default_factory=list)  # row, number and outputs
    _held: dict[int, Run] = field(default_factory=dict)  # by number, with what this import has added
    _disputed: dict[int, tuple[Run, Floats]] = field(default_factory=dict)  # by row

    def file(self, rows: Ints, is_new: Bools) -> None:
        study, keys, is_noisy = self.study, design_keys(self.designs).tolist(), self.spec.definition.noisy
        id_of = self._known_ids(rows[~is_new])
        self._held = closed.of_designs(study, list(id_of.values()))
        for row, new in zip(rows.tolist(), is_new.tolist(), strict=True):
            design = id_of.get(keys[row], 0)
            if new or (is_noisy and not (design and self._fits(row, design))):
                design = id_of[keys[row]] = study.ledger.designs.next_id + self._new
                self._new += 1
            if design:
                self._file_row(row, design)

    def file_further(self, rows: Ints) -> None:
        """Rows that have only outputs which the study does not name. They add to a design's first result."""
        id_of = self._known_ids(rows)
        self._held = closed.of_designs(self.study, list(id_of.values())) | self._held
        for row, key in zip(rows.tolist(), design_keys(self.designs[rows]).tolist(), strict=True):
            for name, has in self.pieces.has.items() if key in id_of else ():
                run = self._held.get(self.spec.lanes.number(id_of[key], name))
                if run and run.outputs is not None and not run.takeback:
                    has[row] = True
                    self._file_row(row, id_of[key])
                    break

    def _known_ids(self, rows: Ints) -> dict[int, int]:
        """By their keys, for those of these designs that the study has. One that waits comes first."""
        if not len(rows):
            return {}
        study, designs = self.study, self.designs[rows]
        ended = zip(design_keys(designs).tolist(), closed.by_design(study.history, designs), strict=True)
        waiting = design_keys(study.spec.comparable(designs_of(study.open.packs, study.spec))).tolist()
        numbers = {key: run.id for key, run in ended if run} | dict(
            zip(waiting, ids_of(study.open.packs), strict=True)
        )
        return {key: design_id(number) for key, number in numbers.items()}

    def _fits(self, row: int, design: int) -> bool:
        """Under noise, a row that would not add to a known design is a repeat of it."""
        for name, outputs in self.pieces.of(row):
            if (number := self.spec.lanes.number(design, name)) in self._held:
                run = self._held[number]
                if run.outputs is not None and not run.takeback and not self._adds(run.outputs, outputs):
                    return False
            elif number in self.study.open and self.study.open.pack_of(number).unreported:
                return False
        return True

    def _adds(self, held: Floats, told: Floats) -> bool:
        is_news = np.isnan(np.pad(held, (0, len(told) - len(held)), constant_values=np.nan)) & ~np.isnan(told)
        return bool(is_news.any()) and not outcome_difference(self.spec, held, told)

    def _file_row(self, row: int, design: int) -> None:
        """A row that disagrees with a stored result adds nothing."""
        open_runs = self.study.open
        pieces = [(self.spec.lanes.number(design, name), outputs) for name, outputs in self.pieces.of(row)]
        held = {
            n: run
            for n, _ in pieces
            if (run := self._held.get(n)) and run.outputs is not None and not run.takeback
        }
        for number, outputs in pieces:
            if number in held and outcome_difference(self.spec, held[number].outputs, outputs):
                self._disputed[row] = held[number], outputs
                return
        had_outputs = design < self.study.ledger.designs.next_id and any(
            (run := self._held.get(n)) and run.outputs is not None and not run.takeback
            for n in self.spec.lanes.numbers(design)
        )
        for number, outputs in pieces:
            if number in held and (before := held[number].outputs) is not None:
                if not self._adds(before, outputs):
                    continue
                outputs[: len(before)] = np.where(np.isnan(before), outputs[: len(before)], before)
            elif number in open_runs and open_runs.pack_of(number).unreported:
                continue
            elif number in self._held:
                self.mended.append(self._held[number])
            if number in open_runs and number not in self.answered and not self._is_short(number, outputs):
                self.answered.append(number)
            self._held[number] = Run(number, self.designs[row], outputs, Record())
            self._runs.append((row, number, outputs))
            self.ids[row] = design
            self.extended.update([row] * had_outputs)

    def _is_short(self, number: int, outputs: Floats) -> bool:
        return not np.isfinite(outputs[self.spec.checked[self.spec.lanes.analysis(number)]]).all()

    def store(self, records: Sequence[Record]) -> None:
        if not self._runs:
            return
        study, (rows, numbers, outputs) = self.study, map(list, zip(*self._runs, strict=True))
        study.ledger.designs.take_ids(self._new)
        study.refund(study.open.select(self.answered))
        if self.mended:
            study.take_back("superseded", "replaced by an import", [run.to_take_back for run in self.mended])
        is_whole = (
            self.pieces.is_whole[rows].all() and len(set(numbers)) == len(numbers) and not self.extended
        )
        study.replace_spec(self.spec if is_whole or self.spec.in_parts else replace(self.spec, in_parts=True))
        packs = untagged_packs(numbers, self.designs[rows], self.spec)
        study.store(
            packs, np.array(outputs), [records[row] if records else Record() for row in rows], imported=True
        )
        study.book(numbers, imported=1)

    def conflicts(self) -> list[Conflict]:
        found = (
            dispute(self.study, row, run, outputs, self.spec)
            for row, (run, outputs) in self._disputed.items()
        )
        return list(filter(None, found))


def _check_room(study: Study, count: int, freed: float) -> None:
    if count > (left := int(study.funds + freed + 1e-6)):
        raise InputError("budget", f"has room for {left} more runs, but {count} rows lack outputs; raise it")
    if count > (room := study.places_left + int(freed)):
        raise InputError("variables", f"{count} rows lack outputs, but only {room} can wait; import fewer")
