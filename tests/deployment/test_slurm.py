"""`[simulator.queue]` and the manual's job array, on a real Slurm."""

import json
import re
import shlex
import signal
from contextlib import closing

import pytest

from tests.deployment.queued import LABEL, Project, signal_worker
from tests.deployment.slurm import Slurm
from tests.examples.markdown import activated_environment, read_blocks
from tests.support import two_analyses
from tests.support.commands import COMMAND, ROOT, wait_until
from tests.support.credentials import TOKEN, write_certificate
from tests.support.servers import Server

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def slurm():
    with Slurm() as cluster:
        yield cluster


@pytest.fixture
def project(slurm, tmp_path):
    with closing(Project(slurm, tmp_path / "my study", system="slurm")) as project:
        yield project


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


def test_each_analysis_has_its_own_jobs_which_outlive_their_worker(project, slurm):
    folder = project.folder
    analyses = {
        "static": {"outputs": ["f"]},
        "crash": {"outputs": ["g"], "simulator": {"queue": {"options": ["--job-name=crash"]}}},
        "modes": {"outputs": ["h"], "simulator": {"queue": False, "outputs": {"h": {"pattern": r"h=(\S+)"}}}},
    }
    queue = {"system": "slurm", "options": ["--partition=main"]}
    two_analyses.write_study(folder, analyses, budget=2, population=2, simulator={"queue": queue})
    project.definition = {"name": folder.name}
    for name in ("gate", "breaks-2-crash"):
        (folder / name).touch()
    first = project.start("run", project.file, "--workers", 6)
    wait_until(lambda: len(two_analyses.started(folder)) == 6)
    named = slurm.run("squeue", "--noheader", "--name=crash", "--format=%i").split()
    signal_worker(first, signal.SIGTERM)
    (folder / "gate").unlink()

    assert "2 of static, 1 of crash, 2 of modes; 1 failed" in project.finish()
    project.ask(lambda study: two_analyses.assert_filed_rightly(study, 1))
    jobs = {
        name: project.ask(lambda study, name=name: sorted(run.job for run in study.runs(analysis=name)))
        for name in analyses
    }
    assert (jobs["crash"], jobs["modes"]) == (sorted(named), ["", ""])
    assert sorted(jobs["static"] + jobs["crash"]) == project.jobs()
    assert not list(folder.glob("study.runs/jobs-*"))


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
    slurm.forget_jobs()
    assert project.jobs() == []
    project.finish()
    project.assert_right(2)
    assert project.started() == [1, 1, 2]


@pytest.mark.parametrize("witness", ["the worker", "the job", "the log"])
def test_a_solver_that_ends_within_the_grace_time_of_a_pre_emption_gives_no_result(project, slurm, witness):
    launcher = ["srun", "--error=elsewhere"] if witness != "the log" else ["srun"]
    project.define(2, ["--partition=graceful"], launcher)
    if witness != "the job":
        project.wrap("squeue", '[ -z "$SLURM_JOB_ID" ] && real "$@"')  # which fails on the nodes
    for name in ("gate", "dies-2"):
        (project.folder / name).touch()
    worker = project.start()
    project.running_jobs(2)
    wait_until(lambda: project.started() == [1, 2])
    if witness != "the worker":
        signal_worker(worker, signal.SIGKILL)
    slurm.run("sbatch", "--partition=urgent", "--cpus-per-task=8", "--wrap=true", cwd=slurm.folder)
    wait_until(lambda: len(project.jobs("COMPLETED,FAILED,PREEMPTED")) == 2)
    (project.folder / "gate").unlink()
    if witness != "the worker":
        slurm.forget_jobs()
        worker = project.start()
    assert "2 simulations completed, 0 failed" in project.finish(worker)
    project.assert_right(2)
    assert project.started() == [1, 1, 2, 2]


def test_a_job_beyond_its_partitions_limit_stops_the_worker_and_spends_nothing(project):
    project.define(4, ["--partition=short", "--time=10"])
    for arguments in (("check", project.file), ()):
        refused = project.start(*arguments)
        assert "can never start (PartitionTimeLimit)" in refused.communicate()[1] and refused.returncode == 1
    assert project.ask(lambda study: study.status().spent) == 0 and not project.jobs("PENDING")
    project.define(4, ["--partition=short", "--time=4"])
    assert "4 simulations completed, 0 failed" in project.finish()


def test_an_unusual_reason_to_wait_is_told_and_an_earlier_workers_hopeless_job_is_submitted_anew(
    project, slurm
):
    project.define(2, ["--partition=short", "--time=10", "--hold"])
    slurm.run("scontrol", "update", "PartitionName=short", "MaxTime=10")
    worker = project.start()
    jobs = project.running_jobs(2)
    assert any("Slurm's reason is JobHeldUser" in line for line in worker.stderr)
    signal_worker(worker, signal.SIGTERM)
    slurm.run("scontrol", "update", "PartitionName=short", "MaxTime=5")
    slurm.run("scontrol", "release", ",".join(jobs.values()))
    project.file.write_text(project.file.read_text().replace('"--time=10", "--hold"', '"--time=4"'))
    assert "2 simulations completed, 0 failed" in project.finish()
    assert project.jobs("CANCELLED") == sorted(jobs.values())


def test_limits_that_pass_by_themselves_are_waited_out(project):
    project.define(2)
    refuse = 'mkdir "$here/{0}" 2> /dev/null && {{ echo "error: {1}" >&2; exit 1; }}\n'.format
    slow_down = "Rate limit exceeded, please retry momentarily"
    project.wrap("sbatch", refuse(1, "QOSMaxSubmitJobPerUserLimit") + refuse(2, slow_down) + 'real "$@"')
    project.wrap("squeue", refuse(3, slow_down) + 'real "$@"')
    worker = project.start()
    assert any("QOSMaxSubmitJobPerUserLimit" in line for line in worker.stderr)
    assert "2 simulations completed, 0 failed" in project.finish(worker)
    assert len(project.jobs()) == 2


@pytest.mark.parametrize("twin", ["COMPLETED", "CANCELLED"])
def test_a_job_that_appears_after_its_twin_is_the_one_that_is_followed(project, twin):
    project.define(1)
    (project.folder / "gate").touch()
    project.wrap(
        "sbatch",
        f"""mkdir "$here/lost" 2> /dev/null && {{ echo "Socket timed out on send/recv" >&2; exit 1; }}
        real "$@" > /dev/null
        until [ -e "$here/started" ]; do sleep 0.1; done
        real {"--hold" if twin == "CANCELLED" else "--wait"} "$@"
        """,
    )
    worker = project.start()
    wait_until(lambda: project.jobs(twin))
    (first,) = project.jobs("RUNNING")
    wait_until(lambda: project.running_jobs(1) == {1: first})
    project.ask(lambda study: study.tell(1, {"f": 0, "g": 0}))
    project.finish(worker)
    assert first in project.jobs("CANCELLED") and project.started() == [1]


# The real cluster plays the far one, which answers only to those who ask for it.
FAR_AWAY = """
for word; do case $word in --clusters=far|--local) far=1;; *) words+=("$word");; esac; done
[ -z "$far" ] || real "${words[@]}" | sed 's/|manypeaks|/|far|/'
"""


def test_jobs_that_the_environment_sends_to_another_cluster_are_followed_there(project):
    project.define(2, timeout_seconds=2)
    project.environment["SBATCH_CLUSTERS"] = "far"
    project.wrap("sbatch", 'unset SBATCH_CLUSTERS; echo "$(real "$@");far"')
    project.wrap("squeue", FAR_AWAY)
    project.wrap("scancel", FAR_AWAY)
    (project.folder / "gate-2").touch()
    assert "1 simulations completed, 1 failed" in project.finish()
    assert len(project.jobs()) == 2
    assert [project.ask(lambda study: study.run(2).job)] == [f"{n};far" for n in project.jobs("CANCELLED")]


@pytest.mark.parametrize("sibling", ["p;", ""], ids=["answers", "is silent"])
def test_a_job_that_a_sibling_cluster_has_taken_is_waited_for(project, sibling):
    project.define(2, ["--begin=now+3"])
    project.wrap("squeue", f"""real "$@" | sed -E '/[|]/ {{ {sibling} s/[|][A-Z]+[|]/|REVOKED|/ }}'""")
    project.finish()
    project.assert_right(2)
    assert len(project.jobs()) == 2


def test_a_time_limit_is_the_designs_fault_wherever_errors_were_sent(project, slurm):
    project.define(2)
    project.environment["SBATCH_ERROR"] = "elsewhere"
    (project.folder / "gate-2").touch()
    worker = project.start()
    wait_until(lambda: project.started() == [1, 2] and project.jobs("COMPLETED"))
    signal_worker(worker, signal.SIGKILL)
    (job,) = project.jobs("RUNNING")
    slurm.run("scontrol", "update", f"JobId={job}", "EndTime=now+1")
    wait_until(lambda: project.jobs("TIMEOUT"))
    slurm.forget_jobs()
    (project.folder / "gate-2").unlink()
    assert "1 simulations completed, 1 failed" in project.finish()
    assert "reached its time limit" in project.ask(lambda study: study.run(2).error)


@pytest.mark.parametrize(("partition", "launcher"), [("main", ""), ("graceful", "srun ")])
def test_a_worker_that_is_itself_pre_empted_stores_no_half_result(project, slurm, partition, launcher):
    project.define(
        2, queue=None, command=f"{launcher}sh solver.sh {{{{a}}}}", outputs={"f": {}, "g": {"key": "f"}}
    )
    (project.folder / "gate").touch()
    run = shlex.join([*COMMAND, "run", str(project.file)])
    slurm.run("scontrol", "update", "PartitionName=graceful", "GraceTime=5")
    try:
        slurm.run("sbatch", f"--partition={partition}", f"--wrap=exec {run}", cwd=project.folder)
        wait_until(project.started)
        slurm.run("sbatch", "--partition=urgent", "--cpus-per-task=8", "--wrap=true", cwd=slurm.folder)
        wait_until(lambda: not project.jobs("RUNNING,SIGNALING,COMPLETING"))
    finally:
        slurm.run("scontrol", "update", "PartitionName=graceful", "GraceTime=120")
    assert project.ask(lambda study: study.status().spent) == 0 and project.jobs("PREEMPTED")
