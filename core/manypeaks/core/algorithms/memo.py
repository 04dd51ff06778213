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

from manypeaks.core.algorithms.interface.algorithm import AlgorithmSetup, Option, Progress, Shape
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
# From this share on there are no scouts, so that all children refine the feasible front.
_SCOUTING_ENDS = 0.5


class Memo(RandomStart):
    """The population is kept sorted by cluster, and best first within each.

    Beside it live *scouts*: infeasible points that would lead their clusters but for the constraints.
    """

    objective_counts = range(2, 16)
    options: ClassVar[Mapping[str, Option]] = {
        **RandomStart.options,
        "crossover_index": replace(RandomStart.options["crossover_index"], default=30.0),
        "infeasible_share": Option(0.0, 0.5, 0.2),  # scouts, as a share of the population
    }

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._directions = reference_directions(setup.shape.objectives, setup.population)
        self._clusters: Ints = np.empty(0, np.int64)
        self._normalisation = Normalisation.blank(setup.shape.objectives)
        self._pivot = 1.0
        self._scouts = setup.shape.no_results()

    @classmethod
    def usual_population(cls, shape: Shape) -> int:
        count = shape.objectives
        return _USUAL_POPULATIONS.get(count, count * (count + 1) // 2 + count)

    def absorb(self, results: Results, progress: Progress) -> None:
        """Procedure 4: keep every cluster's best, then every second best, and so on."""
        self._count_returns(results.tags)
        merged = Results.join([self._population, self._scouts, results])
        violation = merged.violation
        points = self._normalise(merged.objectives, violation, progress)
        clusters, fitness, leaders = self._rate(points, violation)
        order = np.lexsort((fitness, violation, clusters))
        if len(order) > self.setup.population:
            ordered = clusters[order]
            places = np.arange(len(order)) - np.searchsorted(ordered, ordered)
            # The fraction settles the last round, which only some clusters fit into, at random.
            turns = np.argsort(places + self.rng.random(len(order)))
            order = order[np.sort(turns[: self.setup.population])]
        self._population, self._clusters = merged[order], clusters[order]
        self._scouts = merged[:0]
        if progress.share < _SCOUTING_ENDS and violation.any():
            self._scouts = merged[self._pick_scouts(clusters, fitness / fitness[leaders[clusters]], order)]

    def _pick_scouts(self, clusters: Ints, ratios: Floats, survivors: Ints) -> Ints:
        """The dropped points that are fittest beside their cluster's leader: at most one of each cluster."""
        ratios[survivors] = 1.0
        fitter = np.flatnonzero(ratios < 1.0)
        fitter = fitter[ratios[fitter].argsort(kind="stable")]
        firsts = np.sort(np.unique(clusters[fitter], return_index=True)[1])
        return fitter[
            firsts[: round(self.setup.options.get("infeasible_share", 0.0) * self.setup.population)]
        ]

    def best(self) -> BestSet:
        population = self._population
        front = distinct(population[pareto_ranks(population.objectives, population.violation) == 0])
        return BestSet(
            front, np.ones(len(front), np.int64), is_part_of_front=bool((front.violation == 0).any())
        )

    def dump_arrays(self) -> State:
        return {
            **super().dump_arrays(),
            **self._normalisation.dump(),
            **self._scouts.dump("scouts."),
            "clusters": self._clusters,
            "pivot": np.array([self._pivot]),
        }

    def load_arrays(self, state: State) -> None:
        super().load_arrays(state)
        self._normalisation = Normalisation.load(state)
        self._clusters = state["clusters"]
        self._pivot = float(state["pivot"][0])
        self._scouts = Results.load(state, "scouts.")

    @property
    def _brood_size(self) -> int:
        # The size of the mating pool: two rounds of tournaments, in which an odd one out plays too.
        return self._shortened(self.setup.population + int(np.count_nonzero(np.bincount(self._clusters) & 1)))

    def _breed(self, count: int, progress: Progress) -> Proposals:
        parents = self._population.x[self._mates(count + count % 2)]
        if len(self._scouts):
            # Each is a parent about as often as a member is. Mates among the members would hold them back.
            is_scout = np.repeat(
                self.rng.random(len(parents) // 2) * self.setup.population < len(self._scouts), 2
            )
            parents[is_scout] = self._scouts.x[self.rng.integers(len(self._scouts), size=int(is_scout.sum()))]
        return Proposals(self._mutated(self._crossed(parents)[:count]), np.zeros(count, np.int64))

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

    def _rate(self, points: Floats, violation: Floats) -> tuple[Ints, Floats, Ints]:
        """Procedure 2: each point's cluster and fitness, and each cluster's best. Moves the pivot (eq. 5)."""
        clusters, fitness = kernels.assign_clusters(points, self._directions, self._pivot)
        best = np.where(violation == violation.min(), fitness, np.inf).argmin()
        self._pivot = max(float(points[best].sum()), _SMALLEST_PIVOT)
        leaders = np.full(len(self._directions), -1, np.int64)
        kernels.find_leaders(clusters, violation, fitness, leaders)
        kernels.rate_in_clusters(points, self._directions, clusters, leaders, fitness)
        return clusters, fitness, leaders
