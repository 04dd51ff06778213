"""Formulas, rules, steps and switches, as a worker and an import meet them."""

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, optimize
from manypeaks.client.views.report import Snapshot, render_report
from manypeaks.v1 import optimizer_pb2 as pb
from tests.support.studies import finish, make_definition, outputs_of, tell_all

WING = {
    "formulas": {"span": "2 * b", "ratio": "lift / drag", "load": "lift / span", "is_long": "b > 1"},
    "objectives": {"ratio": "maximize"},
    "constraints": {"span": {"max": 3}},
}


@pytest.fixture
def definition():
    return make_definition("mommop", **WING)


@pytest.fixture
def study(client, definition):
    return client.create_study(definition)


def test_formulas_of_variables_are_values_and_those_of_outputs_are_computed(study):
    batch = study.ask(4)
    assert (list(batch.values), batch.x.shape) == (["a", "b", "span", "is_long"], (4, 2))
    assert batch.values["is_long"].tolist() == [int(b > 1) for b in batch.values["b"]]
    told = study.tell(batch.ids, {"lift": [6, 8, 1, 1], "drag": [2, 2, 0, np.nan], "ratio": [99] * 4})
    assert (told.completed, told.failed, told.conflicts) == (2, 2, {})
    stored = study.evaluations()
    assert stored.outputs["ratio"].tolist() == [3, 4] and stored.x.shape == (2, 2)
    assert stored.outputs["load"] == pytest.approx([6, 8] / (2 * batch.values["b"][:2]))
    assert (stored.feasible == (stored.values["b"] <= 1.5)).all()
    assert "the formula 'ratio' (lift / drag) is" in study.failures().reasons[0]
    assert "drag = 0.0" in study.failures().reasons[0] and study.failures().x.shape == (2, 2)
    assert study.run(1).values["span"] == batch.values["span"][0]
    assert "ratio" in render_report(Snapshot.of(study))
    assert study.tell(batch.ids[:1], {"lift": 6, "drag": 2}).conflicts == {}
    with pytest.raises(InvalidInputError, match=r"outputs\.drag: is missing"):
        study.tell(study.ask(1).ids, {"lift": 1, "ratio": 1})


def test_a_worker_may_hand_back_the_columns_that_it_was_given(study):
    reply = study._transport.call("Ask", pb.AskRequest(study=study.name, count=1))
    columns = [pb.VariableColumn(name=column.name, numbers=column.numbers) for column in reply.variables]
    outputs = [pb.OutputColumn(name=name, numbers=[1]) for name in ("lift", "drag", "span")]
    request = pb.TellRequest(study=study.name, ids=reply.ids, variables=columns, outputs=outputs)
    assert study._transport.call("Tell", request).completed_count == 1


def test_an_import_computes_formulas_and_skips_what_breaks_a_rule(client, definition):
    variables = {"a": {"min": 0, "max": 1, "step": 0.1}, "b": {"min": 0, "max": 2}}
    study = client.create_study({**definition, "variables": variables, "rules": {"below": "a < b"}})
    values = {"a": [0.1 + 0.2, 0.5, 0.5, 0.35, 0.3], "b": [1, 0.2, 1, 1, 1]}
    summary = study.import_evaluations(values, {"lift": [6] * 5, "drag": [2, 2, 0, 2, 2], "ratio": [9] * 5})
    assert (summary.imported, summary.outside, list(summary.failed), summary.duplicates) == (
        1,
        (1, 3),
        [2],
        1,
    )
    stored = study.evaluations()
    assert (stored.values["a"].tolist(), stored.outputs["ratio"].tolist()) == ([0.3], [3])
    assert study.import_evaluations(stored.values, stored.outputs).duplicates == 1


def test_a_revision_computes_new_formulas_and_applies_new_rules(client):
    definition = make_definition("mommop", budget=30)
    before = finish(client.create_study(definition)).evaluations()
    revised = {
        **definition,
        "formulas": {"h": "f - g + a"},
        "objectives": {"h": "minimize"},
        "rules": {"up": "a > 0"},
    }
    study = client.revise_study({**revised, "budget": 50})
    after = study.evaluations()
    assert after.outputs["h"] == pytest.approx(before.outputs["f"] - before.outputs["g"] + before.values["a"])
    assert (after.excluded == (after.values["a"] <= 0)).all()
    assert (finish(study).evaluations().values["a"][30:] > 0).all()
    study = client.revise_study({**revised, "formulas": {"h": "2 * f"}, "budget": 50})
    assert (study.evaluations().outputs["h"] == 2 * study.evaluations().outputs["f"]).all()
    _, changes = client.revise({**revised, "formulas": {}, "budget": 50}, dry_run=True)
    assert any("no result has the output 'h'" in change for change in changes)
    with pytest.raises(InvalidInputError, match=r"rules\.up"):
        client.revise_study({**revised, "rules": {"up": "a > 5"}, "budget": 50})


def test_runs_that_failed_for_a_slip_in_a_formula_count_once_it_is_mended(client):
    definition = make_definition(
        "mommop", budget=10, formulas={"e": "sqrt(f - 1)"}, objectives={"e": "minimize"}
    )
    study = finish(client.create_study(definition))
    failed = study.failures().ids
    assert set(study.run(failed[0]).outputs) == {"f", "g"}
    study, changes = client.revise({**definition, "formulas": {"e": "abs(f - 1)"}})
    assert f"failed runs that now count as results: {len(failed)}" in changes
    stored = study.evaluations()
    assert (len(stored), study.status().failed, study.status().spent) == (10, 0, 10)
    assert stored.outputs["e"] == pytest.approx(abs(outputs_of(stored.values)["f"] - 1))


def test_results_of_a_simulator_that_got_a_formulas_old_value_are_named(client):
    definition = make_definition(budget=10, formulas={"w": "2 * b"})
    study = client.create_study(definition)
    tell_all(study, first := study.ask(8))
    study, changes = client.revise({**definition, "formulas": {"w": "b + min(b, 1)"}})
    tell_all(study, study.ask(2))
    outdated = first.ids[first.values["b"] > 1].tolist()
    assert changes[1].startswith(f"{len(outdated)} of 8 results were simulated with other values")
    assert "--setup old-formulas" in study.status().warnings[0]
    assert (study.retry(setup="old-formulas"), finish(study).status().warnings) == (outdated, ())


def test_a_switch_that_a_revision_adds_makes_earlier_runs_count_as_one(client):
    variables = {"a": {"values": [0, 1]}, "b": {"values": [0, 1, 2]}}
    definition = make_definition("mommop", variables=variables)
    study = client.create_study(definition)
    study.import_evaluations({"a": [0, 0], "b": [1, 2]}, {"f": [5, 5]})
    switched = {**variables, "b": {**variables["b"], "active": "a == 1"}}
    study = finish(client.revise_study({**definition, "variables": switched}))
    assert sorted(study.evaluations().x[2:].tolist()) == [[1, 0], [1, 1], [1, 2]]


def test_rules_that_no_design_meets_are_refused_at_creation(client):
    definition = make_definition(rules={"far": "a + b > 5"})
    with pytest.raises(InvalidInputError, match=r"rules\.far"):
        client.create_study(definition)
    assert definition["name"] not in [status.name for status in client.list_studies()]


def test_a_slip_in_a_formula_that_is_not_needed_is_a_warning(client):
    study = finish(client.create_study(make_definition(budget=10, formulas={"twice": "2 * gg"})))
    assert study.status().completed == 10
    assert "no run gave the output 'gg'; did you mean 'g'?" in study.status().warnings[0]


def test_a_study_needs_no_output_if_its_objective_is_a_formula_of_variables(client):
    definition = make_definition("mommop", budget=20, formulas={"f": "a + b"})
    best = optimize(lambda values: {}, definition)
    assert best.outputs["f"] == pytest.approx(best.x.sum(axis=1))
    assert client.create_study(definition).import_evaluations(best.values).imported == len(best)


def test_a_raised_digit_is_no_part_of_a_name(client):
    with pytest.raises(InvalidInputError, match="write a power with"):
        client.create_study(make_definition(formulas={"area": "pi * a²"}))
