import copy
import gc
import math
import multiprocessing
import pickle
import random
import statistics

import numpy as np
import pytest
from gest_api import Generator as Standard
from gest_api.vocs import VOCS, ContinuousVariable

from manypeaks.client import connect
from manypeaks.client.gest import Generator

PLAIN = {"seed": 1, "algorithm": {"surrogate": False}}  # where the search's quality is not the point


def make_vocs(**tables):
    return VOCS(**{"variables": {"x": [-5, 5], "y": [-5, 5]}, "objectives": {"f": "MINIMIZE"}, **tables})


def solved(points):
    return [point | {"f": (point["x"] - 1) ** 2 + (point["y"] + 2) ** 2} for point in points]


def test_points_have_the_users_own_values_and_come_back_as_results():
    variables = {
        "x": [1e-6, 1],
        "y": ContinuousVariable(domain=[0.5, 9.5], dtype=int),
        "gauge": {1, 1.5, 2},
        "metal": {"steel", "tin"},
        "odd": {None, True, "", (1, 2)},
    }
    limits = {"f": ["GREATER_THAN", 1], "g": ["BOUNDS", 2, 3], "h": ["LESS_THAN", 4]}
    vocs = make_vocs(variables=variables, constraints=limits, constants={"k": [1, 2]}, observables=["o", "t"])
    generator = Generator(vocs, variables={"x": {"scale": "log"}}, **PLAIN)
    assert isinstance(generator, Standard) and generator.returns_id and generator.suggest(0) == []
    points = generator.suggest(30)
    assert {tuple(point) for point in points} == {(*variables, "k", "_id")}
    for name in ("gauge", "metal", "odd"):
        assert {repr(point[name]) for point in points} == set(map(repr, variables[name]))
    assert {type(point["y"]) for point in points} == {int} and points[0]["k"] == [1, 2]
    assert statistics.median(point["x"] for point in points) < 0.05
    outputs = [{"g": 2.5 if n % 2 else 3.5, "h": np.float32(4), "o": n, "t": "text"} for n in range(30)]
    generator.ingest([point | own for point, own in zip(solved(points), outputs, strict=True)][::-1])
    runs = generator.study.evaluations()
    assert runs.feasible.tolist() == [False, True] * 15 and runs.outputs["o"].tolist() == list(range(30))
    assert generator.study.status().completed == 30 and len(generator.suggest(None)) > 1


def test_the_budget_is_a_plan_and_failures_pause_nothing():
    generator = Generator(make_vocs(), budget=10, **PLAIN)
    for value in (math.nan, None, math.inf):
        generator.ingest([point | {"f": value} for point in generator.suggest(12)])
    generator.ingest([point | {"xopt_error": True} for point in generator.suggest(1)])
    assert len(generator.suggest(300)) == 300 and generator.study.status().failed == 37


def test_each_result_is_stored_under_the_design_that_was_simulated(caplog):
    generator = Generator(make_vocs(constants={"k": 1}), **PLAIN)
    unnamed, moved, single, twice = generator.suggest(4)
    rows = [
        {"x": unnamed["x"], "y": unnamed["y"]},
        moved | {"x": 0.25},
        single | {"x": np.float32(single["x"]), "_id": float(single["_id"])},
        *[twice] * 2,
        {"x": 1, "y": 1, "_id": None},
        {"x": 9, "y": 1},
        {"x": 2, "y": 1, "k": 2},
    ]
    generator.ingest([*solved(rows), {"x": 3, "y": 3, "f": math.nan}])
    runs = generator.study.evaluations()
    assert runs.values["x"].tolist() == [unnamed["x"], single["x"], twice["x"], 0.25, 1]
    assert runs.imported.tolist() == [False] * 3 + [True] * 2
    assert list(generator.study.failures().rows()) == [{"x": 3, "y": 3}]
    assert "2 of 9 ingested points lie outside" in caplog.text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"x": 0, "y": 0, "f": 1, "_id": 99}, r"results\[1\]: the _id 99 is unknown"),
        ({"x": 0, "y": 0, "f": 1, "_id": "a"}, "the _id 'a' is unknown"),
        ({"x": 0, "y": 0, "F": 1}, "has no 'f'; for a failed simulation, give NaN"),
        ({"x": 0, "f": 1}, "has no 'y'"),
        ({"x": 0, "y": math.nan, "f": 1}, r"results\[1\]\.y: is nan"),
        ({"x": 0, "y": 0, "f": [1, 2]}, r"results\[1\]\.f: is \[1, 2\]; give one number"),
    ],
)
def test_a_senseless_result_is_refused_before_any_is_stored(row, message):
    generator = Generator(make_vocs(), **PLAIN)
    with pytest.raises(ValueError, match=message):
        generator.ingest([*solved(generator.suggest(1)), row])
    assert not len(generator.study.evaluations())


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        ({"objectives": {"f": "EXPLORE"}}, {}, "must be MINIMIZE or MAXIMIZE"),
        ({"variables": {"x": "CONTEXTUAL"}}, {}, "is contextual"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, {}, "is an array"),
        ({}, {"algorithm": {"name": "memo"}}, "memo takes 2 to"),
        ({}, {"budgett": 5}, "did you mean 'budget'"),
        ({}, {"variables": {"z": {"step": 1}}}, "must add to a variable of the VOCS"),
    ],
)
def test_a_problem_that_it_cannot_take_is_refused_at_once(tables, keys, message):
    with pytest.raises(ValueError, match=message):
        Generator(make_vocs(**tables), **keys)


def test_too_many_points_are_refused_and_none_is_lost():
    generator = Generator(make_vocs(variables={"x": {1, 2}, "y": {1, 2}}), **PLAIN)
    with pytest.raises(ValueError, match="4 are to be had: every possible design"):
        generator.suggest(5)
    assert len({(point["x"], point["y"]) for point in generator.suggest(4)}) == 4


def go_on(generator, waiting):
    generator.ingest(solved(waiting))
    return generator.suggest(25)


@pytest.mark.slow
def test_copies_go_on_alike_and_apart_and_finalize_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    generator = Generator(make_vocs(), **PLAIN)
    waiting, context = generator.suggest(25), multiprocessing.get_context("fork")
    copies, queue = [copy.deepcopy(generator), pickle.loads(pickle.dumps(generator))], context.SimpleQueue()
    child = context.Process(target=lambda: (queue.put(go_on(generator, waiting)), generator.finalize()))
    child.daemon = True
    child.start()
    child.join(120)
    assert child.exitcode == 0 and not generator.study.status().completed
    generator.finalize()
    assert not list(tmp_path.iterdir())
    assert [go_on(each, waiting) for each in (*copies, generator)] == [queue.get()] * 3


def test_its_study_outlives_a_generator():
    generator = Generator(make_vocs(variables={"x": [-5, 5], "y": [-5, 5], "metal": {"a", "b"}}), **PLAIN)
    generator.ingest(solved([*generator.suggest(3), {"x": 0, "y": 0, "metal": "unlisted"}]))
    study = generator.study
    del generator
    gc.collect()
    assert len(study.evaluations()) == 3 and len(study.result())


def test_a_storage_keeps_the_study_for_the_next_generator(tmp_path):
    first = Generator(make_vocs(), storage=tmp_path / "s.db", name="mine", **PLAIN)
    *done, lost = first.suggest(5)
    first.ingest(solved(done))
    first.finalize()
    assert Generator(make_vocs(), storage=tmp_path / "s.db", name="mine", **PLAIN).suggest(1) == [lost]
    with connect(storage=tmp_path / "s.db") as client:
        assert client.get_study("mine").status().completed == 4


@pytest.mark.slow
def test_it_maximises_within_a_limit_far_better_than_chance():
    def gap(points):
        return 2 - max(p["x"] + p["y"] for p in points if p["x"] ** 2 + p["y"] ** 2 < 2.0000001)

    def search(seed):
        vocs, seen = make_vocs(objectives={"f": "MAXIMIZE"}, constraints={"c": ["LESS_THAN", 2]}), []
        generator = Generator(vocs, seed=seed)
        for _ in range(10):
            seen += (points := generator.suggest(4))
            generator.ingest([p | {"f": p["x"] + p["y"], "c": p["x"] ** 2 + p["y"] ** 2} for p in points])
        return seen

    def chance(seed):
        draw = random.Random(seed).uniform
        return [{"x": 0, "y": 0}, *({"x": draw(-5, 5), "y": draw(-5, 5)} for _ in range(40))]

    ours, theirs = (statistics.median(gap(way(seed)) for seed in range(3)) for way in (search, chance))
    assert ours < 0.01 < theirs
