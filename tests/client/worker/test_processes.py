"""No process of a run outlives it."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from manypeaks.client.errors import SimulationError
from manypeaks.client.worker.simulator import SimulationStopped
from tests.support.commands import ROOT, wait_until
from tests.support.simulators import CANDIDATE, OUTPUTS, WRITE_OUTPUTS, kept_folders, make_simulator

# A plain child, one without our environment, and a daemon that leaves its session and its parent.
TREE = f"""
cd "$MANYPEAKS_STUDY_FOLDER"
sleep 600 & echo $$ $! >> pids
env -i sleep 600 & echo $! >> pids
echo 'echo $$ >> pids; touch ready; exec sleep 600' > daemon
"{sys.executable}" -S -c 'import os; os.setsid(); os.fork() or os.execlp("sh", "sh", "daemon")'
"""


def survivors(folder):
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [pid for pid in map(int, (folder / "pids").read_text().split()) if is_alive(pid)]


@pytest.mark.parametrize("trap", ["trap 'touch asked; exit' TERM", "trap '' TERM; touch asked"])
def test_a_stop_ends_the_whole_tree_politely_and_then_by_force(tmp_path, trap):
    simulator = make_simulator(tmp_path, f'cd "$MANYPEAKS_STUDY_FOLDER"; {trap}\n{TREE}\nwait; sleep 600')
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(simulator, CANDIDATE, stop)
        wait_until((tmp_path / "ready").exists)
        assert len(survivors(tmp_path)) == 4
        stop.set()
        with pytest.raises(SimulationStopped):
            run.result()
    assert survivors(tmp_path) == []
    assert (tmp_path / "asked").exists()
    assert kept_folders(simulator) == []


@pytest.mark.parametrize("launcher", ["", "setsid"])
def test_no_stopped_script_goes_on_to_its_next_step(tmp_path, launcher):
    # With this many scripts, each waiting for a child, a wrong order of signals all but surely shows.
    (tmp_path / "steps").write_text(
        "trap 'echo >> asked; exit' TERM; sh -c 'echo >> ready; exec sleep 600'; : > went_on"
    )
    (tmp_path / "ready").touch()
    script = f'cd "$MANYPEAKS_STUDY_FOLDER"; for _ in $(seq 40); do {launcher} sh steps & done; wait'
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(make_simulator(tmp_path, script), CANDIDATE, stop)
        wait_until(lambda: (tmp_path / "ready").read_text() == "\n" * 40)
        stop.set()
        with pytest.raises(SimulationStopped):
            run.result()
    assert not (tmp_path / "went_on").exists()
    assert (tmp_path / "asked").read_text() == "\n" * 40


def test_a_time_out_fails_the_run_and_ends_its_children_but_no_other_run(tmp_path):
    script = 'cd "$MANYPEAKS_STUDY_FOLDER"; sleep 600 & echo $! $$ >> pids; wait'
    (tmp_path / "pids").touch()
    (tmp_path / "other").mkdir()
    other = make_simulator(tmp_path / "other", f"until [ -e ../../go ]; do sleep 0.05; done; {WRITE_OUTPUTS}")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(other, CANDIDATE)
        try:
            with pytest.raises(SimulationError, match=r"sh timed out after 0\.3 seconds"):
                make_simulator(tmp_path, script, timeout_seconds=0.3)(CANDIDATE)
        finally:
            (tmp_path / "other/go").touch()
        assert run.result() == OUTPUTS
    assert survivors(tmp_path) == []


def test_a_background_child_neither_holds_up_a_result_nor_stays(tmp_path):
    script = f'sleep 600 & echo $! > "$MANYPEAKS_STUDY_FOLDER/pids"; read nothing; {WRITE_OUTPUTS}'
    assert make_simulator(tmp_path, script)(CANDIDATE) == OUTPUTS
    wait_until(lambda: not survivors(tmp_path))


def test_a_killed_worker_takes_its_simulator_with_it(tmp_path):
    code = (
        "import pathlib, sys; from tests.support.simulators import *;"
        "make_simulator(pathlib.Path(sys.argv[1]), sys.argv[2])(CANDIDATE)"
    )
    with subprocess.Popen([sys.executable, "-c", code, tmp_path, f"{TREE}\nwait"], cwd=ROOT) as worker:
        try:
            wait_until((tmp_path / "ready").exists)
            assert len(survivors(tmp_path)) == 4
        finally:
            worker.kill()
    wait_until(lambda: not survivors(tmp_path))
