"""The model against plain statements of what it should compute."""

import numpy as np
import pytest

from manypeaks.core.algorithms.surrogate.basis import Basis
from manypeaks.core.algorithms.surrogate.geometry import clearance, spread_out
from manypeaks.core.algorithms.surrogate.model import Model, _fit

pytestmark = pytest.mark.filterwarnings("error")


def points(count, dimension, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def typical_error(function, count, dimension):
    """At new points, as a share of the function's typical deviation."""
    x, new = points(count, dimension), points(200, dimension, seed=1)
    truth = function(new)
    errors = Model(x, function(x)[:, None]).predict(new)[:, 0] - truth
    return np.median(abs(errors)) / np.median(abs(truth - np.median(truth)))


@pytest.mark.parametrize(
    ("function", "count", "dimension", "bound"),
    [
        (lambda x: 1e9 + x @ np.arange(8), 12, 8, 0.05),
        (lambda x: 1e-20 * (x[:, 0] * x[:, 1] - (x[:, 2] - 0.3) ** 2), 25, 4, 0.01),
        (lambda x: np.exp(9 * x[:, 0] + 5 * x[:, 1]), 60, 2, 0.1),
    ],
    ids=["linear with an offset", "tiny quadratic", "wide range"],
)
def test_kinds_of_output_are_predicted(function, count, dimension, bound):
    assert typical_error(function, count, dimension) < bound


def test_stretching_the_axes_helps_where_few_variables_matter():
    x, new = points(100, 6) - 0.5, points(200, 6, seed=1) - 0.5
    values, truth = np.sin(7 * x[:, :1]), np.sin(7 * new[:, :1])
    even = Basis(np.full(6, 6**-0.5))
    unstretched = even.between(new, x) @ even.inverse(x) @ values
    assert abs(Model(x, values).predict(new) - truth).mean() < 0.6 * abs(unstretched - truth).mean()


def test_noise_is_smoothed_rather_than_interpolated():
    x = points(150, 2)
    noisy = x[:, :1] + np.random.default_rng(1).normal(0, 0.1, (150, 1))
    assert np.std(Model(x, noisy).predict(x) - x[:, :1]) < 0.07


def test_recent_errors_are_those_of_a_fit_without_the_recent_rows():
    x = points(40, 3) - 0.5
    outputs = np.column_stack([np.sin(4 * x[:, 0]), np.exp(5 * x[:, 1])])
    basis = Basis(np.full(3, 3**-0.5))
    fit = _fit(basis, x, outputs, recent=8)
    weights = basis.inverse(x[:-8]) @ fit.warp.apply(outputs[:-8])
    predicted = fit.warp.undo(basis.between(x[-8:], x[:-8]) @ weights)
    assert fit.recent_errors == pytest.approx(abs(predicted - outputs[-8:]), abs=1e-6)


def test_relative_error_tells_a_smooth_output_from_a_random_one():
    x = points(200, 3)
    smooth, random = Model(x, np.hstack([np.sin(3 * x[:, :1]), points(200, 1, seed=2)])).relative_error
    assert smooth < 0.1
    assert random > 0.6


def test_sensitivity_is_the_root_mean_square_slope():
    x, weights = points(15, 3) - 0.5, np.random.default_rng(1).normal(size=15)
    basis = Basis(np.array([0.8, 0.5, 0.33]), curvature=7.0)
    slopes = [(basis.between(x + h, x) - basis.between(x - h, x)) @ weights / 2e-5 for h in 1e-5 * np.eye(3)]
    assert basis.sensitivity(x, weights) == pytest.approx(np.sqrt(np.mean(np.square(slopes), axis=1)))


def test_spread_out_takes_the_farthest_point_each_time():
    x, taken = points(60, 4), [7, 3]
    while len(taken) < 20:
        taken.append(int(np.linalg.norm(x[:, None] - x[taken], axis=2).min(axis=1).argmax()))
    assert spread_out(x, 20, np.array([7, 3])).tolist() == sorted(taken)
    assert np.isinf(clearance(x, x[:0])).all()
