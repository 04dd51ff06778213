"""What `explain` says when no design is feasible."""

import numpy as np
import pytest
from rich.console import Console

from manypeaks.client import Hold
from manypeaks.client.views.terminal.findings import print_brief_explanation
from tests.support.told_studies import plate_outputs

# Stress needs a wall of 2.5, where the mass is at least 8.5. Mass allows one of 5/3, where the stress is 60.
CONFLICT = {"mass": {"max": 6}, "stress": {"max": 40}}


def plate(client, name, constraints, **keys):
    rng = np.random.default_rng(1)
    values = {"wall": rng.uniform(1, 5, 30), "rib": rng.uniform(1, 4, 30), "gap": rng.random(30)}
    variables = {"wall": {"min": 1, "max": 5}, "rib": {"min": 1, "max": 4}, "gap": {"min": 0, "max": 1}}
    definition = {"name": name, "budget": 50, "seed": 1, "variables": variables, "constraints": constraints}
    study = client.create_study(definition | keys)
    others = {"pitch": 10 * values["gap"], "luck": rng.random(30), "fits": np.zeros(30)}
    study.import_evaluations(values, plate_outputs(values) | others)
    return study


def test_each_conflict_has_its_own_limits_moves_and_bounds(client):
    study = plate(client, "two-impasses", CONFLICT | {"pitch": {"min": 12, "max": 20}})
    explanation = study.explain()
    single, pair = sorted(explanation.impasses, key=lambda impasse: len(impasse.limits))
    assert single.is_predicted and pair.is_predicted
    moves = {(limit.name, limit.side): limit.predicted for limit in (*single.limits, *pair.limits)}
    assert moves == pytest.approx(
        {("pitch", "min"): 10, ("mass", "max"): 8.5, ("stress", "max"): 60}, rel=0.01
    )
    assert single.obstacles == (Hold("bound", "gap", "max", 1),)
    assert pair.obstacles == (Hold("bound", "rib", "min", 1),)
    outputs = study.evaluations().outputs
    assert pair.limits[0].reached == outputs["mass"][outputs["stress"] <= 40].min()

    with (console := Console()).capture() as captured:
        print_brief_explanation(console, explanation, study.definition)
    assert "no run meets mass ≤ 6 and stress ≤ 40 together, and the model predicts" in captured.get()
    assert "the bound rib ≥ 1" in captured.get()


def test_a_rule_may_be_in_the_way(client):
    study = plate(client, "ruled-impasse", {"stress": {"max": 20}}, rules={"slim": "wall <= 4"})
    (impasse,) = study.explain().impasses
    assert impasse.limits[0].predicted == pytest.approx(25, rel=0.01)
    assert impasse.obstacles == (Hold("rule", "slim"),)


@pytest.mark.parametrize(
    ("name", "limits"),
    [("luck", {"luck": {"max": -1}}), ("fits", {"fits": {"min": 1}}), ("mass", {"mass": {"max": 4.1}})],
    ids=["a poor model", "a flag that never passed", "a corner that no run has reached"],
)
def test_only_the_runs_speak_where_the_model_cannot_rule_a_design_out(client, name, limits):
    (impasse,) = plate(client, f"open-impasse-{name}", limits).explain().impasses
    (limit,) = impasse.limits
    assert (limit.name, limit.predicted, impasse.is_predicted) == (name, None, False)
    assert limit.reached is not None and not impasse.obstacles
