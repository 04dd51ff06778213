"""What a benchmark is made of. A suite is a list of cases, and a case is one row of its table."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.problems import Problem


@dataclass(frozen=True, eq=False)
class Found:
    """The feasible designs that a run returns."""

    designs: Floats  # in the problem's units
    objectives: Floats  # to be minimised; under noise, as estimated
    evaluations: int  # that the run spent
    families: Sequence[bool] = ()  # whether each is global, if the case groups its designs
    early: float = math.inf  # the best feasible value of the first objective after a third of the budget
    busy: float = math.nan  # the share of their time for which the workers simulated
    optimum: float | None = None  # if the case has another than its problem
    chance: float = math.nan  # that the best design truly holds as built


def early_best(values: Floats, is_feasible: Bools, turns: Ints, budget: int) -> float:
    """For `Found.early`. Each run's turn counts from 0."""
    return float(values[is_feasible & (turns < budget // 3)].min(initial=math.inf))


# Another library's optimiser, given a problem, a budget and a seed. It must be a module-level function.
Peer = Callable[[Problem, int, int], Found]


@dataclass(frozen=True)
class Case:
    """One optimiser on one problem, to be run once for each seed."""

    problem: str
    budget: int
    measures: tuple[str, ...]  # names in `measures.MEASURES`; `published` is a figure of the first
    algorithm: Mapping[str, Any] = field(default_factory=dict)  # a study's `[algorithm]` table
    generations: int | None = None  # stop after so many, not counting the initial population
    workers: int = 0  # designs in flight under the async schedule; 0 runs a generation at a time
    noise: float = 0.0  # the share by which each output scatters
    has_baseline: bool = True  # start from the problem's baseline, if it has one
    grouped: bool = False  # score the result that a user sees, in families, and not the algorithm's own set
    peer: Peer | None = None  # runs instead of `algorithm`
    label: str = ""  # tells cases of one problem apart
    published: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Suite:
    """A table to reproduce."""

    title: str
    credit: str  # whose the published figures are
    cases: Sequence[Case]
    statistic: Literal["mean", "median"] = "median"  # over the seeds
