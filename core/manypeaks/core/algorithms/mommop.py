"""MOMMOP: every global optimum of one objective.

Wang, Li, Yen and Song, "MOMMOP: multiobjective optimization for locating multiple optimal solutions of
multimodal optimization problems", IEEE Transactions on Cybernetics 45(4), 2015.

docs/algorithms.md lists the departures from the paper, with their reasons.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import (
    AlgorithmSetup,
    Option,
    Progress,
    PublishedAlgorithm,
    Shape,
)
from manypeaks.core.algorithms.interface.batches import BestSet, Proposals, Results
from manypeaks.core.algorithms.operators.differential import breed
from manypeaks.core.algorithms.operators.objective_range import ObjectiveRange
from manypeaks.core.arrays import Ints, State
from manypeaks.core.kernels.mommop import COPY, rank_fronts, thin_front

# Selection is quadratic in the pool, so a large import joins in parts.
_IMPORT_PART = 1_000


class Mommop(PublishedAlgorithm):
    """Differential evolution whose selection lets distant points of like value live side by side."""

    objective_counts = range(1, 2)
    options: ClassVar[Mapping[str, Option]] = {
        "scale_factor": Option(0.01, 2.0, 0.5),  # the paper's F
        "crossover_rate": Option(0.0, 1.0, 0.7),  # CR
        "niche_radius": Option(0.0, 1.0, 0.01),  # the distance in equation 12
        "pressure": Option(0.01, 1e6, 40.0),  # the factor in eta
    }

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._members = setup.shape.no_results()  # sorted by violation, then by value
        self._range = ObjectiveRange()
        self._next_slot = 0

    @classmethod
    def usual_population(cls, shape: Shape) -> int:
        return 100 if shape.domain.dimension <= 2 else 200

    def generation_size(self, progress: Progress) -> int:
        return self.setup.population

    def propose(self, count: int, progress: Progress) -> Proposals:
        """The population's slots take turns: a filled one has a child, an empty one a random point."""
        domain, options = self.setup.shape.domain, self.setup.options
        slots = (self._next_slot + np.arange(count)) % self.setup.population
        self._next_slot = (self._next_slot + count) % self.setup.population
        filled = slots < len(self._members)
        x = np.empty((count, domain.dimension))
        if not filled.all():
            x[~filled] = domain.sample(count - int(filled.sum()), self.rng)
        if filled.any():
            x[filled] = breed(
                self._members.x,
                slots[filled],
                domain,
                self.rng,
                scale_factor=options["scale_factor"],
                crossover_rate=options["crossover_rate"],
            )
        return Proposals(x, np.zeros(count, np.int64))

    def absorb(self, results: Results, progress: Progress) -> None:
        self._range.observe(results.objectives[results.violation == 0, 0])
        part = max(self.setup.population, _IMPORT_PART)
        for start in range(0, len(results), part):
            pool = Results.join([self._members, results[start : start + part]])
            self._members = pool[self._survivors(pool, progress)]

    def _survivors(self, pool: Results, progress: Progress) -> Ints:
        """The rows of the pool that make the next population, best first."""
        domain, options = self.setup.shape.domain, self.setup.options
        violation = pool.violation
        order = np.lexsort((pool.objectives[:, 0], violation))
        values, violation = pool.objectives[order, 0], violation[order]
        axes = np.ascontiguousarray(pool.x[order].T)
        eta = options["pressure"] * domain.dimension * progress.share**3
        span = self._range.span(values[violation == 0])
        slope = eta / span if span else 0.0
        fronts = rank_fronts(axes, domain.labelled, values, violation, slope, float(options["niche_radius"]))
        kept = fronts != COPY
        if kept.sum() > self.setup.population:
            last = int(np.sort(fronts[kept])[self.setup.population - 1])
            kept &= fronts < last
            cut = np.flatnonzero(fronts == last)
            room = self.setup.population - int(kept.sum())
            kept[cut] = thin_front(axes.take(cut, axis=1), domain.labelled, room, int(last == 1))
        survivors: Ints = order[kept]
        return survivors

    def best(self) -> BestSet:
        violation = self._members.violation
        good = self._members[violation == violation.min(initial=np.inf)]
        return BestSet(good, np.ones(len(good), np.int64))

    def dump_arrays(self) -> State:
        return {
            **self._members.dump("members."),
            **self._range.dump("range."),
            "next_slot": np.array([self._next_slot]),
        }

    def load_arrays(self, state: State) -> None:
        self._members = Results.load(state, "members.")
        self._range.load(state, "range.")
        self._next_slot = int(state["next_slot"][0])
