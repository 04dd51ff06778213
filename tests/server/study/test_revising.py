"""A problem that changes in place."""

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, StudyConflictError
from manypeaks.client.connection import open_storage
from manypeaks.client.views.report import Snapshot, render_report
from tests.stored.make import CHOICES
from tests.support.studies import (
    MIXED_VARIABLES,
    assert_same_rows,
    finish,
    make_definition,
    outputs_of,
    tell_all,
)


def with_variables(definition, **variables):
    return {**definition, "variables": {**definition["variables"], **variables}}


@pytest.mark.parametrize("choice", CHOICES)
def test_runs_outside_new_bounds_stay_on_record_but_are_no_answer(client, choice):
    algorithm, options = CHOICES[choice]
    definition = make_definition(algorithm, options=options, budget=30, variables=MIXED_VARIABLES)
    study = client.create_study(definition)
    study.fail(study.ask(2).ids, "tangled")
    before = finish(study).evaluations()
    narrow = with_variables(definition, a={"min": 0, "max": 3}, material={"values": ["Ålu", "wood", "steel"]})
    study = client.revise_study({**narrow, "budget": 50})
    assert_same_rows(before, after := study.evaluations())
    assert (after.excluded == ((after.values["a"] < 0) | (after.values["material"] == "=1+1"))).all()
    assert after.excluded.any() and len(study.failures()) == 2
    assert set(study.result().ids) <= set(after.answers().ids)
    everything = finish(study).evaluations()
    assert (len(everything), everything.excluded.sum()) == (48, after.excluded.sum())
    assert_same_rows(everything, client.revise_study({**definition, "budget": 50}).evaluations())
    assert not study.evaluations().excluded[: len(before)].any()


def test_limits_and_objectives_are_judged_anew_from_stored_outputs(storage):
    definition = make_definition("mommop", budget=20, constraints={"f": {"max": -1}})
    revised = {
        **definition,
        "objectives": {"g": "maximize", "f": "minimize"},
        "constraints": {"g": {"max": -0.5}},
    }
    del revised["algorithm"]
    with open_storage(storage, own=True) as client:
        study = finish(client.create_study(definition))
        assert not study.result().feasible.any()
        _, planned = client.revise(revised, dry_run=True)
        assert study.status().revisions == 0
        assert client.revise(revised)[1] == planned
        assert 'objectives.g is added: "maximize"' in planned
    with open_storage(storage, own=True) as client:
        study, changes = client.revise(revised)
        stored = study.evaluations()
        assert (changes, list(stored.outputs), study.status().revisions) == ([], ["g", "f"], 1)
        np.testing.assert_array_equal(stored.outputs["f"], outputs_of(stored.values)["f"])
        assert (stored.feasible == (stored.outputs["g"] <= -0.5)).all()
        assert f"{stored.feasible.sum()} of 20 results are feasible answers" in planned
        assert study.result().feasible.all() and study.definition.algorithm.name != "mommop"


@pytest.mark.parametrize(
    ("variable", "earlier", "value"),
    [
        ({"value": 4}, None, 4),
        ({"min": 1, "max": 9}, {"c": 2.5}, 2.5),
        ({"values": ["x", "y"]}, {"c": "y"}, "y"),
    ],
)
def test_a_variable_is_added_with_the_value_that_earlier_runs_had(client, variable, earlier, value):
    definition = make_definition(budget=30)
    study = client.create_study(definition)
    tell_all(study, study.ask(10))
    held = study.ask(3, request_id="held")
    revised = {**definition, "variables": {"c": variable, **definition["variables"]}}
    client.revise_study(revised, earlier=earlier)
    assert list(study.ask(3, request_id="held").rows()) == [{"c": value, **row} for row in held.rows()]
    assert tell_all(study, held).completed == 3
    values = finish(study).evaluations().values["c"]
    assert set(values[:13]) == {value}
    assert (len(set(values)) > 1) == bool(earlier)
    if earlier:
        with pytest.raises(StudyConflictError, match=r"variables\.c differs"):
            client.create_study(definition)
    else:
        assert client.create_study(definition).status().revisions == 1


def test_runs_in_flight_are_accepted_and_none_is_handed_out_again_outside(client):
    definition = make_definition("mommop")
    study = client.create_study(definition)
    tell_all(study, study.ask(5))
    held = study.ask(10)
    outside = held.ids[held.values["a"] < 0].tolist()
    client.revise_study(
        {**with_variables(definition, a={"min": 0, "max": 1}), "constraints": {"g": {"max": 0}}}
    )
    study.release(outside[0])
    assert (study.ask(20).values["a"] >= 0).all()
    assert (study.run(outside[0]).state, study.status().spent) == ("retracted", 5)
    rest = held.ids[held.ids != outside[0]]
    assert study.tell(rest, {"f": np.full(9, -5)}).completed == 9  # without the output that is now needed
    assert not set(rest) & set(study.result().ids)
    assert not study.evaluations().feasible[5:].any()
    with pytest.raises(InvalidInputError, match=r"outputs\.g: is missing"):
        study.tell(20, {"f": 1})


def test_a_design_that_was_shut_out_may_still_report_or_come_back(client):
    definition = make_definition(
        "mommop", variables={"a": {"min": 1, "max": 12, "type": "integer"}, "b": {"value": 0}}
    )
    study = client.create_study(definition)
    held = study.ask(10)
    study.release()
    outside = held.ids[held.values["a"] > 5]
    _, changes = client.revise(with_variables(definition, a={"min": 1, "max": 5, "type": "integer"}))
    assert f"waiting designs that are retracted as outside: {len(outside)}" in changes
    assert study.tell(outside[0], {"f": 1}).completed == 1
    assert (study.run(outside[0]).excluded, study.evaluations().feasible.tolist()) == (True, [False])
    status = finish(client.revise_study(definition)).status()
    assert (status.state, status.completed, status.retracted, status.spent) == ("exhausted", 12, 0, 12)


def test_a_wrong_earlier_value_can_be_corrected(client):
    definition = make_definition(budget=10)
    finish(client.create_study(definition))
    revised = with_variables(definition, c={"min": 0, "max": 9})
    client.revise_study(revised, earlier={"c": 5})
    study, changes = client.revise(revised, earlier={"c": 0})
    assert (changes[0], set(study.evaluations().values["c"])) == ("earlier runs count as c = 0", {0})
    assert client.revise(revised, earlier={"c": 0})[1] == []


def test_values_that_are_not_whole_survive_a_variable_becoming_whole(client):
    definition = make_definition(budget=10)
    before = finish(client.create_study(definition)).evaluations()
    study = client.revise_study(with_variables(definition, b={"min": 0, "max": 2, "type": "integer"}))
    assert_same_rows(before, study.evaluations())
    assert not len(study.result())


def test_a_wider_grid_goes_on_without_repeating_a_design(client):
    definition = make_definition(variables={"a": {"values": [0, 1, 2]}, "b": {"values": [0, 1]}})
    assert finish(client.create_study(definition)).status().state == "exhausted"
    study = finish(client.revise_study(with_variables(definition, a={"values": [3, 2, 1, 4]})))
    assert (study.status().state, sorted(map(tuple, study.evaluations().x))) == (
        "exhausted",
        [(a, b) for a in range(5) for b in range(2)],
    )


@pytest.mark.parametrize("choice", ["mommop", "mommop-refine", "memo-surrogate", "mmea-wi"])
@pytest.mark.parametrize(("at_first", "earlier"), [({}, {"c": 0}), ({"c": {"min": 0, "max": 0.1}}, None)])
def test_a_search_that_has_settled_goes_into_a_new_region(client, choice, at_first, earlier):
    def search(study):
        for batch in study.batches():
            outputs, gain = outputs_of(batch.values), batch.values.get("c", 0)
            study.tell(batch.ids, {"f": outputs["f"] - gain, "g": outputs["g"] + gain})
        return study

    algorithm, options = CHOICES[choice]
    definition = with_variables(make_definition(algorithm, options=options, budget=60), **at_first)
    search(client.create_study(definition))
    wide = with_variables({**definition, "budget": 140}, c={"min": 0, "max": 10})
    assert search(client.revise_study(wide, earlier=earlier)).result().outputs["f"].min() < -6


def test_settings_that_a_file_leaves_alone_stay(client):
    definition = make_definition()
    client.create_study(definition).update(budget=500, retries=3)
    study, changes = client.revise({**definition, "max_in_flight": 2})
    assert changes == ["max_in_flight changes from 0 to 2"]
    assert (study.definition.budget, study.definition.retries, study.status().revisions) == (500, 3, 0)


def test_the_report_of_a_revised_study_leaves_out_what_is_excluded(client):
    definition = make_definition(budget=30, variables=MIXED_VARIABLES, constraints={"f": {"max": 1}})
    study = client.create_study(definition)
    study.fail(study.ask(8).ids, "tangled")
    finish(study)
    study = client.revise_study(with_variables(definition, material={"values": ["steel", "wood"]}))
    assert f"{study.evaluations().excluded.sum()} excluded by a revision" in render_report(Snapshot.of(study))


A, B = {"min": -1, "max": 1}, {"min": 0, "max": 2}


@pytest.mark.parametrize(
    ("keys", "earlier", "message"),
    [
        ({"variables": {"a": A}}, None, r"variables\.b: cannot be removed"),
        ({"variables": {"a": A, "b": {"values": ["x"]}}}, None, "between numbers and labels"),
        ({"variables": {"a": A, "b": B, "c": B}}, None, r"variables\.c: is new; say which value"),
        ({"variables": {"a": A, "b": B, "c": B}}, {"c": "x"}, "must be a number"),
        ({"variables": {"a": A, "b": B, "c": B}}, {"c": np.inf}, "finite"),
        (
            {"variables": {"a": A, "b": B, "g": B}, "objectives": {"f": "minimize", "h": "minimize"}},
            {"g": 1},
            "stored output",
        ),
        ({}, {"a": 1}, "is no new variable"),
        ({"algorithm": {"name": "mommop"}}, None, "takes one objective"),
        ({"stop": {"when": "gg < 1"}}, None, "stop.when: the output 'gg' was never stored; did you mean 'g'"),
        ({"budget": 11}, None, "12 runs have started"),
    ],
)
def test_a_refused_revision_names_its_cause_and_changes_nothing(client, keys, earlier, message):
    definition = make_definition()
    study = client.create_study(definition)
    tell_all(study, study.ask(12))
    before = study.status()
    with pytest.raises(InvalidInputError, match=message):
        client.revise_study({**definition, **keys}, earlier=earlier)
    assert study.status() == before
