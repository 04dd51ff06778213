"""MEMO's kernels against plain statements of the paper's procedures."""

from collections import Counter

import numpy as np
import pytest

from manypeaks.core.algorithms.operators.directions import reference_directions
from manypeaks.core.kernels import memo as kernels


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def aasf(point, direction, pivot):
    """Equation 2."""
    terms = (point + 0.01) / (pivot * direction + 0.01)
    return terms.max(axis=-1) + 1e-4 * terms.sum(axis=-1)


def test_extreme_points_minimise_the_scalarising_function_of_their_axis(rng):
    count = rng.integers(2, 8)
    points = rng.random((100, count)) ** 8
    extremes = np.zeros(count, np.int64)
    kernels.find_extremes(points, extremes)
    for axis, weights in enumerate(np.where(np.eye(count), 1, 1e6)):
        assert extremes[axis] == (np.where(points < 1e-3, 0, points) * weights).max(axis=1).argmin()


def test_a_point_joins_the_direction_of_lowest_aasf(rng):
    count, rows, pivot = rng.integers(2, 16), rng.integers(1, 700), rng.uniform(0.5, 2)
    points, directions = rng.random((rows, count)), reference_directions(count, rng.integers(2, 60))
    clusters, fitness = kernels.assign_clusters(points, directions, pivot)
    table = np.array([aasf(point, directions, pivot) for point in points])
    np.testing.assert_allclose(fitness, table.min(axis=1))
    assert np.array_equal(clusters, table.argmin(axis=1))


def test_leaders_are_best_by_violation_and_then_fitness(rng):
    clusters, violation, fitness = rng.integers(20, size=50), rng.integers(3, size=50) / 2, rng.random(50)
    leaders = np.full(21, -1)
    kernels.find_leaders(clusters, violation, fitness, leaders)
    for cluster, leader in enumerate(leaders):
        members = np.flatnonzero(clusters == cluster)
        assert leader == min(members, key=lambda row: (violation[row], fitness[row]), default=-1)


def test_a_cluster_rates_with_the_pivot_of_its_leader(rng):
    points, directions = rng.random((50, 4)), reference_directions(4, 10)
    clusters, leaders, fitness = rng.integers(10, size=50), rng.integers(50, size=10), np.empty(50)
    kernels.rate_in_clusters(points, directions, clusters, leaders, fitness)
    for point, cluster, value in zip(points, clusters, fitness, strict=True):
        assert value == pytest.approx(aasf(point, directions[cluster], points[leaders[cluster]].sum()))


def tournament_winners(clusters, draws):
    winners = np.empty(len(draws) * len(clusters), np.int64)
    return winners[: kernels.hold_tournaments(clusters, draws, np.zeros_like(clusters), winners)].tolist()


def test_tournaments_pair_off_each_shuffled_cluster(rng):
    clusters, draws = np.sort(rng.integers(15, size=40)), rng.random((2, 40))
    expected = []
    for row_draws in draws:
        for cluster in np.unique(clusters):
            order = np.flatnonzero(clusters == cluster).tolist()
            for last, draw in enumerate(row_draws[clusters == cluster]):
                other = int(draw * (last + 1))
                order[last], order[other] = order[other], order[last]
            order += order[: len(order) % 2]
            expected += map(min, order[::2], order[1::2])
    assert tournament_winners(clusters, draws) == expected


def test_tournaments_favour_the_better_as_a_fair_shuffle_would():
    wins = Counter(tournament_winners(np.zeros(4, np.int64), np.random.default_rng(1).random((3000, 4))))
    np.testing.assert_allclose([wins[row] / 3000 for row in range(4)], [1, 2 / 3, 1 / 3, 0], atol=0.03)
