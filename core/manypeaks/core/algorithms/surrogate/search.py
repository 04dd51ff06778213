"""Runs an algorithm on the forecast instead of the simulator."""

from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.algorithms.surrogate.forecast import Forecast
from manypeaks.core.algorithms.surrogate.geometry import spread_out
from manypeaks.core.algorithms.surrogate.goals import Goal, Method
from manypeaks.core.arrays import Floats

_POPULATION = 100
# A front needs converged candidates. Sets need scattered ones, and optima are finished by descent.
_FRONT_GENERATIONS, _OTHER_GENERATIONS = 25, 10
_NEAR_BOUND = 0.05


def search_forecast(
    method: Method, forecast: Forecast, starts: Floats, rng: np.random.Generator
) -> tuple[Results, Results]:
    """Every point that a new instance of the algorithm tries, and its best set, with predicted outputs."""
    domain, shape = forecast.domain, method.setup.shape
    population = method.rows_within(30_000, 10, _POPULATION)
    generations = _FRONT_GENERATIONS if method.goal is Goal.FRONT else _OTHER_GENERATIONS
    setup = replace(
        method.setup, shape=replace(shape, constraints=shape.constraints + 1), population=population
    )
    algorithm = method.build(setup, rng)
    # Random points too, so that it finds what the model promises far from the best so far.
    starts = starts[spread_out(domain.one_hot(starts), population)]
    tried = [forecast.predict(np.concatenate([domain.sample(population, rng), starts]))]
    algorithm.absorb(tried[0], Progress(0, generations))
    for generation in range(1, generations + 1):
        progress = Progress(generation, generations)
        proposals = algorithm.propose(population, progress)
        predicted = forecast.predict(proposals.x)
        keys = predicted.keys + (generation + 1) * population
        tried.append(replace(predicted, keys=keys, tags=proposals.tags))
        algorithm.absorb(tried[-1], progress)
    found = algorithm.best().results
    # Good designs often lie on the bounds, which breeding only creeps towards.
    near_bound = (np.abs(found.x - 0.5) > 0.5 - _NEAR_BOUND) & (domain.levels == 0)
    tried.append(forecast.predict(domain.repair(np.where(near_bound, np.round(found.x), found.x))))
    return Results.join(tried), found
