"""`[simulator.queue]` on a real Grid Engine, by its preset and by its bare commands."""

import json
import re
import signal
import tomllib
from contextlib import closing

import pytest

from tests.deployment.gridengine import GridEngine
from tests.deployment.queued import LABEL, Project, signal_worker
from tests.examples.markdown import read_blocks
from tests.support.commands import ROOT, wait_until

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def engine():
    with GridEngine() as cluster:
        yield cluster


@pytest.fixture
def project(engine, tmp_path):
    with closing(Project(engine, tmp_path / "my study", system="gridengine")) as project:
        yield project


def from_the_manual(word):
    (text,) = (
        b.text for b in read_blocks(ROOT / "docs/clusters.md") if b.language == "toml" and word in b.text
    )
    return tomllib.loads(text)["simulator"]["queue"]


@pytest.mark.parametrize("word", ['"gridengine"', "submit ="], ids=["preset", "commands"])
def test_jobs_outlive_their_worker_and_none_is_submitted_twice(project, word):
    queue = from_the_manual(word)
    project.define(4, queue=queue)
    project.wrap("qsub", 'echo >> "$here/submitted"; real "$@"')
    for name in ("gate", "crash-2"):
        (project.folder / name).touch()
    first = project.start()
    jobs = project.running_jobs(3)
    farewell = signal_worker(first, signal.SIGTERM)
    assert sorted(re.search(r"qdel ([\d ]+)", farewell)[1].split()) == project.jobs() == sorted(jobs.values())
    (left_behind,) = project.folder.glob("study.runs/jobs-*/*")

    second = project.start()
    wait_until(lambda: not left_behind.exists())
    signal_worker(second, signal.SIGKILL)
    (project.folder / "gate").unlink()
    wait_until(lambda: not project.jobs())

    assert "3 simulations completed, 1 failed" in project.finish()
    project.assert_right(3)
    assert project.started() == [1, 2, 3, 4] and (project.folder / "submitted").read_text() == "\n" * 4
    done, crashed = project.ask(lambda study: list(study.runs([1, 2])))
    assert (done.job, crashed.job) == (jobs[1], jobs[2])
    assert "exit status 3" in crashed.error and "the mesh is tangled" in crashed.error
    assert not list(project.folder.glob("study.runs/jobs-*"))


def test_a_waiting_job_is_found_though_its_worker_never_noted_the_id(project, engine):
    project.define(1, ["-h"])
    worker = project.start()
    jobs = project.running_jobs(1)
    signal_worker(worker, signal.SIGKILL)
    (ticket,) = project.folder.glob("study.runs/jobs-*/*/*.json")
    ticket.write_text(json.dumps(json.loads(ticket.read_text()) | {"job": ""}))
    worker = project.start()
    wait_until(lambda: not ticket.exists())
    (adopted,) = project.folder.glob("study.runs/jobs-*/*/*.json")
    assert wait_until(lambda: json.loads(adopted.read_text())["job"]) == jobs[1]
    assert project.jobs() == [jobs[1]]
    engine.run("qrls", jobs[1])
    project.finish(worker)
    project.assert_right(1)


def test_a_deleted_job_is_no_fault_of_the_design_but_a_time_limit_is(project, engine):
    project.define(2)
    for number in (1, 2):
        (project.folder / f"gate-{number}").touch()
    project.wrap("qsub", 'real "$@" -l h_rt=$((MANYPEAKS_CANDIDATE_ID == 2 ? 2 : 600))')
    worker = project.start()
    wait_until(lambda: 1 in project.started())
    engine.run("qdel", wait_until(lambda: project.ask(lambda study: study.run(1).job)))
    wait_until(lambda: project.started().count(1) == 2)
    (project.folder / "gate-1").unlink()
    assert "1 simulations completed, 1 failed" in project.finish(worker)
    project.assert_right(1)
    assert "reached its limit of time or memory (failed 37" in project.ask(lambda study: study.run(2).error)


def test_jobs_that_run_too_long_or_are_no_longer_wanted_are_cancelled(project, engine):
    project.define(2, ["-h"], timeout_seconds=1)
    (project.folder / "gate").touch()
    worker = project.start()
    jobs = project.running_jobs(2)
    engine.run("qrls", jobs[1])
    assert "timed out after 1 seconds" in wait_until(lambda: project.ask(lambda study: study.run(1).error))
    assert project.jobs() == [jobs[2]]  # which has only waited
    project.ask(lambda study: study.tell(2, {"f": 0, "g": len(LABEL)}))
    project.finish(worker)
    assert project.jobs() == []


def test_a_job_that_is_refused_or_cannot_start_spends_nothing_and_check_submits_too(project):
    for options, cause in (
        (["-q", "absent"], 'unknown queue "absent"'),
        (["-i", "absent"], "never start (Eqw)"),
    ):
        project.define(1, options)
        refused = project.start()
        assert cause in refused.communicate()[1] and refused.returncode == 1
        assert project.ask(lambda study: study.status().spent) == 0 and not project.jobs()
    project.define(1, ["-q", "main"], environment={"TITLE": "no directive:\n#$ -P absent"})
    assert re.search(
        r"(?s)as job \d+.*The simulator works", project.finish(project.start("check", project.file))
    )


def test_the_master_may_be_away_and_its_answer_may_be_lost(project):
    project.define(1)
    (project.folder / "gate").touch()
    away = 'SGE_QMASTER_PORT=6440 real "$@"'  # on which nothing listens
    project.wrap(
        "qsub",
        f'mkdir "$here/lost" 2> /dev/null || {{ real -h "$@"; exit; }}; real -h "$@" >&2; echo true | {away}',
    )
    project.wrap("qstat", f'if [ -e "$here/away" ]; then {away}; else real "$@"; fi')
    worker = project.start()
    first, second = sorted(wait_until(lambda: len(jobs := project.jobs()) == 2 and jobs), key=int)
    wait_until(lambda: project.running_jobs(1) == {1: second})
    project.cluster.run("qrls", first)
    wait_until(lambda: project.jobs() == [first] and project.running_jobs(1) == {1: first})
    (project.folder / "away").touch()
    assert any("cannot be listed" in line for line in worker.stderr)
    for name in ("gate", "away"):
        (project.folder / name).unlink()
    project.finish(worker)
    project.assert_right(1)
    assert project.started() == [1]
