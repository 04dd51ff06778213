"""The designs that a study allows, and their points in the unit cube.

A *design* is a row of floats, one per declared variable (fixed ones too), in the user's units.
A label stands as its position in the declared list.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.axes import Steps
from manypeaks.core.definition.cube import Cube
from manypeaks.core.definition.formulas import FormulaSet
from manypeaks.core.definition.rules.groups import groups_of
from manypeaks.core.definition.rules.region import AllowedRegion
from manypeaks.core.definition.study import StudyDefinition
from manypeaks.core.definition.variables import Variable
from manypeaks.core.lazy import cached_property

_BATCH = 4096
# Batches of random designs that stand in for a list of all, where there is none.
_RANDOM_BATCHES = 4


class SearchSpace:
    """Made from variables alone, it knows neither rules nor `active`. `of` makes one that does."""

    def __init__(self, variables: Mapping[str, Variable], formulas: FormulaSet | None = None) -> None:
        self._cube = cube = Cube(variables)
        self._regions = [
            AllowedRegion(group, np.searchsorted(cube.free, group.columns[group.cube.free]))
            for group in (groups_of(formulas) if formulas else ())
        ]
        self.switching = [region.group for region in self._regions if region.group.switched]
        self.free = cube.free  # the column of each axis
        self.domain = replace(cube.domain, regions=tuple(each for each in self._regions if len(each.axes)))

    @staticmethod
    def of(definition: StudyDefinition) -> "SearchSpace":
        if not definition.has_formulas:
            return SearchSpace(definition.variables)
        stated = definition.to_dict()
        text = json.dumps([stated.get(key) for key in ("variables", "formulas", "rules")])
        return _space_with_rules(_Key(text, definition.formula_set))

    def decode(self, x: Floats) -> Floats:
        """The canonical designs at these points of the unit cube. It does not apply the rules."""
        return self._rest(self._cube.decode(x))

    def encode(self, designs: Floats) -> Floats:
        """The points of the unit cube for designs. A value beyond its range counts as at its end."""
        return self._cube.encode(self.canonical(designs) if self.switching else designs)

    def place(self, designs: Floats) -> Floats:
        """Where designs stand for a model, be it between the steps or beyond the cube.

        A row is NaN if it has no place: for a label that is not listed, or another value of a fixed variable.
        """
        return self._cube.place(self.canonical(designs))

    def canonical(self, designs: Floats) -> Floats:
        """A copy with inactive variables at rest, and stepped values cleared of rounding errors."""
        designs = np.array(designs, np.float64)
        for column, axis in enumerate(self._cube.axes):
            if isinstance(axis, Steps):
                designs[:, column] = axis.exact(designs[:, column])
        return self._rest(designs)

    def _rest(self, designs: Floats) -> Floats:
        for group in self.switching:
            designs[:, group.columns] = group.settle(designs[:, group.columns])[1]
        return designs

    def allowed(self, designs: Floats) -> Bools:
        """For each value of each design, whether its variable can take it. An inactive one takes any."""
        return self._on_axes(self.canonical(designs) if self.switching else designs)

    def _on_axes(self, designs: Floats) -> Bools:
        axes = self._cube.axes
        return np.column_stack([axis.contains(designs[:, column]) for column, axis in enumerate(axes)])

    def contains(self, designs: Floats) -> Bools:
        """For each design, whether its values are allowed, its formulas finite and its rules obeyed."""
        designs = self.canonical(designs)
        return np.asarray(
            self._on_axes(designs).all(axis=1) & (self.rule_margins(designs)[1] > 0).all(axis=1)
        )

    def broken_rule(self, design: Floats) -> str:
        """The name of a rule that one design breaks, or of a formula that is not finite there, or nothing."""
        names, margins = self.rule_margins(self.canonical(np.reshape(design, (1, -1))))
        return next((name for name, margin in zip(names, margins[0], strict=True) if margin < 0), "")

    def rule_margins(self, designs: Floats) -> tuple[list[str], Floats]:
        """The rule behind each column, and margins that are positive where that part of it is met."""
        groups = [region.group for region in self._regions]
        margins = [group.margins(designs[:, group.columns]) for group in groups]
        names = [clause.name for group in groups for clause in group.clauses]
        return names, np.hstack([np.empty((len(designs), 0)), *margins])

    def edges(self, designs: Floats) -> Floats:
        """Those of the margins that `Domain.edges` has, for designs that need not lie in the cube."""
        groups = [region.group for region in self._regions if len(region.axes)]
        return np.hstack([designs[:, :0], *(group.margins(designs[:, group.columns]) for group in groups)])

    def check_rules(self) -> None:
        for region in self._regions:
            if region.group.clauses:
                _ = region.pool

    @cached_property
    def _listed(self) -> list[tuple[AllowedRegion, Floats]]:
        return [(region, designs) for region in self._regions if (designs := region.designs) is not None]

    @cached_property
    def _unlisted_columns(self) -> list[int]:
        listed = {column for region, _ in self._listed for column in region.group.columns.tolist()}
        return [column for column in range(len(self._cube.axes)) if column not in listed]

    @cached_property
    def size(self) -> int | None:
        """How many designs there are, or at most are where rules make counting dear. None if endless.

        With a switch below a switch it is a bound too. A study of formats 1 and 2 has counted designs that
        differ only below a switch that is off, and must not take that count for all there are.
        """
        if self._count is not None and any(group.is_nested for group in self.switching):
            return math.prod(axis.size or 0 for axis in self._cube.axes)
        return self._count

    @cached_property
    def _count(self) -> int | None:
        if not all(axis.size for axis in self._cube.axes):
            return None
        sizes = [self._cube.axes[column].size or 0 for column in self._unlisted_columns]
        return math.prod([*sizes, *(len(designs) for _, designs in self._listed)])

    def enumerate(self, start: int, stop: int) -> Floats:
        """The designs numbered `start` up to `stop`, of those that `_count` counts."""
        designs, numbers = np.empty((stop - start, len(self._cube.axes))), np.arange(start, stop)
        for column in self._unlisted_columns:
            numbers, index = np.divmod(numbers, self._cube.axes[column].size or 1)
            designs[:, column] = self._cube.axes[column].nth(index)
        for region, listed in self._listed:
            numbers, index = np.divmod(numbers, len(listed))
            designs[:, region.group.columns] = listed[index]
        return designs

    def every_design(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Batches of allowed designs: all, if they can be listed, and else thousands of random ones."""
        if self._count is not None and len(self._listed) == len(self._regions):
            for start in range(0, self._count, _BATCH):
                yield self.enumerate(start, min(start + _BATCH, self._count))
        elif self._regions:
            for _ in range(_RANDOM_BATCHES):
                yield self.decode(self.domain.sample(_BATCH, rng))


def check_rules(definition: StudyDefinition) -> None:
    """Raise `InputError` if no design is found that meets the rules. That can take a few seconds."""
    SearchSpace.of(definition).check_rules()


@dataclass(frozen=True)
class _Key:
    text: str
    formulas: FormulaSet = field(compare=False)


# Finding the allowed region takes a while, and a study is built anew whenever a setting changes.
@lru_cache(maxsize=32)
def _space_with_rules(key: _Key) -> SearchSpace:
    return SearchSpace(key.formulas.program.variables, key.formulas)
