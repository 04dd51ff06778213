"""`manypeaks run` and `work`, with a real simulator process."""

import json
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from manypeaks.cli.options import note_differences
from manypeaks.client import connect
from manypeaks.client.connection import open_storage
from manypeaks.client.formats.study_file import load_study_file
from tests.support.commands import wait_until
from tests.support.projects import MODEL, is_gone
from tests.support.servers import Server
from tests.support.tools import need_module


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_ends_its_simulators_and_resumes_at_once(project, start, manypeaks, how):
    project.define(lease_seconds=3600)
    project.hold_from(6)
    process = start("run", project.file, "--workers", 2)
    (simulator,) = wait_until(lambda: project.processes_of(7))
    process.send_signal(how)
    error = process.communicate()[1]
    assert how == signal.SIGKILL or (process.returncode, "same command resumes" in error) == (130, True)
    wait_until(lambda: is_gone(simulator))
    project.open_gate()
    project.define(lease_seconds=3600, name=project.name, budget=10)
    done = manypeaks("run", project.file, "--workers", 2)
    assert "To lower it, pass --budget 10" in done.stderr
    assert f"Resuming {project.name} at 5 of 12" in done.stderr
    assert "11 simulations completed, 1 failed" in done.stdout
    assert [len(project.processes_of(number)) for number in (1, 2, 3, 4, 5, 7, 8)] == [1, 1, 1, 1, 1, 2, 1]


def test_a_broken_simulator_pauses_the_run_and_a_mended_one_goes_on(project, manypeaks, capsys):
    project.define(pause_after_failures=3)
    (project.folder / "broken").touch()
    done = manypeaks("run", project.file, check=False)
    assert done.returncode == 1
    assert "paused after 3 failed runs in a row" in done.stderr and "the mesh is tangled" in done.stderr
    (project.folder / "broken").unlink()
    with open_storage(project.file.with_suffix(".db"), own=False) as client:
        client.get_study(project.name).update(max_in_flight=2)
    manypeaks("run", project.file, "--budget", 15)
    note_differences(project.file, load_study_file(project.file).definition, status := project.status())
    assert not capsys.readouterr().err
    assert (status.failed, status.completed, status.definition.max_in_flight) == (3, 12, 2)
    manypeaks("revise", project.file)
    assert project.status().budget == 15


def test_a_budget_spent_on_failures_gets_a_remedy(project, manypeaks, address):
    project.define(budget=4)
    (project.folder / "broken").touch()
    error = manypeaks("work", project.file, "--server", address, check=False).stderr
    assert "all 4 runs failed" in error and "then `manypeaks retry`" in error


def test_a_long_run_keeps_its_lease(project, start, client, address):
    project.define(lease_seconds=2, max_in_flight=1)
    project.hold_from(1)
    worker = start("work", project.file, "--server", address)
    wait_until(lambda: project.processes_of(1))
    assert len(client.get_study(project.name).ask(1, wait=3)) == 0
    project.open_gate()
    assert worker.wait(120) == 0
    assert client.get_study(project.name).status().state == "finished"


def test_a_result_outlives_both_the_server_and_its_worker(project, start, manypeaks, tmp_path):
    project.define()
    project.hold_from(1)
    with Server(tmp_path / "server.db") as server:
        worker = start("work", project.file, "--server", server.address)
        wait_until(lambda: project.processes_of(1))
        server.kill()
        project.open_gate()
        wait_until(lambda: list(project.folder.glob("study.runs/unsent-*.json")))
        worker.kill()
        server.start()
        manypeaks("run", project.file, "--server", server.address)
        with connect(server.address) as client:
            assert 1 in client.get_study(project.name).evaluations().ids
    assert len(project.processes_of(1)) == 1
    assert not list(project.folder.glob("study.runs/unsent-*"))


def test_after_a_restored_backup_a_late_result_is_set_aside_and_the_worker_goes_on(
    project, start, manypeaks, tmp_path
):
    project.define(pause_after_failures=0)
    project.hold_from(4)
    storage, backup = tmp_path / "server.db", tmp_path / "backup.db"
    with Server(storage) as server, connect(server.address) as client:
        study = client.create_study(project.file)
        with closing(sqlite3.connect(storage)) as database:
            database.execute("VACUUM INTO ?", [str(backup)])
        worker = start("work", project.file, "--server", server.address)
        wait_until(lambda: project.processes_of(4))
        server.kill()
        for file in tmp_path.glob("server.db*"):
            file.unlink()
        backup.rename(storage)
        # The id that the worker holds now goes to another design.
        with open_storage(storage, own=True) as offline:
            offline.get_study(project.name).import_evaluations({"a": [0.1, 0.2, 0.3, 0.4], "b": [1] * 4})
        server.start()
        project.open_gate()
        assert worker.wait(120) == 0
        (refused,) = project.folder.glob("study.runs/refused-*.json")
        assert (
            "Imported 1 evaluation"
            in manypeaks("import", project.file, refused, "--server", server.address).stdout
        )
        runs = study.evaluations()
    assert len(runs) == 12 and runs.values["a"][runs.ids == 4] == 0.4
    assert runs.outputs["f"].tolist() == runs.values["a"].tolist()


def test_a_kept_result_that_is_refused_stops_no_worker(project, manypeaks, client, address):
    project.define()
    study = client.create_study(project.file)
    (project.folder / "study.runs").mkdir()
    unsent = project.folder / f"study.runs/unsent-{study.uid}-1.json"
    unsent.write_text(json.dumps([{"id": 900, "outputs": {"f": 77.5, "g": 1}, "reason": "", "seconds": 1}]))
    assert "no candidate 900" in manypeaks("work", project.file, "--server", address).stderr
    (refused,) = unsent.parent.glob("refused-*.json")
    assert "77.5" in refused.read_text() and not unsent.exists()
    assert study.status().state == "finished"


def test_an_output_that_never_changes_is_pointed_out_early_and_at_the_end(project, manypeaks):
    project.define()
    (project.folder / "model.py").write_text(MODEL.replace('values["a"]', "0.163"))
    done = manypeaks("run", project.file)
    for text in (done.stderr, done.stdout, manypeaks("status", project.file).stdout):
        assert text.count("Warning: The output 'f' has been the same for every design: 0.163") == 1
        assert "'g' has been" not in text


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(project, start):
    distributed = need_module("distributed")
    project.define()
    project.hold_from(5)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        process = start("run", project.file, "--dask", cluster.scheduler_address)
        (simulator,) = wait_until(lambda: project.processes_of(5))
        workers = {nanny.pid for nanny in cluster.workers.values()}
        next(parent for parent in psutil.Process(simulator).parents() if parent.pid in workers).kill()
        wait_until(lambda: is_gone(simulator))
        project.open_gate()
        assert "11 simulations completed, 1 failed" in process.communicate(timeout=240)[0]
    assert len(project.processes_of(5)) == 2
