"""Decides what becomes of each imported row that has outputs, before anything is changed."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.errors import InputError
from manypeaks.server.study.operations.conflicts import Conflict, dispute, outcome_difference
from manypeaks.server.study.operations.sorting import own_outputs
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed
from manypeaks.server.study.runs.book import RunBook
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.completed import design_keys, untagged_packs
from manypeaks.v1.records import Record


class Pieces:
    """An import's rows, taken apart by analysis."""

    def __init__(self, spec: Spec, designs: Floats, outputs: Mapping[str, Floats], analysis: str) -> None:
        self.designs, self.is_whole = designs, np.full(len(designs), not analysis)
        self.tables: dict[str, Floats] = {}
        self.has: dict[str, Bools] = {}
        for name in [spec.analyses.check_name(analysis)] if analysis else spec.analyses.real:
            self.tables[name] = spec.output_table(designs, own_outputs(spec, [name], outputs))
            listed = self.tables[name][:, spec.own[name]]
            for row, column in np.argwhere(np.isinf(listed))[:1].tolist():
                field = f"outputs.{spec.outputs[spec.own[name][column]]}[{row}]"
                raise InputError(field, f"row {row} has no finite value; mend it, or leave it empty")
            self.has[name] = np.asarray(np.isfinite(listed).any(axis=1) | (not listed.shape[1]))
            self.is_whole &= np.isfinite(listed).all(axis=1)
            if spec.names_no_output:
                self.is_whole = self.has[name] = spec.have_outputs(self.tables[name])
        self.has_any: Bools = np.logical_or.reduce(list(self.has.values()))

    def of(self, row: int) -> Iterator[tuple[str, Floats]]:
        return ((name, table[row]) for name, table in self.tables.items() if self.has[name][row])


class Filing:
    def __init__(self, study: RunBook, spec: Spec, pieces: Pieces) -> None:
        """`spec` is the study's, with the import's outputs."""
        self._study, self._spec, self._pieces = study, spec, pieces
        self.ids: dict[int, int] = {}  # by row, of the designs that get a result
        self.extended: set[int] = set()  # rows that add to a design's outputs
        self.answered: list[int] = []  # pending runs that are no longer needed
        self.mended: list[Run] = []  # failed or retracted runs that get a result
        self._next_id = study.ledger.designs.next_id
        self._runs: list[tuple[int, int, Floats]] = []  # row, number and outputs
        self._ended: dict[int, Run] = {}  # by number
        self._results: dict[int, Floats] = {}  # by number, with what this import has added
        self._disputed: dict[int, tuple[int, Floats, Floats]] = {}  # by row: number, held and told

    def file(self, rows: Ints, is_new: Bools) -> None:
        """Under noise no row is known to be new, and one that would not add to its design is a repeat."""
        keys, id_of = design_keys(self._pieces.designs[rows]).tolist(), self._look_up(rows[~is_new])
        for row, key, new in zip(rows.tolist(), keys, is_new.tolist(), strict=True):
            if new or (self._spec.definition.noisy and not (key in id_of and self._fits(row, id_of[key]))):
                id_of[key], self._next_id = self._next_id, self._next_id + 1
            if key in id_of:
                self._file_row(row, id_of[key])

    def file_further(self, rows: Ints) -> None:
        """Rows that have only outputs which the study does not name. They add to a design's first result."""
        keys, id_of = design_keys(self._pieces.designs[rows]).tolist(), self._look_up(rows)
        for row, key in zip(rows.tolist(), keys, strict=True):
            names = self._pieces.has if key in id_of else ()
            for name in [n for n in names if self._spec.lanes.number(id_of[key], n) in self._results][:1]:
                self._pieces.has[name][row] = True
                self._file_row(row, id_of[key])

    def _look_up(self, rows: Ints) -> dict[int, int]:
        """Read the runs of those of these designs that the study has. Returns their ids by their keys."""
        if not len(rows):
            return {}
        ids = closed.ids_by_key(self._study, self._pieces.designs[rows])
        for number, run in closed.of_designs(self._study, list(ids.values())).items():
            self._ended[number] = run
            if run.outputs is not None and not run.takeback:
                new_names = len(self._spec.outputs) - len(run.outputs)
                self._results.setdefault(number, np.append(run.outputs, np.full(new_names, np.nan)))
        return ids

    def _runs_of(self, row: int, design: int) -> list[tuple[int, Floats]]:
        return [(self._spec.lanes.number(design, name), outputs) for name, outputs in self._pieces.of(row)]

    def _is_leased(self, number: int) -> bool:
        return number in self._study.open and self._study.open.pack_of(number).unreported > 0

    def _fits(self, row: int, design: int) -> bool:
        return all(
            self._adds(held, told) and not outcome_difference(self._spec, held, told)
            if (held := self._results.get(number)) is not None
            else not self._is_leased(number)
            for number, told in self._runs_of(row, design)
        )

    @staticmethod
    def _adds(held: Floats, told: Floats) -> bool:
        return bool((np.isnan(held) & ~np.isnan(told)).any())

    def _file_row(self, row: int, design: int) -> None:
        """A row that disagrees with a stored result adds nothing."""
        runs, lanes = self._runs_of(row, design), self._spec.lanes
        for number, told in runs:
            if (held := self._results.get(number)) is not None and outcome_difference(self._spec, held, told):
                self._disputed[row] = number, held, told
                return
        is_known = any(number in self._results for number in lanes.numbers(design))
        for number, told in runs:
            if self._file_run(row, number, self._without_others(number, told)):
                self.ids[row] = design
                self.extended.update([row] * is_known)

    def _without_others(self, number: int, told: Floats) -> Floats:
        """An output that no analysis lists is stored with one real run of its design only."""
        spec, analysis = self._spec, self._spec.lanes.analysis(number)
        for name in spec.analyses.real if analysis in spec.analyses.real else ():
            held = self._results.get(spec.lanes.number(design_id(number), name))
            if name != analysis and held is not None:
                told = np.where(np.isnan(held) | spec.is_formula, told, np.nan)
        return told

    def _file_run(self, row: int, number: int, told: Floats) -> bool:
        """Returns whether it is to be stored."""
        if (held := self._results.get(number)) is not None:
            if not self._adds(held, told):
                return False
            told = np.where(np.isnan(held), told, held)
        elif self._is_leased(number):
            return False
        elif number in self._ended:
            self.mended.append(self._ended[number])
        if number in self._study.open and number not in self.answered:
            is_enough = np.isfinite(told[self._spec.checked[self._spec.lanes.analysis(number)]]).all()
            self.answered += [number] * bool(is_enough)
        self._results[number] = told
        self._runs.append((row, number, told))
        return True

    def store(self, records: Sequence[Record]) -> None:
        if not self._runs:
            return
        study, (rows, numbers, outputs) = self._study, map(list, zip(*self._runs, strict=True))
        study.ledger.designs.take_ids(self._next_id - study.ledger.designs.next_id)
        study.refund(study.open.select(self.answered))
        if self.mended:
            study.take_back("superseded", "replaced by an import", [run.to_take_back for run in self.mended])
        is_in_parts = bool(self.extended) or not self._pieces.is_whole[rows].all()
        study.replace_spec(self._spec)
        if is_in_parts:
            study.take_parts()
        packs = untagged_packs(numbers, self._pieces.designs[rows], self._spec)
        told = [records[row] if records else Record() for row in rows]
        study.store(packs, np.array(outputs), told, imported=True)
        study.book(numbers, imported=1)

    def conflicts(self) -> list[Conflict]:
        """The study remembers them."""
        found = []
        for row, (number, held, told) in self._disputed.items():
            stored = Run(number, self._pieces.designs[row], held, Record())
            found.append(dispute(self._study, row, stored, told, self._spec))
        return list(filter(None, found))
