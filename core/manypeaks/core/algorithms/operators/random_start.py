"""What the genetic algorithms share: a random start, then children by SBX and polynomial mutation."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.algorithm import AlgorithmSetup, Option, Progress, PublishedAlgorithm
from manypeaks.core.algorithms.interface.batches import UNTAGGED, Proposals, Results
from manypeaks.core.algorithms.operators.variation import crossover, mutate
from manypeaks.core.arrays import Floats, Ints, State

# However many children are awaited, a shortened generation is at least this share of the population.
_SMALLEST_BROOD = 0.2


class RandomStart(PublishedAlgorithm):
    """Proposes uniform random points until a population's worth has been simulated, then children.

    Failed runs count towards the start, so that a simulator that mostly crashes does not prolong it.
    The population is then short, and children fill it.
    """

    objective_counts: ClassVar[range] = range(2, limits.MAX_OBJECTIVES + 1)
    options: ClassVar[Mapping[str, Option]] = {
        "crossover_index": Option(0.0, 1000.0, 20.0),
        "crossover_probability": Option(0.0, 1.0, 1.0),  # of each pair
        "mutation_index": Option(0.0, 1000.0, 20.0),
        "mutation_probability": Option(0.0, 1.0),  # of each variable
    }

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._population = setup.shape.no_results()
        self._failures = 0
        self._awaited = 0  # children that have been proposed, and neither absorbed nor withdrawn

    @property
    @abstractmethod
    def _brood_size(self) -> int:
        """How many children make a generation."""

    @abstractmethod
    def _breed(self, count: int, progress: Progress) -> Proposals:
        """Exactly `count` tagged children of a population of two or more."""

    def _crossed(self, parents: Floats, *, bounded: bool = True) -> Floats:
        """Cross rows 2i and 2i + 1, which gives a child built on each."""
        domain, options = self.setup.shape.domain, self.setup.options
        index, probability = options["crossover_index"], options["crossover_probability"]
        return crossover(parents, domain, self.rng, index=index, probability=probability, bounded=bounded)

    def _mutated(self, children: Floats) -> Floats:
        index, rate = self.setup.options["mutation_index"], self.setup.options.get("mutation_probability")
        return mutate(children, self.setup.shape.domain, self.rng, index=index, rate=rate)

    def _shortened(self, brood_size: int) -> int:
        """A smaller generation while children are awaited, to keep parents as fresh as with one worker.

        A child's parents are on average half a generation old, and older by all that is in flight.
        """
        return max(brood_size - 2 * self._awaited, math.ceil(_SMALLEST_BROOD * self.setup.population))

    def _random_points_due(self) -> int:
        members = len(self._population)
        return max(self.setup.population - members - (self._failures if members >= 2 else 0), 0)

    def generation_size(self, progress: Progress) -> int:
        return self._random_points_due() or self._brood_size

    def propose(self, count: int, progress: Progress) -> Proposals:
        if self._random_points_due():
            return Proposals.untagged(self.setup.shape.domain.sample(count, self.rng))
        children = self._breed(count, progress)
        self._awaited += count
        return children

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:
        self._count_returns(proposals.tags)
        if failed:
            self._failures += len(proposals)

    def _count_returns(self, tags: Ints) -> None:
        """Call with the tags of all that is absorbed."""
        self._awaited = max(self._awaited - int(np.count_nonzero(tags != UNTAGGED)), 0)

    def dump_arrays(self) -> State:
        return {
            **self._population.dump("population."),
            "failures": np.array([self._failures]),
            "awaited": np.array([self._awaited]),
        }

    def load_arrays(self, state: State) -> None:
        self._population = Results.load(state, "population.")
        self._failures, self._awaited = int(state["failures"][0]), int(state["awaited"][0])


def distinct(results: Results) -> Results:
    """The first result for each point, in their order."""
    return results[np.sort(np.unique(results.x, axis=0, return_index=True)[1])]
