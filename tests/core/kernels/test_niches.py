"""Niches and neighbourhoods, against plain formulas."""

import numpy as np
import pytest

from manypeaks.core.kernels.niches import find_niches, near_mates, neighbourhood_centres

pytestmark = pytest.mark.parametrize("seed", range(8))


def points_and_distances(rng):
    x = rng.random((rng.integers(8, 80), rng.integers(1, 6)))
    return x, np.linalg.norm(x[:, None] - x, axis=2)


def test_each_leader_is_the_best_point_outside_the_earlier_niches(seed):
    x, distances = points_and_distances(rng := np.random.default_rng(seed))
    left, expected, safe = rng.permutation(len(x)), [], []
    leaders, is_safe = find_niches(x.T.copy(), left, 5, 3)
    while len(left) and len(expected) < 5:
        is_inside = distances[left[0], left] <= 0.35 * np.sqrt(np.mean(distances**2))
        expected, safe, left = [*expected, left[0]], [*safe, *left[is_inside][:3]], left[~is_inside]
    assert (leaders.tolist(), np.flatnonzero(is_safe).tolist()) == (expected, sorted(safe))


def test_a_mate_is_another_point_among_the_nearest(seed):
    x, distances = points_and_distances(rng := np.random.default_rng(seed))
    points, draws = np.arange(len(x)), rng.random((2, len(x)))
    ranks = distances.argsort(axis=1).argsort(axis=1)[points, near_mates(x.T.copy(), points, draws)]
    assert ((ranks >= 1) & (ranks <= len(x) ** draws[0])).all() and ranks.max() > 1


def test_the_centres_are_those_of_the_first_third_and_of_the_rest(seed):
    x, distances = points_and_distances(np.random.default_rng(seed))
    near = x[np.sort(distances[3].argsort()[:7])]
    centres = neighbourhood_centres(x.T.copy(), np.array([3]), 6)
    np.testing.assert_allclose(centres[:, 0], [near[:2].mean(axis=0), near[2:].mean(axis=0)])
