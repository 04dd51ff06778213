"""The search without objectives: it fills the space or, given limits, the part that meets them."""

from typing import Any

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, AlgorithmSetup, Progress
from manypeaks.core.algorithms.interface.batches import BestSet, Proposals, Results
from manypeaks.core.arrays import Floats, State
from manypeaks.core.model.geometry import spread_out, squared_distances

MOST_DESIGNS, _MOST_CELLS = 1_000, 600_000
# The share of designs that go on filling the whole space, where another feasible region may lie.
_FOR_NEW_REGIONS = 0.15
_NEIGHBOURS, _ROUNDS_FOR_RULES = 6, 8


class Spread(Algorithm):
    """Designs come from a scrambled Sobol sequence, which is even however early it is cut off.

    With limits, most are steps from the loneliest feasible designs, or else from the least violating.
    """

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._domain, self._kept = setup.shape.domain, setup.shape.no_results()
        self._scramble, self._drawn = int(rng.integers(2**63)), 0
        self._sequence: Any = None  # made when it is first needed, since its import is slow

    def generation_size(self, progress: Progress) -> int:
        return self.setup.population

    def propose(self, count: int, progress: Progress) -> Proposals:
        can_step = self.setup.shape.constraints and len(self._kept) > 1
        steps = self.rng.binomial(count, 1 - _FOR_NEW_REGIONS) if can_step else 0
        x = self._filling(count - steps)
        return Proposals.untagged(np.vstack([x, self._steps(steps)]) if steps else x)

    def _filling(self, count: int) -> Floats:
        """Points that break a rule are passed over. Where nearly all do, random ones make up the number."""
        x = np.empty((0, self._domain.dimension))
        for _ in range(_ROUNDS_FOR_RULES):
            if len(x) < count:
                new = self._domain.on_levels(self._next_points(count - len(x)))
                x = np.vstack([x, new[self._domain.allows(new)]])
        return np.vstack([self._domain.repair(x), self._domain.sample(count - len(x), self.rng)])

    def _next_points(self, count: int) -> Floats:
        from scipy.stats import qmc

        self._sequence = self._sequence or qmc.Sobol(self._domain.dimension, seed=self._scramble)
        if behind := self._drawn - self._sequence.num_generated:
            self._sequence.fast_forward(behind)
        self._drawn += count
        # It warns of a first draw that is no power of 2, and a single point is one.
        first = self._sequence.random(1)
        return np.vstack([first, self._sequence.random(count - 1)])

    def _steps(self, count: int) -> Floats:
        """Mostly along the lines to a parent's neighbours, which follow a thin region."""
        rng, x, points = self.rng, self._kept.x, self._domain.one_hot(self._kept.x)
        rivals = rng.integers(len(x), size=2 * count)
        squares = squared_distances(points[rivals], points)
        order = np.argsort(squares, axis=1, kind="stable")[:, 1 : 1 + _NEIGHBOURS]
        room = np.sqrt(squares[np.arange(2 * count), order[:, 0]])
        chosen = 2 * np.arange(count) + room.reshape(count, 2).argmax(axis=1)
        parents = x[rivals[chosen]]
        lines = x[order[chosen]] - parents[:, None]
        along = (rng.standard_normal((*lines.shape[:2], 1)) * lines).mean(axis=1) * 2
        size = np.abs(lines).mean(axis=(1, 2))[:, None] * 10 ** rng.uniform(-2, 0.5, (count, 1))
        children = (
            parents + along + np.maximum(size, self._domain.cells / 2) * rng.standard_normal(along.shape)
        )
        return self._domain.snap(children.clip(0.0, 1.0))

    def absorb(self, results: Results, progress: Progress) -> None:
        pool = Results.join([self._kept, results.scores])
        violation = pool.violation
        rows = np.flatnonzero(violation == 0)
        if len(rows) < self.setup.population:
            rows = np.sort(np.argsort(violation, kind="stable")[: self.setup.population])
        most = min(MOST_DESIGNS, _MOST_CELLS // self._domain.dimension)
        self._kept = pool[rows[spread_out(self._domain.one_hot(pool.x[rows]), most)]]

    def best(self) -> BestSet:
        violation = self._kept.violation
        results = self._kept[violation == violation.min(initial=np.inf)]
        return BestSet(results, np.ones(len(results), np.int64))

    def dump_arrays(self) -> State:
        return {**self._kept.dump("kept."), "sequence": np.array([self._scramble, self._drawn])}

    def load_arrays(self, state: State) -> None:
        self._kept, self._sequence = Results.load(state, "kept."), None
        self._scramble, self._drawn = state["sequence"].tolist()
