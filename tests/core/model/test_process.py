"""The Gaussian process against the textbook's formulas, written out plainly."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from manypeaks.core.definition.axes import origin_of
from manypeaks.core.indicators import hypervolume
from manypeaks.core.kernels.gain import expected_gains
from manypeaks.core.model.geometry import apart, clearance, local_minima, spread_out
from manypeaks.core.model.process import Hyperprior, Process, misfit
from manypeaks.core.model.warps import KINDS, LogScale, Warp

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
X, NEW = RNG.random((25, 3)) - 0.5, RNG.random((6, 3)) - 0.5
Y = np.sin(4 * X[:, 0]) + X[:, 1]
PARAMETERS = np.array([-1.0, 0.2, 0.7, 0.3, -1.0, -0.5, -2.0, -1.5, -5.0])


def kernel(a, b):
    lengths, (local, quadratic, slope, curvature, common, _) = np.exp(PARAMETERS[:3]), np.exp(PARAMETERS[3:])
    r = np.sqrt(5) * np.linalg.norm((a[:, None] - b) / lengths, axis=2)
    return (
        local * (1 + r + r**2 / 3) * np.exp(-r)
        + quadratic * (1 + 4 * a @ b.T / 3) ** 2
        + slope * (1 + 5 * (a / lengths) @ (b / lengths).T)
        + curvature * 40 * (a**2 / lengths) @ (b**2 / lengths).T
        + common * 4 / 3 * np.outer(a.sum(axis=1), b.sum(axis=1))
    )


def process_of(points=X, values=Y):
    return Process(points, values[:, None], PARAMETERS)


def test_the_posterior_is_the_textbooks():
    gain = np.linalg.solve(kernel(X, X) + np.exp(-5.0) * np.eye(25), kernel(X, NEW)).T
    (mean,), variance, _ = process_of().predict(NEW)
    assert mean == pytest.approx(gain @ Y)
    assert variance == pytest.approx(np.diag(kernel(NEW, NEW) - gain @ kernel(X, NEW)))


def test_the_misfit_is_the_textbooks_and_has_the_slopes_that_it_states():
    prior, matrix = Hyperprior(3, noisy=False), kernel(X, X) + np.exp(-5.0) * np.eye(25)
    loss, slopes = misfit(PARAMETERS, X, Y, prior)
    likelihood = (Y @ np.linalg.solve(matrix, Y) + np.linalg.slogdet(matrix)[1]) / 2
    assert loss == pytest.approx(likelihood + prior.loss(PARAMETERS))
    differences = approx_fprime(PARAMETERS, lambda parameters: misfit(parameters, X, Y, prior)[0], 1e-6)
    assert slopes == pytest.approx(differences, abs=1e-4)


def test_the_mean_has_the_slopes_that_it_states():
    differences = approx_fprime(NEW[0], lambda point: process_of().mean(point[None]).item(), 1e-7)
    assert process_of().slopes(NEW[0])[0] == pytest.approx(differences, abs=1e-5)


def test_the_last_values_are_predicted_as_by_a_process_without_them():
    assert pytest.approx(process_of(X[:-5], Y[:-5]).mean(X[-5:])) == process_of().without_last(5).T


def test_an_expected_point_keeps_the_means_and_loses_its_doubt():
    process = process_of()
    mean, variance, _ = process.expecting(NEW[:1]).predict(NEW)
    assert mean == pytest.approx(process.mean(NEW))
    assert variance[0] < process.noise < process.predict(NEW)[1][0]


@pytest.mark.parametrize("is_limit", [False, True])
@pytest.mark.parametrize("kind", range(KINDS))
def test_a_warp_keeps_the_order_and_can_be_undone(kind, is_limit):
    table = np.column_stack([np.exp(20 * Y), Y - 1e9, 0 * Y + 3, Y.clip(0)])
    warp = Warp.of(table, np.ones(25, bool), np.full(4, kind), np.full(4, is_limit))
    assert (np.diff(warp.apply(np.sort(table, axis=0)), axis=0) >= 0).all()
    for values, back in zip(table.T, warp.undo(warp.apply(table)).T, strict=True):
        assert back == pytest.approx(values, rel=1e-12, abs=1e-9 * np.ptp(values))


def test_the_log_scale_is_that_of_the_variable_and_leaves_a_signed_one_alone():
    scale, x = LogScale(np.array([origin_of(1, 100), origin_of(-1, 1)])), np.array([9 / 99, 0.3])
    assert scale.apply(x) == pytest.approx([0.5, 0.3])
    assert scale.undo(scale.apply(x)) == pytest.approx(x)
    assert scale.slopes(x) == pytest.approx((scale.apply(x + 1e-8) - scale.apply(x)) / 1e-8)


def test_gains_along_rays_are_gains_in_hypervolume():
    front, candidates = np.array([[0.2, 0.7], [0.6, 0.3]]), np.array([[0.3, 0.4], [0.1, 0.9], [0.7, 0.8]])
    angles = (np.arange(2_000) + 0.5) / 2_000 * np.pi / 2
    rays = 1 / np.column_stack([np.cos(angles), np.sin(angles)])
    bars = (rays[:, None] * (1 - front)).min(axis=2).max(axis=1, keepdims=True)
    depths = np.ascontiguousarray((1 - candidates).T[:, None])
    gains, _ = expected_gains(depths, np.zeros(3, np.int64), rays, np.zeros((2_000, 2), np.int64), bars, 2)
    exact = [hypervolume(np.vstack([front, one]), (1, 1)) - hypervolume(front, (1, 1)) for one in candidates]
    assert np.pi / 4 * gains == pytest.approx(exact, abs=1e-4)


def test_spread_out_takes_the_farthest_point_each_time():
    taken = [7, 3]
    while len(taken) < 20:
        taken.append(int(np.linalg.norm(X[:, None] - X[taken], axis=2).min(axis=1).argmax()))
    assert spread_out(X, 20, np.array([7, 3])).tolist() == sorted(taken)
    assert np.isinf(clearance(X, X[:0])).all()


def test_a_crowd_counts_once_and_each_dip_is_a_local_minimum():
    line = np.append(np.linspace(0, 1, 41), 0.25 + 1e-5 * np.arange(1, 9))[:, None]
    assert apart(line).tolist() == [True] * 41 + [False] * 8
    assert sorted(local_minima(line[:41], np.cos(4 * np.pi * line[:41, 0]))) == [10, 30]
