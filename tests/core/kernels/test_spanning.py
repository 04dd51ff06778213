"""The greedy walks, beside scipy and a plain loop."""

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from manypeaks.core.kernels.spanning import farthest_picks, spanning_forest


@pytest.mark.parametrize(("count", "kinds"), [(1, 1), (2, 2), (60, 1), (60, 4)])
def test_the_forest_is_that_of_scipy(count, kinds):
    points, kind = np.random.default_rng(count).random((count, 3)), np.arange(count) % kinds
    distances = np.where(kind[:, None] == kind, cdist(points, points), np.inf)
    expected = minimum_spanning_tree(np.triu(np.nan_to_num(distances, posinf=0.0))).nonzero()
    assert list(zip(*spanning_forest(distances), strict=True)) == sorted(zip(*expected, strict=True))


@pytest.mark.parametrize("given", [0, 1, 5])
def test_each_pick_is_the_farthest_and_none_comes_twice(given):
    points = np.tile(np.random.default_rng(given).random((20, 3)), (2, 1))  # each has a twin
    expected = list(range(max(given, 1)))
    while len(expected) < len(points):
        gaps = cdist(points, points[expected]).min(axis=1)
        gaps[expected] = -1
        expected.append(int(gaps.argmax()))
    assert farthest_picks(points, len(points), given).tolist() == expected
