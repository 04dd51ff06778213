import itertools
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest

from manypeaks.client import InvalidInputError, ManypeaksError, SimulationError, StudyPausedError, optimize
from manypeaks.client.connection import open_storage
from tests.support.studies import assert_same_rows, finish, make_definition, outputs_of


def stored(storage, definition):
    with open_storage(storage, own=False) as client:
        study = client.get_study(definition["name"])
        return study.evaluations(), study.failures(), study.status()


def die(values):
    os._exit(139)


def test_one_worker_gives_the_run_of_a_plain_loop(client):
    definition = make_definition(budget=400)
    assert_same_rows(optimize(outputs_of, definition), finish(client.create_study(definition)).result())


def test_workers_run_at_once():
    together = threading.Barrier(4, timeout=60)

    def simulate(values):
        together.wait()
        return outputs_of(values)

    assert len(optimize(simulate, make_definition(population=4, budget=4), workers=4))


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_any_executor_will_do(start_method):
    with ProcessPoolExecutor(2, multiprocessing.get_context(start_method)) as executor:
        best = optimize(outputs_of, make_definition(budget=30), executor=executor)
        assert executor.submit(abs, -1).result() == 1
    assert best.outputs["f"].tolist() == outputs_of(best.values)["f"].tolist()


def test_a_run_that_kills_its_pool_fails_and_the_study_can_resume(tmp_path):
    definition = make_definition()
    with ProcessPoolExecutor(1) as executor, pytest.raises(ManypeaksError, match="takes no more work"):
        optimize(die, definition, executor=executor, storage=tmp_path / "s.db")
    _, failures, status = stored(tmp_path / "s.db", definition)
    assert (status.failed, status.in_flight) == (1, 0)
    assert failures.reasons[0].startswith("BrokenProcessPool")


def test_an_error_does_not_take_unstored_results_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    calls, definition = itertools.count(), make_definition(pause_after_failures=3)
    with pytest.raises(StudyPausedError, match="5 results are kept"):
        optimize(lambda values: outputs_of(values) if next(calls) < 5 else {}, definition)
    (storage,) = tmp_path.glob("*/study.db")
    assert len(stored(storage, definition)[0]) == 5
    optimize(outputs_of, definition)
    assert list(tmp_path.iterdir()) == [storage.parent]


def test_a_failing_run_fails_alone_with_its_reason(tmp_path):
    calls, definition = itertools.count(1), make_definition(budget=20)

    def simulate(values):
        odd = {2: lambda: 1 / 0, 4: lambda: {"f": 1}, 6: lambda: 3.5, 8: lambda: {"f": "high", "g": 1}}
        return odd.get(next(calls), lambda: {**values, **outputs_of(values), "solver": "v2", "steps": 3})()

    optimize(simulate, definition, storage=tmp_path / "s.db")
    evaluations, failures, _ = stored(tmp_path / "s.db", definition)
    assert [reason.splitlines()[0] for reason in failures.reasons] == [
        "ZeroDivisionError: division by zero",
        "simulate gave no number for 'g', but only ['f']",
        "simulate returned 3.5; return a dict with f, g",
        "simulate gave no number for 'f', but 'high'",
    ]
    assert (len(evaluations), list(evaluations.outputs)) == (16, ["f", "g", "steps"])


def test_a_broken_function_cannot_eat_the_budget(tmp_path):
    definition = make_definition(population=50, pause_after_failures=5)
    with pytest.raises(StudyPausedError, match="KeyError: 'typo'"):
        optimize(lambda values: values["typo"], definition, storage=tmp_path / "s.db")
    optimize(outputs_of, definition, storage=tmp_path / "s.db")
    status = stored(tmp_path / "s.db", definition)[2]
    assert (status.failed, status.completed) == (5, 95)
    with pytest.raises(SimulationError, match="all 10 runs failed"):
        optimize(lambda values: values["typo"], make_definition(budget=10))


def test_an_interrupted_study_resumes_without_repeating_a_run(tmp_path):
    definition, seen = make_definition(budget=300), []

    def simulate(values):
        if len(seen) == 155 and not interruptions:
            interruptions.append(values)
            raise KeyboardInterrupt
        seen.append(values["a"] + values["b"])
        return outputs_of(values)

    interruptions = []
    with pytest.raises(KeyboardInterrupt):
        optimize(simulate, definition, storage=tmp_path / "s.db")
    resumed = optimize(simulate, definition, storage=tmp_path / "s.db")
    assert len(seen) == 300
    assert_same_rows(resumed, optimize(outputs_of, definition))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budgett": 5}, "budgett: unknown key; did you mean 'budget'"),
        ({"variables": {"a": {"min": 2, "max": 1}}}, r"variables\.a: min \(2\) is above max \(1\); swap"),
        ({"variables": {"a": {"min": -1, "max": 1, "scale": "log"}}}, r"variables\.a\.min: .* log scale"),
        ({"variables": {"a": {"value": 1}}}, "variables: all are fixed"),
        ({"variables": {f"x{n}": {"min": 0, "max": 1} for n in range(1001)}}, "1001; the limit is 1000"),
        ({"variables": {}}, "variables: there are none"),
        ({"objectives": {"f": "smallest"}}, r"objectives\.f: must be 'minimize' or 'maximize'"),
        ({"constraints": {"f": {}}}, r"constraints\.f: has no bound"),
        ({"budget": 5}, "budget: 5 is below one population"),
        ({"algorithm": {"name": "meno"}}, "did you mean 'memo'"),
        ({"algorithm": {"name": "mmoga", "front": 2}}, "did you mean 'fronts'"),
        (
            {"algorithm": {"population": 10_001}},
            r"algorithm\.population: must be less than or equal to 10000",
        ),
    ],
)
def test_a_senseless_study_gets_one_message(change, message):
    with pytest.raises(InvalidInputError, match=message):
        optimize(outputs_of, make_definition() | change)


def test_variables_without_effect_do_not_multiply_the_optima():
    box = {"min": -2, "max": 2}
    study = {"name": "idle", "budget": 150, "seed": 1, "objectives": {"f": "minimize"}}
    best = optimize(lambda v: {"f": (v["x"] - 1) ** 2}, {**study, "variables": dict.fromkeys("xyz", box)})
    assert best.x[:, 0] == pytest.approx([1], abs=1e-3)
