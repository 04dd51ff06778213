"""Compiles the kernels, or loads them from the cache, before a caller has to wait for one."""

from collections.abc import Iterable

import numpy as np

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import ALGORITHMS, build_algorithm
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.covariance import covariance, covariance_slopes, matern, own_variances
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.kernels.gain import expected_gains
from manypeaks.core.kernels.spanning import farthest_picks, spanning_forest

# Continuous, stepped and labelled axes.
_DOMAIN = Domain(np.array([0, 0, 5, 3], np.int64), np.array([False, False, False, True]))
_POPULATION = 8
# Enough generations to overflow an archive and to reach every phase of a run.
_BUDGET = 80


def warm_up(names: Iterable[str] | None = None) -> None:
    """Ready every kernel that the named algorithms (by default all) can call, by a tiny run of each."""
    # The add-ons and the grouping into families need these, whichever algorithm runs.
    pareto_ranks(square := np.eye(2))
    rates, variances = np.ones(2), np.ones(5)
    covariance(square, square, rates, variances)
    covariance_slopes(rates, square, rates, variances)
    own_variances(square, rates, variances)
    matern(square)
    spanning_forest(square)
    farthest_picks(square, 2, 1)
    expected_gains(np.ones((2, 2, 2)), np.arange(2), square, np.eye(2, dtype=np.int64), square, 2)
    for name in ALGORITHMS if names is None else names:
        _rehearse(name)


def _rehearse(name: str) -> None:
    shape = Shape(_DOMAIN, ALGORITHMS[name].objective_counts[0], constraints=1)

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        return (x[:, :1] - np.linspace(0.0, 1.0, shape.objectives)) ** 2, x[:, 1:2] - 0.9

    choice = complete_choice(AlgorithmChoice(name=name, population=_POPULATION), shape, _BUDGET)
    algorithm = build_algorithm(choice, shape, seed=0)
    run_algorithm(algorithm, evaluate, _BUDGET)
    algorithm.best()
