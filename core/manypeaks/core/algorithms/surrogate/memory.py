"""What the surrogate remembers of a study, in a bounded space."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress, Shape
from manypeaks.core.algorithms.interface.batches import UNTAGGED, Guesses, RawResults, Results, Witnesses
from manypeaks.core.algorithms.surrogate.method import Method
from manypeaks.core.arrays import Bools, Floats, Ints, State
from manypeaks.core.model.back_offs import BackOffs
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
    ruled_out: Floats  # the points that copies have shown to fall short
    witnesses: int  # how many of the examples are no answers


class Memory:
    """The best results, those most worth modelling, runs that are no answers, failed and pending points."""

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
        self.pending = self.ruled_out = self.failed
        self.witnesses = Witnesses(**vars(self.results), departures=self.failed)
        self.back_offs: BackOffs | None = None

    @property
    def _examples(self) -> RawResults:
        own = self.results[self._is_example]
        if not len(self.witnesses):
            return own
        # They join before the results that came after them, and the results keep their own order.
        places = np.searchsorted(np.maximum.accumulate(own.keys), self.witnesses.keys) - 0.5
        return RawResults.join([self.witnesses.results, own])[
            np.argsort(np.r_[places, : len(own)], kind="stable")
        ]

    @property
    def evidence(self) -> Evidence:
        return self._evidence(self._examples)

    def _evidence(self, examples: RawResults, is_guess: Bools | None = None) -> Evidence:
        scores, noisy = (
            (examples.objectives, examples.constraints, examples.inputs),
            self._method.setup.shape.noisy,
        )
        return Evidence(
            examples.x, *scores, self.failed, noisy, is_guess, self.witnesses.departures_of(examples.keys)
        )

    def rated(self, guesses: Guesses | None) -> Results:
        """The results, and then the guesses that count as results."""
        own = self.results.scores
        return own if guesses is None else Results.join([own, guesses.scores[guesses.is_rated]])

    def as_built(self, results: Results) -> Results:
        """With the back-offs that were last worked out, if there are any."""
        if self.back_offs is None:
            return results
        return replace(results.scores, constraints=self.back_offs.applied(results.x, results.constraints))

    def recall(self, guesses: Guesses | None = None) -> Recollection:
        """With the designs that are not whole among the others, in the order of their keys."""
        if guesses is None or not (len(guesses) and (len(self.results) or guesses.is_rated.any())):
            return Recollection(
                self.results.scores, self.is_leader, self.evidence, self.ruled_out, len(self.witnesses)
            )
        own = self._examples
        latest = guesses[np.flatnonzero(~guesses.is_guess[:, :-1].all(axis=1))]
        examples = RawResults.join([own, latest.results])
        is_guess = np.vstack([np.zeros((len(own), self._method.outputs), np.bool_), latest.is_guess])
        if not self._method.setup.shape.is_generational:  # keys follow the order of arrival
            examples, is_guess = examples[order := np.argsort(examples.keys, kind="stable")], is_guess[order]
        results = self.rated(guesses)
        is_leader = np.pad(self.is_leader, (0, len(results) - len(self.results)))
        return Recollection(
            results, is_leader, self._evidence(examples, is_guess), self.ruled_out, len(self.witnesses)
        )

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
            leaders, near = self._choose_leaders(self.as_built(pool))
            is_leader, is_example = np.zeros((2, len(pool)), np.bool_)
            examples = choose_examples(
                pool, np.append(leaders, near), self._most_examples, self._method.setup.shape
            )
            is_leader[leaders], is_example[examples] = True, True
            kept = is_leader | is_example
            kept[near] = True
            self.results, self.is_leader, self._is_example = pool[kept], is_leader[kept], is_example[kept]
        self.add_witnesses(self.witnesses[:0])

    def add_witnesses(self, runs: Witnesses) -> None:
        """They have the room that the results leave, and at least a third as much as those."""
        most = max(self._most_examples - int(self._is_example.sum()), self._most_examples // 3)
        self.witnesses = self.witnesses or runs[:0]  # which shows how many variables are fixed
        for start in range(0, max(len(runs), 1), _PART):
            pool = Witnesses.join([self.witnesses, runs[start : start + _PART]])
            best = np.lexsort((pool.objectives[:, 0], pool.violation))[: most // 4]
            self.witnesses = pool[choose_examples(pool, best, most, self._method.setup.shape)]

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

    def dump(self) -> State:
        return {
            **self.results.dump("results."),
            "fronts": self.is_leader.astype(np.int64),
            "is_example": self._is_example.astype(np.int64),
            "failed": self.failed,
            "pending": self.pending,
            **self.witnesses.dump("witnesses."),
            "ruled_out": self.ruled_out,
            "back_offs.x": self.back_offs.x if self.back_offs else self.pending[:0],
            "back_offs.table": self.back_offs.table if self.back_offs else self.pending[:0],
        }

    def load(self, state: State) -> None:
        self.results = RawResults.load(state, "results.")
        self.is_leader, self._is_example = state["fronts"] > 0, state["is_example"] > 0
        self.failed, self.pending = state["failed"], state["pending"]
        self.witnesses, self.ruled_out = Witnesses.load(state, "witnesses."), state["ruled_out"]
        if (reliability := self._method.setup.shape.reliability) and len(state["back_offs.x"]):
            self.back_offs = BackOffs(
                reliability.scatter.space, state["back_offs.x"], state["back_offs.table"]
            )


def choose_examples(pool: Results, best: Ints, most: int, shape: Shape) -> Ints:
    """Up to a quarter each of the newest, the best and their neighbours; the rest, far from these."""
    if len(pool) <= most:
        return np.arange(len(pool))
    quarter, points = most // 4, shape.domain.one_hot(pool.x)
    leaders = (
        best[: quarter // 4] if pool.objectives.shape[1] == 1 else best[spread_out(points[best], quarter)]
    )
    # Under noise the best are the luckiest, and would pull the estimates their way.
    noisy = shape.noisy
    chosen = np.union1d(leaders[: 0 if noisy else None], np.arange(len(pool))[-quarter * (1 + noisy) :])
    others = np.setdiff1d(np.arange(len(pool)), np.append(chosen, leaders))
    nearest = others[np.argsort(clearance(points[others], points[leaders]), kind="stable")[:quarter]]
    return spread_out(points, most, np.union1d(chosen, nearest))


def _local_sets(results: Results, method: Method) -> Bools:
    """What the algorithm itself would report if all these results were its population."""
    rows = np.arange(len(results))
    judge = method.build(
        replace(method.setup, population=max(len(results), 2)), np.random.Generator(np.random.PCG64(0))
    )
    judge.absorb(replace(results.scores, keys=rows, tags=np.full_like(rows, UNTAGGED)), Progress(1, 1))
    return np.isin(rows, judge.best().results.keys)
