"""Wraps an algorithm so that it searches a model, and only the most promising points are simulated."""

from contextlib import suppress

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Algorithm, Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, BestSet, Proposals, Results
from manypeaks.core.algorithms.surrogate.flat import has_blind_constraint
from manypeaks.core.algorithms.surrogate.forecast import Forecast
from manypeaks.core.algorithms.surrogate.goals import Goal, Method
from manypeaks.core.algorithms.surrogate.memory import Memory
from manypeaks.core.algorithms.surrogate.optima import pick_for_optima
from manypeaks.core.algorithms.surrogate.picking import pick_for_front, pick_for_sets
from manypeaks.core.algorithms.surrogate.search import search_forecast
from manypeaks.core.algorithms.surrogate.threads import single_thread
from manypeaks.core.arrays import Floats, State

_SMALLEST_BATCH, _LARGEST_BATCH = 4, 100
# As `Forecast.relative_error` goes from good to bad, the model's share of a batch goes from most to least.
_GOOD_ERROR, _BAD_ERROR = 0.5, 0.9
_MOST_SHARE, _LEAST_SHARE = 0.9, 0.1
# The tag of a pick by a model that is not good. The plain algorithm never hears of it: on a rugged problem
# such picks beat its early members, and would take over its population in some poor local optimum.
_DOUBTFUL = -2


class SurrogateAssisted(Algorithm):
    """After a Latin hypercube, each batch is part picks from a model and part the plain algorithm's children.

    The worse the model has predicted the latest results, the larger the plain algorithm's part. The model is
    fitted anew for each batch, so it is no part of the state.
    """

    def __init__(self, method: Method, rng: np.random.Generator) -> None:
        super().__init__(method.setup, rng)
        self._method = method
        self._plain = method.build(method.setup, rng)
        self._memory = Memory(method)
        self._finished = 0  # results and failures

    def _start_points_due(self, progress: Progress) -> int:
        """How many more points to spread over the cube before the first model."""
        enough = max(2 * (self.setup.shape.domain.dimension + 1), self.setup.population)
        return max(min(enough, _LARGEST_BATCH, progress.budget // 3), _SMALLEST_BATCH) - self._finished

    def generation_size(self, progress: Progress) -> int:
        # It takes about a tenth more results to change the model much.
        batch = min(self._finished // 10, self.setup.population, _LARGEST_BATCH)
        return max(self._start_points_due(progress), batch, _SMALLEST_BATCH)

    def propose(self, count: int, progress: Progress) -> Proposals:
        if self._start_points_due(progress) >= _SMALLEST_BATCH:
            proposals = Proposals.untagged(self._latin_hypercube(count))
        else:
            # Good objectives may lead away from the only region that passes, so half a batch looks for it.
            spread = count // 2 if has_blind_constraint(self._memory.examples.constraints) else 0
            proposals = self._model_part(count - spread)
            if spread:
                proposals = Proposals.join([proposals, Proposals.untagged(self._latin_hypercube(spread))])
            if missing := count - len(proposals):
                proposals = Proposals.join([proposals, self._plain.propose(missing, progress)])
        self._memory.expect(proposals.x)
        return proposals

    def _latin_hypercube(self, count: int) -> Floats:
        domain = self.setup.shape.domain
        cells = self.rng.permuted(np.tile(np.arange(count)[:, None], domain.dimension), axis=0)
        x = np.ascontiguousarray((cells + self.rng.random(cells.shape)) / count)
        return domain.scatter(domain.on_levels(x), self.rng)

    def _model_part(self, batch: int) -> Proposals:
        """The model's picks for a batch of this size; none if no model can be fitted."""
        domain = self.setup.shape.domain
        with single_thread(), suppress(np.linalg.LinAlgError):
            if forecast := Forecast.of(self._memory, domain):
                error = forecast.relative_error
                share = np.interp(error, [_GOOD_ERROR, _BAD_ERROR], [_MOST_SHARE, _LEAST_SHARE])
                if count := min(int(share * batch + self.rng.random()), _LARGEST_BATCH):
                    x = self._pick(forecast, count)
                    return Proposals(x, np.full(len(x), UNTAGGED if error <= _GOOD_ERROR else _DOUBTFUL))
        return Proposals.untagged(np.empty((0, domain.dimension)))

    def _pick(self, forecast: Forecast, count: int) -> Floats:
        best, pending, goal = self._memory.leaders, self._memory.pending, self._method.goal
        tried, found = search_forecast(self._method, forecast, best.x, self.rng)
        if goal is Goal.OPTIMA:
            return pick_for_optima(tried, found, forecast, best, pending, count, self.rng)
        if goal is Goal.FRONT:
            return pick_for_front(tried, forecast, best, pending, count, self.rng)
        return pick_for_sets(tried, forecast, best, pending, count, local=goal is Goal.LOCAL_SETS)

    def absorb(self, results: Results, progress: Progress) -> None:
        self._finished += len(results)
        self._memory.release(results.x)
        with single_thread():
            self._memory.add_results(results)
        if len(shared := results[results.tags != _DOUBTFUL]):
            self._plain.absorb(shared, progress)

    def withdraw(self, proposals: Proposals, *, failed: bool) -> None:
        self._memory.release(proposals.x)
        if failed:
            self._finished += len(proposals)
            with single_thread():
                self._memory.add_failures(proposals.x)
        self._plain.withdraw(proposals[proposals.tags != _DOUBTFUL], failed=failed)

    def best(self) -> BestSet:
        return self._memory.best()

    def dump_arrays(self) -> State:
        own = {**self._memory.dump("surrogate."), "surrogate.finished": np.array([self._finished])}
        return {**self._plain.dump_arrays(), **own}

    def load_arrays(self, state: State) -> None:
        self._plain.load_arrays(state)
        self._memory.load(state, "surrogate.")
        self._finished = int(state["surrogate.finished"][0])
