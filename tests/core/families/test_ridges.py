"""Scattered good designs are one optimum, unless the simulations around them show something in between."""

from dataclasses import replace

import numpy as np
import pytest

from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.definition.domain import Domain
from manypeaks.core.families import EARLY_RESULTS, History, find_families
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast
from manypeaks.core.model.valleys import ridges
from manypeaks.core.model.yardstick import Yardstick

PLANE = Domain(np.zeros(2, np.int64), np.zeros(2, np.bool_))
FLOOR = np.array([[0.3, 0.5], [0.7, 0.5]])


def trough(x):
    """The first variable has no effect."""
    return (x[:, 1] - 0.5) ** 2


def in_strip(x):
    return np.abs(x[:, 0] - 0.5) < 0.05


def results_of(x, values, violation=None):
    keys = np.arange(len(x))
    constraints = np.zeros((len(x), 1)) if violation is None else violation[:, None].astype(float)
    return Results(keys, x, keys, values[:, None], constraints)


def around(floor, count=400):
    """Points such as an optimiser leaves: along the line between the designs, and ever closer to it."""
    rng = np.random.default_rng(1)
    along = floor[0] + rng.uniform(-0.4, 1.4, (count, 1)) * (floor[-1] - floor[0])
    return along + np.geomspace(0.3, 1e-4, count)[:, None] * rng.standard_normal(along.shape)


def count_optima(height, floor, recent, failed=None, domain=PLANE):
    early = height(np.random.default_rng(2).random((EARLY_RESULTS, floor.shape[1])))
    best = BestSet(results_of(floor, height(floor)), np.ones(len(floor), np.int64))
    history = History(early[:, None], recent, floor[:0] if failed is None else failed)
    return len(find_families(domain, best, history).rows)


@pytest.mark.parametrize(("simulations", "expected"), [(400, 1), (5, 2)])
def test_a_variable_without_effect_makes_no_further_optima_once_the_runs_show_it(simulations, expected):
    x = around(FLOOR, simulations)
    assert count_optima(trough, FLOOR, results_of(x, trough(x))) == expected


@pytest.mark.parametrize("dimension", [2, 8])
@pytest.mark.parametrize(("ridge", "expected"), [(0.0, 1), (1e-3, 2), (1.0, 2)])
def test_even_a_low_ridge_in_a_slanted_valley_parts_two_optima(dimension, ridge, expected):
    floor = np.repeat([[0.3], [0.7]], dimension, axis=1)

    def height(x):
        along = (x.mean(axis=1) - 0.5) / 0.2
        return x.var(axis=1) + 0.1 * ridge * (along**2 - 1) ** 2

    x, domain = around(floor, 1_000), Domain(np.zeros(dimension, np.int64), np.zeros(dimension, np.bool_))
    assert count_optima(height, floor, results_of(x, height(x)), domain=domain) == expected


@pytest.mark.parametrize("barrier", ["infeasible", "failed", "penalised"])
def test_a_strip_without_usable_results_parts_two_optima(barrier):
    x = around(FLOOR)
    recent, failed = {
        "infeasible": (results_of(x, trough(x), in_strip(x)), None),
        "failed": (results_of(x, trough(x))[~in_strip(x)], x[in_strip(x)]),
        "penalised": (results_of(x, np.where(in_strip(x), 1e30, trough(x))), None),
    }[barrier]
    assert count_optima(trough, FLOOR, recent, failed) == 2


def test_a_row_of_optima_stays_whole_if_only_the_optima_were_sampled():
    def height(x):
        return trough(x) + np.sin(5 * np.pi * x[:, 0]) ** 2

    floor = np.column_stack([np.linspace(0, 1, 6), np.full(6, 0.5)])
    x = np.repeat(floor, 41, axis=0) + np.tile(np.outer(np.linspace(-0.4, 0.4, 41), [0, 1]), (6, 1))
    assert count_optima(height, floor, results_of(x, height(x))) == 6


def test_designs_with_other_labels_are_never_joined():
    domain = Domain(np.array([0, 0, 2]), np.array([False, False, True]))
    floor = np.vstack([np.column_stack([FLOOR, [label] * 2]) for label in (0.25, 0.75)])
    x = np.column_stack([around(FLOOR, 800), np.resize([0.25, 0.75], 800)])
    assert count_optima(trough, floor, results_of(x, trough(x)), domain=domain) == 2


def test_idle_variables_make_no_further_optima_though_no_run_lies_abreast_of_the_line_between():
    # Each idle variable has taken all its values, but their sum has always been 1.
    along, height = np.linspace(0, 1, 40), np.random.default_rng(1).random(40)
    x, floor = np.column_stack([along, height, 1 - along]), np.array([[0.0, 0.5, 0.0], [1.0, 0.5, 1.0]])
    assert count_optima(trough, floor, results_of(x, trough(x)), domain=Domain.continuous(3)) == 1


def test_doubt_that_is_the_same_all_along_a_line_is_no_ridge():
    rng = np.random.default_rng(1)
    x = rng.random((40, 2))
    values = trough(x)[:, None] + 0.05 * rng.standard_normal((40, 1))
    forecast = Forecast(PLANE, Evidence(x, values, x[:, :0], x[:, :0], x[:0], noisy=True))
    near = np.column_stack([np.linspace(0, 1, 9), np.full(9, 0.5)])
    least = forecast.predict(near).min(axis=0, keepdims=True)
    yardstick = replace(Yardstick.of(least), span=np.array([0.01]))
    assert not ridges(forecast, yardstick, near, near + 1e-6, doubt=1.0).any()
