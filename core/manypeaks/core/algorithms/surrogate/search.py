"""Finds candidates on the forecast: by the published algorithm, by steps from good designs and by descent."""

from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import Proposals, Results
from manypeaks.core.algorithms.surrogate.aim import Aim
from manypeaks.core.algorithms.surrogate.standing import Standing
from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.model.descent import descend
from manypeaks.core.model.fitting import thrift
from manypeaks.core.model.geometry import clearance, spread_out

_POPULATION, _GENERATIONS = 60, 8
_CLIMBERS, _CHILDREN, _ROUNDS = 12, 12, 4
_DESCENTS, _DESCENT_STEPS = 3, 12
_USUAL_COST, _LEAST_EFFORT = 1.8e5, 0.2
# A model smooths over detail once it takes this share of an objective's variance for noise.
_SMOOTHING = 1e-4


def search_forecast(standing: Standing, rng: np.random.Generator) -> Floats:
    """The best set of a new instance of the algorithm, which takes the forecast for the simulator."""
    method, forecast = standing.method, standing.forecast
    domain, count, population = forecast.domain, forecast.objectives, _population(standing)
    shape = replace(method.setup.shape, constraints=forecast.width - count)
    algorithm = method.build(replace(method.setup, shape=shape, population=population), rng)
    # Random points too, so that it finds what the model promises far from the best so far.
    proposals = Proposals.untagged(np.concatenate([domain.sample(2 * population, rng), _parents(standing)]))
    generations = _GENERATIONS * (1 + 2 * method.keeps_local_sets)
    for generation in range(generations):
        scores, progress = forecast.predict(proposals.x), Progress(generation + 1, generations)
        keys = np.arange(len(proposals)) + 3 * generation * population
        parts = (np.ascontiguousarray(part) for part in np.split(scores, [count], axis=1))
        algorithm.absorb(Results(keys, proposals.x, proposals.tags, *parts), progress)
        proposals = algorithm.propose(population, progress)
    return algorithm.best().results.x


def scatter_around(standing: Standing, rng: np.random.Generator) -> Floats:
    """Steps from the good designs, and random points."""
    domain, good, population = standing.forecast.domain, _parents(standing), _population(standing)
    parents = good[rng.integers(len(good), size=5 * population)]
    if standing.forecast.objectives == 1:
        parents[::4] = good[0]
    return np.concatenate([steps_from(parents, domain, rng), domain.sample(2 * population, rng)])


def _population(standing: Standing) -> int:
    return _afford(_POPULATION, standing)


def _afford(usual: int, standing: Standing) -> int:
    """Fewer where the model is dear, which bounds the time of an Ask."""
    cost = standing.forecast.cost * thrift(standing.method.width) ** 2
    return max(round(usual * np.clip(_USUAL_COST / cost, _LEAST_EFFORT, 1.0)), 1)


def _parents(standing: Standing) -> Floats:
    good = standing.results.x[standing.good]
    return good[spread_out(standing.forecast.domain.one_hot(good), _population(standing))]


def steps_from(parents: Floats, domain: Domain, rng: np.random.Generator) -> Floats:
    """A child of each, at steps of 0.001 to 0.5. Half of them move about two variables only."""
    count, dimension = parents.shape
    share = np.where(rng.random((count, 1)) < 0.5, 1.0 / dimension, min(1.0, 20 / dimension))
    moved = rng.random(parents.shape) < share
    moved[np.arange(count), rng.integers(dimension, size=count)] = True
    sizes = 0.5 * 500.0 ** -(rng.random((count, 1)) ** 1.5)
    # Levels would swallow a small step, and labels have no neighbours.
    least = np.where(domain.labelled, 0.5, (domain.levels > 0) / np.maximum(domain.levels, 1) / 2)
    steps = moved * np.maximum(sizes, least) * rng.standard_normal(parents.shape)
    return domain.snap(np.clip(parents + steps, 0.0, 1.0))


def climb(x: Floats, aim: Aim, count: int, rng: np.random.Generator) -> Floats:
    """Improve the worthiest candidates, which are to give `count` picks. Returns the worthiest of all."""
    forecast, domain = aim.forecast, aim.forecast.domain

    def worth(x: Floats) -> Floats:
        return aim.worth(forecast.believe(x), aim.families_of(x))

    values = worth(x)
    top = np.argsort(-values, kind="stable")[: len(x) // 4]
    rows = np.union1d(
        top[: _afford(_CLIMBERS // 3, aim.standing)],
        top[spread_out(domain.one_hot(x[top]), _afford(_CLIMBERS + min(count, 20), aim.standing))],
    )
    climbers, heights, tried, worths = x[rows], values[rows], [x], [values]
    for _ in range(_ROUNDS):
        tried.append(steps_from(np.repeat(climbers, _CHILDREN, axis=0), domain, rng))
        worths.append(worth(tried[-1]))
        winners = worths[-1].reshape(len(rows), -1).argmax(axis=1) + _CHILDREN * np.arange(len(rows))
        is_better = worths[-1][winners] > heights
        climbers[is_better], heights[is_better] = (
            tried[-1][winners[is_better]],
            worths[-1][winners[is_better]],
        )
    starts = list(climbers[np.argsort(-heights, kind="stable")[: min(count, _DESCENTS)]])
    if forecast.objectives == 1:
        starts.insert(int(rng.integers(2)), _a_leader(aim, rng))
    starts = starts[: _afford(_DESCENTS + 1, aim.standing)]
    tried.append(np.concatenate([_polished(start, aim, rng) for start in starts]))
    worths.append(worth(tried[-1]))
    return np.concatenate(tried)[
        np.argsort(-np.concatenate(worths), kind="stable")[: count + _afford(100 + 3 * count, aim.standing)]
    ]


def _a_leader(aim: Aim, rng: np.random.Generator) -> Floats:
    standing = aim.standing
    leaders = np.unique(standing.families, return_index=True)[1] if aim.by_family else [0]
    leader: Floats = standing.results.x[standing.good[rng.choice(leaders)]]
    return leader


def _polished(start: Floats, aim: Aim, rng: np.random.Generator) -> Floats:
    """Points on the way to the forecast's optimum nearby. Stepped variables go freely, and are rounded."""
    forecast, domain, span = aim.forecast, aim.forecast.domain, aim.standing.yardstick.span
    caution = rng.uniform(0.0, 2.0) + forecast.evidence.noisy
    reach = 0.5 * 10 ** -rng.random()

    def down(x: Floats, axes: Bools) -> Floats:
        return descend(
            forecast, x, np.flatnonzero(axes), span, reach=reach, caution=caution, steps=_DESCENT_STEPS
        )

    end = down(start, ~domain.labelled)
    if (is_stepped := (domain.levels > 0) & ~domain.labelled).any():
        jolt = is_stepped * (rng.random(len(end)) - 0.5) / np.maximum(domain.levels, 1)
        end = down(domain.on_levels(np.clip(end + jolt, 0.0, 1.0)[None])[0], domain.levels == 0)
    return domain.snap(np.array([end, start + 0.5 * (end - start)]))


def step_on_local_model(standing: Standing, rng: np.random.Generator) -> Floats:
    """Where the model smooths over a single objective's detail, a step on one of the leader's neighbours."""
    forecast, domain, start = (
        standing.forecast,
        standing.forecast.domain,
        standing.results.x[standing.good[:1]],
    )
    evidence, least = forecast.evidence, domain.dimension + 1
    smooths = any(p.noise > _SMOOTHING for p in forecast.processes[:1]) and not evidence.noisy
    if forecast.objectives > 1 or not smooths or len(evidence.x) < 4 * least:
        return start[:0]
    gaps = clearance(forecast.stretched(evidence.x), forecast.stretched(start))
    rows = np.sort(np.argsort(gaps, kind="stable")[: int(rng.uniform(2, 4) * least)])
    reach = float(np.median(np.abs(evidence.x[rows] - start).max(axis=1))) / rng.uniform(1, 4)
    if (local := forecast.of_rows(rows)) is None or not reach:
        return start[:0]
    axes, span = np.flatnonzero(domain.levels == 0), standing.yardstick.span
    return domain.snap(
        descend(local, start[0], axes, span, reach=reach, caution=1.0, steps=_DESCENT_STEPS)[None]
    )
