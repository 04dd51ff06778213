"""The second stage: hill-valley tests pick one point in each basin, and CMA-ES polishes it.

Nothing waits for anything else. Each call fills its places with points of the running searches, then
scouts, probes, and last the random points of the next round. A positive tag names a search's point or a
test; it is 0 for a round's point and below `UNTAGGED` for a scout.
"""

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, AlgorithmSetup, Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, BestSet, Proposals, Results
from manypeaks.core.algorithms.refine.cma import block_width, usual_brood
from manypeaks.core.algorithms.refine.peaks import Peaks
from manypeaks.core.algorithms.refine.points import FAILED, INFEASIBLE, Points, Trials, distances, locate
from manypeaks.core.algorithms.refine.rounds import Rounds
from manypeaks.core.algorithms.refine.scouts import Scouts, first_step, is_scout
from manypeaks.core.algorithms.refine.searches import Searches
from manypeaks.core.algorithms.refine.valleys import Tests
from manypeaks.core.arrays import Floats, Ints, State

# Batches are narrow enough for the budget to hold this many per variable: a search needs many in a row.
_FEWEST_BATCHES = 100
# These bound the state: the most searches or tests at once, and the numbers in their covariances.
_MOST_AT_ONCE = 500
_MOST_CELLS = 200_000
# A search's first step, relative to the distance to the nearest better point.
_FIRST_STEP = 0.3
_RECORD_STEP = 0.01
_GENERATIONS_PER_REVIEW = 10
# The search that holds the record goes on to this share of the usual tolerance.
_RECORD_TOLERANCE = 1e-3
# The longer no new global peak turns up, the more goes to scouts and the larger the broods. After these
# evaluations per variable, scouts get half of their full share, and broods have grown by `_BROOD_GROWTH`.
_SCOUT_DROUGHT = 1_000
_BROOD_DROUGHT = 5_000
_FULL_SCOUT_SHARE = 0.95
_BROOD_GROWTH = 0.7


class BasinSearch(Algorithm):
    """Finds basins and polishes their optima, starting from the points given to `seed`."""

    def __init__(self, setup: AlgorithmSetup, rng: np.random.Generator) -> None:
        super().__init__(setup, rng)
        self._domain = domain = setup.shape.domain
        covariance_cells = domain.dimension * max(block_width(domain.dimension), 8)
        self._most_at_once = min(_MOST_AT_ONCE, _MOST_CELLS // covariance_cells)
        none = Points.rate(setup.shape.no_results())
        self._peaks = Peaks(none, domain)
        self._rounds = Rounds(none, domain)
        self._scouts = Scouts(domain)
        self._searches = Searches(none, domain)
        self._tests = Tests.unopposed(none, none.tags, none.merit)
        self._seeds = none
        self._last_id = 0
        self._drought = 0  # evaluations since the last new global peak
        self._scout_credit = 0.0  # evaluations that scouts and their searches are owed

    def observe(self, results: Results, progress: Progress) -> None:
        """Learn the objective's scale from the results of the first stage."""
        self._peaks.observe(Points.rate(results), progress.budget)

    def seed(self, results: Results) -> None:
        """Take the first stage's best set as the first candidates."""
        points = Points.rate(results)
        recalled = self._seeds[self._peaks.ties(self._seeds.merit) & ~np.isin(self._seeds.keys, points.keys)]
        self._seeds = self._rounds.queue = Points.join([points, recalled]).leading(2 * self._most_at_once)

    def recall(self, results: Results) -> None:
        """Keep a history's best distinct points for `seed`. It may hold more peaks than a population does."""
        points = Points.join([self._seeds, Points.rate(results)])
        points = points.leading(len(points))
        firsts = np.unique(np.round(points.x / _RECORD_STEP), axis=0, return_index=True)[1]
        self._seeds = points[np.sort(firsts)[: 2 * self._most_at_once]]

    def generation_size(self, progress: Progress) -> int:
        brood = usual_brood(self._domain.dimension)
        widest = progress.budget // (_FEWEST_BATCHES * self._domain.dimension)
        return max(brood, min(self.setup.population, widest, brood * self._most_at_once))

    def propose(self, count: int, progress: Progress) -> Proposals:
        # Reviews go first, since each may end a search.
        places = max(0, count - int((self._tests.due & (self._tests.search > 0)).sum()))
        self._start_searches(places)
        searching, scouted = self._searches.propose(self._new_ids(places), self.rng)
        self._scout_credit += self._scout_share * count - scouted
        parts = [searching]
        if scouts := self._scouts_due(places - len(searching)):
            parts.append(self._scouts.propose(scouts, self._peaks, self.rng))
        if left := count - sum(map(len, parts)):
            self._test_candidates(left - int(self._tests.due.sum()))
            parts.append(self._tests.propose(left, self.rng))
        if left := count - sum(map(len, parts)):
            x = self._rounds.sample(left, self._peaks.ends.x[self._peaks.is_global], self.rng)
            parts.append(Proposals(x, np.zeros(left, np.int64)))
        proposals = Proposals.join(parts)
        return Proposals(self._domain.snap(proposals.x.clip(0.0, 1.0)), proposals.tags)

    @property
    def _brood(self) -> int:
        growth = _BROOD_GROWTH * np.log2(1 + self._drought / (_BROOD_DROUGHT * self._domain.dimension))
        return int(usual_brood(self._domain.dimension) * (1 + growth))

    @property
    def _scout_share(self) -> float:
        return _FULL_SCOUT_SHARE * self._drought / (self._drought + _SCOUT_DROUGHT * self._domain.dimension)

    def _new_ids(self, count: int) -> Ints:
        self._last_id += count
        return np.arange(self._last_id - count, self._last_id) + 1

    def _start_searches(self, places: int) -> None:
        """Start searches in the places that running ones leave, from the best points that have passed."""
        leaders = self._searches.leaders
        wanted = min(-((leaders.unasked.sum() - places) // self._brood), self._most_at_once - len(leaders))
        rows = np.flatnonzero(self._tests.passed)
        if wanted > 0 and len(rows):
            rows = rows[np.argsort(self._tests.merit[rows], kind="stable")[:wanted]]
            starts = self._tests[rows]
            self._tests = self._tests[np.delete(np.arange(len(self._tests)), rows)]
            ids = self._new_ids(len(rows))
            self._searches.start(
                starts.points(), ids, step=starts.step, brood=self._brood, scouted=is_scout(starts.tags)
            )

    def _scouts_due(self, spare: int) -> int:
        # A scout's search runs for many generations, so credit for several must be in hand.
        affordable = int(self._scout_credit / (_GENERATIONS_PER_REVIEW * self._brood))
        return max(0, min(-(-spare // self._brood), affordable, self._most_at_once - len(self._tests)))

    def _gaps_to_better(self, points: Points) -> tuple[Floats, Floats]:
        """The global peaks and the searches' leaders, and the distances to those that beat each point."""
        ends, leaders, is_global = self._peaks.ends, self._searches.leaders, self._peaks.is_global
        x = np.vstack([ends.x[is_global], leaders.x])
        merit = np.concatenate([ends.merit[is_global], leaders.merit])
        keys = np.concatenate([ends.keys[is_global], leaders.keys])
        better = (merit <= points.merit[:, None]) & (keys != points.keys[:, None])
        return x, np.where(better, distances(points.x, x, self._domain), np.inf)

    def _test_candidates(self, most: int) -> None:
        """Test the queue's next points against their nearest better ones, in the queue or known."""
        rows = self._rounds.take(max(0, min(most, self._most_at_once - len(self._tests))))
        if not rows:
            return
        earlier, spacing = self._rounds.queue.x[: rows.stop], self._rounds.spacing
        points = self._rounds.queue[rows.start : rows.stop]
        known, gaps = self._gaps_to_better(points)
        better = np.arange(rows.stop) < np.array(rows)[:, None]
        gaps = np.hstack([gaps, np.where(better, distances(points.x, earlier, self._domain), np.inf)])
        step = _FIRST_STEP * np.minimum(gaps.min(axis=1), spacing) / np.sqrt(self._domain.dimension)
        tests = Tests.unopposed(points, self._new_ids(len(points)), step)
        tests.oppose(np.vstack([known, earlier]), gaps, spacing)
        self._tests = Tests.join([self._tests, tests[step > 0]])

    def _review(self, rows: Ints) -> None:
        """Now and then, test whether a search is heading for a better point's peak."""
        leaders = self._searches.leaders
        rows = rows[leaders.age[rows] % _GENERATIONS_PER_REVIEW == 0]
        if not len(rows):
            return
        points = leaders.points()[rows]
        tests = Tests.unopposed(points, self._new_ids(len(rows)), np.zeros(len(rows)))
        tests.search[:] = leaders.ids[rows]
        tests.oppose(*self._gaps_to_better(points), spacing=1e-9, most=1)
        self._tests = Tests.join([self._tests, tests[~tests.passed]])

    def absorb(self, results: Results, progress: Progress) -> None:
        points = Points.rate(results)
        self._drought += len(points)
        if (loose := (points.tags == 0) | (points.tags == UNTAGGED)).any():
            self._rounds.collect(points[loose])
            leader = points[points.tags == UNTAGGED].leading(1)
            if (leader.merit < self._peaks.best - self._peaks.tolerance).any():
                self._admit(leader, np.array([_RECORD_STEP]))
        if (scouts := is_scout(points.tags)).any():
            self._admit(points[scouts], first_step(points.tags[scouts]))
        self._peaks.observe(points, progress.budget)
        self._searches.promote(points)
        self._learn(Trials(points.x, points.merit, points.tags))

    def _admit(self, points: Points, step: Floats) -> None:
        """Let points start searches untested."""
        self._tests = Tests.join([self._tests, Tests.unopposed(points, self._new_ids(len(points)), step)])

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:
        if failed:
            self._learn(Trials(proposals.x, np.full(len(proposals), FAILED), proposals.tags))
        else:
            self._searches.release(proposals.tags)
            self._learn(self._tests.release(proposals.tags))

    def _learn(self, trials: Trials) -> None:
        self._review(self._searches.record(trials))
        leaders, peaks = self._searches.leaders, self._peaks
        tolerance = np.where(leaders.merit <= peaks.best, _RECORD_TOLERANCE, 1.0) * peaks.tolerance
        # In a smooth basin more digits cost next to nothing.
        ended = self._searches.finished(peaks.best, np.where(leaders.smooth, 1.0, peaks.slack) * tolerance)
        for row in np.flatnonzero(ended):
            if peaks.add(leaders.points()[row : row + 1]):
                self._drought = 0
        ended[locate(leaders.ids, self._settle_tests(trials))[1]] = True
        if ended.any():
            self._searches.remove(ended)

    def _settle_tests(self, trials: Trials) -> Ints:
        """Take in probes and drop the tests that are over. Returns the searches found to be redundant."""
        tests = self._tests
        joined = tests.record(trials, self._peaks.tolerance)
        over = tests.passed & (tests.search > 0)
        over[joined] = True
        if over.any():
            self._tests = tests[~over]
        return tests.search[joined]

    def best(self) -> BestSet:
        found = [self._peaks.record, self._peaks.ends.points(), self._searches.leaders.points(), self._seeds]
        points = Points.join(found).leading(sum(map(len, found)))
        points = points[np.sort(np.unique(points.x, axis=0, return_index=True)[1])]
        points = points[(points.merit < INFEASIBLE) | (points.merit == points.merit.min(initial=FAILED))]
        return BestSet(points.results(), np.ones(len(points), np.int64))

    def dump_arrays(self) -> State:
        state = self._tests.dump("tests.") | self._seeds.dump("seeds.")
        for part in (self._peaks, self._rounds, self._scouts, self._searches):
            state |= part.dump()
        state |= {
            "counts": np.array([self._last_id, self._drought]),
            "credit": np.array([self._scout_credit]),
        }
        # Copies, since the tables change in place.
        return {name: array.copy() for name, array in state.items()}

    def load_arrays(self, state: State) -> None:
        self._tests, self._seeds = Tests.load(state, "tests."), Points.load(state, "seeds.")
        for part in (self._peaks, self._rounds, self._scouts, self._searches):
            part.load(state)
        self._last_id, self._drought = state["counts"].tolist()
        self._scout_credit = float(state["credit"][0])
