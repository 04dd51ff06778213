"""What MMEA-WI and MMOGA are for: several Pareto sets at once."""

import numpy as np
import pytest

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Shape
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.domain import Domain
from manypeaks.core.indicators import igdx
from manypeaks.core.problems import get_problem


def solve(name, shape, evaluate, population, budget, **options):
    choice = AlgorithmChoice(name=name, population=population, options=options)
    algorithm = build_algorithm(complete_choice(choice, shape, budget), shape, seed=1)
    run_algorithm(algorithm, evaluate, budget)
    return algorithm.best()


def trade_off(x, excess):
    return np.column_stack([x[:, 0] + excess, 1.0 - x[:, 0] + excess]), np.empty((len(x), 0))


def test_mmea_wi_covers_both_sets_of_mmf1():
    problem = get_problem("MMF1")
    best = solve("mmea-wi", problem.shape, problem.evaluate, 200, 10_000)
    assert igdx(problem.space.decode(best.results.x), problem.reference_set) < 0.055


def test_mmoga_holds_the_global_and_the_local_set_of_mmf11():
    problem = get_problem("MMF11_l")
    best = solve("mmoga", problem.shape, problem.evaluate, 400, 20_000)
    designs = problem.space.decode(best.results.x)
    assert igdx(designs, problem.reference_set) < 0.02
    assert np.median(designs[best.fronts == 1, 1]) == pytest.approx(0.25, abs=0.02)
    assert np.median(designs[best.fronts > 1, 1]) == pytest.approx(0.75, abs=0.02)


def test_mmoga_returns_only_the_fronts_asked_for():
    problem = get_problem("MMF11_l")
    every = solve("mmoga", problem.shape, problem.evaluate, 100, 3_000)
    first = solve("mmoga", problem.shape, problem.evaluate, 100, 3_000, fronts=1)
    assert every.fronts.max() > 1
    assert first.results.keys.tolist() == every.results.keys[every.fronts == 1].tolist()


def test_mmoga_converges_with_more_variables_than_its_paper_tries():
    problem = get_problem("DTLZ2-M3")
    best = solve("mmoga", problem.shape, problem.evaluate, 100, 10_000)
    assert np.median(np.linalg.norm(best.results.objectives, axis=1)) < 1.05


@pytest.mark.parametrize("name", ["mmea-wi", "mmoga"])
def test_labels_that_perform_alike_are_all_kept(name):
    def evaluate(x):
        good = np.isin((x[:, 2] * 6).astype(int), [0, 3, 4])
        return trade_off(x, (x[:, 1] - 0.4) ** 2 + 0.5 * ~good)

    shape = Shape(Domain(np.array([0, 0, 6]), np.array([False, False, True])), 2)
    best = solve(name, shape, evaluate, 90, 3_000)
    assert set((best.results.x[best.fronts == 1, 2] * 6).astype(int)) == {0, 3, 4}


@pytest.mark.parametrize("name", ["mmea-wi", "mmoga"])
def test_the_units_of_the_objectives_make_no_difference(name):
    problem = get_problem("MMF4")

    def in_other_units(x):
        objectives, constraints = problem.evaluate(x)
        return objectives * [2.0**-40, 2.0**8], constraints

    plain = solve(name, problem.shape, problem.evaluate, 40, 1_000)
    scaled = solve(name, problem.shape, in_other_units, 40, 1_000)
    assert scaled.results.keys.tolist() == plain.results.keys.tolist()
