"""Each algorithm reaches its paper's quality through a real server, with the default schedule."""

import statistics
import uuid

import numpy as np
import pytest

from manypeaks.core import indicators
from manypeaks.core.problems import Problem, get_problem

pytestmark = pytest.mark.slow

HIMMELBLAU_MINIMA = [(3.0, 2.0), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]


def himmelblau(designs):
    x, y = designs.T
    return ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2)[:, None]


def solve(client, problem, budget, seed, **algorithm):
    name = f"quality-{uuid.uuid4().hex}"
    study = client.create_study(problem.study(name, budget, seed=seed, algorithm=algorithm))
    for batch in study.batches():
        study.tell(batch.ids, problem.outputs(batch.x))
    return study.result()


def test_mommop_finds_all_four_optima_of_himmelblau_in_most_seeds(client):
    problem = Problem("Himmelblau", [(-6, 6)] * 2, 1, himmelblau)

    def finds_all(seed):
        result = solve(client, problem, 50_000, seed, name="mommop", population=80)
        polished = result.x[result.outputs["f1"] <= 1e-4]
        return all((np.linalg.norm(polished - best, axis=1) < 0.01).any() for best in HIMMELBLAU_MINIMA)

    first, second = finds_all(1), finds_all(2)
    # Two of three, without the third run when the first two settle it.
    assert (first and second) or ((first or second) and finds_all(3))


def test_memo_converges_on_three_objective_dtlz2(client):
    problem = get_problem("DTLZ2-M3")
    results = [solve(client, problem, 44_000, seed, name="memo", population=91) for seed in (1, 2, 3)]
    distances = [indicators.igd(problem.simulate(result.x), problem.reference_front) for result in results]
    assert statistics.median(distances) < 4e-3


def test_mmea_wi_covers_both_sets_of_mmf1(client):
    problem = get_problem("MMF1")
    result = solve(client, problem, 10_000, 1, name="mmea-wi", population=200)
    assert indicators.igdx(result.x, problem.reference_set) < 0.055


def test_mmoga_holds_the_global_and_the_local_set_of_mmf11(client):
    problem = get_problem("MMF11_l")
    result = solve(client, problem, 20_000, 1, name="mmoga", population=400)
    global_set, local_set = np.split(problem.reference_set, 2)

    assert indicators.igdx(result.x[result.front == 1], global_set) < 0.02
    assert indicators.igdx(result.x[result.front > 1], local_set) < 0.02
