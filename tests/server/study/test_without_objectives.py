"""Studies with limits alone, and those that only sample."""

import json
import sys

import numpy as np
import pytest

from manypeaks.client import InvalidInputError
from manypeaks.core.model.geometry import squares_to_earlier
from manypeaks.v1 import optimizer_pb2 as pb
from tests.support.parts import work
from tests.support.studies import MIXED_VARIABLES, finish, make_definition, outputs_of

LIMITS = {"f": {"min": 0.5, "max": 1.5}}


def aimless(**keys):
    return {**make_definition(budget=16), "objectives": {}, "algorithm": {}, **keys}


def test_samples_fill_each_variable_evenly_however_they_are_asked_for(client):
    result = finish(client.create_study(aimless()), size=3).result()
    assert sorted(np.floor((result.values["a"] + 1) * 8)) == sorted(np.floor(result.values["b"] * 8))
    assert sorted(np.floor(result.values["b"] * 8)) == list(range(16))
    assert [family.size for family in result.families] == [16]


def test_samples_obey_rules_steps_and_labels(client):
    definition = aimless(variables=MIXED_VARIABLES, rules={"slim": "a + ribs / 4 < 1"}, budget=40)
    values = finish(client.create_study(definition)).result().values
    assert len(values["a"]) == 40 and (values["a"] + values["ribs"] / 4 < 1).all()
    assert set(values["gauge"]) == {0.8, 1.0, 1.2} and len(set(values["material"])) == 3


def test_a_sample_without_any_output_has_failed(client):
    study = client.create_study(aimless())
    summary = study.tell(study.ask(2).ids, {"f": [1.0, np.nan]})
    assert (summary.completed, summary.failed) == (1, 1)
    assert "gave no output" in study.status().last_error


def test_an_import_of_samples_stores_rows_with_outputs_and_queues_the_others(client):
    study = client.create_study(aimless())
    summary = study.import_evaluations({"a": [0.1, 0.2], "b": [1, 1]}, {"f": [3.0, np.nan]})
    assert (summary.imported, summary.queued) == (1, 1)
    assert study.ask(1).values["a"].tolist() == [0.2]


def test_samples_are_explained_and_predicted(client):
    study = finish(client.create_study(aimless(budget=30)))
    explanation = study.explain()
    assert explanation.importance["f"]["b"] > 0.9 and explanation.outlook is None and not explanation.notes
    design = {"a": 0.3, "b": 1.2}
    assert study.predict(design).outputs["g"][0] == pytest.approx(outputs_of(design)["g"], abs=0.02)


def test_a_study_is_revised_from_samples_to_limits_to_an_objective_and_back(client):
    definition = aimless()
    f = finish(client.create_study(definition)).result().outputs["f"]
    limited = client.revise_study(definition | {"constraints": LIMITS})
    assert sorted(limited.result().outputs["f"]) == sorted(f[(f >= 0.5) & (f <= 1.5)])
    assert limited.definition.algorithm.surrogate
    aimed = client.revise_study(definition | {"objectives": {"f": "minimize"}})
    assert (aimed.definition.algorithm.name, aimed.result().outputs["f"][0]) == ("mommop", f.min())
    assert len(finish(client.revise_study(definition | {"budget": 20})).result()) == 20


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"algorithm": {"name": "memo"}}, "memo needs an objective"),
        ({"algorithm": {"name": "spread"}, "objectives": {"f": "minimize"}}, "without objectives"),
    ],
)
def test_an_algorithm_must_suit_the_objectives(client, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        client.create_study(aimless(**keys))


def test_only_a_design_unlike_the_earlier_ones_ends_a_stall(client):
    study = client.create_study(aimless(budget=2_000, stop={"stall": 10}))
    status = finish(study, size=1).status()
    assert status.stop_reason == "stall" and 40 < status.completed < 500


def test_an_earlier_client_is_listed_an_objective_that_it_can_read(client):
    name = client.create_study(aimless()).name
    pages = client._transport.pages("ListStudies", pb.ListStudiesRequest())
    (listed,) = (study for page in pages for study in page.studies if study.name == name)
    assert [objective.name for objective in listed.definition.objectives] == ["(none)"]
    assert [status.definition.objectives for status in client.list_studies() if status.name == name] == [{}]


def test_the_commands_store_whatever_a_sampled_simulator_gives(manypeaks, address, tmp_path):
    model = "import json; json.dump(dict(f=1.5), open('output.json', 'w'))"
    definition, file = (
        aimless(budget=3, simulator={"command": [sys.executable, "-Sc", model]}),
        tmp_path / "study.json",
    )
    file.write_text(json.dumps(definition))
    manypeaks("run", file, "--server", address)
    table = manypeaks("export", definition["name"], "--server", address).stdout
    assert len(table.splitlines()) == 4 and "f" in table.splitlines()[0].split(",")


def test_a_region_is_represented_by_the_design_that_keeps_most_room(client):
    variables, a = {"a": {"min": 0, "max": 1}}, np.linspace(0, 1, 21)
    study = client.create_study(aimless(variables=variables, constraints={"r": {"max": 1.72}}))
    study.import_evaluations({"a": a}, {"r": 2 - a})
    result = study.result()
    (family,) = result.families
    assert family.size == 15 and study.run(family.representative_id).values["a"] == 1


def feasible_designs(client, names, limit, measure, seed):
    variables = {name: {"min": -2, "max": 2} for name in names}
    study = client.create_study(aimless(variables=variables, constraints={"r": limit}, budget=80, seed=seed))
    work(study, lambda values: {"r": measure(np.column_stack([values[name] for name in names]))})
    result = study.result()
    assert result.feasible.all()
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_designs_spread_over_a_thin_shell(client, seed):
    """The shell is 0.5% of the box, so random search finds about one design in two studies."""
    x = feasible_designs(
        client, "abcd", {"min": 1.49, "max": 1.51}, lambda x: np.linalg.norm(x, axis=1), seed
    ).x
    assert np.sum(squares_to_earlier(x).min(axis=1) > 0.8**2) >= 25


@pytest.mark.slow
def test_each_feasible_region_is_a_family(client):
    result = feasible_designs(
        client, "abc", {"max": 0.4}, lambda x: ((abs(x) - [1.2, 0, 0]) ** 2).sum(axis=1), 1
    )
    sides = [set(np.sign(result.values["a"][result.family == family.number])) for family in result.families]
    assert sorted(map(list, sides)) == [[-1], [1]] and min(family.size for family in result.families) > 15
