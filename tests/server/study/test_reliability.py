"""With a reliability, the answers hold as built. Each problem's true chance is known."""

import numpy as np
import pytest
from scipy.stats import norm

from manypeaks.client import InvalidInputError
from tests.support.parts import WALL, bar, simulate, work

NORMAL = {"min": 0, "max": 4, "tolerance": {"deviation": 0.1}}


def chance_of(result):
    """The wall varies evenly by 5%, and must be 2 / width at least."""
    least = 2 / (result.values["wall"] * result.values["width"])
    return ((1.05 - least) / 0.1).clip(0, 1)


def best_of(study, model=simulate, **options):
    work(study, model, **options)
    result = study.result()
    assert result.feasible.all() and (result.chances >= study.definition.reliability).all()
    return result


def test_only_designs_with_the_chance_are_in_the_result(client):
    walls, widths = np.meshgrid([1.5, 1.8, 2.0, 2.05, 2.09, 2.3, 3.0], [1.0, 1.3, 2.0])
    known = {"wall": walls.ravel(), "width": widths.ravel()}
    study = client.create_study(bar(reliability=0.9))
    study.import_evaluations(known, simulate(known))
    result = study.result()
    assert result.x.tolist() == [[2.09, 1.0]]
    assert result.chances == pytest.approx(chance_of(result), abs=0.01)
    assert study.explain().representatives[0].as_built.feasible_chance == result.chances[0]
    study.update(tolerances={"wall": "10%"})
    assert study.result().x.tolist() == [[2.3, 1.0]]


def test_no_design_is_called_reliable_without_support(client):
    study = client.create_study(bar(reliability=0.99))
    study.import_evaluations({"wall": [2.5], "width": [1.0]}, {"mass": [2.5], "stress": [120.0]})
    result = study.result()
    assert not result.feasible.any() and np.isnan(result.chances).all() and "too few" in result.warnings[0]
    known = {"wall": np.array([1.0, 1.5, 1.8, 2.01]), "width": np.ones(4)}
    study.retract([1], "the wrong deck")
    study.import_evaluations(known, simulate(known))
    result = study.result()
    assert not result.feasible.any() and "No design is shown to hold as built" in result.warnings[0]
    assert result.warnings[0] in study.explain().notes


def test_a_revision_to_a_reliability_calls_no_earlier_result_an_answer(client):
    study = client.create_study(definition := bar())
    study.import_evaluations({"wall": [2.0], "width": [1.0]}, {"mass": [2.0], "stress": [150.0]})
    _, changes = client.revise(definition | {"reliability": 0.99}, dry_run=True)
    assert "1 of 1 results meet the limits as drawn" in changes


def test_a_search_without_the_model_is_refused(client):
    with pytest.raises(InvalidInputError, match=r"reliability: needs the model.*surrogate = true"):
        client.create_study(bar(reliability=0.99, algorithm={"name": "mommop"}))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_limits_and_rules_share_the_risk(client, seed):
    """Each alone would need 2.33 deviations, and together they would then hold in only 97% of the parts."""
    variables, limits = dict.fromkeys("abc", NORMAL), {"p": {"min": 1}, "q": {"max": -1}}
    definition = bar(variables=variables, constraints=limits, rules={"fits": "c >= 1"}, reliability=0.99)
    study = client.create_study(definition | {"seed": seed, "budget": 45})
    result = best_of(study, lambda v: {"mass": v["a"] + v["b"] + v["c"], "p": v["a"] ** 2, "q": -v["b"]})
    assert norm.cdf((result.x[0] - 1) / 0.1).prod() > 0.985
    assert result.outputs["mass"][0] < 1.01 * 3 * (1 + 0.1 * norm.ppf(0.99 ** (1 / 3)))


@pytest.mark.slow
def test_a_revision_switches_it_on_and_few_runs_are_needed(client):
    work(client.create_study(definition := bar(budget=25)))
    result = best_of(client.revise_study(definition | {"reliability": 0.99, "budget": 31}))
    assert chance_of(result)[0] > 0.97 and result.outputs["mass"][0] < 1.01 * 2 / 0.951


@pytest.mark.slow
def test_a_whole_front_holds(client):
    objectives = {"mass": "minimize", "wall_used": "minimize"}
    study = client.create_study(bar(objectives=objectives, reliability=0.99, budget=60))
    result = best_of(study, lambda v: simulate(v) | {"wall_used": v["wall"]})
    assert len(result) >= 15 and np.ptp(result.values["width"]) > 0.8 and chance_of(result).min() > 0.97
    assert np.median(result.values["wall"] * result.values["width"]) < 1.01 * 2 / 0.951


@pytest.mark.slow
def test_it_holds_under_noise(client):
    rng = np.random.default_rng(1)
    study = client.create_study(bar(noisy=True, reliability=0.99, budget=60))
    result = best_of(study, lambda v: {k: y * rng.normal(1, 0.01, y.shape) for k, y in simulate(v).items()})
    assert chance_of(result)[0] > 0.97 and simulate(result.values)["mass"][0] < 1.05 * 2 / 0.951


@pytest.mark.slow
def test_it_holds_with_analyses(client):
    analyses = {"weight": {"outputs": ["mass"]}, "load": {"outputs": ["stress"], "cost": 10}}
    study = client.create_study(bar(analyses=analyses, reliability=0.99))
    while len(batch := study.ask(analyses=list(analyses))):
        (name,) = analyses[batch.analysis]["outputs"]
        study.tell(batch.ids, {name: simulate(batch.values)[name]}, analysis=batch.analysis)
    result = best_of(study)
    assert chance_of(result)[0] > 0.97 and result.outputs["mass"][0] < 1.015 * 2 / 0.951


@pytest.mark.slow
def test_it_holds_without_objectives_and_in_gauges(client):
    result = best_of(client.create_study(bar(objectives={}, reliability=0.99)))
    assert len(result) >= 15 and chance_of(result).min() > 0.97
    variables = {"wall": {"values": [1, 1.5, 2, 2.05, 2.2, 3], "tolerance": WALL["tolerance"]}}
    study = client.create_study(bar(variables=variables | {"width": {"value": 1}}, reliability=0.99))
    assert best_of(study).values["wall"].tolist() == [2.2]
