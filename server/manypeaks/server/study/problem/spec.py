"""What a study is: its definition, what follows from that, and the names of its outputs."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.choosing.planning import shape_of
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition, parse_definition
from manypeaks.core.definition.analyses import AnalysisSet
from manypeaks.core.definition.baseline import baseline_design
from manypeaks.core.definition.fields import check_name
from manypeaks.core.definition.scoring import Scoring, explain_non_finite
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import InputError, shorten
from manypeaks.core.lazy import cached_property
from manypeaks.core.staging.known import Stages
from manypeaks.server.study.problem.editions import Edition, End, Labels
from manypeaks.server.study.problem.lanes import LANE_WIDTH, Lanes, checked_columns
from manypeaks.server.study.problem.plans import COPIES, Plan
from manypeaks.v1.columns import FRAMING_BYTES, DesignColumns

_FEW_CELLS = 20_000
_CELLS_PER_ROW = 50  # a row's own handling costs as much as so many cells


@dataclass(frozen=True, eq=False)
class Spec:
    """Field names are part of the stored format."""

    definition: StudyDefinition  # with the seed and the algorithm filled in
    requested: AlgorithmChoice  # as the user gave it
    requested_budget: int  # the largest that any creation has given
    outputs: tuple[str, ...]  # the scored ones, then the others as they first appeared
    editions: tuple[Edition, ...] = ()  # the earlier ones, oldest first
    earlier_values: Mapping[str, Value] = field(default_factory=dict)  # of variables that were added
    setups: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # the parts of each fingerprint
    earlier_lanes: Sequence[Sequence[Any]] = ()  # as they stood at the last revision
    in_parts: bool = False  # a design's outputs may come from several runs, or some may be missing
    first_fresh_row: int = 0  # the runs before it were made before the last revision
    plans: tuple[Plan, ...] = ()  # oldest first

    @classmethod
    def from_bytes(cls, data: bytes) -> "Spec":
        stored = json.loads(data)
        stored["definition"] = parse_definition(stored["definition"])
        stored["requested"] = AlgorithmChoice.model_validate(stored["requested"])
        stored["editions"] = tuple(map(Edition.from_dict, stored.get("editions", ())))
        stored["plans"] = tuple(Plan(*plan) for plan in stored.get("plans", ()))
        return cls(**stored | {"outputs": tuple(stored["outputs"])})

    def to_bytes(self) -> bytes:
        stored = {field.name: getattr(self, field.name) for field in fields(self)}
        stored |= {"definition": self.definition.to_dict(), "requested": self.requested.model_dump()}
        return json.dumps(stored | {"editions": [edition.to_dict() for edition in self.editions]}).encode()

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace.of(self.definition)

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(self.definition)

    @cached_property
    def analyses(self) -> AnalysisSet:
        return self.definition.analysis_set

    @cached_property
    def lanes(self) -> Lanes:
        return Lanes(self.earlier_lanes, self.definition)

    @cached_property
    def stages(self) -> Stages:
        return Stages(self.definition, self.space)

    @cached_property
    def checked(self) -> dict[str, Ints]:
        return checked_columns(self.definition, self.outputs)

    @cached_property
    def own(self) -> dict[str, Ints]:
        """For each analysis, the columns of the outputs that it lists."""
        listed = self.analyses.outputs.items()
        return {name: np.flatnonzero([output in own for output in self.outputs]) for name, own in listed}

    @cached_property
    def shape(self) -> Shape:
        return shape_of(self.definition, self.space)

    @cached_property
    def baseline(self) -> Floats | None:
        """As a design. A revision may have left it outside the problem."""
        return baseline_design(self.definition, self.space, self.labels)

    @cached_property
    def originals(self) -> dict[int, int]:
        """From the id of each copy to that of its design."""
        return {number: plan.about for plan in self.plans if plan.name == COPIES for number in plan.ids}

    def is_copy(self, number: int) -> bool:
        return number % LANE_WIDTH in self.originals

    def are_copies(self, numbers: Sequence[int] | Ints) -> Bools:
        return np.isin(np.asarray(numbers, np.int64) % LANE_WIDTH, list(self.originals))

    def admits(self, numbers: Sequence[int] | Ints, designs: Floats) -> Bools:
        """Which runs are of designs that may be answers. The others can only teach the model."""
        return self.space.contains(designs) & ~self.are_copies(numbers)

    def may_run(self, numbers: Sequence[int] | Ints, designs: Floats) -> Bools:
        """A copy may lie beyond the bounds and between the steps."""
        return self.space.contains(designs) | self.are_copies(numbers)

    @property
    def has_outsiders(self) -> bool:
        """Whether it may hold runs that it does not admit."""
        return bool(self.editions or self.originals)

    @cached_property
    def columns(self) -> DesignColumns:
        return DesignColumns(self.definition, self.labels)

    @cached_property
    def labels(self) -> Labels:
        """For each labelled variable its list, and then the labels that only earlier runs have."""
        former = self.editions[-1].labels if self.editions else {}
        added = {name: [value] for name, value in self.earlier_values.items() if isinstance(value, str)}
        return {
            name: list(dict.fromkeys([*variable.labels, *former.get(name, ()), *added.get(name, ())]))
            for name, variable in self.definition.variables.items()
            if variable.labels
        }

    @cached_property
    def scored_outputs(self) -> list[str]:
        return self.definition.scored_outputs

    @cached_property
    def required_outputs(self) -> list[str]:
        return self.definition.required_outputs

    @cached_property
    def raw_outputs(self) -> list[str]:
        return [name for name in self.outputs if name not in self.definition.formulas]

    @cached_property
    def is_formula(self) -> Bools:
        """For each output."""
        return np.array([name in self.definition.formulas for name in self.outputs], np.bool_)

    @cached_property
    def names_no_output(self) -> bool:
        """Whether it only samples, and takes whatever the simulator gives."""
        return not (self.scored_outputs or self.definition.analysis_set.owners)

    @cached_property
    def exact_limits(self) -> dict[str, int]:
        """The outputs whose min is their max, to their columns."""
        limits = self.definition.constraints.items()
        return {name: self.outputs.index(name) for name, limit in limits if limit.min == limit.max}

    @cached_property
    def point_width(self) -> int:
        return self.space.domain.dimension + len(self.definition.variables)

    @cached_property
    def max_open(self) -> int:
        """The most candidates that may await a result at once."""
        width = len(self.definition.variables) + self.scoring.objective_count + self.scoring.constraint_count
        return min(limits.MAX_IN_FLIGHT, limits.MAX_IN_FLIGHT_CELLS // width)

    @cached_property
    def reply_bytes(self) -> int:
        """The room in a reply that the names of its columns leave."""
        names = [*self.definition.variables, *self.definition.formulas, *self.outputs]
        return limits.MAX_REPLY_BYTES - sum(len(name.encode()) + FRAMING_BYTES for name in names)

    def rows_per_reply(self, other_bytes: int = 0) -> int:
        """How many designs fit in a reply, with so many more bytes for each."""
        row_bytes = self.columns.row_bytes + 2 * FRAMING_BYTES + other_bytes
        return max(1, min(limits.MAX_ROWS_PER_CALL, self.reply_bytes // row_bytes))

    def is_few(self, rows: int) -> bool:
        """Whether so many rows take at most a few milliseconds to handle."""
        return rows * (self.point_width + len(self.outputs) + _CELLS_PER_ROW) <= _FEW_CELLS

    def with_outputs(self, names: Iterable[str]) -> "Spec":
        """A spec that knows these outputs too (this one, if it does), or `InputError`."""
        known = set(self.outputs)
        new = [name for name in names if name not in known and name not in self.definition.formulas]
        for name in new:
            check_name(name, "outputs")
            if name in self.definition.variables:
                problem = "is a variable's name; rename it or leave it out"
                raise InputError(f"outputs.{shorten(name)}", problem)
        if (count := len(known) + len(new)) > limits.MAX_OUTPUTS:
            problem = f"would be {count} names in this study; the limit is {limits.MAX_OUTPUTS}"
            raise InputError("outputs", problem)
        return replace(self, outputs=(*self.outputs, *new)) if new else self

    def output_table(self, designs: Floats, outputs: Mapping[str, Floats]) -> Floats:
        """A column for each of the study's outputs, NaN where none is given. Formulas are computed anew."""
        if formulas := self.definition.formulas:
            names = [name for name in self.outputs if name in formulas]
            outputs = {**outputs, **self.definition.formula_set.evaluate(designs, outputs, names)}
        table = np.full((len(designs), len(self.outputs)), np.nan)
        for column, name in enumerate(self.outputs):
            if name in outputs:
                table[:, column] = outputs[name]
        return table

    def non_finite_rows(self, table: Floats, analysis: str | None = None) -> dict[int, str]:
        """The rows of an output table that cannot be scored, or are no result of an analysis, and why."""
        columns = np.arange(len(self.scored_outputs)) if analysis is None else self.checked[analysis]
        finite = np.isfinite(table).take(columns, axis=1)
        reasons = {}
        for row in () if finite.all() else np.flatnonzero(~finite.all(axis=1)).tolist():
            outputs = dict(zip(self.outputs, table[row].tolist(), strict=True))
            name = self.outputs[columns[finite[row].argmin()]]
            reasons[row] = explain_non_finite(self.definition, name, outputs)
        for row in np.flatnonzero(~self.have_outputs(table)).tolist() if self.names_no_output else ():
            reasons[row] = "the run gave no output; a study that only samples needs at least one number"
        return reasons

    def have_outputs(self, table: Floats) -> Bools:
        """Which rows of an output table hold a number from the simulator."""
        return np.asarray(np.isfinite(table[:, ~self.is_formula]).any(axis=1))

    def modelled_outputs(self, columns: Ints) -> list[str]:
        """The names behind some of the model's columns: objectives, constraints and formulas' inputs."""
        names = self.scoring.sources + (self.shape.composition.inputs if self.shape.composition else [])
        return list(dict.fromkeys(names[column] for column in columns))

    def comparable(self, designs: Floats) -> Floats:
        """Stored designs in the form of new ones. A revision may have switched a variable off."""
        return self.space.canonical(designs) if self.editions else designs

    def edition_at(self, end: End, number: int) -> Edition | None:
        """The earlier edition, if any, that gave out this row, failure's number, id or receipt's number."""
        return next((edition for edition in self.editions if number < getattr(edition, end)), None)

    def convert(self, edition: Edition, designs: Floats) -> Floats:
        """An earlier edition's designs in today's columns."""
        return edition.convert(designs, list(self.definition.variables), self.labels, self.earlier_values)
