"""The one way from runs to a model, where there are many variables or many outputs."""

import numpy as np
import pytest

from manypeaks.core.definition.axes import origin_of
from manypeaks.core.model.regression import Data, Regression
from manypeaks.core.model.screening import screen
from manypeaks.core.model.threads import single_thread

pytestmark = pytest.mark.filterwarnings("error")


def fit(function, rows, width, *, seed=0, origin=-np.inf, effort=1.0):
    """The model, and each output's R² on fresh points."""
    x, new = np.split(np.random.default_rng(seed).random((rows + 200, width)), [rows])
    table = function(x)
    with single_thread():
        model = Regression.fit(Data(x, np.full(width, origin), table, np.zeros(table.shape[1], bool)), effort)
    misses = model.warp.undo(model.mean(new)) - function(new)
    return model, 1 - np.mean(misses**2, axis=0) / function(new).var(axis=0)


@pytest.mark.parametrize("seed", range(10))
def test_a_wave_along_one_of_30_variables_is_always_found(seed):
    assert fit(lambda x: np.sin(4 * np.pi * x[:, 7:8]), 120, 30, seed=seed)[1] > 0.999


@pytest.mark.parametrize("seed", range(10))
def test_a_variable_that_acts_only_through_another_is_found(seed):
    assert fit(lambda x: np.sin(7 * x[:, :1]) * x[:, 1:2], 80, 20, seed=seed)[1] > 0.99


@pytest.mark.parametrize("seed", range(5))
def test_screening_explains_nothing_of_pure_noise(seed):
    rng = np.random.default_rng(seed)
    _, left, _ = screen(rng.random((80, 20)) - 0.5, rng.standard_normal((80, 50)))
    assert left.min() > 0.4
    assert np.median(left) == 1


def test_power_laws_in_two_of_150_variables_are_exact_after_40_runs():
    def stresses(x):
        sizes = 1 + 9 * x
        return 1 / (sizes[:, :20] * sizes[:, 100:120] ** 2)

    assert np.median(fit(stresses, 40, 150, origin=origin_of(1, 10))[1]) > 0.9999


def test_a_kink_in_three_of_80_signed_variables_is_followed():
    assert fit(lambda x: np.maximum(x[:, :1] - x[:, 5:6], x[:, 9:10] - 0.5), 120, 80)[1] > 0.97


def test_effort_buys_kernels_of_their_own_and_the_other_outputs_share():
    weights = np.random.default_rng(1).standard_normal((20, 60))
    (sparing, quality), (lavish, _) = (fit(lambda x: x @ weights, 60, 20, effort=own) for own in (0.01, 1))
    assert quality.min() > 0.999
    assert len(sparing.processes) < 5 < len(lavish.processes)


def test_slopes_are_those_of_the_mean_in_either_view():
    model, _ = fit(
        lambda x: np.column_stack([1 / (0.1 + x).prod(axis=1), x @ [1, -2, 3]]), 30, 3, origin=-0.1
    )
    assert model.choices.views.tolist() == [1, 0]
    point, step = np.array([0.3, 0.6, 0.5]), 1e-4 * np.eye(3)
    differences = (model.mean(point + step) - model.mean(point - step)) / 2e-4
    assert model.slopes(point) == pytest.approx(differences, rel=1e-3)
