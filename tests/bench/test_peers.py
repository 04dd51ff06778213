"""The rivals and the problem that the small-budget suites add."""

import numpy as np
import pytest

from manypeaks.bench import peers
from manypeaks.bench.problems import get_problem
from manypeaks.core.errors import InputError
from tests.support.commands import ROOT
from tests.support.tools import need_module


@pytest.mark.parametrize(
    ("peer", "module", "budget"), [(peers.nsga2, "pymoo", 150), (peers.tpe, "optuna", 20)]
)
def test_a_peer_spends_its_budget_and_reports_true_feasible_results(peer, module, budget):
    need_module(module)
    problem = get_problem("car-side-impact")
    found = peer(problem, budget, 1)
    outputs = problem.simulate(found.designs)
    assert 0 < len(outputs) < found.evaluations == budget
    assert found.objectives == pytest.approx(outputs[:, :3])
    assert (outputs[:, 3:] <= problem.limits).all()


def test_pultrusion_is_posed_as_its_study_file_poses_it(monkeypatch):
    monkeypatch.chdir(ROOT)
    problem = get_problem("pultrusion")
    good, too_hot = [220, 200, 45.4, 45.4, 1000, 360, 60], [250, 120, 45.4, 45.4, 1000, 360, 60]
    uncured = [150, 200, 200, 200, 600, 60, 240]
    objectives, constraints = problem.evaluate(problem.space.encode(np.array([good, too_hot, uncured])))
    assert objectives[0] == pytest.approx([-200, 45.4 * 360 * 220])
    assert (constraints > 0).tolist() == [[False, False], [True, False], [False, True]]


def test_pultrusion_outside_the_source_tree_says_where_to_run_it(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="top folder of the manypeaks source"):
        get_problem("pultrusion")


def test_cobyqa_starts_from_the_baseline_and_keeps_to_its_budget():
    problem = get_problem("beam30")
    found = peers.cobyqa(problem, 66, 1)
    assert found.evaluations == 66
    assert found.designs[0] == pytest.approx(problem.baseline)
    assert found.objectives.min() < found.early <= found.objectives[0, 0]
