"""What the model makes of outputs whose truth is known."""

import numpy as np
import pytest

from manypeaks.core.definition import parse_definition
from manypeaks.core.definition.composition import Composition
from manypeaks.core.definition.domain import Domain
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.model.checks import relative_error, scattered
from manypeaks.core.model.descent import Descent
from manypeaks.core.model.evidence import Evidence
from manypeaks.core.model.forecast import Forecast, Pool

pytestmark = pytest.mark.filterwarnings("error")


def points(count, dimension, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def forecast_of(x, values, constraints=None, failed=None, noisy=False):
    constraints, failed = (
        x[:, :0] if constraints is None else constraints,
        x[:0] if failed is None else failed,
    )
    evidence = Evidence(x, values[:, None], constraints, x[:, :0], failed, noisy)
    return Forecast(Domain.continuous(x.shape[1]), evidence)


@pytest.mark.parametrize(
    ("function", "count", "dimension", "bound"),
    [
        (lambda x: 1e9 + x @ np.arange(8), 16, 8, 0.1),
        (lambda x: 1e-20 * (x[:, 0] * x[:, 1] - (x[:, 2] - 0.3) ** 2), 25, 4, 0.01),
        (lambda x: np.exp(9 * x[:, 0] + 5 * x[:, 1]), 30, 2, 0.01),
        (lambda x: np.sin(7 * x[:, 0]) * x[:, 1], 80, 20, 0.1),
    ],
    ids=["linear with an offset", "tiny quadratic", "wide range", "idle variables"],
)
def test_kinds_of_output_are_predicted(function, count, dimension, bound):
    x, new = points(count, dimension), points(200, dimension, seed=1)
    errors = forecast_of(x, function(x)).predict(new)[:, 0] - function(new)
    assert np.median(abs(errors)) < bound * np.median(abs(function(new) - np.median(function(new))))


def test_noise_is_smoothed_and_the_errors_cover_the_truth():
    x = points(150, 2)
    truth = np.sin(5 * x[:, 0]) + x[:, 1]
    forecast = forecast_of(x, truth + np.random.default_rng(1).normal(0, 0.1, 150), noisy=True)
    estimates, errors = (column[:, 0] for column in forecast.estimate(forecast.believe(x)))
    assert np.std(estimates - truth) < 0.05 > np.median(errors)
    assert np.mean(abs(estimates - truth) < 2 * errors) > 0.85


def test_a_random_output_is_badly_predicted_and_looks_scattered():
    x = np.vstack([points(60, 3), points(20, 3) + 1e-4])[np.random.default_rng(1).permutation(80)]
    smooth, random = forecast_of(x, np.sin(3 * x[:, 0])), forecast_of(x, points(80, 1, seed=2)[:, 0])
    assert relative_error(smooth) < 0.1 < 0.6 < relative_error(random)
    assert (scattered(smooth).tolist(), scattered(random).tolist()) == ([], [0])


def test_a_region_of_crashes_is_forecast_and_penalties_count_among_them():
    x = points(120, 2)
    ran, crashed = x[x[:, 0] < 0.7], x[x[:, 0] >= 0.7]
    forecast = forecast_of(ran, np.where(ran[:, 1] > 0.8, 1e30, ran[:, 1]), failed=crashed)
    (margins,) = forecast.margins(forecast.believe(np.array([[0.3, 0.3], [0.9, 0.3], [0.3, 0.95]]))).T
    assert margins[0] > 1 and (margins[1:] < -1).all()


def test_a_formula_is_applied_to_modelled_outputs_so_its_kink_stays_sharp():
    box = {"min": 0, "max": 1}
    keys = {"formulas": {"off": "abs(pitch - 1) + b"}, "objectives": {"off": "minimize"}}
    definition = parse_definition({"name": "kink", "budget": 9, "variables": {"a": box, "b": box}, **keys})
    space, x = SearchSpace.of(definition), points(14, 2)
    pitch = 4 * x[:, :1] ** 2
    evidence = Evidence(x, abs(pitch - 1) + x[:, 1:], x[:, :0], pitch, x[:0])
    forecast = Forecast(space.domain, evidence, Composition.of(definition, space))
    assert forecast.predict(np.array([[0.5, 0.0], [0.6, 0.5]]))[:, 0] == pytest.approx([0, 0.94], abs=5e-3)


def test_a_pool_narrows_as_a_new_model_would():
    x, new = points(15, 2), points(8, 2, seed=1)
    forecast = forecast_of(x, np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1]))
    pool = Pool(forecast, new)
    for row in (0, 3):
        pool.expect(row)
    expected = forecast.expecting(new[[0, 3]]).believe(new).deviation
    assert pool.belief.deviation == pytest.approx(expected, abs=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("start", "allowance", "expected"),
    [((0.1, 0.6), 0.0, (0.5, 0.5)), ((0.6, 0.8), None, (0.6 * 0.5**0.5, 0.8 * 0.5**0.5))],
    ids=["downhill", "the shortest way back"],
)
def test_a_descent_ends_on_the_limit(start, allowance, expected):
    x = points(30, 2)
    forecast = forecast_of(x, -x.sum(axis=1), (x**2).sum(axis=1, keepdims=True) - 0.5)
    (end,) = Descent(forecast, np.array(start), 1.0, np.ones(1), allowance).to_design(
        np.random.default_rng(0)
    )
    assert end == pytest.approx(expected, abs=5e-3)


def test_a_descent_in_more_axes_than_one_step_takes_still_gains():
    x = points(40, 300)
    descent = Descent(forecast_of(x, x.sum(axis=1)), x[0], 0.1, np.ones(1))
    assert descent.to_design(np.random.default_rng(0)).sum() < x[0].sum() - 10


def test_a_descent_on_steps_rounds_the_way_that_keeps_the_limit():
    domain = Domain(np.full(6, 10), np.zeros(6, bool))
    x = domain.on_levels(points(40, 6))
    forecast = Forecast(domain, Evidence(x, x.sum(axis=1, keepdims=True), 0.48 - x, x[:, :0], x[:0]))
    (end,) = Descent(forecast, np.full(6, 0.75), 1.0, np.ones(1)).to_design(np.random.default_rng(0))
    assert end == pytest.approx([0.55] * 6)


def test_a_kink_is_not_taken_for_scatter():
    x = np.vstack([points(40, 8), 0.5 + 0.03 * np.random.default_rng(1).standard_normal((60, 8))])
    assert not len(scattered(forecast_of(x, abs(x - 0.5).max(axis=1))))
