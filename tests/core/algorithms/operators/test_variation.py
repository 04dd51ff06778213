"""SBX and polynomial mutation against Deb's formulas, and on stepped and labelled axes."""

import numpy as np
import pytest

from manypeaks.core.algorithms.operators.variation import crossover, mutate
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.variation import cross_pairs, mutate_rows


def one_axis(levels, *, labelled=False):
    return Domain(np.array([levels]), np.array([labelled]))


def plain_sbx(low, high, draw, index, bounded):
    def spread(beta):
        alpha = 2 - beta ** -(index + 1) if bounded else 2
        if draw <= 1 / alpha:
            return (draw * alpha) ** (1 / (index + 1))
        return (1 / (2 - draw * alpha)) ** (1 / (index + 1))

    gap = high - low
    return (
        0.5 * (low + high - spread(1 + 2 * low / gap) * gap),
        0.5 * (low + high + spread(1 + 2 * (1 - high) / gap) * gap),
    )


def plain_mutation(value, draw, index):
    power = index + 1
    if draw < 0.5:
        return value + (2 * draw + (1 - 2 * draw) * (1 - value) ** power) ** (1 / power) - 1
    return value + 1 - (2 * (1 - draw) + 2 * (draw - 0.5) * value**power) ** (1 / power)


@pytest.mark.parametrize("index", [0.0, 2.0, 30.0])
@pytest.mark.parametrize("bounded", [True, False])
def test_crossover_follows_the_formula(index, bounded):
    rng = np.random.default_rng(1)
    parents, (choices, draws) = rng.random((200, 3)), rng.random((2, 100, 3))
    parents[:20:2] = parents[:20:2].round()
    expected = parents.copy()
    for pair, axis in np.argwhere(choices < 0.5):
        both = expected[2 * pair : 2 * pair + 2, axis]
        low, high = np.clip(plain_sbx(both.min(), both.max(), draws[pair, axis], index, bounded), 0, 1)
        both[:] = (high, low) if choices[pair, axis] < 0.25 else (low, high)
    cross_pairs(parents, np.zeros(3, bool), choices, draws, index, bounded)
    np.testing.assert_allclose(parents, expected, atol=1e-12)


@pytest.mark.parametrize("index", [0.0, 2.0, 20.0])
def test_mutation_follows_the_formula(index):
    x, draws = np.random.default_rng(2).random((2, 200, 3))
    x[:20] = x[:20].round()
    expected = x.copy()
    for row, axis in np.argwhere(draws < 0.4):
        expected[row, axis] = plain_mutation(x[row, axis], draws[row, axis] / 0.4, index)
    mutate_rows(x, np.zeros(3, np.int64), np.zeros(3, bool), draws, 0.4, index)
    np.testing.assert_allclose(x, expected, atol=1e-12)


def test_crossover_leaves_its_input_an_odd_row_and_skipped_pairs_alone():
    rng = np.random.default_rng(3)
    parents = rng.random((2001, 20))
    before = parents.copy()
    changed = (crossover(parents, Domain.continuous(20), rng, index=15, probability=0.3) != parents).any(
        axis=1
    )
    assert np.array_equal(parents, before)
    assert not changed[-1]
    assert changed.mean() == pytest.approx(0.3, abs=0.05)


def test_crossover_only_exchanges_labels():
    parents = np.tile([[0.1], [0.9]], (200, 1))
    children = crossover(parents, one_axis(5, labelled=True), np.random.default_rng(4), index=0)
    assert set(map(tuple, children.reshape(-1, 2).round(9))) == {(0.1, 0.9), (0.9, 0.1)}


@pytest.mark.parametrize("levels", [2, 3, 10, 10**9])
def test_a_mutated_stepped_axis_lands_on_another_level(levels):
    rng, domain = np.random.default_rng(5), one_axis(levels)
    x = domain.sample(500, rng)
    mutants = mutate(x, domain, rng, index=100, rate=1)
    assert (mutants != x).all()
    assert np.array_equal(domain.snap(mutants), mutants)


def test_a_mutated_label_becomes_any_other_alike():
    x = np.full((4000, 1), 0.3)
    mutants = mutate(x, one_axis(5, labelled=True), np.random.default_rng(6), index=20, rate=1)
    shares = np.bincount((mutants[:, 0] * 5).astype(int)) / len(x)
    np.testing.assert_allclose(shares, [0.25, 0, 0.25, 0.25, 0.25], atol=0.03)


@pytest.mark.parametrize(("dimension", "rate"), [(1, 0.5), (10, 0.1)])
def test_the_default_mutation_rate(dimension, rate):
    rng = np.random.default_rng(7)
    x = rng.random((4000, dimension))
    assert (mutate(x, Domain.continuous(dimension), rng, index=20) != x).mean() == pytest.approx(
        rate, rel=0.1
    )
