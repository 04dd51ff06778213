"""The kernels of MMEA-WI and MMOGA against plain, slow statements of the same rules."""

import numpy as np
import pytest

from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.algorithms.operators.archive import Archive
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.mmea_wi import sparsities, weighted_survivors
from manypeaks.core.kernels.mmoga import Neighbourhoods
from manypeaks.core.kernels.neighbours import design_columns, dominance, objective_columns

MIXED = Domain(np.array([0, 6, 4]), np.array([False, False, True]))
GRID = Domain(np.array([4, 3]), np.array([False, True]))
DOMAINS = [Domain.continuous(1), Domain.continuous(2), Domain.continuous(7), MIXED]
seeds = pytest.mark.parametrize("seed", range(12))


def distances(x, domain):
    """Between all pairs, and infinite from a point to itself."""
    coordinates = domain.one_hot(x)
    return np.linalg.norm(coordinates[:, None] - coordinates, axis=2) + np.diag(np.full(len(x), np.inf))


def dominates(objectives, violation, a, b):
    if violation[a] != violation[b]:
        return violation[a] < violation[b]
    return all(objectives[a] <= objectives[b]) and any(objectives[a] < objectives[b])


def min_max(objectives):
    span = np.ptp(objectives, axis=0)
    return (objectives - objectives.min(axis=0)) / np.where(span > 0, span, 1.0)


def tied_scores(rng, count):
    """Objectives with many ties, and a violation in a quarter of the rows."""
    objectives = rng.integers(6, size=(count, rng.integers(2, 5))).astype(float)
    return objectives, rng.choice([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 1.0], count)


@seeds
def test_dominance_puts_less_violation_first(seed):
    objectives, violation = tied_scores(np.random.default_rng(seed), 20)
    for a, b in np.ndindex(20, 20):
        expected = int(dominates(objectives, violation, a, b)) - int(dominates(objectives, violation, b, a))
        assert dominance(objectives, violation, a, b) == expected


def test_objectives_are_scaled_by_the_ordinary_rows_and_clipped():
    objectives = np.array([[2.0, 7.0], [3.0, 7.0], [6.0, 7.0], [1e30, -1e30]])
    columns, _ = objective_columns(objectives, objectives[:3])
    assert columns.tolist() == [[0.0, 0.25, 1.0, 1.0], [0.0, 0.0, 0.0, 0.0]]


@seeds
@pytest.mark.parametrize("domain", [*DOMAINS, GRID])
def test_sparsity_is_the_sum_of_the_nearest_distances(seed, domain):
    rng = np.random.default_rng(seed)
    x = domain.sample(rng.integers(2, 90), rng)
    nearest, points = int(rng.integers(1, len(x))), rng.integers(len(x), size=10)
    expected = np.sort(distances(x, domain)[points])[:, :nearest].sum(axis=1)
    assert sparsities(design_columns(x, domain), points, nearest) == pytest.approx(expected, abs=1e-9)


def plain_survivors(x, domain, objectives, spent, keep):
    scaled = min_max(objectives)
    indicator = (scaled[:, None] - scaled).max(axis=2)  # eq. 4
    terms = np.exp(-indicator / (0.05 * np.abs(indicator).max(axis=0)))
    np.fill_diagonal(terms, 0.0)
    extents = np.where(domain.labelled, np.ptp(x, axis=0) > 0, np.ptp(x, axis=0))
    width = np.exp(-spent) * np.exp(np.log(extents[extents > 0]).mean()) / len(x)
    weights = np.exp(-(distances(x, domain) ** 2) / (2 * width**2)) + np.eye(len(x))
    kept = list(range(len(x)))
    while len(kept) > keep:
        among = np.ix_(kept, kept)
        badness = terms[among].sum(axis=0)  # eq. 3
        kept.pop(np.argmax(weights[among] @ badness * weights[among].sum(axis=1)))  # eq. 6
    return kept


@seeds
@pytest.mark.parametrize("domain", DOMAINS)
def test_the_largest_weighted_indicator_is_removed_each_time(seed, domain):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(6, 70))
    # Crowded into a corner, so that the weights matter.
    x = domain.snap(rng.random((count, domain.dimension)) ** 5)
    objectives = rng.random((count, rng.integers(2, 6))) * 10.0 ** rng.integers(-6, 6)
    spent, keep = rng.random(), int(rng.integers(count // 2, count + 1))
    scaled, _ = objective_columns(objectives, objectives)
    kept = weighted_survivors(design_columns(x, domain), scaled, spent, keep)
    assert sorted(kept.tolist()) == plain_survivors(x, domain, objectives, spent, keep)


def plain_archive(points, domain, capacity):
    """The members' keys and sparsities, worked out from nothing after every removal."""
    rows, violation = range(len(points)), points.violation
    beaten = [any(dominates(points.objectives, violation, a, b) for a in rows) for b in rows]
    points = points[~np.array(beaten)]
    scaled = min_max(points.objectives)
    spaces = [distances(points.x, domain), distances(scaled, Domain.continuous(scaled.shape[1]))]
    kept = list(range(len(points)))
    while True:
        sums = [
            np.sort(space[np.ix_(kept, kept)])[:, : min(3, len(kept) - 1)].sum(axis=1) for space in spaces
        ]
        sparsity = sum(total / (total.mean() or 1.0) for total in sums)
        if len(kept) <= capacity:
            return points[np.array(kept)], sparsity
        kept.pop(np.argmin(sparsity))


@seeds
@pytest.mark.parametrize("domain", [DOMAINS[1], MIXED])
def test_an_archive_that_is_mended_equals_one_that_is_rebuilt(seed, domain):
    rng = np.random.default_rng(seed)
    shape, capacity = Shape(domain, int(rng.integers(2, 4)), constraints=1), int(rng.integers(5, 16))
    archive, members = Archive(shape, capacity), shape.no_results()
    for step in range(15):
        count = int(rng.integers(1, 7))
        objectives = rng.dirichlet(np.ones(shape.objectives), count) * rng.uniform(1.0, 1.2, (count, 1))
        keys, constraints = 10 * step + np.arange(count), rng.normal(1.0 - step / 3, 1.0, (count, 1))
        batch = Results(keys, domain.sample(count, rng), keys, objectives, constraints)
        archive.add(batch)
        members, sparsity = plain_archive(Results.join([members, batch]), domain, capacity)
        assert archive.members.keys.tolist() == members.keys.tolist()
        assert archive.sparsity == pytest.approx(sparsity)


class PlainPopulation:
    """Lines 7 to 11 and 15 of MMOGA's Algorithm 1. The first `size` points are the members."""

    def __init__(self, seed, domain):
        rng = np.random.default_rng(seed)
        self.domain, self.size = domain, int(rng.integers(2, 30))
        self.nearest = int(rng.integers(1, self.size))
        self.places = rng.integers(self.size, size=15)
        self.x = domain.sample(self.size + 15, rng)
        self.objectives, self.violation = tied_scores(rng, len(self.x))

    def compiled(self):
        columns = design_columns(self.x, self.domain)
        return Neighbourhoods(columns, self.objectives.copy(), self.violation.copy(), self.size, self.nearest)

    def dominates(self, a, b):
        return dominates(self.objectives, self.violation, a, b)

    def neighbours(self, point):
        row = distances(self.x, self.domain)[point, : self.size]
        radius = np.sort(row)[: self.nearest].mean()
        return {member: row[member] for member in range(self.size) if row[member] <= radius + 1e-12}

    def first_front(self, points):
        return [b for b in points if not any(self.dominates(a, b) for a in points)]

    def standing(self, point):
        neighbours = self.neighbours(point)
        rest, rank = {point, *neighbours}, 0
        while point not in (front := self.first_front(rest)):
            rest, rank = rest - set(front), rank + 1
        return rank, np.mean(list(neighbours.values()))

    def mate(self, member):
        neighbours = self.neighbours(member)
        fit = [other for other in self.first_front([*neighbours, member]) if other != member]
        return max(fit, key=neighbours.get, default=member)

    def wins(self, child, place):
        (rank, crowding), (held_rank, held_crowding) = self.standing(child), self.standing(place)
        close = distances(self.x, self.domain)[child, place] <= crowding + 1e-12
        comparable = self.dominates(child, place) or self.dominates(place, child)
        if self.violation[child] != self.violation[place] or (close and comparable):
            return self.dominates(child, place)
        return (rank, -crowding) < (held_rank, -held_crowding)


@seeds
@pytest.mark.parametrize("domain", [*DOMAINS, GRID])
def test_rank_and_crowding_are_those_within_the_neighbourhood(seed, domain):
    plain = PlainPopulation(seed, domain)
    expected = np.array([plain.standing(member) for member in range(plain.size)])
    assert np.column_stack(plain.compiled().standings()) == pytest.approx(expected)


@seeds
@pytest.mark.parametrize("domain", DOMAINS)
def test_the_mate_is_the_farthest_neighbour_that_none_dominates(seed, domain):
    plain = PlainPopulation(seed, domain)
    assert plain.compiled().mates(plain.places).tolist() == [plain.mate(place) for place in plain.places]


@seeds
@pytest.mark.parametrize("domain", DOMAINS)
def test_each_child_competes_against_the_population_as_updated_so_far(seed, domain):
    plain = PlainPopulation(seed, domain)
    holders, expected = plain.compiled().contest(plain.places), list(range(plain.size))
    for child, place in enumerate(plain.places, plain.size):
        if plain.wins(child, place):
            expected[place] = child
            for array in (plain.x, plain.objectives, plain.violation):
                array[place] = array[child]
    assert holders.tolist() == expected
