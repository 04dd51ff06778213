import io
import json
import sys

import pytest

from manypeaks.client import InvalidInputError, connect, optimize
from tests.support.studies import assert_same_rows, make_definition, outputs_of


def status_of(storage):
    with connect(storage=storage) as client:
        return client.list_studies()[0]


def test_a_callback_stops_the_study_at_once_and_the_same_call_resumes_it(tmp_path):
    definition, storage, simulated = make_definition(budget=60), tmp_path / "s.db", []

    def simulate(values):
        simulated.append(values)
        return outputs_of(values)

    best = optimize(simulate, definition, storage=storage, callback=lambda now: now.completed == 33)
    assert len(simulated) == 33 and best.ids.max() <= 33
    assert (status_of(storage).completed, status_of(storage).in_flight) == (33, 0)
    assert_same_rows(optimize(simulate, definition, storage=storage), optimize(outputs_of, definition))
    assert len(simulated) == 60


@pytest.mark.parametrize("workers", [1, 3])
def test_a_callback_sees_each_run_once(workers):
    seen = []

    def note(progress):
        assert progress.study.run(progress.run.id) == progress.run
        seen.append(json.loads(json.dumps(progress.to_dict()))["run"])
        return len(seen)  # a number is no wish to stop

    definition = make_definition(budget=30)
    optimize(lambda v: outputs_of(v) if v["a"] < 0.5 else {}, definition, workers=workers, callback=note)
    assert sorted(run["id"] for run in seen) == list(range(1, 31))
    assert {(run["state"], run["values"]["a"] < 0.5) for run in seen} == {
        ("completed", True),
        ("failed", False),
    }


def test_an_error_in_a_callback_loses_no_result(tmp_path):
    with pytest.raises(ZeroDivisionError):
        optimize(
            outputs_of, make_definition(), storage=tmp_path / "s.db", callback=lambda now: 1 / (now.spent - 5)
        )
    assert (status_of(tmp_path / "s.db").completed, status_of(tmp_path / "s.db").in_flight) == (5, 0)
    with pytest.raises(InvalidInputError, match="callback: give a function"):
        optimize(outputs_of, make_definition(), callback=[print])


@pytest.mark.parametrize(
    ("is_terminal", "progress", "is_shown"),
    [(True, None, True), (True, False, False), (False, None, False), (False, True, True)],
)
def test_the_bar_shows_where_a_person_watches(monkeypatch, capsys, is_terminal, progress, is_shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        optimize(lambda v: print("mine") or outputs_of(v), make_definition(budget=10), progress=progress)
    assert ("10/10" in stream.getvalue(), bool(stream.getvalue())) == (is_shown, is_shown)
    assert capsys.readouterr().out == "mine\n" * 10
