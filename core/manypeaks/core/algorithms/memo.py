"""MEMO (Tutum and Deb, COIN report 2014018): a trade-off front of 2 to 15 objectives.

Each reference direction makes a cluster of the points that it rates best. Points compete only within their
cluster, so that the population settles on one optimum per direction. A generation has between one and two
populations' worth of offspring.

The paper leaves out equation 2. It is taken as max(q) + 1e-4 sum(q), with q = (g + 0.01) / (s p + 0.01) for
normalised objectives g, a direction p that sums to 1, and the pivot s.

docs/algorithms.md lists the departures from the paper, with their reasons.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Option, Progress, Setup, Shape
from manypeaks.core.algorithms.interface.batches import BestSet, Proposals, Results
from manypeaks.core.algorithms.operators.directions import reference_directions
from manypeaks.core.algorithms.operators.normalisation import Normalisation
from manypeaks.core.algorithms.operators.random_start import RandomStart, distinct
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.kernels import memo as kernels
from manypeaks.core.kernels.dominance import pareto_ranks

# Table 1, and whole lattices or pairs of layers of a like size for the counts that it leaves out.
_USUAL_POPULATIONS = {2: 32, 3: 91, 4: 120, 5: 210, 6: 147, 7: 112, 8: 156, 9: 210, 10: 275}
_SMALLEST_PIVOT = 0.5
# From this share of the budget on, feasible results set the scale however few they are.
_LATEST_TAKEOVER = 0.5


class Memo(RandomStart):
    """The population is kept sorted by cluster, and best first within each."""

    objective_counts = range(2, 16)
    options: ClassVar[Mapping[str, Option]] = {
        **RandomStart.options,
        "crossover_index": replace(RandomStart.options["crossover_index"], default=30.0),
    }

    def __init__(self, setup: Setup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._directions = reference_directions(setup.shape.objectives, setup.population)
        self._clusters: Ints = np.empty(0, np.int64)
        self._normalisation = Normalisation.blank(setup.shape.objectives)
        self._pivot = 1.0

    @classmethod
    def usual_population(cls, shape: Shape) -> int:
        count = shape.objectives
        return _USUAL_POPULATIONS.get(count, count * (count + 1) // 2 + count)

    def absorb(self, results: Results, progress: Progress) -> None:
        """Procedure 4: keep every cluster's best, then every second best, and so on."""
        self._count_returns(results.tags)
        merged = Results.join([self._population, results])
        violation = merged.violation
        clusters, fitness = self._rate(self._normalise(merged.objectives, violation, progress), violation)
        order = np.lexsort((fitness, violation, clusters))
        if len(order) > self.setup.population:
            ordered = clusters[order]
            places = np.arange(len(order)) - np.searchsorted(ordered, ordered)
            # The fraction settles the last round, which only some clusters fit into, at random.
            turns = np.argsort(places + self.rng.random(len(order)))
            order = order[np.sort(turns[: self.setup.population])]
        self._population, self._clusters = merged[order], clusters[order]

    def best(self) -> BestSet:
        population = self._population
        front = distinct(population[pareto_ranks(population.objectives, population.violation) == 0])
        return BestSet(front, np.ones(len(front), np.int64))

    def dump_arrays(self) -> State:
        return {
            **super().dump_arrays(),
            **self._normalisation.dump(),
            "clusters": self._clusters,
            "pivot": np.array([self._pivot]),
        }

    def load_arrays(self, state: State) -> None:
        super().load_arrays(state)
        self._normalisation = Normalisation.load(state)
        self._clusters = state["clusters"]
        self._pivot = float(state["pivot"][0])

    @property
    def _brood_size(self) -> int:
        # The size of the mating pool: two rounds of tournaments, in which an odd one out plays too.
        return self._shortened(self.setup.population + int(np.count_nonzero(np.bincount(self._clusters) & 1)))

    def _breed(self, count: int, progress: Progress) -> Proposals:
        parents = self._population.x[self._mates(count + count % 2)]
        return Proposals(self._children(parents, slice(count)), np.zeros(count, np.int64))

    def _mates(self, count: int) -> Ints:
        """Procedure 3: rows of the population, from as many shuffled mating pools as `count` needs."""
        size = len(self._clusters)
        members, winners = np.zeros(size, np.int64), np.empty(2 * size, np.int64)
        pools = []
        filled = 0
        while filled < count:
            pool = kernels.hold_tournaments(self._clusters, self.rng.random((2, size)), members, winners)
            pools.append(self.rng.permutation(winners[:pool]))
            filled += pool
        return np.concatenate(pools)[:count]

    def _normalise(self, objectives: Floats, violation: Floats, progress: Progress) -> Floats:
        """Procedure 1. All results set the scale, with nothing remembered, until feasible ones take over."""
        feasible = objectives[violation == 0.0]
        are_few = len(feasible) < min(self.setup.population, len(objectives))
        is_early = progress.share < _LATEST_TAKEOVER and not len(self._normalisation.landmarks)
        if not len(feasible) or (are_few and is_early):
            return Normalisation.blank(objectives.shape[1]).updated(objectives).apply(objectives)
        self._normalisation = self._normalisation.updated(feasible)
        return self._normalisation.apply(objectives)

    def _rate(self, points: Floats, violation: Floats) -> tuple[Ints, Floats]:
        """Procedure 2: each point's cluster and its fitness there. Moves the pivot (equation 5)."""
        clusters, fitness = np.zeros(len(points), np.int64), np.empty(len(points))
        columns, scratch = np.ascontiguousarray(points.T), np.empty((2, kernels.BLOCK))
        kernels.assign_clusters(columns, self._directions, self._pivot, fitness, clusters, scratch)
        best = np.where(violation == violation.min(), fitness, np.inf).argmin()
        self._pivot = max(float(points[best].sum()), _SMALLEST_PIVOT)
        leaders = np.full(len(self._directions), -1, np.int64)
        kernels.find_leaders(clusters, violation, fitness, leaders)
        kernels.rate_in_clusters(points, self._directions, clusters, leaders, fitness)
        return clusters, fitness
