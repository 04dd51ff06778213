"""Designs of experiments, which wait ahead of the search."""

import numpy as np
import pytest

from manypeaks.client import InvalidInputError
from tests.support.parts import bar, simulate, work
from tests.support.studies import MIXED_VARIABLES, make_definition, tell_all


def wide(count, **keys):
    return bar(variables={f"x{n}": {"min": 0, "max": 1} for n in range(count)}, budget=100, **keys)


def test_a_plan_goes_first_fills_each_range_evenly_and_spends_budget(client):
    study = client.create_study(wide(3))
    ids = study.sample(20)
    (plan,) = study.status().plans
    assert (plan.name, list(plan.ids), plan.waiting) == ("space-filling", ids, 20)
    batch = study.ask(20)
    assert batch.ids.tolist() == ids
    assert (np.arange(20) == np.sort((batch.x * 20).astype(int), axis=0).T).all()
    with pytest.raises(InvalidInputError, match="budget: has room for 80 more designs, not 81"):
        study.sample(81)


@pytest.mark.parametrize("plan", ["space-filling", "screening", "sweep"])
def test_a_plan_obeys_rules_steps_labels_and_switches(client, plan):
    variables = MIXED_VARIABLES | {"depth": {"min": 1, "max": 2, "step": 0.25, "active": "ribs > 3"}}
    study = client.create_study(make_definition(variables=variables, rules={"fits": "a + b < 1"}))
    batch = study.ask(len(study.sample(25, plan)))
    rows = list(batch.rows())
    assert len({tuple(row.values()) for row in rows}) == 25
    assert all(row["a"] + row["b"] < 1 and (row["ribs"] > 3 or row["depth"] == 1) for row in rows)
    assert set(batch.values["material"]) == set(MIXED_VARIABLES["material"]["values"])
    assert set(batch.values["gauge"]) == {0.8, 1.0, 1.2}
    tell_all(study, batch)
    assert not study.evaluations().excluded.any()


def test_a_plan_repeats_nothing_and_ends_with_the_designs_that_are_left(client):
    study = client.create_study(bar(variables={"wall": {"values": [1, 2, 3]}, "width": {"values": [1, 2]}}))
    assert (len(study.sample(4)), len(study.sample(4, "screening")), study.sample(1)) == (4, 2, [])
    assert len({tuple(batch.x[0]) for batch in work(study)}) == 6
    assert study.status().state == "exhausted"


def test_a_sweep_moves_one_variable_at_a_time_from_the_baseline(client):
    variables = {"wall": {"min": 1, "max": 3, "baseline": 1.7}, "width": {"values": [1, 2], "baseline": 2}}
    study = client.create_study(bar(variables=variables))
    study.sample(4, "sweep")
    assert study.ask(5).x.tolist() == [[1.7, 2], [1, 2], pytest.approx([2, 2], abs=0.02), [3, 2], [1.7, 1]]
    assert study.status().plans[0].about == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "count: is 0"),
        ({"count": 2.5}, "count: is 2.5"),
        ({"count": 5, "plan": "screning"}, "did you mean 'screening'"),
        ({"count": 2, "plan": "sweep"}, "a sweep of 3 variables needs one run for each"),
        ({"count": 5, "plan": "sweep", "about": 9}, "about: the study has no run 9"),
        ({"count": 5, "about": 1}, "about: is for a sweep"),
    ],
)
def test_a_faulty_plan_is_refused_and_queues_nothing(client, arguments, message):
    study = client.create_study(wide(3))
    with pytest.raises(InvalidInputError, match=message):
        study.sample(**arguments)
    assert study.status().pending == 0


def test_a_screening_plan_is_more_nearly_orthogonal_than_chance_makes_one(client):
    study = client.create_study(wide(30))
    correlations = np.corrcoef(study.ask(len(study.sample(40, "screening"))).x.T)[np.triu_indices(30, 1)]
    assert np.sqrt(np.mean(correlations**2)) < 0.5 / np.sqrt(40)


def test_after_screening_only_the_idle_variables_are_named_as_fixable(client):
    study = client.create_study(wide(12, objectives={}, constraints={}))
    batch = study.ask(len(study.sample(40, "screening")))
    x = batch.x.T
    # x2 has the same effect at both of its ends.
    study.tell(batch.ids, {"mass": 3 * x[0] + x[1], "stress": 8 * (x[2] - 0.5) ** 2 + x[3]})
    assert study.explain().fixable == tuple(f"x{n}" for n in range(4, 12))


@pytest.mark.parametrize("schedule", ["async", "generational"])
def test_the_search_starts_from_what_a_plan_has_shown(client, schedule):
    study = client.create_study(bar(schedule=schedule))
    batch = study.ask(len(study.sample(20)))
    study.tell(batch.ids, simulate(batch.values))
    batch = study.ask(4)
    outputs = simulate(batch.values)
    assert outputs["mass"][outputs["stress"] <= 151].min() < 2.03
