"""What the surrogate remembers of a study, in a bounded space."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, Guesses, RawResults, Results
from manypeaks.core.algorithms.surrogate.method import Method
from manypeaks.core.arrays import Bools, Floats, Ints, State
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.geometry import clearance, local_minima, spread_out
from manypeaks.core.model.yardstick import Yardstick, typical, unbeaten

# Choosing among results is quadratic in their number, so a large import joins in parts.
_PART = 1_000


@dataclass(frozen=True, eq=False)
class Recollection:
    """What the search goes by."""

    results: Results  # those that it may go on from
    is_leader: Bools
    evidence: Evidence


class Memory:
    """The best results, those most worth modelling, and the failed and pending points."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._domain = method.setup.shape.domain
        # Enough for a slope and a curvature along each axis, as far as the outputs' factors fit in memory.
        self._most_examples = int(min(np.clip(3 * method.width, 300, 600), np.sqrt(4e7 / method.outputs)))
        self._most_leaders = int(np.clip(600_000 / (method.width + 10 * method.outputs), 40, 1_000))
        self.results = RawResults.of(
            method.setup.shape.no_results(), method.setup.shape.inputs
        )  # oldest first
        self.is_leader = np.empty(0, np.bool_)  # by the simulated values
        self._is_example = np.empty(0, np.bool_)
        self.failed = np.empty((0, self._domain.dimension))
        self.pending = self.failed

    @property
    def evidence(self) -> Evidence:
        examples = self.results[self._is_example]
        noisy = self._method.setup.shape.noisy
        return Evidence(
            examples.x, examples.objectives, examples.constraints, examples.inputs, self.failed, noisy
        )

    def rated(self, guesses: Guesses | None) -> Results:
        """The results, and then the guesses that count as results."""
        own = self.results.scores
        return own if guesses is None else Results.join([own, guesses.scores[guesses.is_rated]])

    def recall(self, guesses: Guesses | None = None) -> Recollection:
        """With the designs that are not whole among the others, in the order of their keys."""
        if guesses is None or not (len(guesses) and (len(self.results) or guesses.is_rated.any())):
            return Recollection(self.results.scores, self.is_leader, self.evidence)
        own = self.results[self._is_example]
        latest = guesses[np.flatnonzero(~guesses.is_guess[:, :-1].all(axis=1))]
        examples = RawResults.join([own, latest.results])
        is_guess = np.vstack([np.zeros((len(own), self._method.outputs), np.bool_), latest.is_guess])
        if not self._method.setup.shape.is_generational:  # keys follow the order of arrival
            examples, is_guess = examples[order := np.argsort(examples.keys, kind="stable")], is_guess[order]
        scores = examples.objectives, examples.constraints, examples.inputs
        evidence = Evidence(examples.x, *scores, self.failed, self._method.setup.shape.noisy, is_guess)
        results = self.rated(guesses)
        return Recollection(results, np.pad(self.is_leader, (0, len(results) - len(self.results))), evidence)

    def expect(self, x: Floats) -> None:
        self.pending = np.concatenate([self.pending, x])[-self._most_examples // 2 :].copy()

    def release(self, x: Floats) -> None:
        """These points are no longer pending."""
        returned, is_kept = Counter(row.tobytes() for row in x), []
        for row in self.pending:
            returned[row.tobytes()] -= 1
            is_kept.append(returned[row.tobytes()] < 0)
        self.pending = self.pending[is_kept]

    def add_failures(self, x: Floats) -> None:
        most = self._most_examples // 2
        for start in range(0, len(x), _PART):
            failed = np.concatenate([self.failed, x[start : start + _PART]])
            # The newest mark the edge that the search is pressing against; the others, the regions.
            newest = np.arange(len(failed))[-(most // 2) :]
            self.failed = failed[spread_out(self._domain.one_hot(failed), most, newest)]

    def add_results(self, results: RawResults) -> None:
        for start in range(0, len(results), _PART):
            pool = RawResults.join([self.results, results[start : start + _PART]])
            leaders, near = self._choose_leaders(pool)
            is_leader, is_example = np.zeros((2, len(pool)), np.bool_)
            is_leader[leaders], is_example[self._choose_examples(pool, np.append(leaders, near))] = True, True
            kept = is_leader | is_example
            kept[near] = True
            self.results, self.is_leader, self._is_example = pool[kept], is_leader[kept], is_example[kept]

    def _choose_leaders(self, pool: Results) -> tuple[Ints, Ints]:
        """The distinct optima, the front or the local sets; and designs nearly as good as a front."""
        method, violation = self._method, pool.violation
        rows = np.flatnonzero(violation == violation.min())
        points, objectives = self._domain.one_hot(pool.x[rows]), pool.objectives[rows]
        if not method.setup.shape.has_objectives:
            return rows[spread_out(points, self._most_leaders)], rows[:0]
        if objectives.shape[1] == 1:
            return rows[local_minima(points, objectives[:, 0])[: self._most_leaders]], rows[:0]
        yardstick = Yardstick.of(objectives, typical(points, objectives))
        leads = _local_sets(pool[rows], method) if method.keeps_local_sets else unbeaten(objectives)
        near = np.flatnonzero(~leads & (yardstick.lag(objectives) < method.margin))
        places = points if method.covers_sets else yardstick.scale(objectives).clip(-1.0, 2.0)
        ends = np.unique(objectives[leads].argmin(axis=0))
        leaders = rows[leads][spread_out(places[leads], self._most_leaders, ends)]
        return leaders, rows[near[spread_out(points[near], self._most_leaders // 2)]]

    def _choose_examples(self, pool: Results, best: Ints) -> Ints:
        """Up to a quarter each of the newest, the best and their neighbours; the rest, far from these."""
        if len(pool) <= self._most_examples:
            return np.arange(len(pool))
        quarter, points = self._most_examples // 4, self._domain.one_hot(pool.x)
        leaders = (
            best[: quarter // 4] if pool.objectives.shape[1] == 1 else best[spread_out(points[best], quarter)]
        )
        # Under noise the best are the luckiest, and would pull the estimates their way.
        noisy = self._method.setup.shape.noisy
        chosen = np.union1d(leaders[: 0 if noisy else None], np.arange(len(pool))[-quarter * (1 + noisy) :])
        others = np.setdiff1d(np.arange(len(pool)), np.append(chosen, leaders))
        nearest = others[np.argsort(clearance(points[others], points[leaders]), kind="stable")[:quarter]]
        return spread_out(points, self._most_examples, np.union1d(chosen, nearest))

    def dump(self) -> State:
        return {
            **self.results.dump("results."),
            "fronts": self.is_leader.astype(np.int64),
            "is_example": self._is_example.astype(np.int64),
            "failed": self.failed,
            "pending": self.pending,
        }

    def load(self, state: State) -> None:
        self.results = RawResults.load(state, "results.")
        self.is_leader, self._is_example = state["fronts"] > 0, state["is_example"] > 0
        self.failed, self.pending = state["failed"], state["pending"]


def _local_sets(results: Results, method: Method) -> Bools:
    """What the algorithm itself would report if all these results were its population."""
    rows = np.arange(len(results))
    judge = method.build(
        replace(method.setup, population=max(len(results), 2)), np.random.Generator(np.random.PCG64(0))
    )
    judge.absorb(replace(results.scores, keys=rows, tags=np.full_like(rows, UNTAGGED)), Progress(1, 1))
    return np.isin(rows, judge.best().results.keys)
