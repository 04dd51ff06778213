"""The interface that every algorithm implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Guesses, Proposals, Results
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.definition.composition import Composition
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.back_offs import BackOffs
from manypeaks.core.model.reliability import Reliability


@dataclass(frozen=True)
class Shape:
    """What an algorithm may know of a problem."""

    domain: Domain
    objectives: int
    constraints: int = 0
    noisy: bool = False
    composition: Composition | None = None  # the scores that formulas give, for a model
    baseline: Floats | None = None  # the design in production, as a point; it may change before a `load`
    has_stages: bool = False  # its outputs come from several analyses
    is_generational: bool = False  # the order in which results arrive must make no difference
    has_objectives: bool = True  # else its one objective is always 0, and the feasible designs are to differ
    reliability: Reliability | None = None  # only for a search with a model

    @property
    def inputs(self) -> int:
        return len(self.composition.inputs) if self.composition else 0

    def no_results(self) -> Results:
        return Results.empty(self.domain.dimension, self.objectives, self.constraints)


@dataclass(frozen=True)
class AlgorithmSetup:
    """A problem's shape and an algorithm's settings, with every option filled in."""

    shape: Shape
    population: int
    options: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Progress:
    """How much of the budget has been spent. The budget can rise between calls."""

    spent: int
    budget: int
    run_seconds: float = 0.0  # of a typical simulation, for `propose`; 0 if unknown or if it must not matter

    @property
    def share(self) -> float:
        return min(self.spent / self.budget, 1.0)


@dataclass(frozen=True)
class Option:
    """A number that users may set in `[algorithm]`."""

    low: float
    high: float
    default: float | None = None  # None: the algorithm derives it, and its setup has no such option
    whole: bool = False


class Algorithm(ABC):
    """Proposes points in the unit cube and learns from their results.

    With one worker the calls go `propose(generation_size())`, `absorb(all of them)`, and so on. With many,
    `propose` is called again before earlier points are back, and results arrive late, in any order and in
    batches of any size. Each proposal comes back at most once, through `absorb` or `withdraw`.
    All randomness comes from `rng`.
    """

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        self.setup = setup
        self.rng = rng

    @abstractmethod
    def generation_size(self, progress: Progress) -> int:
        """How many points make the next generation; at least 1. Changes nothing."""

    def step_size(self, progress: Progress) -> int:
        """The same where workers ask for designs as they fall idle. It need not keep many of them busy."""
        return self.generation_size(progress)

    @abstractmethod
    def propose(self, count: int, progress: Progress) -> Proposals:
        """Exactly `count` points, for any count from 1 up."""

    @abstractmethod
    def absorb(self, results: Results, progress: Progress) -> None:
        """Learn from one or more results. Untagged ones may come at any time, even before any proposal."""

    def relearn(self, parts: Iterable[Results], progress: Progress) -> None:
        """Before any proposal, learn from a study's whole history, which comes untagged and in parts."""
        for results in parts:
            self.absorb(results, progress)

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:  # noqa: B027 - most need not know
        """Hear of points that will have no result: their run failed, or else they were never handed out.

        A point is held back if it equals an earlier design, or if newer results have made it stale.
        """

    def witness(self, results: Results) -> None:  # noqa: B027 - only a model can use them
        """Hear of runs that are no answers. Their points may lie between the levels, and beyond the cube."""

    def rule_out(self, x: Floats) -> None:  # noqa: B027 - only for a study with a reliability
        """Hear of all the designs that are proved to fall short as built, whatever a model says."""

    @property
    def back_offs(self) -> BackOffs | None:
        """With a reliability, as the last proposal found them."""
        return None

    @property
    def takes_guesses(self) -> bool:
        """Whether it learns from designs that are not whole, so that some of their runs may be skipped."""
        return False

    def suppose(self, guesses: Guesses) -> None:  # noqa: B027 - only for those that take guesses
        """Hear of all such designs. They hold for the calls up to the next `suppose`, and are not dumped."""

    def scattered_outputs(self) -> Ints | None:
        """Which objectives, constraints and inputs, in that order, looked noisy at the last proposal.

        None if nothing was looked at.
        """
        return None

    @abstractmethod
    def best(self) -> BestSet:
        """The best set so far, empty before any result. Changes nothing, and draws no random number."""

    @abstractmethod
    def dump_arrays(self) -> State:
        """All state but the generator's, as numeric arrays. Their names are part of the stored format."""

    @abstractmethod
    def load_arrays(self, state: State) -> None:
        """Restore `dump_arrays` into a new instance with the same setup. Other names may be present."""

    def dump(self) -> State:
        """The whole state. An algorithm that loads it continues identically."""
        pcg = self.rng.bit_generator.state
        words = [*divmod(pcg["state"]["state"], 2**64), *divmod(pcg["state"]["inc"], 2**64)]
        return {
            **self.dump_arrays(),
            "rng": np.array([*words, pcg["has_uint32"], pcg["uinteger"]], np.uint64),
        }

    def load(self, state: State) -> None:
        self.load_arrays({name: array.copy() for name, array in state.items()})
        state_high, state_low, inc_high, inc_low, has_uint32, uinteger = state["rng"].tolist()
        self.rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": state_high << 64 | state_low, "inc": inc_high << 64 | inc_low},
            "has_uint32": has_uint32,
            "uinteger": uinteger,
        }


class PublishedAlgorithm(Algorithm):
    """An algorithm that users choose by name, with what the registry needs to offer it."""

    objective_counts: ClassVar[range]
    options: ClassVar[Mapping[str, Option]] = {}

    @classmethod
    @abstractmethod
    def usual_population(cls, shape: Shape) -> int:
        """The population that its paper would use, given a large budget."""
