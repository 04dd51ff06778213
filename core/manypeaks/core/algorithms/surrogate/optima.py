"""Picks a batch for one objective: the predicted optima, then good points near and far from all others."""

import numpy as np

from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.algorithms.surrogate.best_set import NICHE_RADIUS, local_minima
from manypeaks.core.algorithms.surrogate.descent import descend
from manypeaks.core.algorithms.surrogate.forecast import Forecast
from manypeaks.core.algorithms.surrogate.geometry import clearance, squared_distances
from manypeaks.core.algorithms.surrogate.picking import Picker
from manypeaks.core.arrays import Floats

_MOST_DESCENTS = 12
# Descents times variables and constraints, which bounds the time that a batch takes.
_MOST_DESCENT_WORK = 150
# An optimum that the model puts this near a simulated point has been found.
_PRECISION = 1e-6
# A basin is given up once a step there would close less than this share of its gap to the best value.
_WORTHWHILE = 0.05
# Beyond this distance from all results, a predicted optimum is worth a look whatever its value.
_UNEXPLORED = 0.05
# The least room that an exploring pick is asked to have, as a share of the most that any could.
_LEAST_ROOM = 0.03


def pick_for_optima(
    tried: Results,
    found: Results,
    forecast: Forecast,
    best: Results,
    pending: Floats,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """`tried` and `found` are the points of a search on the forecast, and its best set."""
    best = best[np.argsort(best.objectives[:, 0], kind="stable")]
    # From the examples, which hold no falsely good value such as -1e30.
    record = forecast.examples.objectives[forecast.examples.violation == 0].min(initial=np.inf)
    affordable = max(_MOST_DESCENT_WORK // (forecast.domain.dimension + best.constraints.shape[1]), 1)
    descents = min(int(count * 2 / 3 + rng.random()), affordable, _MOST_DESCENTS)
    minima = _descend_from(_starts(found, forecast, best, rng), forecast, record, pending, descents)
    nearby = forecast.predict(_scatter(best.x[:3], len(tried) // 2, forecast, rng))
    candidates = Results.join([tried, nearby])
    picker = Picker(candidates, forecast, np.concatenate([pending, minima]))
    if descents and not len(minima):
        # The known basins are done with, so look for one that the model has no inkling of.
        for _ in range(descents):
            picker.take_loneliest()
    widest = picker.room[candidates.violation == candidates.violation.min()].max()
    # Regis and Shoemaker (2005): the best predicted point at each of a range of distances from all others.
    steps = count - len(minima) - len(picker.picks)
    for level in (np.arange(steps) + rng.random()) / max(steps, 1):
        picker.take_best(-candidates.objectives[:, 0], max(widest * _LEAST_ROOM**level, _PRECISION))
    return np.concatenate([minima, picker.picks])


def _starts(found: Results, forecast: Forecast, best: Results, rng: np.random.Generator) -> Floats:
    """Simulated and predicted optima: the best first, then in a random order that favours the good."""
    one_hot = forecast.domain.one_hot
    found = found[local_minima(one_hot(found.x), found.objectives[:, 0])]
    new = found[clearance(one_hot(found.x), one_hot(best.x)) > NICHE_RADIUS]
    x = np.concatenate([best.x, new.x])
    order = np.lexsort((np.append(best.objectives, new.objectives), np.append(best.violation, new.violation)))
    # An optimum with a second result right beside it has mostly been polished already.
    spacing = np.partition(squared_distances(one_hot(x[order]), forecast.successes), 1, axis=1)[:, 1] ** 0.5
    delays = np.arange(len(x)) * rng.exponential(size=len(x)) / np.clip(spacing, 1e-4, NICHE_RADIUS)
    return x[order[np.argsort(delays, kind="stable")]]


def _descend_from(starts: Floats, forecast: Forecast, record: float, pending: Floats, count: int) -> Floats:
    """Up to `count` predicted minima that promise progress, one to a niche."""
    one_hot = forecast.domain.one_hot
    taken = pending
    for start in starts[: count + 3]:
        if len(taken) == len(pending) + count:
            break
        local = forecast.near(start)
        end = local.predict(descend(local, start)[None])
        point, value = one_hot(end.x), end.objectives[0, 0]
        gaps = clearance(forecast.successes, point)
        gain = forecast.examples.objectives[gaps.argmin(), 0] - value
        promising = value < record or gain > _WORTHWHILE * (value - record) or gaps.min() > _UNEXPLORED
        free = gaps.min() > _PRECISION and clearance(point, one_hot(taken))[0] > NICHE_RADIUS
        if promising and free and end.constraints[0, -1] <= 0:
            taken = np.concatenate([taken, end.x])
    return taken[len(pending) :]


def _scatter(centres: Floats, count: int, forecast: Forecast, rng: np.random.Generator) -> Floats:
    """Points around the centres, at steps of many sizes along some of the axes."""
    shape = (count, centres.shape[1])
    sizes = 10.0 ** rng.uniform(-2.5, -0.3, (count, 1))
    moved = rng.random(shape) < np.maximum(rng.random((count, 1)), 1.0 / shape[1])
    x = centres[rng.integers(len(centres), size=count)] + moved * sizes * rng.standard_normal(shape)
    return forecast.domain.snap(np.clip(x, 0.0, 1.0))
