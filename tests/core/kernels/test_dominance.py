"""Non-dominated sorting against its definition."""

import numpy as np
import pytest

from manypeaks.core.kernels.dominance import pareto_ranks


def plain_ranks(objectives, violation):
    """Peel off the undominated rows, front by front."""
    a, b = objectives[:, None], objectives[None]
    feasible = violation == 0
    beats = (a <= b).all(axis=2) & (a < b).any(axis=2) & feasible[:, None] & feasible
    beats |= violation[:, None] < violation
    ranks = np.full(len(objectives), -1)
    while (left := ranks < 0).any():
        ranks[left & ~beats[left].any(axis=0)] = ranks.max() + 1
    return ranks


@pytest.mark.parametrize("objectives", [1, 2, 3, 6])
@pytest.mark.parametrize("distinct_values", [3, 1000])
@pytest.mark.parametrize("infeasible_share", [0.0, 0.3, 1.0])
def test_ranks_follow_the_definition(objectives, distinct_values, infeasible_share):
    rng = np.random.default_rng(objectives)
    for rows in (0, 1, 2, 17, 560):
        values = rng.integers(distinct_values, size=(rows, objectives)) - 1.0
        violation = (rng.random(rows) < infeasible_share) * rng.choice([0.1, 2.0, 1e30], rows)
        assert np.array_equal(pareto_ranks(values, violation), plain_ranks(values, violation))
