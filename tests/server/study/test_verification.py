"""Copies of a design as built: what they cost, what they show, and that they are never answers."""

import numpy as np
import pytest

from manypeaks.client import InvalidInputError
from tests.support.parts import bar, simulate, with_result, work

LOAD_CASES = {"weight": {"outputs": ["mass"]}, "load": {"outputs": ["stress"], "cost": 4}}


def test_copies_come_on_top_of_the_budget_and_are_no_answers(client):
    study = with_result(client, 3.0)
    ids = study.verify(samples=40)
    assert (study.status().state, study.verification(1).waiting) == ("running", 40)
    walls = np.concatenate([batch.values["wall"] for batch in work(study)])
    assert 2.85 <= walls.min() < 2.95 and 3.05 < walls.max() <= 3.15
    status, found = study.status(), study.verification(1)
    assert (status.state, status.spent, status.budget, status.completed) == ("finished", 1, 1, 1)
    assert (found.samples, found.passed, found.high, found.broken) == (40, 40, 1, {})
    assert found.low == pytest.approx(0.025 ** (1 / 40))
    assert found.scatter["mass"] == pytest.approx(walls.std(ddof=1))
    assert study.result().ids.tolist() == [1]
    assert study.evaluations().answers().ids.tolist() == [1]
    assert study.run(ids[0]).copy_of == 1
    study.retract(ids[:1], "the wrong deck")
    study.update(budget=4)
    assert (len(work(study)), study.verification(1).samples) == (3, 39)


def test_broken_limits_rules_and_failures_count_against_the_design(client):
    study = with_result(client, 2.0, rules={"fits": "wall <= 2.05"})
    batch = study.ask(len(study.verify(1, 60)))
    walls = batch.values["wall"]
    assert walls.max() <= 2.05
    crashed = np.flatnonzero(walls > 2)[0]
    study.fail(batch.ids[crashed], "no convergence")
    study.tell(
        np.delete(batch.ids, crashed), {k: np.delete(v, crashed) for k, v in simulate(batch.values).items()}
    )
    found = study.verification()
    assert (found.samples, found.passed, found.failed) == (60, (walls >= 2).sum() - 1, 1)
    assert found.broken == {"stress": (walls < 2).sum(), "fits": 60 - len(batch)}
    assert study.retry() == [batch.ids[crashed]]
    work(study)
    assert (study.verification().passed, study.status().spent) == ((walls >= 2).sum(), 1)


def test_copies_are_judged_by_new_limits_and_void_under_new_tolerances(client):
    study = with_result(client, 2.0)
    study.verify(1, 20)
    client.revise_study(study.definition.to_dict() | {"constraints": {"stress": {"max": 170}}})
    work(study)
    assert study.verification(1).passed == 20
    study.update(tolerances={"wall": "20%"})
    assert study.verification(1).samples == 0
    study.update(tolerances={"wall": "5%"})
    assert study.explain().verifications == (study.verification(1),)


def test_whole_numbers_and_fixed_variables_vary_too_and_a_stop_holds_no_copy_back(client):
    variables = {"wall": {"values": [2, 3], "tolerance": 0.1}, "width": {"value": 1, "tolerance": 0.1}}
    study = client.create_study(bar(variables=variables, stop={"when": "mass < 9"}))
    work(study)
    study.verify(samples=5)
    x = np.vstack([batch.x for batch in work(study)])
    assert x.shape == (5, 2) and (x % 1 != 0).all()
    assert study.status().state in ("finished", "exhausted")


def test_a_copy_gets_every_real_analysis(client):
    study = with_result(client, 2.5, analyses=LOAD_CASES | {"rough": {"stands_in_for": "load", "cost": 1}})
    study.verify(1, 6)
    for name, output in (("weight", "mass"), ("load", "stress")):
        assert study.verification(1).samples == 0
        batch = study.ask(9, analyses=[name, "rough"])
        study.tell(batch.ids, {output: simulate(batch.values)[output]}, analysis=name)
    status = study.status()
    assert (study.verification(1).passed, status.state, status.spent, status.completed) == (
        6,
        "finished",
        1,
        1,
    )
    assert study.result().ids.tolist() == [1]


def test_what_cannot_be_verified_is_refused(client):
    study = client.create_study(bar())
    with pytest.raises(InvalidInputError, match="no best design yet"):
        study.verify()
    with pytest.raises(InvalidInputError, match="use `verify` first"):
        study.verification()
    study = with_result(client, 2.0)
    with pytest.raises(InvalidInputError, match="no run 7"):
        study.verify(7)
    with pytest.raises(InvalidInputError, match="2 is a copy of design 1"):
        study.verify(study.verify(1, 1)[0])
    study.update(tolerances={})
    with pytest.raises(InvalidInputError, match="give a variable a tolerance"):
        study.verify(1)


def test_copies_that_contradict_the_model_are_reported_and_unseat_the_design(client):
    walls, widths = np.meshgrid([1.5, 2.0, 2.5, 3.0], [1.0, 1.5, 2.0])
    known = {"wall": walls.ravel(), "width": widths.ravel()}
    study = client.create_study(bar(budget=1, reliability=0.9))
    study.import_evaluations(known, simulate(known))
    study.fail(study.ask().ids, "to spend the budget")
    result = study.result()
    assert result.x[0].tolist() == [2.5, 1.0] and result.chances[0] > 0.9
    study.verify()
    # A resonance that no run has shown.
    work(study, lambda values: simulate(values) | {"stress": np.where(values["wall"] > 2.5, 400.0, 120.0)})
    found = study.verification()
    assert found.contradicts and found.refutes and found.predicted == result.chances[0]
    assert any(f"copies of design {found.id} passed, which contradicts" in w for w in study.status().warnings)
    after = study.result()
    assert found.id not in after.ids[after.feasible]
