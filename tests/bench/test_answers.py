"""The default's alternatives and families, by the measures of the suites."""

import numpy as np
import pytest

from manypeaks.bench import selection
from manypeaks.bench.measures import MEASURES
from manypeaks.bench.solving import run_case, solve_in_process
from manypeaks.bench.suite import Case, Found
from manypeaks.core.problems import get_problem


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "budget"),
    [
        ("twins", 200),
        ("twins-idle", 200),
        ("Himmelblau-wide", 300),
        ("Idle", 150),
        ("BNH", 100),
    ],
)
def test_the_default_finds_each_set_and_counts_it_once(problem, budget):
    run = run_case(Case(problem, budget, ("sets", "count_right"), workers=4, grouped=True), seed=1)
    assert run.scores == {"sets": 1, "count_right": 1}


def test_sets_are_told_apart_however_wide_the_bounds():
    choice = {"name": "mmea-wi", "population": 200}
    run = run_case(Case("SYM-PART-wide", 20_000, ("sets", "count_right"), choice, grouped=True), seed=1)
    assert run.scores == {"sets": 1, "count_right": 1}


def test_a_noisy_case_is_scored_alike_in_process_and_on_a_server(address):
    case = Case("strut", 30, ("truly_feasible", "bias"), workers=2, noise=0.02, grouped=True)
    for server in (None, address):
        scores = run_case(case, 1, server).scores
        assert scores["truly_feasible"] == 1 and 0 < abs(scores["bias"]) < 0.05


def test_the_measures_notice_a_missed_set_a_miscount_and_a_lucky_design():
    def score(name, problem, *found):
        return MEASURES[name].score(get_problem(problem), Found(*found))

    sites = get_problem("Branin").sites
    values = np.full((3, 1), 0.9 * 0.39788735)
    assert score("sets", "Branin", sites[:2], values[:2], 9, [True] * 2) == pytest.approx(2 / 3)
    assert [score("count_right", "Branin", sites, values, 9, [True] * n) for n in (3, 4)] == [1, 0]
    assert [
        score("called_equal", "Branin", sites, values, 9, [True, True, last]) for last in (True, False)
    ] == [1, 0]
    assert score("bias", "Branin", sites, values, 9) == pytest.approx(0.1, abs=1e-4)
    springs = np.array([[0.06, 0.5, 10], [0.05, 1.0, 10]])
    assert score("truly_feasible", "spring", springs, values[:2], 9) == 0.5


def test_the_families_suite_counts_runners_up_apart_and_notices_a_missed_set():
    case = next(case for case in selection.load_suite("families").cases if case.problem == "MMF11_l")
    assert run_case(case, 1).scores == {"best_families": case.published, "runners_up": 1, "sets_covered": 1}
    problem = get_problem("MMF11_l")
    one_set = problem.reference_set[problem.reference_set[:, 1] < 0.5]
    assert MEASURES["sets_covered"].score(problem, Found(one_set, problem.simulate(one_set), 9)) == 0


def test_a_grouped_memo_case_is_scored_on_the_front_of_all_runs():
    case = Case("BNH", 1000, ("hv",), {"name": "memo", "population": 20}, grouped=True)
    assert len(solve_in_process(case, 1).designs) > 100


def test_each_of_our_rows_at_50_and_100_has_a_peer_or_a_published_figure():
    cases = selection.load_suite("mixed").cases
    ours = [(case.problem, case.budget) for case in cases if case.workers == 1 and case.published is None]
    assert ours == [(case.problem, case.budget) for case in cases if case.peer] and len(ours) == 2 * 27
    assert sum(case.published is not None for case in cases) == 4
