"""Reference directions, for the paper's counts and for any other."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from manypeaks.core.algorithms.operators.directions import reference_directions


@pytest.mark.parametrize("objectives", [2, 3, 5, 8, 15])
def test_any_count_gives_distinct_directions_that_cover_every_objective(objectives):
    for count in [*range(2, 40), 100, 1001]:
        directions = reference_directions(objectives, count)
        assert directions.shape == np.unique(directions.round(9), axis=0).shape == (count, objectives)
        assert directions.min() >= 0
        np.testing.assert_allclose(directions.sum(axis=1), 1)
        assert directions.max(axis=0).min() >= (1 if count >= objectives else 1 / objectives)


@pytest.mark.parametrize(
    ("objectives", "count", "divisions", "inner"),
    [(2, 32, 31, 0), (3, 91, 12, 0), (5, 210, 6, 0), (8, 156, 3, 36), (10, 275, 3, 55)],
)
def test_the_counts_of_table_1_give_its_layers(objectives, count, divisions, inner):
    outer_layer, inner_layer = np.split(reference_directions(objectives, count), [count - inner])
    for whole in (outer_layer * divisions, (inner_layer - 0.5 / objectives) * 4):
        np.testing.assert_allclose(whole, whole.round(), atol=1e-9)


@pytest.mark.parametrize("count", [50, 92, 100, 200])
def test_a_thinned_lattice_has_no_large_hole(count):
    directions = reference_directions(3, count)
    probes = np.random.default_rng(1).dirichlet(np.ones(3), 5000)
    spacing = np.sort(cdist(directions, directions))[:, 1].min()
    assert cdist(probes, directions).min(axis=1).max() <= 1.001 * spacing
