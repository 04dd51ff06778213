"""`noisy = true`, as a worker, an import and the commands meet it."""

import json

import numpy as np
import pytest

from manypeaks.client import InvalidInputError
from tests.support.studies import make_definition


def truth(values):
    """Two equal optima at a = ±0.5, each held back by the limit on `load` at b = 0.5."""
    a, b = values["a"], values["b"]
    return {"f": 1 + 8 * (a * a - 0.25) ** 2 + b, "load": 1.5 - b + 0 * a}


def definition_of(**keys):
    keys = {"budget": 60, "noisy": True, "constraints": {"load": {"max": 1}}, "algorithm": {}, **keys}
    return make_definition("mommop") | keys


def run(study, share=0.03, size=4):
    rng = np.random.default_rng(1)
    for batch in study.batches(size):
        outputs = truth(batch.values).items()
        study.tell(batch.ids, {name: v * (1 + share * rng.standard_normal(len(v))) for name, v in outputs})
    return study


@pytest.mark.parametrize("algorithm", [{}, {"name": "mommop", "population": 10}], ids=["default", "plain"])
def test_finalists_are_repeated_and_reported_by_estimate_with_a_margin(client, algorithm):
    study = run(client.create_study(definition_of(algorithm=algorithm)))
    result, runs = study.result(), study.evaluations()
    assert len(runs) == 60 and study.status().warnings == ()
    assert sum((runs.x[:row] == runs.x[row]).all(axis=1).any() for row in range(50, 60)) >= 9
    assert result.outputs["f"].tolist() == runs.outputs["f"][result.ids - 1].tolist()
    for name, values in truth(result.values).items():
        assert (abs(result.estimates[name] - values) < 3 * result.errors[name]).all()
        assert (result.errors[name] < 0.02 * values).all()
    assert result.feasible.all() and (result.estimates["load"] + 2 * result.errors["load"] <= 1).all()
    assert result.families[0].ranges["f"] == (result.estimates["f"][0],) * 2
    if not algorithm:
        assert sorted(result.values["a"]) == pytest.approx([-0.5, 0.5], abs=0.1)
        assert [family.globally_optimal for family in result.families] == [True, True]


def test_a_maximised_formula_and_a_lower_limit_are_estimated_in_their_own_units(client):
    keys = {"formulas": {"gain": "100 / f"}, "objectives": {"gain": "maximize", "load": "minimize"}}
    result = run(
        client.create_study(definition_of(budget=40, constraints={"f": {"min": 1.5}}, **keys))
    ).result()
    true = truth(result.values)
    assert list(result.estimates) == list(result.errors) == ["gain", "load", "f"]
    assert result.estimates["gain"] == pytest.approx(100 / true["f"], rel=0.1)
    assert result.estimates["f"] == pytest.approx(true["f"], rel=0.1) and (true["f"] >= 1.5).all()


def test_without_the_key_simulated_values_stand_and_the_status_hints_until_it_is_revised(client):
    definition = definition_of(noisy=False)
    study = run(client.create_study(definition), size=1)
    result, runs = study.result(), study.evaluations()
    assert result.estimates == result.errors == {}
    assert result.outputs["f"][0] == runs.outputs["f"][runs.feasible].min()
    (warning,) = study.status().warnings
    assert "noisy = true" in warning and "'f'" in warning
    study = client.revise_study({**definition, "noisy": True})
    assert study.status().warnings == ()
    assert study.result().estimates["f"][0] > result.outputs["f"][0]


def test_an_exact_simulator_gets_no_hint(client):
    assert run(client.create_study(definition_of(noisy=False)), share=0).status().warnings == ()


def test_an_import_keeps_repeats_but_the_same_import_adds_nothing(client):
    study = client.create_study(definition_of())
    values = {"a": [0.5] * 5, "b": [1.0] * 5}
    outputs = {"f": [2.1, 1.9, 1.9, np.nan, np.nan], "load": [0.5, 0.5, 0.5, np.nan, np.nan]}
    first = study.import_evaluations(
        {name: column[:3] for name, column in values.items()}, {n: c[:3] for n, c in outputs.items()}
    )
    assert (first.imported, first.duplicates, first.conflicts) == (3, 0, {})
    assert len(study.result()) == 1 and study.result().estimates["f"] == pytest.approx([1.967], abs=0.01)
    again = study.import_evaluations(values, {name: np.array(c) * (1 + 1e-15) for name, c in outputs.items()})
    assert (again.imported, again.queued, again.duplicates, again.conflicts) == (0, 0, 5, {})
    planned = {"a": [0.0, 0.0], "b": [1.0, 1.0]}
    assert [study.import_evaluations(planned, {}).queued for _ in range(2)] == [2, 0]
    assert study.ask(2).x.tolist() == [[0, 1], [0, 1]] and study.status().warnings == ()


def test_before_there_is_a_model_the_errors_are_unknown(client):
    study = client.create_study(definition_of())
    assert len(study.result()) == len(study.result().estimates["f"]) == 0
    study.tell(study.ask(1).ids, {"f": 2.0, "load": 0.5})
    result = study.result()
    assert result.estimates["load"].tolist() == [0.5] and np.isnan(result.errors["load"]).all()


def test_few_possible_designs_are_repeated_until_the_budget_is_spent(client):
    variables = {"a": {"values": [0, 0.5]}, "b": {"values": [0.3, 0.8, 1.5]}}
    study = run(client.create_study(definition_of(budget=24, variables=variables)))
    assert (study.status().completed, study.status().stop_reason) == (24, "budget")
    assert study.result().x.tolist() == [[0.5, 0.8]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"algorithm": {"refine": True}}, "algorithm.refine: would polish the scatter"),
        ({"noisy": "yes"}, "noisy"),
        ({"noisy": False, "algorithm": {"surrogate": False, "alternatives_within": 0.1}}, "needs the model"),
    ],
)
def test_settings_that_cannot_work_are_refused(client, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        client.create_study(definition_of(**keys))


@pytest.mark.slow
def test_the_commands_show_estimates_and_an_export_can_be_imported_again(
    client, address, manypeaks, tmp_path
):
    study, other = run(client.create_study(definition_of(budget=24))), client.create_study(definition_of())
    result, server = study.result(), ("--server", address)
    assert "±" in manypeaks("status", study.name, *server).stdout
    assert "±" in manypeaks("report", study.name, "--output", "-", *server).stdout.partition("<script")[0]
    best = json.loads(manypeaks("status", study.name, "--json", *server).stdout)["best"]["families"][0]
    assert best["representative"]["errors"] == {name: column[0] for name, column in result.errors.items()}
    manypeaks("export", study.name, "--output", tmp_path / "best.csv", *server)
    header = (tmp_path / "best.csv").read_text().splitlines()[0]
    assert header.endswith("front,estimate(f),estimate(load),error(f),error(load)")
    manypeaks("import", other.name, tmp_path / "best.csv", *server)
    assert {name: column.tolist() for name, column in other.evaluations().outputs.items()} == {
        name: column.tolist() for name, column in result.outputs.items()
    }


def test_a_design_that_gave_only_a_penalty_is_never_estimated_to_be_good(client):
    study, b = client.create_study(definition_of(constraints={})), np.linspace(0, 2, 21)
    study.import_evaluations(
        {"a": 0 * b, "b": b}, {"f": np.where(b == 0, 1e30, 1 + b + 0.01 * np.cos(40 * b))}
    )
    assert study.result().values["b"].tolist() == [0.1]
