"""Behind nginx with its default limits, and before a server that fails or freezes."""

import signal
import subprocess
import sys

import grpc
import numpy as np
import pytest

from manypeaks.client import InvalidInputError, connect
from tests.examples.relay import LossyRelay
from tests.support.commands import wait_until
from tests.support.nginx import is_listening, nginx
from tests.support.projects import is_gone
from tests.support.servers import Server, free_port
from tests.support.studies import make_definition
from tests.support.tools import need_module

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def proxy(address, tmp_path_factory):
    """Its patience with a silent call is cut from 60 s to 30, which is haproxy's in many set-ups."""
    location = f"location / {{ grpc_pass grpc://{address}; grpc_read_timeout 30s; }}"
    with nginx(tmp_path_factory.mktemp("nginx"), "http2", location) as front:
        yield front


def test_a_long_wait_outlasts_the_proxys_patience(proxy):
    with connect(proxy, retry_seconds=0) as client:
        study = client.create_study(make_definition())
        study.pause()
        assert study.ask(wait=33).shortfall == "paused"


def test_a_large_import_names_the_proxys_limit(proxy):
    names = [f"x{number}" for number in range(20)]
    with connect(proxy) as client:
        study = client.create_study(make_definition(variables={name: {"min": 0, "max": 1} for name in names}))
        x = np.random.default_rng(1).random((20, 8_000))
        with pytest.raises(InvalidInputError, match=r"32 MiB.*client_max_body_size"):
            study.import_evaluations(dict(zip(names, x, strict=True)), {"f": x[0], "g": x[1]})
        assert study.status().imported == 0


@pytest.mark.parametrize("code", [grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN])
def test_one_odd_reply_ends_no_simulation(project, start, address, code):
    project.define(budget=4)
    project.hold_from(3)
    with LossyRelay(address, code) as relay:
        worker = start("work", project.file, "--server", relay.address, "--workers", 4)
        wait_until(lambda: len(relay.requests("Tell")) > 1 or worker.poll() is not None)
        project.open_gate()
        assert "3 simulations completed, 1 failed" in worker.communicate(timeout=120)[1]
    assert [len(project.processes_of(number)) for number in (1, 2, 3, 4)] == [1] * 4


def test_a_result_is_on_disk_while_a_call_to_a_frozen_server_hangs(project, start, tmp_path):
    project.define(max_in_flight=1)
    project.hold_from(1)
    with Server(tmp_path / "server.db") as server:
        # Its free slot keeps it asking.
        worker = start("work", project.file, "--server", server.address, "--workers", 2)
        wait_until(lambda: project.processes_of(1))
        server.process.send_signal(signal.SIGSTOP)
        project.open_gate()
        wait_until(lambda: list(project.folder.glob("study.runs/unsent-*.json")))
        worker.kill()
        assert "unavailable" not in worker.communicate()[1]  # so it had not yet given up on the call


def test_no_run_outlives_its_dask_scheduler(project, start):
    need_module("distributed")
    project.define()
    project.hold_from(1)
    port, python = free_port(), sys.executable
    commands = [
        [
            python,
            "-m",
            "distributed.cli.dask_scheduler",
            "--host=127.0.0.1",
            f"--port={port}",
            "--dashboard-address=127.0.0.1:0",
        ],
        [
            python,
            "-m",
            "distributed.cli.dask_worker",
            f"127.0.0.1:{port}",
            "--host=127.0.0.1",
            "--no-dashboard",
            "--no-nanny",
            "--nthreads=1",
        ],
    ]
    scheduler, helper = (subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands)
    try:
        wait_until(lambda: is_listening(port))
        run = start("run", project.file, "--dask", f"tcp://127.0.0.1:{port}")
        (simulator,) = wait_until(lambda: project.processes_of(1))
        scheduler.kill()
        wait_until(lambda: is_gone(simulator), 60)
        assert run.wait(120) == 1 and project.status().failed == 0
    finally:
        for process in (scheduler, helper):
            process.kill()
            process.wait()
