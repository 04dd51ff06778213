"""Wraps an algorithm so that it searches a model, and only the most promising points are simulated."""

from copy import deepcopy

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, BestSet, Proposals, RawResults, Results
from manypeaks.core.algorithms.surrogate.memory import Memory
from manypeaks.core.algorithms.surrogate.method import Method
from manypeaks.core.algorithms.surrogate.picking import pick
from manypeaks.core.algorithms.surrogate.repeats import pick_repeats, repeats_due
from manypeaks.core.algorithms.surrogate.standing import Standing
from manypeaks.core.arrays import Floats, Ints, State
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.model.checks import relative_error, roughness, scattered
from manypeaks.core.model.fitting import Fits
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.threads import single_thread

_SMALLEST_BATCH, _LARGEST_BATCH = 4, 100
# As `relative_error` goes from good to bad, the model's share of a batch goes from all to least.
_GOOD_ERROR, _BAD_ERROR, _LEAST_SHARE = 0.7, 1.1, 0.3
# Beyond this `roughness` a model shows only the trend, and so many results exhaust what that can give.
_RUGGED, _TREND_RESULTS = 0.005, 100
# The tag of a pick by a model that is not good. The plain algorithm never hears of it: on a rugged problem
# such picks beat its early members, and would take over its population in some poor local optimum.
_DOUBTFUL = -2


class SurrogateAssisted(Algorithm):
    """After a Latin hypercube, each batch is part picks from a model and part the plain algorithm's children.

    The worse the model has predicted the latest results, the larger the plain algorithm's part.
    """

    def __init__(self, method: Method, rng: np.random.Generator) -> None:
        super().__init__(method.setup, rng)
        self._method = method
        self._plain = method.build(method.setup, rng)
        self._memory = Memory(method)
        self._fits = Fits.blank(method.outputs, method.width)
        self._finished = 0  # results and failures
        self._scattered: Ints | None = None

    def _start_points_due(self, progress: Progress) -> int:
        """How many more points to spread over the cube before the first model."""
        enough = min(max(self.setup.shape.domain.dimension + 1, 10), _LARGEST_BATCH, progress.budget // 3)
        return max(enough, _SMALLEST_BATCH) - self._finished

    def generation_size(self, progress: Progress) -> int:
        if not self._method.guides:
            return self._plain.generation_size(progress)
        # It takes about a tenth more results to change the model much.
        batch = min(self._finished // 10, self.setup.population, _LARGEST_BATCH)
        return max(self._start_points_due(progress), batch, _SMALLEST_BATCH)

    def step_size(self, progress: Progress) -> int:
        if not self._method.guides:
            return self._plain.generation_size(progress)
        return max(self._start_points_due(progress), min(self._finished // 30, _LARGEST_BATCH), 1)

    def propose(self, count: int, progress: Progress) -> Proposals:
        method, memory = self._method, self._memory
        picks = repeats = Proposals.untagged(memory.pending[:0])
        due = repeats_due(progress, len(memory.pending), count) if self.setup.shape.noisy else 0
        if method.guides and (self._start_points_due(progress) > 0 or not memory.evidence.is_enough):
            picks = Proposals.untagged(self._latin_hypercube(count))
        elif method.guides or (due and memory.evidence.is_enough):
            with single_thread():
                standing = self._standing(self._fits)
                repeats = Proposals.untagged(pick_repeats(standing, memory.pending, due))
                picks = self._model_part(standing, count - len(repeats), progress) if method.guides else picks
        missing = count - len(picks) - len(repeats)
        proposals = Proposals.join(
            [picks, *([self._plain.propose(missing, progress)] if missing else []), repeats]
        )
        memory.expect(proposals.x)
        return proposals

    def _latin_hypercube(self, count: int) -> Floats:
        domain = self.setup.shape.domain
        cells = self.rng.permuted(np.tile(np.arange(count)[:, None], domain.dimension), axis=0)
        x = np.ascontiguousarray((cells + self.rng.random(cells.shape)) / count)
        return domain.scatter(domain.on_levels(x), self.rng)

    def _standing(self, fits: Fits) -> Standing:
        shape = self.setup.shape
        forecast = Forecast(shape.domain, self._memory.evidence, shape.composition, fits, self._finished)
        return Standing(self._method, self._memory, forecast)

    def _model_part(self, standing: Standing, batch: int, progress: Progress) -> Proposals:
        error, is_rugged = 0.0, False
        if not self.setup.shape.noisy:
            error, is_rugged = relative_error(standing.forecast), roughness(standing.forecast) > _RUGGED
            self._scattered = scattered(standing.forecast)
        share = float(np.interp(error, [_GOOD_ERROR, _BAD_ERROR], [1.0, _LEAST_SHARE]))
        if is_rugged and self._finished > _TREND_RESULTS:
            share = _LEAST_SHARE / 2
        count = min(int(share * batch + self.rng.random()), _LARGEST_BATCH)
        x = pick(standing, self._memory.pending, count, self.rng) if count else self._memory.pending[:0]
        # Ruggedness takes some results to show, and a long study can afford to wait for them.
        is_untried = self._finished <= _TREND_RESULTS < progress.budget / 3
        is_doubtful = is_rugged or is_untried or error > _GOOD_ERROR
        return Proposals(x, np.full(len(x), _DOUBTFUL if is_doubtful else UNTAGGED))

    def absorb(self, results: Results, progress: Progress) -> None:
        self._finished += len(results)
        self._memory.release(results.x)
        with single_thread():
            self._memory.add_results(RawResults.of(results, 0))
        if len(shared := results.scores[results.tags != _DOUBTFUL]):
            self._plain.absorb(shared, progress)

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:
        self._memory.release(proposals.x)
        if failed:
            self._finished += len(proposals)
            with single_thread():
                self._memory.add_failures(proposals.x)
        self._plain.withdraw(proposals[proposals.tags != _DOUBTFUL], failed=failed)

    def scattered_outputs(self) -> Ints | None:
        return self._scattered

    def best(self) -> BestSet:
        memory, shape = self._memory, self.setup.shape
        if memory.evidence.is_enough and (shape.noisy or shape.objectives > 1):
            with single_thread():
                return self._standing(deepcopy(self._fits)).best()
        results, violation = memory.results.scores, memory.results.violation
        if shape.objectives == 1:
            # The results around the optima show which of them lie in one valley.
            results = results[violation == violation.min(initial=np.inf)]
            return BestSet(results, np.ones(len(results), np.int64))
        results = results[memory.is_leader]
        return BestSet(results, 1 + pareto_ranks(results.objectives) if len(results) else results.keys)

    def dump_arrays(self) -> State:
        own = {**self._memory.dump("surrogate."), **self._fits.dump("surrogate.fits.")}
        return {**self._plain.dump_arrays(), **own, "surrogate.finished": np.array([self._finished])}

    def load_arrays(self, state: State) -> None:
        self._plain.load_arrays(state)
        self._memory.load(state, "surrogate.")
        if "surrogate.fits.seen" in state:  # format 1 kept no model
            self._fits = Fits.load(state, "surrogate.fits.")
        self._finished = int(state["surrogate.finished"][0])
