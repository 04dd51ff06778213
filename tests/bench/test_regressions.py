"""Quick rows of the suites stay as good as docs/results.md reports, within a margin for the few seeds."""

import statistics

import pytest

from manypeaks.bench import selection, tables
from manypeaks.bench.solving import run_case
from tests.support.tools import need_module

pytestmark = pytest.mark.slow


def measure(suite_name, problems, seeds=3, labels=("",)):
    """The rows that `manypeaks bench` would print for these problems and optimisers."""
    suite = selection.select_problems(selection.load_suite(suite_name), [problems])
    runs = [
        [run_case(case, seed) for seed in range(1, seeds + 1)] if case.label in labels else []
        for case in suite.cases
    ]
    return tables.summarise(suite, runs)


@pytest.mark.parametrize("problem", ["ZDT1", "ZDT3", "ZDT6", "SRN", "TNK"])
def test_memo_reaches_the_published_hypervolume(problem):
    [row] = measure("memo", problem)
    assert row.ours >= 0.995 * row.case.published


@pytest.mark.parametrize("problem", ["scaled-DTLZ1-M3", "convex-DTLZ2-M3", "C3-DTLZ4-M3"])
def test_memo_comes_near_the_published_igd(problem):
    [row] = measure("memo", problem)
    assert row.ours <= 2 * row.case.published


@pytest.mark.parametrize(
    ("suite", "problem", "limit"),
    [
        ("mmea-wi", "MMF4", 0.0269),
        ("mmea-wi", "IDMPM2T3", 0.0023),
        ("mmoga", "MMF11", 0.0207),
        ("mmoga", "MMF12_l", 0.00771),
    ],
)
def test_the_pareto_sets_are_covered(suite, problem, limit):
    [row] = measure(suite, problem)
    assert row.ours <= limit


def test_refine_finds_most_peaks_in_5000_evaluations():
    need_module("ioh")
    assert statistics.fmean(row.ours for row in measure("refine-small", "*", seeds=1)) >= 0.75


@pytest.mark.parametrize(("problem", "nsga2"), [("crashworthiness", 1.015), ("car-side-impact", 0.661)])
def test_the_default_at_200_beats_what_nsga2_reached_with_far_more(problem, nsga2):
    [row] = measure("cars", problem, labels=["default at 200"])
    assert row.ours >= nsga2


# On DTLZ1 the ratio is about 1.45 over many seeds, so nine seeds would meet a bound of 1.5 only by chance.
@pytest.mark.parametrize(("problem", "ratio"), [("ZDT4", 1.5), ("DTLZ1-M3", 1.75)])
def test_a_rugged_problem_does_not_make_the_default_much_worse_than_plain_memo(problem, ratio):
    default, plain = measure("rugged", problem, seeds=9, labels=["default at 200", "memo at 200"])
    assert default.ours <= ratio * plain.ours


def test_zdt2_seldom_collapses():
    [case] = selection.select_problems(selection.load_suite("memo"), ["ZDT2"]).cases
    assert sum(run_case(case, seed).scores["hv"] < 0.5 for seed in range(1, 61)) <= 1


@pytest.mark.parametrize(
    ("suite", "problem", "seeds", "limit"),
    [
        ("memo", "C1-DTLZ3-M3", 5, 0.04),
        ("mmea-wi", "IDMPM4T[234]", 5, 0.05),
        ("mmea-wi", "Poly-3-100", 3, 35),
        ("mmoga", "MMF10", 11, 0.08),
        ("mmoga", "MMF1_e", 11, 0.28),
    ],
)
def test_the_options_beyond_the_papers_mend_their_misses(suite, problem, seeds, limit):
    assert max(row.ours for row in measure(suite, problem, seeds)) <= limit
