"""Chooses the best set among simulated results."""

from dataclasses import replace

import numpy as np

from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import UNTAGGED, Results
from manypeaks.core.algorithms.surrogate.geometry import spread_out, squared_distances
from manypeaks.core.algorithms.surrogate.goals import Goal, Method
from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.kernels.dominance import pareto_ranks

# Two points this close in the unit cube stand on one optimum.
NICHE_RADIUS = 0.01
_NEIGHBOURS = 4


def rank_results(results: Results, method: Method, most: int) -> Ints:
    """For at most `most` members of the best set, their front, counted from 1; for the other rows, 0."""
    violation = results.violation
    rows = np.flatnonzero(violation == violation.min())
    rows = rows[_members(results[rows], method, most)]
    fronts = np.zeros(len(results), np.int64)
    fronts[rows] = 1 + (pareto_ranks(results.objectives[rows]) if method.goal is Goal.LOCAL_SETS else 0)
    return fronts


def _members(results: Results, method: Method, most: int) -> Ints:
    domain = method.setup.shape.domain
    if method.goal is Goal.OPTIMA:
        return local_minima(domain.one_hot(results.x), results.objectives[:, 0])[:most]
    if method.goal is Goal.LOCAL_SETS:
        rows = _local_sets(results, method)
    else:
        rows = np.flatnonzero(pareto_ranks(results.objectives) == 0)
    if len(rows) <= most:
        return rows
    objectives = results.objectives[rows]
    places = _scaled(objectives) if method.goal is Goal.FRONT else domain.one_hot(results.x[rows])
    return rows[spread_out(places, most, first=np.unique(objectives.argmin(axis=0)))]


def local_minima(points: Floats, values: Floats) -> Ints:
    """The rows, best first, with no better point in their niche and no clearly better one next to them."""
    order = np.argsort(values, kind="stable")
    values = values[order]
    squares = squared_distances(points[order], points[order])
    neighbours = min(_NEIGHBOURS, len(values) - 1)
    adjacent = squares <= np.partition(squares, neighbours, axis=1)[:, neighbours, None]
    # Optima of one height differ by rounding, and must not rule each other out.
    tolerance = 1e-3 * (values[(len(values) - 1) * 9 // 10] - values[0])
    beaten = np.tril(squares < NICHE_RADIUS**2, -1) | (adjacent & (values < values[:, None] - tolerance))
    minima: Ints = order[~beaten.any(axis=1)]
    return minima


def _local_sets(results: Results, method: Method) -> Ints:
    """What the algorithm itself would report if all these results were its population."""
    rows = np.arange(len(results))
    judge = method.build(
        replace(method.setup, population=max(len(results), 2)), np.random.Generator(np.random.PCG64(0))
    )
    judge.absorb(replace(results, keys=rows, tags=np.full_like(rows, UNTAGGED)), Progress(1, 1))
    return np.sort(judge.best().results.keys)


def _scaled(objectives: Floats) -> Floats:
    """Scaled by the bulk of the values, so that a few penalties do not squeeze the rest together."""
    low, high = np.quantile(objectives, [0.02, 0.98], axis=0, method="nearest")
    scaled: Floats = np.clip((objectives - low) / np.maximum(high - low, 1e-100), -1.0, 2.0)
    return scaled
