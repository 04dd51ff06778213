"""What MEMO promises beyond the contract of all algorithms."""

import numpy as np
import pytest

from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Progress
from manypeaks.core.algorithms.interface.batches import Results
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.operators.normalisation import Normalisation
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.indicators import hypervolume, igd
from manypeaks.core.problems import Problem, get_problem
from tests.support.tools import need_module

DTLZ2 = get_problem("DTLZ2-M3")
PROGRESS = Progress(0, 10_000)


def solve(problem, population, budget, *, seed=1, evaluate=None, **options):
    choice = AlgorithmChoice(name="memo", population=population, options=options)
    memo = build_algorithm(complete_choice(choice, problem.shape, budget), problem.shape, seed)
    run_algorithm(memo, evaluate or problem.evaluate, budget)
    return memo


def distance(problem, memo):
    return igd(problem.evaluate(memo.best().results.x)[0], problem.reference_front)


@pytest.mark.parametrize(("name", "limit"), [("DTLZ2-M3", 4e-3), ("convex-DTLZ2-M3", 9e-3)])
def test_reaches_the_targets_on_curved_fronts(name, limit):
    problem = get_problem(name)
    assert np.median([distance(problem, solve(problem, 91, 44_000, seed=seed)) for seed in range(3)]) < limit


def test_keeps_the_whole_front_of_zdt2():
    problem = get_problem("ZDT2")
    fronts = [solve(problem, 32, 12_000, seed=seed).best().results.objectives for seed in range(11)]
    assert sum(hypervolume(front, problem.hypervolume_point) > 0.5 for front in fronts) >= 10


def test_scouts_cross_an_infeasible_band_that_stops_the_population():
    def evaluate(x):
        lag = x[:, 1:].mean(axis=1, keepdims=True)
        return np.hstack([x[:, :1], 1 - x[:, :1]]) + lag, 0.1 - np.abs(lag - 0.2)

    def lag(**options):
        banded = Problem("banded", [(0, 1)] * 30, 2, lambda x: np.hstack(evaluate(x)), limits=[0])
        best = solve(banded, 30, 20_000, **options).best().results
        assert not best.violation.any()
        return best.x[:, 1:].mean()

    assert lag() < 0.1 < 0.3 <= lag(infeasible_share=0.0)


def test_the_first_feasible_designs_do_not_draw_the_population_to_their_end_of_the_front():
    need_module("pymoo")
    twin = need_module("pymoo.problems").get_problem("mw3")  # its front spans 0 to 1 in the first objective
    problem = Problem("MW3", [(0, 1)] * 15, 2, lambda x: np.hstack(twin.evaluate(x)), limits=[0, 0])
    fronts = [solve(problem, 48, 8_000, seed=seed).best().results.objectives for seed in range(9)]
    assert sum(np.ptp(front[:, 0]) > 0.5 for front in fronts) >= 7


def test_units_make_no_difference():
    def evaluate(x):
        objectives, constraints = DTLZ2.evaluate(x)
        return objectives * [2.0**-40, 1.0, 2.0**9], constraints

    plain, scaled = solve(DTLZ2, 28, 2000), solve(DTLZ2, 28, 2000, evaluate=evaluate)
    assert np.array_equal(plain.best().results.x, scaled.best().results.x)


@pytest.mark.parametrize("columns", [slice(1, 2), slice(None)])
@pytest.mark.parametrize(("first_share", "later_share"), [(0.05, 0.05), (1.0, 0.0)])
def test_penalties_leave_the_front_well_spread(columns, first_share, later_share):
    rng, shares = np.random.default_rng(1), iter([first_share])

    def evaluate(x):
        objectives, constraints = DTLZ2.evaluate(x)
        objectives[rng.random(len(x)) < next(shares, later_share), columns] = 1e30
        return objectives, constraints

    assert distance(DTLZ2, solve(DTLZ2, 91, 20_000, evaluate=evaluate)) < 0.03


def test_normalisation_finds_the_intercepts_and_forgets_a_penalty():
    front = np.array([[2.0, 0, 0], [0, 30, 0], [0, 0, 0.5], [1, 15, 0], [3, 40, 1]]) + 7
    normalisation = Normalisation.blank(3).updated(np.array([[-1e30, 1e30, 8]])).updated(front)
    np.testing.assert_allclose(normalisation.apply(front[:3]), np.eye(3), atol=1e-12)


def test_generations_shorten_only_while_children_are_in_flight():
    memo = solve(DTLZ2, 50, 2000)
    whole = memo.generation_size(PROGRESS)
    children = memo.propose(50, PROGRESS)
    assert memo.generation_size(PROGRESS) == 10
    memo.withdraw(children[:30], failed=False)
    assert memo.generation_size(PROGRESS) == whole - 40
    late = children[30:]
    memo.absorb(Results(np.arange(2000, 2020), late.x, late.tags, *DTLZ2.evaluate(late.x)), PROGRESS)
    assert 50 < memo.generation_size(PROGRESS) <= 100


def test_without_crossover_and_mutation_children_are_copies():
    memo = solve(DTLZ2, 20, 20, crossover_probability=0.0, mutation_probability=0.0)
    assert len(np.unique(memo.propose(500, PROGRESS).x, axis=0)) <= 20


@pytest.mark.parametrize("option", ["crossover_index", "mutation_index"])
def test_a_higher_index_keeps_children_nearer_their_parents(option):
    def mean_step(index):
        other = "mutation" if option == "crossover_index" else "crossover"
        memo = solve(DTLZ2, 20, 20, **{option: index, f"{other}_probability": 0.0})
        parents = memo.dump()["population.x"]
        return np.abs(memo.propose(200, PROGRESS).x[:, None] - parents).min(axis=1).mean()

    assert mean_step(500.0) < 0.5 * mean_step(1.0)
