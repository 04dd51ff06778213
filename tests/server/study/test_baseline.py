"""The baseline that a study file states."""

import json

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, connect
from manypeaks.core.algorithms.choosing.planning import shape_of
from manypeaks.core.definition import parse_definition
from manypeaks.server.study.operations import lifecycle
from tests.support.keepers import Harness
from tests.support.servers import Server
from tests.support.studies import (
    ALGORITHMS,
    MIXED_VARIABLES,
    assert_same_rows,
    finish,
    make_definition,
    outputs_of,
    tell_all,
)
from tests.support.web import post

TODAY, OTHER = {"a": 0.3, "b": 1.1}, {"a": -0.7, "b": 0.2}
MIXED = {"a": 0.3, "b": 0.07, "ribs": 4, "gauge": 1.2, "material": "Ålu"}


def stating(baseline, definition=None, **keys):
    definition = {**(definition or make_definition()), **keys}
    variables = {
        name: {**table, "baseline": baseline.get(name)} for name, table in definition["variables"].items()
    }
    return {**definition, "variables": variables}


def import_run(study, design):
    return study.import_evaluations({name: [value] for name, value in design.items()}, outputs_of(design))


def next_design(study):
    return next(study.ask(1).rows())


def marked(study):
    return study.run(study.status().baseline)


@pytest.mark.parametrize("schedule", ["async", "generational"])
@pytest.mark.parametrize(
    ("algorithm", "options"), [*((name, {}) for name in ALGORITHMS), ("mommop", {"surrogate": True})]
)
def test_it_is_simulated_first_and_once_within_the_budget(client, algorithm, options, schedule):
    keys = {"variables": MIXED_VARIABLES, "budget": 20, "schedule": schedule}
    study = client.create_study(stating(MIXED, make_definition(algorithm, options=options, **keys)))
    first = study.ask(3)
    assert (len(first), next(first.rows())) == (3, {**MIXED, "fixed": 7})
    tell_all(study, first)
    rows = list(finish(study).evaluations().rows())
    assert (len(rows), rows.count(next(first.rows())), study.status().baseline) == (20, 1, first.ids[0])


def test_the_schedules_stay_reproducible(client):
    runs = [
        finish(client.create_study(stating(TODAY, schedule=schedule, budget=40)), size).evaluations()
        for schedule, size in (("generational", 1), ("generational", 7), ("generational", None), ("async", 1))
    ]
    for other in runs[1:]:
        assert_same_rows(runs[0], other)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("is_stated_first", [False, True])
def test_an_imported_run_stands_in_for_it(client, noisy, is_stated_first):
    study = client.create_study(stating(TODAY if is_stated_first else {}, noisy=noisy))
    import_run(study, OTHER)
    import_run(study, TODAY)
    status = study.update(baseline=TODAY)
    assert (status.pending, status.spent, status.imported) == (0, 0, 2)
    assert (marked(study).values, marked(study).imported) == (TODAY, True)
    assert next_design(study) != TODAY


def test_it_goes_ahead_of_designs_that_wait(client):
    study = client.create_study(make_definition())
    study.import_evaluations({"a": [0.1, 0.2], "b": [1, 1]}, {})
    study.update(baseline=TODAY)
    assert [candidate.values["a"] for candidate in study.ask(2)] == [0.3, 0.1]


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"b": None, "gauge": None}, {}, "variables: the baseline is missing for b, gauge; add it"),
        ({"a": 1.0000001}, {}, "variables.a.baseline: is 1.0000001, .* a number from -1 to 1"),
        ({"ribs": 2.5}, {}, "variables.ribs.baseline: is 2.5, .* a whole number from 2 to 6"),
        ({"gauge": 0.9}, {}, r"variables.gauge.baseline: is 0.9, .* one of 0.8, 1.2, 1.0"),
        ({"pitch": 8.25}, {}, "variables.pitch.baseline: is 8.25, .* in steps of 0.1"),
        ({"fixed": 8}, {}, "variables.fixed.baseline: is 8, .* one of 7"),
        ({"material": "Steel"}, {}, "variables.material.baseline: .* did you mean 'steel'"),
        ({"material": 1}, {}, "variables.material.baseline: .* one of the labels"),
        ({"a": "0.3"}, {}, "variables.a.baseline: is '0.3'; give a number, without quotes"),
        ({"a": True}, {}, "variables.a.baseline: must be one finite number or one label, not True"),
        ({"a": float("nan")}, {}, "variables.a.baseline: must be one finite number"),
        ({}, {"rules": {"fits": "a < b"}}, "rules.fits: the baseline breaks 'a < b'"),
        ({"a": -0.5}, {"formulas": {"root": "sqrt(a)"}}, "formulas.root: is not finite at the baseline"),
    ],
)
def test_a_bad_one_is_refused_with_its_cause(client, change, keys, message):
    variables = {**MIXED_VARIABLES, "pitch": {"min": 8, "max": 9, "step": 0.1}}
    plain, baseline = make_definition(variables=variables, **keys), {**MIXED, "pitch": 8.2, **change}
    with pytest.raises(InvalidInputError, match=message):
        client.create_study(stating(baseline, plain))
    study = client.create_study(plain)
    with pytest.raises(InvalidInputError, match=message):
        study.update(baseline=baseline)
    with pytest.raises(InvalidInputError, match=message):
        client.revise(stating(baseline, plain), dry_run=True)
    assert (study.status().definition.baseline, study.status().pending) == ({}, 0)


def test_a_variable_that_is_switched_off_needs_none(client):
    definition = make_definition()
    definition["variables"] |= {
        "kind": {"values": ["plain", "ribbed"]},
        "rib": {"min": 1, "max": 5, "active": 'kind == "ribbed"'},
    }
    with pytest.raises(InvalidInputError, match="missing for rib;"):
        client.create_study(stating({**TODAY, "kind": "ribbed"}, definition))
    with pytest.raises(InvalidInputError, match="missing for kind"):
        client.create_study(stating(TODAY, definition))
    study = client.create_study(stating({**TODAY, "kind": "plain"}, definition))
    assert next_design(study) == {**TODAY, "kind": "plain", "rib": 1}
    status = study.update(baseline={**TODAY, "kind": "plain", "rib": 0})
    assert (status.baseline, status.pending) == (1, 0)


def test_run_follows_the_file_and_keeps_the_search(project, manypeaks):
    def run(baseline, budget):
        project.file.write_text(json.dumps(stating(baseline, plain, budget=budget)))
        manypeaks("run", project.file)
        return project.status()

    project.define()
    plain = json.loads(project.file.read_text())
    assert run({}, 4).baseline is None
    assert (run(TODAY, 6).baseline, run(OTHER, 8).baseline) == (5, 7)
    assert json.loads(manypeaks("show", project.file, 7, "--json").stdout)["values"] == OTHER
    last = run({}, 8)
    assert (last.baseline, last.revisions, last.spent) == (None, 0, 8)


def test_one_that_is_corrected_in_time_costs_nothing(client):
    study = client.create_study(stating(OTHER, budget=10))
    study.update(baseline=TODAY)
    study.update(baseline=OTHER)
    study.update(baseline=TODAY)
    rows = list(finish(study).evaluations().rows())
    assert (len(rows), rows[0], OTHER in rows, study.status().retracted) == (10, TODAY, False, 0)
    assert marked(study).values == TODAY


@pytest.mark.parametrize("is_imported", [False, True])
def test_it_waits_for_a_spent_budget_to_be_raised(client, is_imported):
    study = finish(client.create_study(make_definition(budget=10)))
    status = study.update(baseline=TODAY)
    assert (status.state, status.baseline) == ("finished", None)
    if is_imported:
        import_run(study, TODAY)
    else:
        study.update(budget=12)
        assert next_design(study) == TODAY
    assert marked(study).values == TODAY


def test_a_mark_by_command_holds_until_another_baseline_is_stated(client):
    definition = stating(TODAY)
    study = client.create_study(definition)
    tell_all(study, study.ask(5))
    study.set_baseline(4)
    client.create_study(definition)
    client.revise_study({**definition, "constraints": {"f": {"max": 9}}})
    assert study.update(budget=200).baseline == 4
    assert study.update(baseline={}).baseline == 4
    assert study.update(baseline=TODAY).baseline == 1
    study.set_baseline(None)
    assert client.create_study(definition).status().baseline is None


def test_a_revision_may_leave_it_outside(client):
    definition = stating(MIXED, variables=MIXED_VARIABLES)
    study = client.create_study(definition)
    tell_all(study, study.ask(5))
    definition["variables"]["a"]["max"] = 0
    definition["variables"]["material"]["values"] = ["steel", "=1+1"]
    client.revise_study(definition)
    client.create_study(definition)
    assert (marked(study).id, marked(study).excluded, study.status().pending) == (1, True, 0)
    assert shape_of(study.definition).baseline is None
    with pytest.raises(InvalidInputError, match=r"variables\.a\.baseline: is 0\.4"):
        study.update(baseline={**MIXED, "a": 0.4})


def test_one_that_is_shut_out_while_it_waits_returns_with_the_bounds(client):
    wide = stating(TODAY)
    study = client.create_study(wide)
    client.revise_study({**wide, "variables": {**wide["variables"], "a": {"value": 0, "baseline": 0.3}}})
    assert next_design(study)["a"] == 0
    client.revise_study(wide)
    assert (next_design(study), study.status().baseline) == (TODAY, 1)


@pytest.mark.parametrize(("value", "number"), [(0, 1), (2, 4)])
def test_a_new_variable_keeps_the_run_if_the_design_is_the_same(client, value, number):
    definition = stating(TODAY)
    study = client.create_study(definition)
    tell_all(study, study.ask(3))
    definition["variables"]["ribs"] = {"min": 1, "max": 4, "baseline": value}
    client.revise_study(definition, earlier={"ribs": 0})
    assert (marked(study).id, marked(study).values) == (number, {**TODAY, "ribs": value})


def test_the_algorithm_knows_its_point_and_keeps_its_state(store):
    def search(study):
        algorithm = study.search.proposer(study).algorithm
        return algorithm.setup.shape.baseline, algorithm.best().results.x

    study = Harness(store, stating({"a": 0.5, "b": 0.5}))
    study.tell(study.ask(11).ids.tolist())
    study.ask(1)
    point, best = study.do(search)
    assert point.tolist() == [0.75, 0.25] and len(best)
    study.do(lifecycle.update, {"baseline": {"a": -1, "b": 1}})
    point, still_best = study.do(search)
    assert point.tolist() == [0, 0.5]
    np.testing.assert_array_equal(still_best, best)


def test_its_point_is_not_simulated_again_for_a_last_digit(store):
    def admits_its_point(study):
        twin = study.spec.space.decode(study.spec.shape.baseline[None])
        assert twin.tolist() != [study.spec.baseline.tolist()]
        return study.search.novelty_filter(study).admit(twin).item()

    study = Harness(store, stating(TODAY))
    study.tell(study.ask(1).ids.tolist())
    assert not study.do(admits_its_point)


def test_it_is_offered_over_http_and_survives_a_restart(tmp_path):
    variables = [
        {"name": "x", "range": {"min": -1, "max": 1}, "baselineNumber": 0},
        {"name": "m", "labels": {"values": ["steel", "tin"]}, "baselineLabel": "tin"},
    ]
    objectives = [{"name": "f", "sense": "SENSE_MINIMIZE"}]
    definition = {"name": "s", "budget": 5000, "variables": variables, "objectives": objectives}
    with Server(tmp_path / "s.db", http=True) as server:
        assert post(server.url, "CreateStudy", {"definition": definition})[1]["study"]["baselineId"] == "1"
        server.restart()
        with connect(server.address) as client:
            study = client.get_study("s")
            assert next_design(study) == study.definition.baseline == {"x": 0, "m": "tin"}
        variables[1]["baselineLabel"] = "steel"
        reply = post(server.url, "UpdateStudy", {"definition": definition, "updateMask": "baseline"})[1]
        assert reply["study"]["baselineId"] == "2"
        assert reply["study"]["definition"]["variables"][1]["baselineLabel"] == "steel"


def test_tolerances_and_the_baseline_change_together():
    changed = parse_definition(make_definition()).with_settings({"baseline": TODAY, "tolerances": {"a": 0.1}})
    assert (changed.baseline, changed.tolerances) == (TODAY, {"a": 0.1})
