"""What a study can demand of a run before its numbers count."""

import logging

import pytest

from manypeaks.client.errors import SimulationError
from manypeaks.client.worker.simulator import leftovers
from tests.support.simulators import CANDIDATE, OUTPUTS, WRITE_OUTPUTS, make_simulator
from tests.support.tools import need_program

SOLVED = f"echo End > log.mesh; echo 'converged in 9' > log.solver; echo Done; {WRITE_OUTPUTS}"
CONVERGED = {"pattern": "converged in", "file": "log.*"}


def cause_of(simulator):
    with pytest.raises(SimulationError) as caught:
        simulator(CANDIDATE)
    return str(caught.value).partition("\n")[0]


@pytest.mark.parametrize("pattern", ["^Done$", CONVERGED, ["Done", {"pattern": "End", "file": "log.mesh"}]])
def test_a_run_that_shows_success_counts(tmp_path, pattern):
    simulator = make_simulator(
        tmp_path, SOLVED, success_pattern=pattern, failure_pattern={"pattern": "ribs", "file": "*"}
    )
    assert simulator(CANDIDATE) == OUTPUTS


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            {"success_pattern": "converged"},
            "the success_pattern 'converged' is not in standard output or error",
        ),
        ({"success_pattern": ["Done", {"pattern": "Done", "file": "log.*"}]}, "'Done' is not in log.*"),
        ({"success_pattern": {"pattern": "End", "file": "run.log"}}, "needs run.log, which was not written"),
        ({"failure_pattern": ["FATAL", CONVERGED]}, "sh reported in log.solver: converged in 9"),
        ({"outputs": {"cost": {"required": True}}}, "standard output has no value for 'cost'"),
    ],
)
def test_exit_status_0_is_not_enough(tmp_path, table, cause):
    assert cause in cause_of(make_simulator(tmp_path, SOLVED, **table))


def test_two_stars_reach_into_every_folder(tmp_path):
    script = f"mkdir -p a/b; echo FATAL > a/b/log.solver; {WRITE_OUTPUTS}"
    simulator = make_simulator(tmp_path, script, failure_pattern={"pattern": "FATAL", "file": "**/log.*"})
    assert cause_of(simulator) == "sh reported in a/b/log.solver: FATAL"


def test_a_writer_that_shed_its_session_and_environment_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(leftovers, "_PATIENCE_SECONDS", 0.1)
    writer = f"echo stress; echo 100; touch started; until [ -e {tmp_path}/go ]; do sleep 0.05; done"
    script = f"{WRITE_OUTPUTS}; env -i setsid sh -c '{writer}' > history.csv &\n{STARTED}"
    try:
        assert "writing history.csv" in cause_of(make_simulator(tmp_path, script, outputs=HISTORY))
    finally:
        (tmp_path / "go").touch()


def test_an_old_log_never_shows_success(tmp_path):
    (tmp_path / "log.solver").write_text("converged in 9")
    assert "not written" in cause_of(make_simulator(tmp_path, copy_files="*", success_pattern=CONVERGED))


def test_success_is_looked_for_after_the_last_step(tmp_path):
    steps = [["true"], ["sh", "solver.sh"]]
    assert make_simulator(tmp_path, SOLVED, command=steps, success_pattern="Done")(CANDIDATE) == OUTPUTS


def test_a_step_never_continues_the_last_steps_line(tmp_path):
    steps = [["printf", "stress = 2\\nmass = 1.5"], ["printf", "3 files written"]]
    assert make_simulator(tmp_path, command=steps, output_file="-")(CANDIDATE) == OUTPUTS


def test_a_load_case_that_ngspice_could_not_measure_fails_the_run(tmp_path):
    circuit = ["low pass", "V1 in 0 pulse(0 1 0 1n 1n 1 2)", "R1 in out 5000", "C1 out 0 1n"]
    each_load = ["alter C1 $load", "tran 200n 20u", "meas tran stress when v(out)=0.9 rise=1"]
    control = [".control", "foreach load 1n 10n", *each_load, "end", "print v(out)", "quit", ".endc"]
    (tmp_path / "rc.cir").write_text("\n".join([*circuit, *control, ".end\n"]))
    command = [need_program("ngspice"), "-b", "rc.cir"]
    outputs = {"mass": {"key": "v(out)", "take": "max"}, "stress": {"take": "max", "count": 2}}
    # The two forms are read from separate copies, since one file has one form.
    outputs["mass"]["file"] = "copy"
    simulator = make_simulator(tmp_path, command=[command, ["cp", "stdout.log", "copy"]], outputs=outputs)
    assert cause_of(simulator) == "standard output has 1 value for 'stress', but its `count` is 2"


HISTORY = {"stress": {"file": "history.csv", "take": "max"}}
STARTED = "until [ -e started ]; do sleep 0.01; done"


@pytest.mark.parametrize(
    "background",
    [
        "(echo stress; echo 100; touch started; sleep 600; echo 300) > history.csv &",
        "setsid sh -c 'echo stress; echo 100; touch started; sleep 600; echo 300' > history.csv &",
        "echo stress > history.csv; (while :; do echo 100 >> history.csv; touch started; sleep 0.01; done) &",
    ],
)
def test_a_file_that_is_still_being_written_is_never_read(tmp_path, monkeypatch, background):
    monkeypatch.setattr(leftovers, "_PATIENCE_SECONDS", 1.0)
    simulator = make_simulator(tmp_path, f"{WRITE_OUTPUTS}; {background}\n{STARTED}", outputs=HISTORY)
    assert "returned while its processes were still running" in (cause := cause_of(simulator))
    assert "writing history.csv" in cause


def test_work_that_ends_soon_after_the_command_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(leftovers, "_PATIENCE_SECONDS", 120.0)
    script = f"{WRITE_OUTPUTS}; (echo stress; echo 100; sleep 0.3; echo 300) > history.csv &"
    assert make_simulator(tmp_path, script, outputs=HISTORY)(CANDIDATE)["stress"] == 300


def test_a_helper_that_only_reads_costs_no_result_and_is_mentioned_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(leftovers, "_PATIENCE_SECONDS", 0.1)
    simulator = make_simulator(tmp_path, f"{WRITE_OUTPUTS}; tail -f output.json > /dev/null &\nsleep 0.1")
    with caplog.at_level(logging.WARNING):
        assert [simulator(CANDIDATE), simulator(CANDIDATE)] == [OUTPUTS, OUTPUTS]
    assert caplog.text.count("left them behind") == 1
