"""The rows that pass between a study and its algorithm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints, State

# The tag of a point that the algorithm did not propose: an import, or a substitute for a duplicate.
UNTAGGED = -1


class Rows:
    """A dataclass of C-contiguous arrays that share their first axis."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":  # `take` is much the quicker
            return type(self)(**{name: array.take(rows, axis=0) for name, array in vars(self).items()})
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of one or more parts, in order."""
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})

    def dump(self, prefix: str = "") -> State:
        return {prefix + name: array for name, array in vars(self).items()}

    @classmethod
    def load(cls, state: State, prefix: str = "") -> Self:
        return cls(**{name: state[prefix + name] for name in vars(cls)["__dataclass_fields__"]})


@dataclass(frozen=True, eq=False)
class Proposals(Rows):
    """Points that an algorithm wants simulated."""

    x: Floats  # (n, dimension), in the unit cube, snapped to the domain's levels
    tags: Ints  # the algorithm's own note on each point, handed back with its result

    @classmethod
    def untagged(cls, x: Floats) -> "Proposals":
        return cls(x, np.full(len(x), UNTAGGED, np.int64))


@dataclass(frozen=True, eq=False)
class Results(Rows):
    """Simulated points. All numbers are finite, and at most 1e100 in size."""

    keys: Ints  # the caller's unique handle on each result; opaque, so never order or compare by it
    x: Floats
    tags: Ints
    objectives: Floats  # (n, objectives), to be minimised
    constraints: Floats  # (n, constraints), positive where violated; may have no columns

    @classmethod
    def empty(cls, dimension: int, objectives: int, constraints: int) -> "Results":
        none = np.empty(0, np.int64)
        return cls(
            none, np.empty((0, dimension)), none, np.empty((0, objectives)), np.empty((0, constraints))
        )

    @property
    def violation(self) -> Floats:
        """The total violation of each row; 0 where it is feasible."""
        total: Floats = np.maximum(self.constraints, 0.0).sum(axis=1)
        return total

    @property
    def scores(self) -> "Results":
        """Without what a subclass adds."""
        return Results(self.keys, self.x, self.tags, self.objectives, self.constraints)


@dataclass(frozen=True, eq=False)
class RawResults(Results):
    """For a model, which predicts the raw outputs that formulas need and applies the formulas afterwards."""

    inputs: Floats  # (n, `Shape.inputs`)

    @classmethod
    def of(cls, results: Results, inputs: int) -> "RawResults":
        if isinstance(results, RawResults):
            return results
        return cls(**vars(results), inputs=np.empty((len(results), inputs)))


@dataclass(frozen=True, eq=False)
class Guesses(RawResults):
    """Designs that have had only some of their runs, with the likeliest values in the gaps.

    Their keys rise with the time of their first results, and stay theirs once they are whole.
    """

    # For the objectives, the constraints and the inputs, and last for whether the design can be simulated.
    is_guess: Bools
    is_rated: Bools  # its own runs say how good it is, or that it is infeasible, so it counts as a result
    is_awaited: Bools  # it is not rated, and may soon be

    @property
    def results(self) -> RawResults:
        return RawResults(self.keys, self.x, self.tags, self.objectives, self.constraints, self.inputs)


@dataclass(frozen=True, eq=False)
class BestSet:
    """What an algorithm has found: feasible points or, if it has none, the least violating ones."""

    results: Results
    fronts: Ints  # 1 where no other member dominates the point; higher for one that is only locally optimal
    families: Ints | None = None  # each point's, if the algorithm has grouped them
    # Under noise, the objectives and then the constraints as estimated, with their standard errors.
    # `results` then holds the estimates too, and each constraint with a margin for its error.
    estimates: Floats | None = None
    errors: Floats | None = None
    # The algorithm seeks the Pareto front alone, and has dropped runs that may belong to it.
    is_part_of_front: bool = False
    # If this is the front of all runs, the algorithm's own set, which shows best where the families lie.
    anchors: Results | None = None
    # With a reliability, each point's chance as built, and the share of its scatter that is mere doubt.
    chances: Floats | None = None
    doubts: Floats | None = None
