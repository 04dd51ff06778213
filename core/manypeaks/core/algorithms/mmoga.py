"""MMOGA (Yue, Liang, Suganthan, Qu, Yu and Liu, 2020) keeps local Pareto sets as well as global ones.

docs/algorithms.md lists the departures from the paper's Algorithm 1, with their reasons.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from manypeaks.core import limits
from manypeaks.core.algorithms.interface.algorithm import AlgorithmSetup, Option, Progress, Shape
from manypeaks.core.algorithms.interface.batches import UNTAGGED, BestSet, Proposals, Results
from manypeaks.core.algorithms.operators.random_start import RandomStart, distinct
from manypeaks.core.arrays import State
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.kernels.mmoga import Neighbourhoods
from manypeaks.core.kernels.neighbours import design_columns
from manypeaks.core.kernels.niches import near_mates

# Bounds on the members that set a radius. Too few leave no neighbours; too many make ranking slow.
_FEWEST_NEAREST = 8
_MOST_NEAREST = 500


class Mmoga(RandomStart):
    """Each member has one child a generation, which competes for its place and is tagged with it."""

    options: ClassVar[Mapping[str, Option]] = {
        **RandomStart.options,
        "fronts": Option(1, limits.MAX_POPULATION, whole=True),
        # Crossover with the farthest neighbour takes steps too coarse for a narrow valley.
        "near_share": Option(0.0, 1.0, 0.75),
    }

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        # The paper's shares for two and for three variables. The second serves for more.
        share = 0.4 if setup.shape.domain.dimension <= 2 else 0.1
        self._nearest = min(max(round(share * setup.population), _FEWEST_NEAREST), _MOST_NEAREST)
        self._next_place = 0

    @classmethod
    def usual_population(cls, shape: Shape) -> int:
        return 400  # 200 for each of two Pareto sets

    @property
    def _brood_size(self) -> int:
        return self._shortened(self.setup.population)

    def _neighbourhoods(self, points: Results, size: int) -> Neighbourhoods:
        columns = design_columns(points.x, self.setup.shape.domain)
        return Neighbourhoods(columns, points.objectives.copy(), points.violation, size, self._nearest)

    def _breed(self, count: int, progress: Progress) -> Proposals:
        members = self._population
        places = (self._next_place + np.arange(count)) % len(members)
        self._next_place = (self._next_place + count) % len(members)
        is_near, mates = self.rng.random(count) < self.setup.options.get("near_share", 0.0), places.copy()
        mates[~is_near] = self._neighbourhoods(members, len(members)).mates(places[~is_near])
        columns = design_columns(members.x, self.setup.shape.domain)
        mates[is_near] = near_mates(columns, places[is_near], self.rng.random((2, int(is_near.sum()))))
        parents = members.x[np.column_stack([places, mates]).ravel()]
        return Proposals(self._mutated(self._crossed(parents)[::2]), places)

    def absorb(self, results: Results, progress: Progress) -> None:
        size = self.setup.population
        self._count_returns(results.tags)
        if room := size - len(self._population):
            self._population = Results.join([self._population, results[:room]])
            results = results[room:]
        untagged = results.tags == UNTAGGED
        if not untagged.all():
            children = results[~untagged]
            points = Results.join([self._population, children])
            self._population = points[self._neighbourhoods(points, size).contest(children.tags)]
        strangers = results[untagged]
        for start in range(0, len(strangers), size):
            self._admit(strangers[start : start + size])

    def _admit(self, strangers: Results) -> None:
        """Points without a parent take the places of the members that stand worst once they have joined."""
        size = self.setup.population
        points = Results.join([self._population, strangers])
        ranks, crowding = self._neighbourhoods(points, len(points)).standings()
        kept, lost = np.split(np.lexsort([-crowding, ranks, points.violation]), [size])
        holders = np.arange(size)
        holders[lost[lost < size]] = kept[kept >= size]
        self._population = points[holders]

    def best(self) -> BestSet:
        members = self._population
        if not len(members):
            return BestSet(members, np.empty(0, np.int64))
        ranks, _ = self._neighbourhoods(members, len(members)).standings()
        violation = members.violation
        optimal = distinct(members[(ranks == 0) & (violation == violation.min())])
        fronts = pareto_ranks(optimal.objectives) + 1
        wanted = fronts <= self.setup.options.get("fronts", np.inf)
        return BestSet(optimal[wanted], fronts[wanted])

    def dump_arrays(self) -> State:
        return {**super().dump_arrays(), "next_place": np.array([self._next_place])}

    def load_arrays(self, state: State) -> None:
        super().load_arrays(state)
        self._next_place = int(state["next_place"][0])
