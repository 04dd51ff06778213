"""Maximises the acquisition: by the published algorithm, by steps from good designs and by descent."""

from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import Proposals, Results
from manypeaks.core.algorithms.surrogate.acquisition import Acquisition
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.arrays import Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.descent import Descent
from manypeaks.core.model.geometry import spread_out

_POPULATION, _GENERATIONS = 60, 8
_CLIMBERS, _CHILDREN, _ROUNDS = 12, 12, 4
_DESCENTS = 3
_USUAL_COST, _LEAST_EFFORT = 1.8e5, 0.2


def search_forecast(incumbents: Incumbents, rng: np.random.Generator) -> Floats:
    """The best set of a new instance of the algorithm, which takes the forecast for the simulator."""
    method, forecast = incumbents.method, incumbents.forecast
    domain, count, population = forecast.domain, forecast.objectives, _population(incumbents)
    shape = replace(method.setup.shape, constraints=forecast.width - count)
    algorithm = method.build(replace(method.setup, shape=shape, population=population), rng)
    # Random points too, so that it finds what the model promises far from the best so far.
    proposals = Proposals.untagged(np.concatenate([domain.sample(2 * population, rng), _parents(incumbents)]))
    generations = _GENERATIONS * (1 + 2 * method.keeps_local_sets)
    for generation in range(generations):
        scores, progress = forecast.predict(proposals.x), Progress(generation + 1, generations)
        keys = np.arange(len(proposals)) + 3 * generation * population
        parts = (np.ascontiguousarray(part) for part in np.split(scores, [count], axis=1))
        algorithm.absorb(Results(keys, proposals.x, proposals.tags, *parts), progress)
        proposals = algorithm.propose(population, progress)
    return algorithm.best().results.x


def scatter_around(incumbents: Incumbents, rng: np.random.Generator) -> Floats:
    """Steps from the good designs, and random points."""
    domain, good, population = incumbents.forecast.domain, _parents(incumbents), _population(incumbents)
    parents = good[rng.integers(len(good), size=5 * population)]
    if incumbents.forecast.objectives == 1:
        parents[::4] = good[0]
    return np.concatenate([steps_from(parents, domain, rng), domain.sample(2 * population, rng)])


def _population(incumbents: Incumbents) -> int:
    return _afford(_POPULATION, incumbents)


def _afford(usual: int, incumbents: Incumbents) -> int:
    """Fewer where the model is dear, which bounds the time of an Ask."""
    cost = max(incumbents.forecast.model.cost, 1.0) * (1 + len(incumbents.forecast.evidence.x) / 50)
    return max(round(usual * np.clip(incumbents.effort * _USUAL_COST / cost, _LEAST_EFFORT, 1.0)), 1)


def _parents(incumbents: Incumbents) -> Floats:
    good = incumbents.results.x[incumbents.good]
    return good[spread_out(incumbents.forecast.domain.one_hot(good), _population(incumbents))]


def steps_from(parents: Floats, domain: Domain, rng: np.random.Generator) -> Floats:
    """A child of each, at steps of 0.001 to 0.5. Half of them move about two variables only."""
    count, dimension = parents.shape
    share = np.where(rng.random((count, 1)) < 0.5, 1.0 / dimension, min(1.0, 20 / dimension))
    moved = rng.random(parents.shape) < share
    moved[np.arange(count), rng.integers(dimension, size=count)] = True
    sizes = 0.5 * 500.0 ** -(rng.random((count, 1)) ** 1.5)
    # Levels would swallow a small step, and labels have no neighbours.
    least = np.where(domain.labelled, 0.5, domain.cells / 2)
    steps = moved * np.maximum(sizes, least) * rng.standard_normal(parents.shape)
    return domain.snap(np.clip(parents + steps, 0.0, 1.0))


def climb(x: Floats, acquisition: Acquisition, count: int, rng: np.random.Generator) -> Floats:
    """Improve the best candidates, which are to give `count` picks. Returns the best of all."""
    forecast, domain = acquisition.forecast, acquisition.forecast.domain

    def rate(x: Floats) -> Floats:
        return acquisition.log_value(forecast.believe(x), acquisition.families_of(x))

    values = rate(x)
    top = np.argsort(-values, kind="stable")[: len(x) // 4]
    rows = np.union1d(
        top[: _afford(_CLIMBERS // 3, acquisition.incumbents)],
        top[spread_out(domain.one_hot(x[top]), _afford(_CLIMBERS + min(count, 20), acquisition.incumbents))],
    )
    climbers, heights, tried, scores = x[rows], values[rows], [x], [values]
    for _ in range(_ROUNDS):
        tried.append(steps_from(np.repeat(climbers, _CHILDREN, axis=0), domain, rng))
        scores.append(rate(tried[-1]))
        winners = scores[-1].reshape(len(rows), -1).argmax(axis=1) + _CHILDREN * np.arange(len(rows))
        is_better = scores[-1][winners] > heights
        climbers[is_better], heights[is_better] = (
            tried[-1][winners[is_better]],
            scores[-1][winners[is_better]],
        )
    starts = list(climbers[np.argsort(-heights, kind="stable")[: min(count, _DESCENTS)]])
    if forecast.objectives == 1:
        starts.insert(int(rng.integers(2)), _a_leader(acquisition, rng))
    starts = starts[: _afford(_DESCENTS + 1, acquisition.incumbents)]
    tried.append(np.concatenate([_polished(start, acquisition, rng) for start in starts]))
    scores.append(rate(tried[-1]))
    return np.concatenate(tried)[
        np.argsort(-np.concatenate(scores), kind="stable")[
            : count + _afford(100 + 3 * count, acquisition.incumbents)
        ]
    ]


def _a_leader(acquisition: Acquisition, rng: np.random.Generator) -> Floats:
    incumbents = acquisition.incumbents
    leaders = np.unique(incumbents.families, return_index=True)[1] if acquisition.by_family else [0]
    leader: Floats = incumbents.results.x[incumbents.good[rng.choice(leaders)]]
    return leader


def _polished(start: Floats, acquisition: Acquisition, rng: np.random.Generator) -> Floats:
    """Points on the way to the forecast's optimum nearby."""
    forecast, span = acquisition.forecast, acquisition.incumbents.span
    caution = rng.uniform(0.0, 2.0) + forecast.evidence.noisy
    end = Descent(forecast, start, 0.5 * 10 ** -rng.random(), span, caution=caution).to_design(rng)[0]
    return forecast.domain.snap(np.array([end, start + 0.5 * (end - start)]))
