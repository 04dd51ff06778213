"""What the surrogate remembers of a study, in a bounded space."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.algorithms.surrogate.best_set import rank_results
from manypeaks.core.algorithms.surrogate.geometry import clearance, spread_out
from manypeaks.core.algorithms.surrogate.goals import Goal, Method
from manypeaks.core.arrays import Floats, Ints, State

# Choosing among results is quadratic in their number, so a large import joins in parts.
_PART = 1_000
_COMPANIONS = 300


class Memory:
    """The best set of all results, the results most worth modelling, and the failed and pending points."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._domain = method.setup.shape.domain
        self._most_examples = method.rows_within(150_000, 40, 400)
        self._most_best = method.rows_within(300_000, 40, 1_000)
        self._results = method.setup.shape.no_results()  # oldest first
        self._fronts = np.empty(0, np.int64)  # 0 for all but the leaders
        self._is_example = np.empty(0, np.bool_)
        self.failed = np.empty((0, self._domain.dimension))
        self.pending = self.failed

    @property
    def examples(self) -> Results:
        """The results to fit a model to, oldest first."""
        return self._results[self._is_example]

    @property
    def leaders(self) -> Results:
        """The front, the optimal sets or the distinct optima."""
        return self._results[self._fronts > 0]

    def best(self) -> BestSet:
        fronts = self._fronts.copy()
        if self._method.goal is Goal.OPTIMA and len(fronts):
            # The good results around the optima show which of them lie in one valley.
            violation = self._results.violation
            rows = np.flatnonzero(violation == violation.min())
            fronts[rows[np.argsort(self._results.objectives[rows, 0], kind="stable")[:_COMPANIONS]]] = 1
        return BestSet(self._results[fronts > 0], fronts[fronts > 0])

    def expect(self, x: Floats) -> None:
        self.pending = np.concatenate([self.pending, x])[-self._most_examples :].copy()

    def release(self, x: Floats) -> None:
        """These points are no longer pending."""
        returned = {row.tobytes() for row in x}
        self.pending = self.pending[[row.tobytes() not in returned for row in self.pending]]

    def add_failures(self, x: Floats) -> None:
        for start in range(0, len(x), _PART):
            failed = np.concatenate([self.failed, x[start : start + _PART]])
            # The newest mark the edge that the search is pressing against; the others, the regions.
            newest = np.arange(len(failed))[-(self._most_examples // 2) :]
            self.failed = failed[spread_out(self._domain.one_hot(failed), self._most_examples, newest)]

    def add_results(self, results: Results) -> None:
        for start in range(0, len(results), _PART):
            pool = _without_repeats(Results.join([self._results, results[start : start + _PART]]))
            fronts = rank_results(pool, self._method, self._most_best)
            is_example = np.zeros(len(pool), np.bool_)
            is_example[self._choose_examples(pool, np.flatnonzero(fronts))] = True
            kept = is_example | (fronts > 0)
            self._results, self._fronts, self._is_example = pool[kept], fronts[kept], is_example[kept]

    def _choose_examples(self, pool: Results, best: Ints) -> Ints:
        """Up to a quarter each of the newest, the best and their neighbours; the rest, far from these."""
        if len(pool) <= self._most_examples:
            return np.arange(len(pool))
        quarter = self._most_examples // 4
        points = self._domain.one_hot(pool.x)
        if self._method.goal is Goal.OPTIMA:
            leaders = best[np.argsort(pool.objectives[best, 0], kind="stable")[: quarter // 4]]
        else:
            leaders = best[spread_out(points[best], quarter)]
        chosen = np.union1d(leaders, np.arange(len(pool))[-quarter:])
        others = np.setdiff1d(np.arange(len(pool)), chosen)
        nearest = others[np.argsort(clearance(points[others], points[leaders]), kind="stable")[:quarter]]
        return spread_out(points, self._most_examples, np.union1d(chosen, nearest))

    def dump(self, prefix: str) -> State:
        return {
            **self._results.dump(prefix + "results."),
            prefix + "fronts": self._fronts,
            prefix + "is_example": self._is_example.astype(np.int64),
            prefix + "failed": self.failed,
            prefix + "pending": self.pending,
        }

    def load(self, state: State, prefix: str) -> None:
        self._results = Results.load(state, prefix + "results.")
        self._fronts = state[prefix + "fronts"]
        self._is_example = state[prefix + "is_example"] > 0
        self.failed, self.pending = state[prefix + "failed"], state[prefix + "pending"]


def _without_repeats(results: Results) -> Results:
    """The best result for each point, since no interpolant passes through two."""
    first: dict[bytes, int] = {}
    for row in np.lexsort((*results.objectives.T[::-1], results.violation)).tolist():
        first.setdefault(results.x[row].tobytes(), row)
    return results[np.array(sorted(first.values()), np.int64)]
