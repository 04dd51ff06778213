"""A command that runs until it is stopped obeys a signal, whichever of its threads the system hands it to."""

import json
import os
import signal
import sys
from pathlib import Path

import pytest

from manypeaks.client import connect
from tests.support.commands import start_command, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets `kill` name a thread")


def sleeps(task):
    return (task / "stat").read_text().rpartition(")")[2].split()[0] == "S"


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("dashboard idle --storage studies.db", 0),
        ("serve --listen 127.0.0.1:0 --storage studies.db", 0),
        ("run idle.json --storage studies.db", 128 + signal.SIGTERM),
    ],
)
def test_a_signal_that_reaches_a_helper_thread_ends_the_command(tmp_path, command, status):
    study = {
        "name": "idle",
        "budget": 24,
        "variables": {"x": {"min": 0, "max": 1}},
        "objectives": {"f": "minimize"},
    }
    with connect(storage=tmp_path / "studies.db") as client:
        client.create_study(study)
    started = tmp_path / "started"
    simulator = {"command": ["python", "-c", f"import time; open({str(started)!r}, 'w'); time.sleep(600)"]}
    (tmp_path / "idle.json").write_text(json.dumps({**study, "simulator": simulator}))

    with start_command(*command.split(), cwd=tmp_path) as process:
        try:
            wait_until(started.exists if command.startswith("run") else process.stdout.readline)
            tasks = Path(f"/proc/{process.pid}/task")
            wait_until(lambda: sleeps(tasks / str(process.pid)))
            # Linux offers the signal first to the thread whose id is given, and lists threads by age.
            os.kill(int(list(tasks.iterdir())[1].name), signal.SIGTERM)
            assert process.wait(timeout=60) == status
        finally:
            process.kill()
