"""Wraps an algorithm so that it searches a model, and only the most promising points are simulated."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import (
    UNTAGGED,
    BestSet,
    Guesses,
    Proposals,
    RawResults,
    Results,
    Witnesses,
)
from manypeaks.core.algorithms.surrogate.batch import Batch, recombined
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.algorithms.surrogate.memory import Memory
from manypeaks.core.algorithms.surrogate.method import Method
from manypeaks.core.algorithms.surrogate.models import Models
from manypeaks.core.algorithms.surrogate.repeats import pick_repeats, repeats_due
from manypeaks.core.algorithms.surrogate.spreading import spreading_picks
from manypeaks.core.algorithms.surrogate.trust_region import TrustRegions
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.model.back_offs import BackOffs
from manypeaks.core.model.checks import relative_error, roughness, scattered
from manypeaks.core.model.geometry import SAME_POINT, clearance
from manypeaks.core.model.threads import single_thread
from manypeaks.core.model.warps import LogScale

_START, _SMALLEST_BATCH, _LARGEST_BATCH = 10, 4, 100
# As `relative_error` goes from good to bad, the model's share of a batch goes from all to least.
_GOOD_ERROR, _BAD_ERROR, _LEAST_SHARE = 0.7, 1.1, 0.3
# Beyond this `roughness` a model shows only the trend, and so many results exhaust what that can give.
_RUGGED, _TREND_RESULTS = 0.005, 100
_RECOMBINED = 0.3  # the share of a poor model's batches that hold a mean of good designs
# The plain algorithm never hears of a local step, or of a pick by a model that is not good. On a rugged
# problem those beat its early members, and would take over its population in some poor local optimum.
_SAMPLED, _DOUBTFUL = -3, -2
# A step that fails before its dear runs has cost little, and shrinks its region by so much of the usual.
_PARTIAL_WEIGHT = 0.25
# With a reliability, up to this share of the runs go where the model is unsure of the best design's parts.
_MOST_FOR_DOUBT = 0.3


class SurrogateAssisted(Algorithm):
    """A batch is part local steps, part picks from a model of the whole box, and part plain children.

    The fewer runs there are for the number of variables, the larger the first part. The worse the model has
    predicted the latest results, the larger the last.
    """

    def __init__(self, method: Method, rng: np.random.Generator) -> None:
        super().__init__(method.setup, rng)
        self._method, self._domain = method, method.setup.shape.domain
        self._plain = method.build(method.setup, rng)
        self._memory, self._models = Memory(method), Models(method.setup.shape)
        self._regions = TrustRegions(self._domain, rng)
        self._scattered: Ints | None = None
        self._guesses: Guesses | None = None
        self._newest_guess = -1  # its key

    @property
    def _origin(self) -> Floats | None:
        """The design to start about: the best so far unless we drew that at random, or the baseline."""
        results = self._memory.rated(self._guesses)
        for row in np.lexsort((results.objectives[:, 0], results.violation))[:1]:
            if results.tags[row] != _SAMPLED:
                return np.asarray(results.x[row])
        others = self._memory.witnesses
        for row in np.lexsort((others.objectives[:, 0], others.violation))[: not len(results)]:
            return np.asarray(self._domain.snap(others.x[row, None].clip(0.0, 1.0))[0])
        return self.setup.shape.baseline

    def _start_points_due(self, progress: Progress) -> int:
        """How many more runs to make before the first model."""
        enough = min(_START, progress.budget // 3)
        if self._origin is not None:
            enough = min(enough, self._domain.dimension + 1)
        return (
            max(enough, _SMALLEST_BATCH) - self._models.runs - self._partly_run - len(self._memory.witnesses)
        )

    @property
    def _partly_run(self) -> int:
        guesses = self._guesses
        return 0 if guesses is None else int((guesses.is_rated | guesses.is_awaited).sum())

    @property
    def _pending(self) -> Floats:
        guesses, pending = self._guesses, self._memory.pending
        return pending if guesses is None else np.vstack([guesses.x[guesses.is_awaited], pending])

    def generation_size(self, progress: Progress) -> int:
        if not self._method.guides:
            return self._plain.generation_size(progress)
        # It takes about a tenth more results to change the model much.
        batch = min(self._models.runs // 10, self.setup.population, _LARGEST_BATCH)
        return max(self._start_points_due(progress), batch, _SMALLEST_BATCH)

    def step_size(self, progress: Progress) -> int:
        if not self._method.guides:
            return self._plain.generation_size(progress)
        batch = int(self._models.runs / (max(30, 2 * self._domain.dimension) * _effort(progress)))
        return max(self._start_points_due(progress), min(batch, _LARGEST_BATCH), 1)

    def propose(self, count: int, progress: Progress) -> Proposals:
        method, memory, self._models.effort = self._method, self._memory, _effort(progress)
        parts: list[Proposals] = []

        def take(stream: Iterable[Proposals]) -> int:
            """Each part is pending by the time that the next is made. Returns the places that are left."""
            for part in stream:
                parts.append(part)
                memory.expect(part.x)
            return count - sum(map(len, parts))

        due, repeats = repeats_due(progress, len(memory.pending), count), memory.pending[:0]
        due *= self.setup.shape.noisy
        recalled = memory.recall(self._guesses)
        is_ready = len(recalled.results) > 0 and recalled.evidence.is_enough
        if method.guides and (self._start_points_due(progress) > 0 or not is_ready):
            take([self._start_points(count)])
        elif method.guides or (due and is_ready):
            with single_thread():
                incumbents = Incumbents(method, recalled, self._models)
                repeats = pick_repeats(incumbents, memory.pending, due) if due else repeats
                count -= len(repeats)
                if incumbents.assessments:
                    memory.back_offs = incumbents.assessments.back_offs
                left = take(self._checks_as_built(incumbents, count))
                if method.guides and left and incumbents.is_spreading:
                    picks = spreading_picks(incumbents, self._pending, min(left, _LARGEST_BATCH), self.rng)
                    take([Proposals.untagged(picks)])
                elif method.guides and (left := take(self._local_steps(incumbents, left))):
                    take(self._global_picks(incumbents, left, progress))
        if left := take([]):
            take([self._plain.propose(left, progress)])
        take([Proposals.untagged(repeats)])
        return Proposals.join(parts)

    def _start_points(self, count: int) -> Proposals:
        """Probes about the origin, unless those have all failed. Else a Latin hypercube."""
        domain, origin = self._domain, self._origin
        if origin is not None and len(self._memory.failed) < _START:
            return Proposals.untagged(
                self._regions.probes(np.tile(origin, (count, 1)), LogScale(domain.origins))
            )
        cells = self.rng.permuted(np.tile(np.arange(count)[:, None], domain.dimension), axis=0)
        x = np.ascontiguousarray((cells + self.rng.random(cells.shape)) / count)
        return Proposals(domain.scatter(domain.on_levels(x), self.rng), np.full(count, _SAMPLED))

    def _checks_as_built(self, incumbents: Incumbents, places: int) -> Iterator[Proposals]:
        """Runs like the parts of a leader that may break a limit, as far as the model is unsure of those."""
        if not (assessments := incumbents.assessments):
            return
        for _ in range(self.rng.binomial(min(places, _LARGEST_BATCH), _MOST_FOR_DOUBT)):
            found = assessments.of(incumbents.a_leader(self.rng))
            # Beyond a bound, the mirror image shows the same slope.
            x = self._domain.snap((1 - np.abs(1 - np.abs(found.spot[None]))).clip(0.0, 1.0))
            is_new = clearance(x, np.vstack([incumbents.results.x, self._pending])) > 100 * SAME_POINT
            if self.rng.random() * _MOST_FOR_DOUBT < found.doubt and is_new:
                yield Proposals(x, np.array([_DOUBTFUL]))

    def _local_steps(self, incumbents: Incumbents, places: int) -> Iterator[Proposals]:
        """A model says little of the whole box until it has as many runs as a quadratic has terms.

        A front reaches across the box, so it passes to the global search sooner.
        """
        axes, regions = self._domain.dimension, self._regions
        terms = (axes + 1) * (axes + 2) / 2 / self.setup.shape.objectives**3
        for _ in range(
            self.rng.binomial(min(places, _LARGEST_BATCH), 1 / (1 + (self._models.runs / terms) ** 2))
        ):
            if (centre := regions.leader(incumbents)) is None:
                yield from self._rival_steps(incumbents, 1)
            else:
                yield regions.propose(incumbents, centre, self._pending)

    def _rival_steps(self, incumbents: Incumbents, places: int) -> Iterator[Proposals]:
        """Of the places that are for alternatives, local searches from other valleys take about half."""
        for _ in range(self.rng.binomial(places, 0.6)):
            if (centre := self._regions.rival(incumbents)) is not None:
                yield self._regions.propose(incumbents, centre, self._pending)

    def _global_picks(self, incumbents: Incumbents, places: int, progress: Progress) -> Iterator[Proposals]:
        error, is_rugged, runs = 0.0, False, self._models.runs
        if not self.setup.shape.noisy:
            error, is_rugged = relative_error(incumbents.forecast), roughness(incumbents.forecast) > _RUGGED
            self._scattered = scattered(incumbents.forecast)
        share = float(np.interp(error, [_GOOD_ERROR, _BAD_ERROR], [1.0, _LEAST_SHARE]))
        if is_rugged and runs > _TREND_RESULTS:
            share = _LEAST_SHARE / 2
        is_poor = is_rugged or error > _GOOD_ERROR
        if is_poor and self.setup.shape.objectives == 1 and self.rng.random() < _RECOMBINED:
            x = recombined(incumbents, self._pending, self.rng)
            places -= len(x)
            yield Proposals(x, np.full(len(x), _DOUBTFUL))
        if not (left := min(int(share * places + self.rng.random()), _LARGEST_BATCH)):
            return
        # Ruggedness takes some results to show, and a long study can afford to wait for them.
        is_untried = runs <= _TREND_RESULTS < progress.budget / 3
        tag, batch = _DOUBTFUL if is_poor or is_untried else UNTAGGED, Batch(incumbents, self.rng)
        x = batch.improvements(self._pending, left)
        yield Proposals(x, np.full(len(x), tag))
        for step in self._rival_steps(incumbents, left := left - len(x)):
            left -= 1
            yield step
        x = batch.alternatives(self._pending, left)
        yield Proposals(x, np.full(len(x), tag))

    @property
    def takes_guesses(self) -> bool:
        return self._method.guides

    def suppose(self, guesses: Guesses) -> None:
        self._guesses, new = guesses, guesses[guesses.keys > self._newest_guess]
        self._newest_guess = int(guesses.keys.max(initial=self._newest_guess))
        self._memory.release(new.x)
        self._models.partial += len(new)
        self._note_results(new.scores[new.is_rated], _PARTIAL_WEIGHT)

    def _note_results(self, results: Results, weight: float = 1.0) -> None:
        memory = self._memory
        self._regions.note_results(
            memory.as_built(results), memory.as_built(memory.rated(self._guesses)), weight
        )

    def witness(self, runs: Witnesses) -> None:
        self._models.partial += len(runs)
        with single_thread():
            self._memory.add_witnesses(runs)

    def rule_out(self, x: Floats) -> None:
        self._memory.ruled_out = x

    @property
    def back_offs(self) -> BackOffs | None:
        return self._memory.back_offs

    def absorb(self, results: Results, progress: Progress) -> None:
        self._models.runs += len(results)
        self._memory.release(results.x)
        with single_thread():
            self._memory.add_results(RawResults.of(results, 0))
        self._note_results(results)
        if len(shared := results.scores[(results.tags >= UNTAGGED) | (results.tags == _SAMPLED)]):
            self._plain.absorb(replace(shared, tags=shared.tags.clip(UNTAGGED)), progress)

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:
        self._memory.release(proposals.x)
        if failed:
            self._models.runs += len(proposals)
            self._regions.note_failures(proposals.tags)
            with single_thread():
                self._memory.add_failures(proposals.x)
        self._plain.withdraw(proposals[proposals.tags >= UNTAGGED], failed=failed)

    def scattered_outputs(self) -> Ints | None:
        return self._scattered

    def best(self) -> BestSet:
        memory, shape = self._memory, self.setup.shape
        is_judged = shape.noisy or shape.reliability or shape.objectives > 1
        if is_judged and len(memory.results) and memory.evidence.is_enough:
            with single_thread():
                return Incumbents(self._method, memory.recall(), self._models.scratch(), is_final=True).best()
        results, violation = memory.results.scores, memory.results.violation
        if shape.reliability:  # nothing is shown yet
            unknown = np.full(len(results), np.nan)
            results = replace(
                results, constraints=np.column_stack([results.constraints, np.ones(len(results))])
            )
            return BestSet(results, np.ones(len(results), np.int64), chances=unknown, doubts=unknown)
        if shape.objectives == 1:
            # The results around the optima show which of them lie in one valley.
            results = results[violation == violation.min(initial=np.inf)]
            return BestSet(results, np.ones(len(results), np.int64))
        results = results[memory.is_leader]
        return BestSet(results, 1 + pareto_ranks(results.objectives) if len(results) else results.keys)

    def dump_arrays(self) -> State:
        own = {**self._memory.dump(), **self._models.dump(), **self._regions.dump()}
        own["newest_guess"] = np.array([self._newest_guess])
        return self._plain.dump_arrays() | {"surrogate." + name: array for name, array in own.items()}

    def load_arrays(self, state: State) -> None:
        self._plain.load_arrays(state)
        own = {
            name[len("surrogate.") :]: array for name, array in state.items() if name.startswith("surrogate.")
        }
        for part in (self._memory, self._models, self._regions):
            part.load(own)
        self._newest_guess = int(own["newest_guess"][0])


def _effort(progress: Progress) -> float:
    """Beside a simulation of minutes or hours, seconds spent on the model cost nothing."""
    return float(np.clip(np.sqrt(progress.run_seconds / 60), 1.0, 10.0))
