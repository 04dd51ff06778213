"""Repairing, revising and tracing a study from the command line, with a real simulator process."""

import csv
import io
import json
from pathlib import Path

import pytest

from manypeaks.client.connection import open_storage
from tests.support.commands import start_command, wait_until

STUDY = """
name = "plate"
budget = 12
seed = 1
pause_after_failures = 3
algorithm = { name = "mommop", population = 4 }
[variables]
t = { min = 1, max = 9 }
[objectives]
mass = "minimize"
[simulator]
command = ["sh", "solver.sh"]
templates = { "deck.txt" = "deck.t" }
output_file = "-"
no_fault_pattern = "no licence"
"""
SOLVER = """
here=$MANYPEAKS_STUDY_FOLDER
while [ -e "$here/gate" ]; do sleep 0.02; done
if [ -e "$here/outage" ]; then cat "$here/outage" >&2; exit 1; fi
head -c 1000 /dev/zero > mesh
cat deck.txt
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "solver.sh").write_text(SOLVER)
    (tmp_path / "deck.t").write_text("mass = {{t}}\nseconds = 2\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def folders(file):
    return sorted(file.with_suffix(".runs").iterdir())


@pytest.mark.slow
def test_outages_are_repaired_and_an_edited_deck_is_named(file, manypeaks):
    outage = file.with_name("outage")
    outage.write_text("no licence is free")
    assert "no fault of the design" in manypeaks("run", file, check=False).stderr
    assert not folders(file)
    outage.write_text("the disk is gone")
    assert "`retry`" in manypeaks("run", file, check=False).stderr
    outage.unlink()
    assert json.loads(manypeaks("retry", file).stdout) == {"retried": [1, 2, 3]}
    assert "12 simulations completed, 0 failed" in manypeaks("run", file).stdout

    edit(file.with_name("deck.t"), "= 2", "= 3")
    edit(file, "[simulator]", "[simulator]\ntimeout_seconds = 99")
    done = manypeaks("run", file, "--budget", 14)
    (note,) = [line for line in done.stderr.splitlines() if line.startswith("note: ")]
    assert note.startswith("note: deck.t changed after 12 results")
    assert "mix 2 set-ups of the simulator, which differ in deck.t" in done.stdout
    assert json.loads(manypeaks("retry", file, *note.split()[-2:]).stdout)["retried"] == list(range(1, 13))
    assert "mix" not in manypeaks("run", file).stdout


@pytest.mark.slow
def test_a_result_keeps_its_folder_and_its_record_through_export_and_import(file, manypeaks):
    manypeaks("run", file, env={"MANYPEAKS_WORKER_NAME": "=node"})
    best = list(csv.DictReader(io.StringIO(manypeaks("export", file, "--records").stdout)))
    assert sorted(Path(row["_folder"]) for row in best) == folders(file)
    assert (best[0]["seconds"], best[0]["_worker"]) == ("2.0", "'=node")
    run = json.loads(manypeaks("show", file, best[0]["id"], "--json").stdout)
    assert json.loads(Path(run["folder"], "input.json").read_text()) == run["values"]
    assert (
        f"mass = {run['outputs']['mass']}  (the same)" in manypeaks("check", file, "--id", run["id"]).stdout
    )

    manypeaks("export", file, "--records", "-o", file.with_name("best.csv"))
    copy = file.with_name("copy.toml")
    copy.write_text(STUDY)
    manypeaks("import", copy, file.with_name("best.csv"))
    imported = json.loads(manypeaks("show", copy, 1, "--json").stdout)
    assert imported == {**run, "id": 1, "imported": True, "source_id": run["id"]}


def test_a_revision_reaches_a_running_worker_until_it_adds_a_variable(file, manypeaks, address, client):
    edit(file, '"plate"', f'"{file.parent.name}"')
    revised, gate = file.with_name("revised.toml"), file.with_name("gate")
    revised.write_text(file.read_text().replace("min = 1, max = 9", "min = 8, max = 9"))
    study, place = client.create_study(file), ("--server", address)
    gate.touch()
    worker = start_command("work", file, *place)
    wait_until(lambda: study.status().in_flight)
    status = manypeaks("status", revised, *place)
    assert (
        f":{worker.pid}" in status.stdout and "differs from the stored study in variables.t" in status.stderr
    )
    assert "would mean" in manypeaks("revise", revised, "--dry-run", *place).stdout
    assert (
        "variables.t changes from { min = 1, max = 9 } to { min = 8"
        in manypeaks("revise", revised, *place).stdout
    )
    gate.unlink()
    assert worker.communicate() and worker.returncode == 0
    assert (study.evaluations().values["t"][1:] >= 8).all()

    study.update(budget=20)
    gate.touch()
    worker = start_command("work", file, *place)
    wait_until(lambda: study.status().in_flight)
    edit(revised, "[objectives]", "ribs = { min = 0, max = 5 }\n[objectives]")
    manypeaks("revise", revised, "--earlier", "ribs=0", *place)
    gate.unlink()
    error = worker.communicate()[1]
    assert "differs from the stored study" in error and "now varies 'ribs'" in error
    assert (set(study.evaluations().values["ribs"]), study.status().in_flight) == ({0}, 0)


def test_a_slip_is_retracted_and_mended(file, manypeaks):
    with open_storage(file.with_suffix(".db"), own=False) as client:
        study = client.create_study(file)
        (t, _) = study.ask(2).values["t"]
        study.tell(1, {"mass": 0})
    assert json.loads(manypeaks("release", file).stdout) == {"released": 1}
    manypeaks("retract", file, 1, "--reason", "a \x1b[2J slip")
    assert manypeaks("export", file, "--retracted").stdout.splitlines()[1].startswith(f"1,{t},a ")
    assert "Gave 1 failed or retracted run" in manypeaks("import", file, "-", input=f"t,mass\n{t},7.5").stdout
    manypeaks("baseline", file, 1)
    shown = manypeaks("show", file, 1).stdout
    assert shown.startswith("Run 1: completed, imported, the baseline") and "\x1b" not in shown
    assert "mass = 7.5" in shown and "Earlier outcome\n  mass = 0.0" in shown


def test_an_export_from_before_a_revision_can_be_imported(file, manypeaks):
    edit(file, "[objectives]", 'ribs = { min = 0, max = 5 }\n[formulas]\nhalf = "mass / 2"\n[objectives]')
    file.with_name("old.toml").write_text(STUDY)
    with open_storage(file.with_suffix(".db"), own=False) as client:
        client.create_study(file.with_name("old.toml"))
        study = client.revise_study(file, earlier={"ribs": 2})
        done = manypeaks("import", file, "-", input="ID,T,MASS,HALF,FEASIBLE\n7,3,4,9,true")
        assert "from before 'ribs' was added" in done.stderr
        assert (study.run(1).values, study.run(1).outputs) == ({"t": 3, "ribs": 2}, {"mass": 4, "half": 2})
    assert "no column 'ribs'" in manypeaks("import", file, "-", input="t,mass\n4,4", check=False).stderr
