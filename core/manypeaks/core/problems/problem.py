"""A test problem: its formula, its box, and what is known of its optimum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition import StudyDefinition, parse_definition
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.lazy import cached_property


@dataclass(frozen=True)
class Peaks:
    """The global maxima of a function."""

    count: int
    value: float
    radius: float  # two points this close stand on the same peak


@dataclass(frozen=True, eq=False)
class Problem:
    """Variables x1, x2, ...; objectives f1, f2, ...; constrained outputs g1, g2, ..., each with a maximum."""

    name: str
    bounds: Sequence[tuple[float, float]]
    objectives: int
    # Rows of designs to rows of outputs: the objectives, then the constrained outputs. NaN is a crash.
    simulate: Callable[[Floats], Floats]
    limits: Sequence[float] = ()
    maximized: bool = False
    peaks: Peaks | None = None
    # Reference sets are built on first use. Without `make_front`, the front is the image of the set.
    make_set: Callable[[], Floats] | None = None
    make_front: Callable[[], Floats] | None = None
    # Indicators see (f - ideal) / span, and the hypervolume's reference point is in those units.
    ideal: Sequence[float] = (0.0,)
    span: Sequence[float] = (1.0,)
    hypervolume_point: Sequence[float] | None = None
    kinds: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)  # study-file keys, by column
    optimum: float | None = None  # the least value of a single objective
    # A design in each of the equally good sets. NaN, or a column left off, stands for any value.
    sites: Floats | None = None
    noisy: bool = False
    baseline: Sequence[float] | None = None  # the design in production

    def with_noise(self, share: float, seed: int) -> "Problem":
        """Each output scatters normally, by this share of its value."""
        rng = np.random.Generator(np.random.PCG64([seed, 1]))

        def simulate(designs: Floats) -> Floats:
            outputs = self.simulate(designs)
            return outputs * (1 + share * rng.standard_normal(outputs.shape))

        return replace(self, simulate=simulate, noisy=True)

    def sites_found(self, designs: Floats) -> Bools:
        """Whether each site has a design within a quarter of the distance between the closest two sites."""
        if self.sites is None:
            return np.array([len(designs) > 0])
        sites = self.sites

        def gaps(rows: Floats) -> Floats:
            return np.asarray(np.nansum((rows[:, None, : sites.shape[1]] - sites) ** 2, axis=2) ** 0.5)

        return np.asarray((gaps(designs) <= np.sort(gaps(sites))[:, 1].min() / 4).any(axis=0))

    def study(self, name: str, budget: int, **keys: Any) -> dict[str, Any]:
        """A study definition for this problem. `keys` are further top-level keys, such as `seed`."""
        sense = "maximize" if self.maximized else "minimize"
        variables = [{"min": low, "max": high} for low, high in self.bounds]
        for column, kind in self.kinds.items():
            variables[column] = {**kind} if "values" in kind else {**variables[column], **kind}
        for variable, value in zip(variables, self.baseline or (), strict=False):
            variable["baseline"] = value
        return {
            "name": name,
            "budget": budget,
            "variables": {f"x{i}": variable for i, variable in enumerate(variables, 1)},
            "objectives": {f"f{i + 1}": sense for i in range(self.objectives)},
            "constraints": {f"g{i}": {"max": limit} for i, limit in enumerate(self.limits, 1)},
            **({"noisy": True} if self.noisy else {}),
            **keys,
        }

    def designs(self, values: Mapping[str, Any]) -> Floats:
        """Rows of designs from a study's columns. A label stands as its position."""
        return columns(
            *(
                np.array([*map(variable.labels.index, values[name])]) if variable.labels else values[name]
                for name, variable in self._definition.variables.items()
            )
        ).astype(np.float64)

    def outputs(self, designs: Floats) -> dict[str, Floats]:
        """The outputs by name, as a worker would tell them."""
        return dict(zip(self._definition.required_outputs, self.simulate(designs).T, strict=True))

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Objectives to minimise and constraints at points of the unit cube, as an algorithm sees them."""
        outputs = self.simulate(self.space.decode(x))
        return np.ascontiguousarray(self.scoring.objectives(outputs)), self.scoring.constraints(outputs)

    def normalise(self, objectives: Floats) -> Floats:
        """Objectives in the units that indicators use."""
        normalised: Floats = (objectives - np.array(self.ideal)) / np.array(self.span)
        return normalised

    @cached_property
    def _definition(self) -> StudyDefinition:
        return parse_definition(self.study("problem", budget=1))

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace(self._definition.variables)

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(self._definition)

    @cached_property
    def shape(self) -> Shape:
        baseline = None if self.baseline is None else self.space.encode(np.array([self.baseline]))[0]
        return Shape(self.space.domain, self.objectives, len(self.limits), self.noisy, baseline=baseline)

    @cached_property
    def reference_set(self) -> Floats:
        """Designs spread over the Pareto sets."""
        if self.make_set is None:
            raise ValueError(f"{self.name} has no reference set")
        return self.make_set()

    @cached_property
    def reference_front(self) -> Floats:
        """Objective vectors spread over the Pareto fronts, before `normalise`."""
        if self.make_front is not None:
            return self.make_front()
        return self.simulate(self.reference_set)[:, : self.objectives]


def columns(*values: Floats | float) -> Floats:
    """A matrix from its columns. A number stands for a constant column."""
    return np.column_stack(np.broadcast_arrays(*values))


def grid(first: Floats, second: Floats) -> Floats:
    """Every pair of a value from each, as rows."""
    return columns(np.repeat(first, len(second)), np.tile(second, len(first)))


def staircase(objectives: Floats) -> Bools:
    """Which rows of two objectives, in ascending order of the first, no other row dominates."""
    second = objectives[:, 1]
    kept: Bools = second < np.minimum.accumulate(np.append(np.inf, second[:-1]))
    return kept
