"""MEMO's result is the front of all runs."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from manypeaks.client.connection import open_storage
from manypeaks.core.front import Contenders
from manypeaks.core.kernels.dominance import pareto_ranks
from manypeaks.core.problems import get_problem
from manypeaks.server.study.answers import sieve
from manypeaks.server.study.runs import history
from tests.support.studies import finish, make_definition


def run(client, problem_name, budget, population=20, **keys):
    problem = get_problem(problem_name)
    algorithm = {"name": "memo", "population": population}
    study = client.create_study(
        problem.study(make_definition()["name"], budget, seed=1, algorithm=algorithm, **keys)
    )
    return work(study, problem), problem


def work(study, problem):
    for batch in study.batches():
        study.tell(batch.ids, problem.outputs(batch.x))
    return study


def unbeaten(study):
    runs, definition = study.evaluations().answers(), study.definition
    signs = {name: 1 if sense == "minimize" else -1 for name, sense in definition.objectives.items()}
    objectives = np.column_stack([sign * runs.outputs[name] for name, sign in signs.items()])
    return set(runs.ids[pareto_ranks(objectives, runs.violation) == 0].tolist())


@pytest.mark.parametrize("problem", ["DTLZ2-M3", "SRN"])
def test_the_result_is_every_unbeaten_run_in_one_family(client, problem):
    study, _ = run(client, problem, 600)
    result = study.result()
    assert set(result.ids.tolist()) == unbeaten(study) and len(result.families) == 1
    assert len(result) > 20 >= len(study.result(own_set=True))


def test_a_large_front_is_thinned_evenly_and_the_same_however_it_was_read(tmp_path, monkeypatch):
    with open_storage(tmp_path / "s.db", own=True) as client:
        study, problem = run(client, "BNH", 2_000, population=100)
        study.result()  # which leaves a sieve to go on from
        study.update(budget=6_000)
        result, front = work(study, problem).result(), unbeaten(study)
        kept = set(study.result(own_set=True).ids.tolist()) & front
        assert len(result) == 1_000 < len(front) and kept <= set(result.ids.tolist()) <= front
        runs = study.evaluations()
    # No unbeaten run lies further from the result than its designs usually do from each other.
    points = np.column_stack([runs.outputs[name] / np.ptp(result.outputs[name]) for name in ("f1", "f2")])
    picked = KDTree(points[np.isin(runs.ids, result.ids)])
    usual = np.median(picked.query(picked.data, k=2)[0][:, 1])
    assert picked.query(points[np.isin(runs.ids, list(front))])[0].max() < usual

    monkeypatch.setattr(sieve, "_PARTS_PER_TURN", 2)
    monkeypatch.setattr(history, "_CELLS_PER_PART", 4_000)
    with open_storage(tmp_path / "s.db", own=True) as client:
        assert client.get_study(study.name).result().ids.tolist() == result.ids.tolist()


def test_the_front_follows_repairs_and_revisions(client):
    study = finish(client.create_study(make_definition(budget=300)))
    first = study.result().ids
    study.retract(first[::2], "the wrong deck")
    assert set(study.result().ids.tolist()) == unbeaten(study) != set(first.tolist())
    narrow = {"a": {"min": 0, "max": 1}, "b": {"min": 0, "max": 2}}
    client.revise_study(
        {**study.definition.to_dict(), "variables": narrow, "constraints": {"f": {"max": 0.5}}}
    )
    assert set(study.result().ids.tolist()) == unbeaten(study)


@pytest.mark.parametrize("seed", range(20))
def test_ties_and_repeats_leave_the_right_runs_unbeaten(seed):
    rng = np.random.default_rng(seed)
    objectives = rng.integers(6, size=(rng.integers(1, 400), rng.integers(2, 7))).astype(float)
    keys = np.arange(len(objectives))
    front = Contenders(keys, keys, objectives).unbeaten()
    assert front.keys.tolist() == np.flatnonzero(pareto_ranks(objectives) == 0).tolist()
