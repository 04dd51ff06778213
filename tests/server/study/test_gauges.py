"""Runs that a revision excludes still teach the model, and the best are rounded first."""

import itertools

import numpy as np
import pytest

from tests.support.parts import bar, simulate, work

GAUGES = [0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0]
LOADS = np.array([1.0, 2.3, 3.1, 4.7, 6.2])


def springs(values):
    walls = np.array([values[f"t{n}"] for n in range(len(LOADS))]).T
    return {"mass": walls.sum(axis=-1), "stress": 15 * (LOADS / walls).sum(axis=-1)}


def chain(kind, **keys):
    return bar(variables={f"t{n}": kind for n in range(len(LOADS))}, **keys)


def test_runs_between_the_gauges_still_make_a_model(client):
    definition = bar(variables={"wall": {"min": 1, "max": 3}, "width": {"value": 1}})
    known = {"wall": np.linspace(1.05, 2.95, 9), "width": np.ones(9)}
    client.create_study(definition).import_evaluations(known, simulate(known))
    definition["variables"]["wall"] = {"values": [1, 1.6, 2.1, 3]}
    study = client.revise_study(definition)
    assert not len(study.result())
    assert study.predict({"wall": [1.6]}).outputs["stress"] == pytest.approx(187.5, rel=0.01)
    assert study.explain().quality["stress"] > 0.9
    assert study.ask().values["wall"].tolist() == [2.1]
    assert study.status().plans[0].name == "roundings"


@pytest.mark.parametrize(("surprise", "rounds"), [(1.0, 1), (1.06, 2)])
def test_more_roundings_follow_only_if_all_have_broken_a_limit(client, surprise, rounds):
    """On the gauges, the stress may be higher than the runs between them suggest."""
    definition = bar(variables={"wall": {"min": 1, "max": 3}, "width": {"value": 1}})
    known = {"wall": np.array([1.01, 1.41, 1.81, 2.001, 2.61, 3.0]), "width": np.ones(6)}
    client.create_study(definition).import_evaluations(known, simulate(known))
    definition["variables"]["wall"] = {"min": 1, "max": 3, "step": 0.025}
    study = client.revise_study(definition)
    work(study, lambda values: {"mass": values["wall"], "stress": surprise * simulate(values)["stress"]})
    plans = study.status().plans
    feasible = study.evaluations().ids[study.evaluations().feasible]
    assert len(plans) >= rounds
    assert [np.isin(plan.ids, feasible).any() for plan in plans] == [False] * (len(plans) - 1) + [True]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_few_runs_in_gauges_find_the_best_of_thousands(client, seed):
    every = np.array(list(itertools.product(GAUGES, repeat=len(LOADS))))
    outputs = springs({f"t{n}": column for n, column in enumerate(every.T)})
    masses = outputs["mass"][outputs["stress"] <= 150]
    definition = chain({"min": 0.8, "max": 3}, seed=seed, budget=40)
    work(client.create_study(definition), springs)
    study = client.revise_study(chain({"values": GAUGES}, seed=seed, budget=46, name=definition["name"]))
    work(study, springs)
    result = study.result()
    assert result.feasible[0] and result.outputs["mass"][0] <= 1.02 * masses.min()
    assert 6 * np.sum(masses <= 1.02 * masses.min()) / len(every) < 0.05  # the chance of random search


def test_runs_with_other_values_of_a_variable_that_is_now_fixed_still_teach(client):
    study = client.create_study(definition := bar(budget=25))
    batch = study.ask(len(study.sample(20)))
    study.tell(batch.ids, simulate(batch.values))
    definition["variables"]["width"] = {"value": 1.25}
    study = client.revise_study(definition)
    assert study.predict({"wall": [2.0]}).outputs["stress"] == pytest.approx(120, rel=0.01)
    work(study)
    result = study.result()
    assert result.feasible[0] and result.values["wall"][0] == pytest.approx(1.6, rel=0.003)


def test_the_roundings_of_each_narrow_optimum_are_tried(client):
    """The best gauges lie at the second optimum, whose true bottom is the higher by a hair."""

    def dips(values):
        wall, width = values["wall"], values["width"]
        squares = [(wall - 1.3) ** 2 + (width - 1.3) ** 2, (wall - 2.58) ** 2 + (width - 1.62) ** 2 + 1e-6]
        return {"mass": np.minimum(*squares), "stress": 0 * wall}

    rng = np.random.default_rng(1)
    crowds = (
        np.repeat([[1.3, 1.3], [2.58, 1.62]], 20, axis=0)
        + rng.normal(size=(40, 2)) * np.tile(np.logspace(-1.5, -5, 20), 2)[:, None]
    )
    known = dict(
        zip(("wall", "width"), np.vstack([crowds, rng.uniform([1, 1], [3, 2], (10, 2))]).T, strict=True)
    )
    client.create_study(definition := bar(budget=7)).import_evaluations(known, dips(known))
    for variable in definition["variables"]:
        definition["variables"][variable] = definition["variables"][variable] | {"step": 0.2}
    study = client.revise_study(definition)
    study.ask()
    (plan,) = study.status().plans
    assert {"wall": 2.6, "width": 1.6} in [dict(run.values) for run in study.runs(list(plan.ids))]
