"""`[simulator.queue]` and the manual's job array, on a real Slurm."""

import json
import re
import signal

import psutil
import pytest

from manypeaks.client.connection import open_storage
from tests.deployment.slurm import HIDDEN, Slurm
from tests.examples.markdown import activated_environment, read_blocks
from tests.support.commands import ROOT, start_command, wait_until
from tests.support.credentials import TOKEN, write_certificate
from tests.support.servers import Server
from tests.support.studies import make_definition

pytestmark = pytest.mark.deployment

# Like many a solver, it ends well on a signal, with a result that is not yet right.
SOLVER = """
here=$MANYPEAKS_STUDY_FOLDER
trap 'echo f=999; exit 0' TERM
echo "$MANYPEAKS_CANDIDATE_ID" >> "$here/started"
while [ -e "$here/gate" ] || [ -e "$here/gate-$MANYPEAKS_CANDIDATE_ID" ]; do sleep 0.1; done
[ ! -e "$here/crash-$MANYPEAKS_CANDIDATE_ID" ] || { echo "the mesh is tangled" >&2; exit 3; }
printf 'f=%s' "$1"
"""
LABEL = "it's $(touch x) `a b`"


@pytest.fixture(scope="module")
def slurm():
    with Slurm() as cluster:
        yield cluster


class Project:
    def __init__(self, slurm, folder):
        self.slurm, self.folder, self.file, self.processes = slurm, folder, folder / "study.json", []
        folder.mkdir()
        (folder / "solver.sh").write_text(SOLVER)

    def define(self, budget, options=(), **simulator):
        variables = {"a": {"min": -1, "max": 1}, "note": {"value": LABEL}}
        simulator = {
            "command": [["sh", "solver.sh", "{{a}}"], ["sh", "-c", 'echo "g=${#0}"', "{{note}}"]],
            "outputs": {name: {"pattern": rf"^{name}=(\S+)$"} for name in "fg"},
            "queue": {"system": "slurm", "options": list(options)},
            **simulator,
        }
        self.definition = make_definition(
            population=2, budget=budget, variables=variables, simulator=simulator
        )
        self.file.write_text(json.dumps(self.definition))

    def start(self, *arguments):
        options = {"prefix": [*self.slurm.prefix, *HIDDEN], "env": self.slurm.environment}
        self.processes.append(start_command(*(arguments or ("run", self.file, "--workers", 3)), **options))
        return self.processes[-1]

    def finish(self, process=None):
        process = process or self.start()
        output, errors = process.communicate(timeout=240)
        assert process.returncode == 0, errors
        return output

    def ask(self, question):
        with open_storage(self.file.with_suffix(".db"), own=False) as client:
            return question(client.get_study(self.definition["name"]))

    def jobs(self, states="all"):
        return self.slurm.jobs(self.folder, states)

    def started(self):
        return (
            sorted(map(int, (self.folder / "started").read_text().split()))
            if (self.folder / "started").exists()
            else []
        )

    def running_jobs(self, count):
        """Each run's id to its job's, once the study knows so many."""

        def look():
            jobs = {run.id: run.job for run in self.ask(lambda study: list(study.runs(state="running")))}
            return len(jobs) == count and all(jobs.values()) and jobs

        wait_until(self.jobs)
        return wait_until(look)

    def assert_right(self, count):
        results = self.ask(lambda study: study.evaluations())
        assert len(results) == count
        assert results.outputs["f"].tolist() == results.values["a"].tolist()
        assert set(results.outputs["g"]) == {len(LABEL)}


@pytest.fixture
def project(slurm, tmp_path):
    project = Project(slurm, tmp_path / "my study")
    yield project
    for process in project.processes:
        process.kill()
        process.communicate()
    slurm.clear()


def signal_worker(process, number):
    (worker,) = psutil.Process(process.pid).children()
    worker.send_signal(number)
    return process.communicate()[1]


def test_jobs_outlive_their_worker_and_none_is_submitted_twice(project, manypeaks):
    project.define(6)
    (project.folder / "gate").touch()
    (project.folder / "crash-2").touch()
    first = project.start()
    jobs = project.running_jobs(3)
    shown = json.loads(manypeaks("status", project.file, "--json").stdout)["running"]
    assert sorted(run["job"] for run in shown) == project.jobs() == sorted(jobs.values())
    farewell = signal_worker(first, signal.SIGTERM)
    assert sorted(re.search(r"scancel ([\d ]+)", farewell)[1].split()) == project.jobs("PENDING,RUNNING")
    (left_behind,) = project.folder.glob("study.runs/jobs-*/*")

    second = project.start()
    wait_until(lambda: not left_behind.exists())
    project.running_jobs(3)
    signal_worker(second, signal.SIGKILL)
    # As if it had died between a submission and writing the answer down.
    ticket = next(project.folder.glob("study.runs/jobs-*/*/000001-*.json"))
    ticket.write_text(json.dumps(json.loads(ticket.read_text()) | {"job": ""}))
    (project.folder / "gate").unlink()
    wait_until(lambda: len(project.jobs("COMPLETED,FAILED")) == 3)

    assert "5 simulations completed, 1 failed" in project.finish()
    project.assert_right(5)
    assert project.started() == [1, 2, 3, 4, 5, 6] and len(project.jobs()) == 6
    done, crashed = project.ask(lambda study: list(study.runs([1, 2])))
    assert (done.job, crashed.job) == (jobs[1], jobs[2])
    assert "exit status 3" in crashed.error and "the mesh is tangled" in crashed.error
    assert not list(project.folder.glob("study.runs/jobs-*"))


@pytest.mark.parametrize("state", ["CANCELLED", "PREEMPTED", "NODE_FAIL"])
def test_what_the_cluster_does_to_a_job_is_no_fault_of_the_design(project, slurm, state):
    project.define(2)
    (project.folder / "gate").touch()
    worker = project.start()
    jobs = project.running_jobs(2)
    wait_until(lambda: project.started() == [1, 2])
    if state == "CANCELLED":
        slurm.run("scancel", *jobs.values())
    elif state == "PREEMPTED":
        slurm.run("sbatch", "--partition=urgent", "--cpus-per-task=8", "--wrap=true", cwd=slurm.folder)
    else:
        slurm.run("scontrol", "update", f"NodeName={slurm.host}", "State=DOWN", "Reason=test")
        # Slurm refuses this if the node has registered again meanwhile, which brings it back as well.
        slurm.run("scontrol", "update", f"NodeName={slurm.host}", "State=RESUME", check=False)
    wait_until(lambda: len(project.jobs(state)) == 2)
    (project.folder / "gate").unlink()
    assert "2 simulations completed, 0 failed" in project.finish(worker)
    project.assert_right(2)
    assert f"ended as {state} (no fault of the design)" in project.ask(
        lambda study: study.status().last_error
    )


def test_only_running_counts_against_the_time_out(project):
    project.define(2, ["--begin=now+4"], timeout_seconds=2)
    (project.folder / "gate-2").touch()
    assert "1 simulations completed, 1 failed" in project.finish()
    assert "timed out after 2 seconds" in project.ask(lambda study: study.run(2).error)
    assert project.ask(lambda study: study.run(1).seconds) <= 2
    assert len(project.jobs("CANCELLED")) == 1


def test_a_job_that_is_no_longer_wanted_is_cancelled_and_the_controller_may_restart(project, slurm):
    project.define(2)
    for gate in ("gate", "gate-2"):
        (project.folder / gate).touch()
    worker = project.start()
    jobs = project.running_jobs(2)
    values = project.ask(lambda study: study.run(2).values)
    project.ask(lambda study: study.tell(2, {"f": values["a"], "g": len(LABEL)}))
    wait_until(lambda: project.jobs("CANCELLED") == [jobs[2]])

    slurm.controller.terminate()
    slurm.controller.wait()
    assert any("cannot be listed" in line for line in worker.stderr)
    slurm.start_controller()
    (project.folder / "gate").unlink()
    assert "Warning: Second reports" not in project.finish(worker)
    project.assert_right(2)
    assert project.started() == [1, 2]


def test_a_refusal_stops_the_worker_and_spends_nothing_and_check_submits_too(project):
    project.define(4, ["--partition=absent"])
    for arguments in ((), ("check", project.file)):
        refused = project.start(*arguments)
        assert "invalid partition specified: absent" in refused.communicate()[1] and refused.returncode == 1
    status = project.ask(lambda study: study.status())
    assert (status.spent, status.in_flight, project.jobs()) == (0, 0, [])
    project.define(4, ["-p", "main"])
    checked = project.finish(project.start("check", project.file))
    assert f"as job {project.jobs()[0]}" in checked and "The simulator works" in checked


def test_the_manuals_job_array(project, slurm):
    project.define(8, queue=None)
    home = project.folder
    project.file.rename(home / "plain.json")
    certificate, key = write_certificate(home)
    (home / "token").write_text(TOKEN)
    (home / "gate").touch()
    flags = ["--tls-cert", certificate, "--tls-key", key, "--token-file", home / "token"]
    with Server(home / "study.db", *flags, prefix=slurm.prefix) as server:
        script = next(b.text for b in read_blocks(ROOT / "docs/clusters.md") if "--array" in b.text)
        script = script.replace("head-node:50051", server.address).replace("study.toml", "plain.json")
        (home / "array.sh").write_text(script)
        exports = f"--export=ALL,HOME={home},PATH={activated_environment()['PATH']}"
        slurm.run("sbatch", "--array=1-2", "--cpus-per-task=1", exports, "array.sh", cwd=home)
        wait_until(lambda: len(project.started()) == 2)
        slurm.run("scancel", project.jobs()[0])
        wait_until(lambda: project.jobs("CANCELLED"))
        (home / "gate").unlink()
        wait_until(lambda: project.jobs("COMPLETED"))
    assert project.ask(lambda study: study.status().spent) == 8
    project.assert_right(8)


def test_a_job_that_slurm_has_forgotten_is_judged_by_its_files(project, slurm):
    project.define(2)
    for number in (1, 2):
        (project.folder / f"gate-{number}").touch()
    worker = project.start()
    jobs = project.running_jobs(2)
    wait_until(lambda: project.started() == [1, 2])
    signal_worker(worker, signal.SIGKILL)
    slurm.run("scancel", jobs[1])
    wait_until(lambda: project.jobs("CANCELLED"))
    for number in (1, 2):
        (project.folder / f"gate-{number}").unlink()
    wait_until(lambda: project.jobs("COMPLETED"))
    # As if the solver had got the signal a moment before its script, which then saw it end well.
    (cancelled,) = project.folder.glob("study.runs/000001-*")
    (cancelled / "stdout.log").write_text("f=999\ng=999\n")
    (cancelled / ".manypeaks-ended").write_text("1 0 5\n")
    slurm.controller.terminate()
    slurm.controller.wait()
    slurm.start_controller("-c")
    slurm.await_idle()
    assert project.jobs() == []
    project.finish()
    project.assert_right(2)
    assert project.started() == [1, 1, 2]
