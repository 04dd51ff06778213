"""The algorithm that a model assists, and what it looks for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, AlgorithmSetup


@dataclass(frozen=True)
class Method:
    build: Callable[[AlgorithmSetup, np.random.Generator], Algorithm]
    setup: AlgorithmSetup
    margin: float  # how far an alternative may lag behind the best; 0 for the front alone
    covers_sets: bool = False  # each set is to be covered evenly in design space, from the start
    keeps_local_sets: bool = False
    guides: bool = True  # else the model only judges noisy results, and the plain algorithm proposes

    @property
    def width(self) -> int:
        """The coordinates of a point, with one for each label."""
        domain = self.setup.shape.domain
        return int(np.where(domain.labelled, domain.levels, 1).sum())

    @property
    def outputs(self) -> int:
        """The columns of `Evidence.table`."""
        shape = self.setup.shape
        return shape.objectives + shape.constraints + shape.inputs + 1
