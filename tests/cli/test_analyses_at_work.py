"""`run`, `work`, `check`, `ask` and `tell` in a study with analyses."""

import io
import json
from pathlib import Path

import pytest

from manypeaks.cli.asktell import ask, renew, tell
from manypeaks.cli.check import check
from manypeaks.cli.importing import import_
from manypeaks.cli.run import run
from manypeaks.client import InvalidInputError, SimulationError, connect
from manypeaks.client.worker.attempts import Outcome
from manypeaks.client.worker.outbox import Outbox
from manypeaks.client.worker.queue.tickets import Ticket, Tickets
from tests.support.two_analyses import (
    ANALYSES,
    ROUGH,
    assert_filed_rightly,
    started,
    with_analyses,
    write_study,
)


def test_each_run_has_its_folder_and_one_that_fails_is_repeated_alone(tmp_path, capsys):
    file = write_study(tmp_path)
    (tmp_path / "breaks-2-crash").touch()
    run(file, workers=2)
    assert (
        "after 4.0 of 4 simulations.\nRuns completed: 4 of static, 3 of crash; 1 failed"
        in capsys.readouterr().out
    )
    (tmp_path / "breaks-2-crash").unlink()
    with connect(storage=tmp_path / "study.db") as client:
        client.get_study(tmp_path.name).retry()
    edited = {
        **ANALYSES,
        "crash": {**ANALYSES["crash"], "max_in_flight": 1, "simulator": {"environment": {"A": 1}}},
    }
    run(write_study(tmp_path, edited))
    notes = [line for line in capsys.readouterr().err.splitlines() if line.startswith("note:")]
    assert len(notes) == 1 and "3 results of 'crash'" in notes[0] and notes[0].endswith("--analysis crash")
    assert started(tmp_path) == sorted(
        [(2, "crash"), *((n, name) for n in (1, 2, 3, 4) for name in ANALYSES)]
    )

    with connect(storage=tmp_path / "study.db") as client:
        assert_filed_rightly(study := client.get_study(tmp_path.name), 4)
        assert study.definition.licences == {"crash": 1}
        best = {Path(one.folder) for design in study.runs(study.result().ids) for one in design.runs}
        assert len(best) == 2 * len(study.result()) < 8
    assert {mark.parent for mark in tmp_path.glob("study.runs/*/.manypeaks-bytes")} == best


def test_one_command_for_all_analyses_runs_once_for_each_design(tmp_path):
    run(write_study(tmp_path, {**ANALYSES, **ROUGH}, own=False))
    assert started(tmp_path) == [(number, "whole") for number in (1, 2, 3, 4)]
    with connect(storage=tmp_path / "study.db") as client:
        assert_filed_rightly(client.get_study(tmp_path.name), 4)


def test_a_whole_design_that_lacks_one_analysis_keeps_the_others(tmp_path):
    command = [
        "sh",
        "-c",
        '[ $MANYPEAKS_CANDIDATE_ID = 2 ] && echo "f=$0" || echo "f=$0 g=$1"',
        "{{a}}",
        "{{b}}",
    ]
    run(write_study(tmp_path, own=False, simulator={"command": command}))
    with connect(storage=tmp_path / "study.db") as client:
        assert_filed_rightly(study := client.get_study(tmp_path.name), 3)
        assert [one.state for one in study.run(2).runs] == ["completed", "failed"]


def test_a_late_result_of_a_deck_that_is_now_a_stand_in_does_not_pass_for_a_real_one(tmp_path, caplog):
    run(file := write_study(tmp_path))
    with connect(storage=tmp_path / "study.db") as client:
        study = client.get_study(tmp_path.name)
        old = study.run(1, analysis="crash").setup
        study.update(budget=8)
        (late,) = study.ask(analyses="crash")
        outcome = Outcome(late.id, {"g": -7.0}, values=late.values, setup=old, analysis="crash")
        Outbox(study, tmp_path / "study.runs").keep(outcome)
        study.release()
        fine = {**ANALYSES["crash"], "simulator": {"environment": {"MESH": "fine"}}}
        write_study(tmp_path, {**ANALYSES, "crash": fine, **ROUGH}, own=False, budget=8)
        client.revise(file, runs_as="rough")
    run(file)
    with connect(storage=tmp_path / "study.db") as client:
        real = client.get_study(tmp_path.name).evaluations(analysis="crash")
    assert late.id in real.ids and real.outputs["g"].tolist() == real.values["b"].tolist()
    (refused,) = tmp_path.glob("study.runs/refused-*")
    assert json.loads(refused.read_text())[0]["g"] == -7 and "import --analysis rough" in caplog.text
    import_(str(file), refused, analysis="rough")
    with connect(storage=tmp_path / "study.db") as client:
        assert client.get_study(tmp_path.name).run(late.id, analysis="rough").outputs == {"g": -7}


def test_jobs_from_before_a_split_are_pointed_out_and_left_alone(tmp_path, capsys):
    file = write_study(tmp_path)
    with connect(storage=tmp_path / "study.db") as client:
        tickets = Tickets(tmp_path / "study.runs", client.create_study(file).uid, None)
    tickets.write(Ticket("000001-1-abcd", 1, {"a": 0, "b": 0}, 1, "", {}, job="7"))
    tickets.close()
    run(file)
    assert "the jobs in 000001-1-abcd were submitted for other analyses" in capsys.readouterr().err
    assert list(tmp_path.glob("study.runs/jobs-*/*/000001-1-abcd.json"))


@pytest.mark.slow
def test_workers_share_the_analyses_out(tmp_path, address, client, start):
    file = write_study(tmp_path, {**ANALYSES, **ROUGH})
    workers = [
        start("work", file, "--server", address, "--analysis", *names)
        for names in (["static"], ["rough", "crash"])
    ]
    assert [worker.wait(120) for worker in workers] == [0, 0]
    assert started(tmp_path) == sorted((n, name) for n in (1, 2, 3, 4) for name in ANALYSES)
    assert_filed_rightly(study := client.get_study(tmp_path.name), 4)
    assert len({one.worker for one in study.run(1).runs}) == 2


def test_check_tries_every_analysis_and_computes_a_formula_once_its_inputs_are_there(tmp_path, capsys):
    keys = {"formulas": {"both": "f + g"}, "constraints": {"both": {"max": 5}}}
    file = write_study(tmp_path, {**ANALYSES, **ROUGH}, **keys)
    check(file)
    static, crash, rough = capsys.readouterr().out.split("== Analysis")[1:]
    assert "both =" not in static and "both = 1.0" in crash and "both = -7.0" in rough
    check(file, analyses=["crash"])
    assert capsys.readouterr().out.count("The simulator works") == 1
    (tmp_path / "breaks-1-static").touch()
    with pytest.raises(SimulationError, match=r"^static: sh ended with exit status 3"):
        check(file)
    assert capsys.readouterr().out.count("The simulator works") == 2


def test_a_shell_loop_cannot_mix_analyses_up(client, address, capsys, monkeypatch):
    study = client.create_study(with_analyses({**ANALYSES, **ROUGH}))

    def told(rows, **flags):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(rows).encode())))
        tell(study.name, server=address, **flags)
        return json.loads(capsys.readouterr().out)

    ask(study.name, analyses=["crash"], server=address)
    asked = json.loads(capsys.readouterr().out)
    (row,) = asked["candidates"]
    assert asked["analysis"] == row["analysis"] == "crash"
    renew(study.name, [row["id"]], "crash", server=address)
    capsys.readouterr()
    result = {"id": row["id"], "outputs": {"g": row["values"]["b"]}}
    for rows, analysis, message in (
        (row | result, "rough", 'is "crash", but this call is for "rough"'),
        ([row | result, result], None, "row 1: analysis"),
        (result, "static", "outputs.f: is missing.*'g' is an output of 'crash', and not of 'static'"),
        (result, "rough", "rough"),
        (result, "", "is empty"),
        (result, "crsh", "no analysis"),
    ):
        with pytest.raises(InvalidInputError, match=message):
            told(rows, analysis=analysis)
    assert study.status().spent == 0
    following = told(row | result, then_ask=1, ask_analyses=["static"])["next"]
    assert (following["analysis"], following["candidates"][0]["id"]) == ("static", row["id"])
    assert told({"f": row["values"]["a"]}, id_=row["id"], analysis="static")["completed"] == 1
    assert_filed_rightly(study, 1)
