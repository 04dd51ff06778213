"""Predict and Explain, through a server."""

import json

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, connect
from manypeaks.client.worker.starting import create_or_resume
from manypeaks.server.study.runs.history import sample_spans
from tests.support.studies import MIXED_VARIABLES, finish, make_definition, outputs_of
from tests.support.told_studies import MARKUP, imported_study, plate_outputs, plate_study


@pytest.fixture(scope="module")
def plate(address):
    with connect(address) as client:
        yield plate_study(client, "explained-plate")


def test_an_explanation_has_every_part(plate):
    explanation = plate.explain()
    assert explanation.results == 40
    assert explanation.poor == ("luck",)
    assert explanation.importance["mass"] == pytest.approx({"wall": 16 / 17, "rib": 1 / 17}, abs=0.02)
    (design,) = explanation.representatives
    assert (design.family, design.id) == (1, 2)
    assert [(hold.kind, hold.name) for hold in design.holds] == [("limit", "stress"), ("bound", "rib")]
    assert design.holds[0].gains["mass"] == pytest.approx(6 - 300 / design.holds[0].relaxed, rel=0.1)
    assert (explanation.baseline, design.baseline_gains) == ({"mass": 15}, {"mass": 8})
    assert design.as_built.feasible_chance == pytest.approx(0.5, abs=0.02)
    assert explanation.outlook.simulations == 40 and explanation.outlook.expected < 0.01


def test_many_designs_are_predicted_in_order_and_nothing_is_stored(plate):
    before, values = plate.status(), {"wall": np.linspace(1.2, 5, 12_000), "rib": 2}
    prediction = plate.predict(values)
    assert prediction.outputs["mass"] == pytest.approx(plate_outputs(values)["mass"], rel=1e-3)
    assert prediction.feasible_chance[[0, -1]] == pytest.approx([0, 1], abs=0.01)
    assert prediction.poor == ("luck",) and "'luck' is poor" in prediction.warnings[0]
    assert plate.status() == before


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"wall": [2, 9], "rib": 2}, r"variables.wall\[1\].*cannot take"),
        ({"wall": [2]}, "variables.rib: is missing"),
        ({"wall": 2, "rib": 2, "ribs": 1}, "is not a variable"),
        ({"wall": [2, 3], "rib": [1, 2, 3]}, "has 2 values for 3 rows"),
        ({"wall": np.nan, "rib": 2}, "give row 0 a number"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused(plate, values, message):
    with pytest.raises(InvalidInputError, match=message):
        plate.predict(values)


def test_the_commands(plate, address, manypeaks):
    def run(*arguments):
        return manypeaks(*arguments, "--server", address)

    assert json.loads(run("explain", plate.name, "--json").stdout) == plate.explain().to_dict()
    text = run("explain", plate.name).stdout
    assert "luck: no conclusion" in text and "held back by the bound rib ≥ 1" in text
    done = run("predict", plate.name, "--set", "wall=3")
    assert "not simulated" in done.stdout and "rib = 1.0" in done.stdout and "design 2" in done.stderr
    told = json.loads(run("predict", plate.name, "--json", "--set", "wall=3", "rib=2").stdout)
    assert told["predicted"] is True and told["outputs"]["mass"] == pytest.approx(11, abs=0.01)


def test_too_few_results_give_no_conclusion(client):
    study = client.create_study(make_definition())
    assert "needs 3 results" in study.explain().notes[0]
    with pytest.raises(InvalidInputError, match="needs 3 results, and the study has 0"):
        study.predict({"a": 0, "b": 1})
    batch = study.ask(4)
    study.tell(batch.ids, outputs_of(batch.values))
    explanation = study.explain()
    assert explanation.poor == ("f", "g") and explanation.outlook is None
    assert "too few distinct results" in study.predict({"a": 0, "b": 1}).warnings[0]


def test_the_model_follows_new_results_retractions_and_revisions(client):
    x = np.linspace(0, 1, 21)
    study = imported_study(client, "followed", {"x": x}, {MARKUP: 2 * x})
    study.import_evaluations({"x": 0.525}, {MARKUP: 30})
    assert study.explain().poor == (MARKUP,)
    study.retract(22, "misread")
    assert study.predict({"x": 0.525}).outputs[MARKUP] == pytest.approx(1.05, abs=1e-3)
    study.set_baseline(1)
    revised = study.definition.to_dict() | {"variables": {"x": {"min": 0.2, "max": 1}}}
    explanation = client.revise_study(revised).explain()
    assert explanation.representatives[0].holds[0].at == 0.2
    assert explanation.representatives[0].baseline_gains == {MARKUP: -0.4}
    study.retract(1, "misread")
    assert "baseline has no value" in study.explain().notes[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"variables": MIXED_VARIABLES, "rules": {"order": "a < b"}},
        {"noisy": True, "algorithm": {}, "constraints": {"f": {"min": 0.1, "max": 3}}},
        {"constraints": {"f": {"max": -1}}},
        {"variables": {"a": {"values": [0, 0.2, 0.4, 0.6, 0.8, 1]}, "b": {"value": 1, "tolerance": 0.1}}},
    ],
    ids=["mixed", "noisy", "infeasible", "exhausted"],
)
def test_odd_studies_are_explained(client, keys):
    study = finish(client.create_study(make_definition(budget=30) | keys))
    explanation, result = study.explain(), study.result()
    assert [design.id for design in explanation.representatives] == [
        f.representative_id for f in result.families
    ]
    assert explanation.outlook or explanation.notes or explanation.impasses
    assert study.predict(result.values).outputs["g"] == pytest.approx(result.outputs["g"], abs=0.05)


def test_a_tolerance_changes_without_a_revision(client):
    study = plate_study(client, "tolerant")
    definition = study.definition.with_settings({"tolerances": {"rib": 0.5}})
    assert client.revise(definition, dry_run=True)[1] == [
        "variables.wall.tolerance is removed; it was 0.1",
        "variables.rib.tolerance is added: 0.5",
    ]
    assert create_or_resume(client, definition, is_sole_worker=True).definition.tolerances == {"rib": 0.5}
    assert study.explain().representatives[0].as_built.feasible_chance == 1
    client.revise_study(definition.with_settings({"tolerances": {}}))
    assert study.explain().representatives[0].as_built is None
    assert study.status().revisions == 0
    with pytest.raises(InvalidInputError, match=r"variables\.rib\.tolerance: is -1"):
        study.update(tolerances={"rib": -1})


@pytest.mark.parametrize("size", [1, 2, 33, 2_000])
def test_a_sample_is_bounded_and_reaches_both_ends(size):
    for total in (0, size, size + 1, 3 * size, 10**8 + 7):
        rows = [row for span in sample_spans(total, size) for row in span]
        assert rows == sorted(set(rows)) and min(total, size / 2) <= len(rows) <= size
        assert not total or (rows[-1] == total - 1 and (size == 1 or rows[0] == 0))
