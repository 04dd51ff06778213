"""What an algorithm looks for, which decides both the best set and what is worth simulating."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Setup


class Goal(Enum):
    OPTIMA = auto()  # every optimum of one objective
    FRONT = auto()  # a trade-off front, whichever designs reach it
    EQUIVALENT_SETS = auto()  # every set of designs that reaches the front
    LOCAL_SETS = auto()  # locally optimal sets as well


@dataclass(frozen=True)
class Method:
    """The algorithm to be assisted."""

    build: Callable[[Setup, np.random.Generator], Algorithm]
    setup: Setup
    goal: Goal

    @property
    def width(self) -> int:
        """The coordinates of a point, with one for each label."""
        domain = self.setup.shape.domain
        return int(np.where(domain.labelled, domain.levels, 1).sum())

    def rows_within(self, cells: int, least: int, most: int) -> int:
        """How many results to work with, so that a wide study costs no more than a narrow one."""
        shape = self.setup.shape
        return min(max(cells // (self.width + shape.objectives + shape.constraints), least), most)
