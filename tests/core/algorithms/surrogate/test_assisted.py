"""What the surrogate adds to the contract that all algorithms keep."""

from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from manypeaks.core import indicators
from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.algorithm import Progress, Shape
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import build_algorithm
from manypeaks.core.algorithms.surrogate.batch import recombined
from manypeaks.core.algorithms.surrogate.incumbents import Incumbents
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.definition.domain import Domain
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.model.geometry import clearance
from manypeaks.core.problems import get_problem
from tests.core.algorithms.harness import Caller, Kind, bowl, shortfall

pytestmark = pytest.mark.filterwarnings("error")


class FullLength(Kind):
    """Runs for the whole budget given, which the contract suite would cut short."""

    def scaled(self, evaluations):
        return evaluations


MEMO, MOMMOP = FullLength("memo", surrogate=True), FullLength("mommop", surrogate=True)


def solve(problem_name, budget, seed=1, **choice):
    problem = get_problem(problem_name)
    complete = complete_choice(AlgorithmChoice.model_validate(choice), problem.shape, budget)
    algorithm = build_algorithm(complete, problem.shape, seed)
    run_algorithm(algorithm, problem.evaluate, budget)
    return problem, algorithm.best().results


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crashworthiness", "car-side-impact"])
def test_the_default_beats_the_plain_algorithm_with_a_tenth_of_the_simulations(name):
    def hypervolume(problem, best):
        assert not best.violation.any()
        return indicators.hypervolume(problem.normalise(best.objectives), problem.hypervolume_point)

    assert hypervolume(*solve(name, 100)) > hypervolume(*solve(name, 1000, surrogate=False))


@pytest.mark.slow
def test_the_default_mostly_finds_the_far_pieces_of_a_broken_front():
    fronts = [solve("ZDT3", 600, seed)[1].objectives for seed in (1, 2, 3)]
    pieces = sorted(len(set(np.digitize(front[:, 0], [0.13, 0.33, 0.53, 0.74]))) for front in fronts)
    assert pieces[0] >= 4 and pieces[1] == 5


def test_the_default_polishes_all_four_optima_of_himmelblau():
    problem, best = solve("F4", 200)
    peaks, designs = problem.peaks, problem.space.decode(best.x)
    found = indicators.count_peaks(
        designs, -best.objectives[:, 0], optimum=peaks.value, radius=peaks.radius, accuracy=1e-4
    )
    assert found == 4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "problem"), [("mmea-wi", "MMF4"), ("mmoga", "MMF11_l")])
def test_equivalent_and_local_sets_are_covered_better_than_without(name, problem):
    def igdx(surrogate):
        solved, best = solve(problem, 300, name=name, population=40, surrogate=surrogate)
        return indicators.igdx(solved.space.decode(best.x), solved.reference_set)

    assert igdx(True) < 0.75 * igdx(False)


def test_the_best_set_is_the_front_of_all_results():
    caller = Caller(MEMO, population=5, budget=50).run()
    keys, rows = np.array(list(caller.told)), np.array(list(caller.told.values()))
    front = keys[pareto_ranks(rows[:, 3:]) == 0]
    assert len(front) > 5
    assert set(caller.best().keys) == set(front)


def test_picks_keep_clear_of_pending_points_until_those_are_withdrawn():
    caller = Caller(MEMO)
    caller.bring_in(caller.shape.domain.sample(40, np.random.default_rng(1)))
    draws = caller.algorithm.rng.bit_generator.state

    def ask_with_the_same_draws():
        caller.algorithm.rng.bit_generator.state = draws
        return caller.ask(4)

    first, second = ask_with_the_same_draws(), ask_with_the_same_draws()
    assert clearance(second.x, first.x).min() > 0.01
    for proposals in (first, second):
        caller.withdraw(proposals, failed=False)
    assert np.array_equal(ask_with_the_same_draws().x, first.x)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [False, True])
def test_a_region_that_fails_is_left_alone_though_the_model_would_lead_there(penalty):
    def inside(x):
        return x[:, 1] > 0.5

    def model(x, objectives):
        return np.where(inside(x)[:, None], 1e30, bowl(x, objectives))

    callers = [Caller(MEMO, budget=150, model=model, seed=seed) for seed in range(3)]
    for caller in callers:
        assert caller.run(fails=None if penalty else inside).miss() < 0.3
    # The optimum lies on the region's edge, and about half of the runs that close in on it must cross.
    # What wastes the budget is a run well inside, as 45% of random ones are.
    for caller in callers:
        assert np.mean(np.vstack(caller.proposed)[50:, 1] > 0.55) < 0.15


@pytest.mark.parametrize(("smooth", "least", "most"), [(True, 0, 8), (False, 12, 50)])
def test_the_plain_algorithm_fills_more_of_a_batch_the_worse_the_model_is(smooth, least, most):
    rng = np.random.default_rng(1)
    caller = Caller(MEMO, model=bowl if smooth else lambda x, objectives: rng.random((len(x), objectives)))
    caller.bring_in(rng.random((200, 3)))
    assert least <= np.sum(caller.ask(50).tags >= 0) <= most  # MEMO's own tags


def test_labels_are_modelled_without_an_order():
    costs = np.array([3.0, 1.0, 4.0, 2.0, 5.0, 0.0, 6.0])

    def model(x, objectives):
        return bowl(x[:, :3], objectives) + costs[(x[:, 3:] * 7).astype(int)]

    domain = Domain(np.array([0, 0, 0, 7]), np.array([False, False, False, True]))
    assert Caller(MOMMOP, domain=domain, budget=80, model=model).run().best().objectives.min() < 1e-3


@pytest.mark.parametrize("name", ["mommop", "memo", "mmea-wi", "mmoga"])
def test_the_state_stops_growing_and_keeps_an_early_best(name):
    def model(x, objectives):
        trade_off = np.hstack([x[:, :1], -x[:, :1]]) if objectives == 2 else bowl(x, 1)
        return trade_off - 1e-3 * (shortfall(x) == 0)[:, None]

    caller, rng = Caller(Kind(name, surrogate=True), model=model), np.random.default_rng(1)
    caller.bring_in(np.array([[0.3 if name == "mommop" else 0.0, 0.7, 0.7]]))
    caller.bring_in(rng.random((3000, 3)))
    caller.withdraw(caller.ask(3000)[:1500], failed=True)
    assert max(len(array) for array in caller.algorithm.dump().values()) <= 1400
    assert 0 in caller.best().keys


def test_the_thread_count_does_not_change_the_picks():
    def picks(threads):
        with threadpool_limits(threads):
            caller = Caller(MOMMOP, domain=Domain.continuous(12))
            caller.bring_in(np.random.default_rng(1).random((400, 12)))
            return caller.ask(6).x

    assert np.array_equal(picks(1), picks(2))


@pytest.mark.parametrize("report", [lambda x: x > 0, lambda x: x.clip(0)], ids=["flag", "violation"])
def test_a_constraint_that_reports_no_margin_does_not_hide_the_front(report):
    caller = Caller(MEMO, budget=80, limits=lambda x: 1.0 * report(0.3 - x[:, 1:2])).run()
    assert caller.miss() < 0.01


def test_half_a_batch_explores_while_a_flag_has_never_passed():
    caller = Caller(MEMO, limits=lambda x: np.ones((len(x), 1)))
    caller.bring_in(np.random.default_rng(1).random((30, 3)))
    assert 10 <= np.sum(shortfall(caller.ask(40).x) > 0.25) <= 24


def test_the_search_is_not_drawn_to_the_bounds_on_which_an_objective_is_0():
    problem = get_problem("DTLZ2-M3")
    problem = replace(problem, bounds=problem.bounds[:6])
    algorithm = build_algorithm(complete_choice(AlgorithmChoice(), problem.shape, 100), problem.shape, seed=1)
    run_algorithm(algorithm, problem.evaluate, 100)
    assert indicators.hypervolume(algorithm.best().results.objectives, [1.1] * 3) > 0.5


def test_ripples_that_the_model_cannot_follow_leave_most_of_a_batch_to_the_plain_algorithm():
    def rippled(x, objectives):
        return bowl(x, objectives) + 0.05 * np.sin(300 * x).sum(axis=1, keepdims=True)

    caller = Caller(MEMO, model=rippled)
    caller.bring_in(np.random.default_rng(1).random((200, 3)))
    assert np.sum(caller.ask(40).tags >= 0) == 34


@pytest.mark.parametrize("source", ["baseline", "import"])
def test_the_search_starts_about_a_baseline_or_an_imported_run(source):
    caller, start = Caller(MOMMOP, domain=Domain.continuous(40)), np.linspace(0.2, 0.8, 40)
    if source == "baseline":
        caller.algorithm = build_algorithm(
            caller.choice, Shape(caller.shape.domain, 1, baseline=start), seed=1
        )
    else:
        caller.bring_in(start[None])
    assert abs(caller.ask(16).x - start).max() <= 0.1


def test_slow_simulations_get_a_fresh_model_more_often():
    caller = Caller(MOMMOP)
    caller.bring_in(np.random.default_rng(1).random((240, 3)))
    sizes = [caller.algorithm.step_size(Progress(240, 300, seconds)) for seconds in (0, 30, 4 * 3600)]
    assert sizes == [8, 8, 1]


def test_there_is_nothing_to_recombine_while_all_designs_but_one_are_partial():
    problem = get_problem("F4")
    algorithm = build_algorithm(complete_choice(AlgorithmChoice(), problem.shape, 8), problem.shape, 1)
    run_algorithm(algorithm, problem.evaluate, 8)
    known = algorithm._memory.recall()
    lone = replace(known, results=known.results[:1], is_leader=known.is_leader[:1])
    incumbents = Incumbents(algorithm._method, lone, algorithm._models)
    assert not len(recombined(incumbents, known.results.x[:0], np.random.default_rng(1)))
