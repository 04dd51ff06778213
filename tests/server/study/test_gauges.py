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
