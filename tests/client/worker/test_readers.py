"""Reading a run's files has a time limit, and never holds up the worker."""

import json
import signal
import threading

import psutil
import pytest

from manypeaks.client.errors import SimulationError
from manypeaks.client.worker.simulator import SimulationStopped, readers
from tests.support.commands import wait_until
from tests.support.projects import is_gone
from tests.support.simulators import CANDIDATE, OUTPUTS, WRITE_OUTPUTS, make_simulator
from tests.support.studies import make_definition

BANNER = "echo 'Reading the mesh and the material cards from the input file: done'"
ENDLESS = r"^(?:\w+\s*)+ERROR"


@pytest.fixture
def _impatient(monkeypatch):
    monkeypatch.setattr(readers, "_MOST_SECONDS", 0.1)
    monkeypatch.setattr(readers, "_ON_THE_CLOCK", 1_000)


@pytest.mark.usefixtures("_impatient")
@pytest.mark.parametrize(
    "table",
    [
        {"failure_pattern": ["FATAL", ENDLESS]},
        {"outputs": {"cost": {"pattern": r"cost (\S+)"}, "size": {"pattern": ENDLESS + r" (\S+)"}}},
        {"outputs": {"size": {"pattern": r"size (\S+)", "after": ENDLESS}}},
    ],
)
def test_a_pattern_that_backtracks_fails_the_run_and_is_named(tmp_path, table):
    with pytest.raises(SimulationError, match="given up") as caught:
        make_simulator(tmp_path, f"{BANNER}; {WRITE_OUTPUTS}", **table)(CANDIDATE)
    assert f"search for '{ENDLESS}" in str(caught.value) and "cost" not in str(caught.value)
    assert make_simulator(tmp_path, failure_pattern="FATAL")(CANDIDATE) == OUTPUTS


def test_a_file_that_never_ends_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "_ON_THE_CLOCK", 0.01)
    with pytest.raises(SimulationError, match="given up"):
        make_simulator(tmp_path, "mkfifo output.json")(CANDIDATE)


def test_a_stop_ends_the_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "_GRACE_SECONDS", 0.1)
    (tmp_path / "stdout.log").write_text(BANNER[6:])
    (stop := threading.Event()).set()
    with pytest.raises(SimulationStopped):
        make_simulator(tmp_path, success_pattern=ENDLESS).logs(tmp_path, stop).check_for_success()


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_worker_keeps_its_lease_meanwhile_and_leaves_no_reader(tmp_path, start, address, client, ending):
    simulator = {"command": ["sh", "-c", BANNER], "failure_pattern": ENDLESS}
    definition = make_definition(lease_seconds=1.5, simulator=simulator)
    (file := tmp_path / "study.json").write_text(json.dumps(definition))
    worker = start("work", file, "--server", address)
    children = psutil.Process(worker.pid).children
    (reader,) = wait_until(lambda: [child for child in children() if child.cpu_times().user > 4])
    assert client.get_study(definition["name"]).ask(1).ids.tolist() == [2]
    worker.send_signal(ending)
    assert worker.wait() in (128 + ending, -ending)
    wait_until(lambda: is_gone(reader.pid), 20)  # well before it would give up by itself
