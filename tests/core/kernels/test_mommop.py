"""MOMMOP's kernels against plain, slow statements of the paper."""

import math

import numpy as np
import pytest

from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.mommop import COPY, rank_fronts, thin_front

pytestmark = pytest.mark.parametrize("seed", range(25))


def random_points(rng, *, labels):
    """Up to 40 points; some axes are stepped, so that ties and copies occur."""
    levels = rng.choice([0, 0, 4, 8], rng.integers(1, 5))
    domain = Domain(levels, (levels == 4) & labels)
    return domain.sample(int(rng.integers(2, 41)), rng), domain.labelled


def distance(first, second, labelled):
    gaps = [float(a != b) if label else a - b for a, b, label in zip(first, second, labelled, strict=True)]
    return math.sqrt(sum(gap * gap for gap in gaps))


def peel(members, dominates):
    """NSGA-II's fronts, from 1."""
    fronts, number = {}, 0
    while left := [v for v in members if v not in fronts]:
        number += 1
        fronts |= {v: number for v in left if not any(dominates(u, v) for u in left)}
    return fronts


def test_fronts_follow_the_papers_objective_pairs(seed):
    rng = np.random.default_rng(seed)
    z, labelled = random_points(rng, labels=False)
    values = np.sort(rng.random(len(z)).round(1 + seed % 3))
    violation = np.zeros(len(z))
    widths = rng.uniform(0.5, 20, z.shape[1])
    eta, radius, span = rng.uniform(0, 8), rng.uniform(0, 0.2), 1.3
    x = z * widths
    beta = (values - values.min())[:, None] / span * widths * eta  # equation 9
    pairs = np.stack([x + beta, 1 - x + beta], axis=2)  # figure 4

    def dominates(u, v):
        in_each = (pairs[u] <= pairs[v]).all(axis=1) & (pairs[u] < pairs[v]).any(axis=1)
        close = values[u] < values[v] and distance(z[u], z[v], labelled) < radius
        return in_each.all() or close  # equations 11 and 12

    originals = [v for v in range(len(z)) if not (z[:v] == z[v]).all(axis=1).any()]
    expected = peel(originals, dominates)
    fronts = rank_fronts(z.T.copy(), labelled, values, violation, eta / span, radius)
    assert fronts.tolist() == [expected.get(v, COPY) for v in range(len(z))]


def test_less_violation_dominates_and_labels_lie_one_apart(seed):
    rng = np.random.default_rng(seed)
    z, labelled = random_points(rng, labels=True)
    z = rng.permutation(np.unique(z, axis=0))
    values, violation = rng.random(len(z)), rng.choice([0, 0, 0.5, 2], len(z))
    order = np.lexsort((values, violation))
    values, violation = values[order], violation[order]

    def dominates(u, v):
        if violation[u] != violation[v]:
            return violation[u] < violation[v]
        widest = np.where(labelled, z[u] != z[v], abs(z[u] - z[v])).max()
        lead = values[v] - values[u]
        return lead > 0 and (3 * lead >= widest or distance(z[u], z[v], labelled) < 0.3)

    expected = peel(range(len(z)), dominates)
    fronts = rank_fronts(z.T.copy(), labelled, values, violation, 3.0, 0.3)
    assert fronts.tolist() == [expected[v] for v in range(len(z))]


def test_thinning_drops_the_most_crowded_point_each_time(seed):
    rng = np.random.default_rng(seed)
    z, labelled = random_points(rng, labels=True)
    room, protected = int(rng.integers(1, len(z) + 1)), seed % 2
    left = list(range(len(z)))

    def crowding(v):
        gaps = sorted(distance(z[u], z[v], labelled) for u in left if u != v)
        return [*gaps, math.inf][:2], -v

    while len(left) > room:
        left.remove(min(left[protected:], key=crowding))
    assert np.flatnonzero(thin_front(z.T.copy(), labelled, room, protected)).tolist() == left
