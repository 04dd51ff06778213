"""The default's quality over three seeds. Random search is the control: it must miss every bound."""

import statistics
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from manypeaks.bench import analyses, peers, solving
from manypeaks.bench.measures import MEASURES
from manypeaks.bench.suite import Case
from manypeaks.client import optimize
from manypeaks.core.problems import PROBLEMS, Problem

pytestmark = pytest.mark.slow

SEEDS = (1, 2, 3)
BEAM = PROBLEMS["beam30"]


def crashing(x):
    """The solver fails where a stress is 10% over its limit, and on a tenth of all other designs."""
    outputs = BEAM.simulate(x)
    outputs[(outputs[:, 2:17].max(axis=1) > 15_400) | (np.sin(1e4 * x.sum(axis=1)) > 0.95)] = np.nan
    return outputs


def in_grades(x):
    outputs = BEAM.simulate(x[:, :30])
    outputs[:, 0] *= np.array([1.3, 1.2, 1.0, 1.25])[x[:, 30:].astype(int)].prod(axis=1)
    return outputs


OWN = {
    "gauges": replace(BEAM, kinds={axis: {"step": 0.1 if axis < 15 else 1} for axis in range(30)}),
    "crashes": replace(BEAM, simulate=crashing),
    "labels": replace(
        BEAM,
        bounds=[*BEAM.bounds, (0, 3), (0, 3)],
        simulate=in_grades,
        kinds={axis: {"values": list("abcd")} for axis in (30, 31)},
        baseline=None,
    ),
    "powers": Problem("powers", [(-1, 1.3)] * 10, 1, lambda x: (abs(x) ** np.arange(2, 12)).sum(1)[:, None]),
}


@pytest.fixture(autouse=True)
def _own_problems(monkeypatch):
    monkeypatch.setattr(solving, "get_problem", (PROBLEMS | OWN).__getitem__)


@pytest.mark.parametrize(
    ("problem", "budget", "measure", "bound", "keys"),
    [
        ("beam30", 100, "excess", 5, {}),
        ("beam100", 70, "excess", 60, {}),
        ("truss72", 100, "excess", 35, {}),
        ("rugged40", 100, "excess", 30, {}),
        ("kinks80", 100, "excess", 85, {}),
        ("beam30", 150, "excess", 15, {"has_baseline": False}),
        ("beam30", 150, "excess", 10, {"workers": 16}),
        ("beam30", 120, "excess", 40, {"noise": 0.02}),
        ("beam30-M2", 100, "hv_share", 0.92, {}),
        ("gauges", 100, "excess", 15, {}),
        ("crashes", 120, "excess", 15, {}),
        ("labels", 150, "excess", 35, {}),
        ("powers", 100, "best", 1e-3, {}),
        ("Ackley", 100, "regret", 2.5, {}),
    ],
    ids=str,
)
def test_the_default_meets_a_bound_that_random_search_misses(problem, budget, measure, bound, keys):
    case = Case(problem, budget, (measure,), **{"workers": 1, **keys})

    def score(case):
        return statistics.median(solving.run_case(case, seed).scores[measure] for seed in SEEDS)

    ours, control = score(case), score(replace(case, peer=peers.random_search))
    assert control < bound < ours if MEASURES[measure].higher_is_better else ours < bound < control


def test_three_equivalent_pareto_sets_are_mostly_all_found():
    case = Case("triplets", 300, ("sets",), workers=4, grouped=True)
    assert sum(solving.run_case(case, seed).scores["sets"] == 1 for seed in range(1, 6)) >= 3


def test_noise_does_not_keep_the_search_from_settling_all_three_optima():
    case = Case("Branin", 100, ("called_equal",), workers=1, noise=0.05, grouped=True)
    assert sum(solving.run_case(case, seed).scores["called_equal"] for seed in range(1, 21)) >= 16


def test_a_rule_that_does_not_bind_does_not_hold_the_search_on_its_edge():
    variables = {f"g{i}": {"min": 1, "max": 5, "type": "integer"} for i in range(6)}
    study = {
        "name": "layers",
        "budget": 150,
        "variables": variables | {f"p{i}": {"min": 0.01, "max": 0.7} for i in range(5)},
        "objectives": {"f": "minimize"},
        "formulas": {"p5": "(6 - g0*p0 - g1*p1 - g2*p2 - g3*p3 - g4*p4)/g5"},
        "rules": {"total": "g0+g1+g2+g3+g4+g5 == 10", "edge": "0.01 <= p5 <= 0.7"},
    }

    def simulate(design):
        whole = sum((design[f"g{i}"] - best) ** 2 for i, best in enumerate([1, 2, 3, 1, 2, 1]))
        return {"f": whole + sum((design[f"p{i}"] - 0.6) ** 2 for i in range(6))}

    # No design on the edge is better than 0.01.
    assert statistics.median(optimize(simulate, study | {"seed": s}).outputs["f"][0] for s in SEEDS) < 0.005


@pytest.mark.parametrize("division", [analyses.fair, analyses.one_dear_limit])
def test_analyses_reach_what_whole_simulations_of_the_same_budget_miss(division):
    def excess(**keys):
        case = Case("kinks20", 28, ("excess",), **keys)
        return statistics.median(solving.run_case(case, seed).scores["excess"] for seed in SEEDS)

    assert excess(peer=partial(analyses.solve, division, 1)) < 10 < excess(workers=1)
    assert excess(peer=peers.random_search) > 10
