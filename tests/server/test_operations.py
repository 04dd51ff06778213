"""Starting, stopping and watching a server process."""

import asyncio
import re
import resource
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from manypeaks.client import ServerUnavailableError, connect
from manypeaks.server.app import running
from manypeaks.server.settings import Access, Settings
from tests.support.commands import wait_until
from tests.support.servers import Server, free_port
from tests.support.studies import finish, make_definition, tell_all


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    storage = tmp_path_factory.mktemp("operations") / "studies.db"
    with Server(storage, env={"MANYPEAKS_METRICS_LISTEN": "127.0.0.1:0"}) as server:
        yield server


def test_a_taken_port_is_an_error(server, manypeaks, tmp_path):
    done = manypeaks("serve", "--listen", server.address, "--storage", tmp_path / "other.db", check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Address already in use" in done.stderr


def test_a_second_server_on_one_file_is_refused_but_a_command_is_not(server, manypeaks):
    done = manypeaks("serve", "--listen", "127.0.0.1:0", "--storage", server.storage, check=False)
    assert f"in use by another server (process {server.process.pid} " in done.stderr
    with connect(server.address) as client:
        study = client.create_study(make_definition())
        manypeaks("pause", study.name, "--storage", server.storage)
        assert study.ask(1).shortfall == "paused"


def test_a_site_proxy_is_not_used(server, manypeaks):
    dead = f"http://127.0.0.1:{free_port()}"
    env = {"http_proxy": dead, "https_proxy": dead, "grpc_proxy": dead, "no_proxy": "", "NO_PROXY": ""}
    assert manypeaks("list", "--server", server.address, env=env).stdout.startswith("[")


def test_metrics_count_calls_and_candidates(server):
    with connect(server.address) as client:
        name = finish(client.create_study(make_definition())).name
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = opener.open(re.findall(r"metrics on (\S+)", server.log)[-1]).read().decode()
    assert f'manypeaks_candidates{{state="completed",study="{name}"}} 100.0' in text
    assert 'manypeaks_rpc_seconds_count{code="OK",method="Tell"}' in text


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_an_error_and_the_result_can_be_told_later(server):
    with connect(server.address, retry_seconds=0) as client:
        study = client.create_study(make_definition())
        batch = study.ask(5)
        usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, usual[1]))
        try:
            with pytest.raises(ServerUnavailableError, match="the storage failed"):
                tell_all(study, batch)
            assert (study.status().completed, study.status().in_flight) == (0, 5)
        finally:
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
        assert tell_all(study, batch).completed == 5


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_server_is_not_healthy_while_its_writes_fail(server, manypeaks):
    def is_healthy():
        return manypeaks("health", "--server", server.address, check=False).returncode == 0

    usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, usual[1]))
    try:
        with connect(server.address, retry_seconds=0) as client, pytest.raises(ServerUnavailableError):
            client.create_study(make_definition())
        wait_until(lambda: not is_healthy())
        time.sleep(2.5)  # past the next check, with no call in between
        assert not is_healthy()
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
    wait_until(is_healthy)


def test_a_client_waits_for_a_server_that_is_starting(tmp_path, manypeaks, monkeypatch):
    monkeypatch.setattr("manypeaks.client.wire.transport.FIRST_CONTACT_SECONDS", 0.05)
    address, compiled, ended = f"127.0.0.1:{free_port()}", threading.Event(), threading.Event()

    async def serve():
        async with running(Settings(str(tmp_path / "s.db"), Access(), address), prepare=compiled.wait):
            await asyncio.to_thread(ended.wait)

    with ThreadPoolExecutor() as pool:
        pool.submit(asyncio.run, serve())
        try:
            wait_until(lambda: "is starting" in manypeaks("health", "--server", address, check=False).stderr)
            with connect(address) as patient, connect(address, retry_seconds=0) as hasty:
                studies = pool.submit(patient.list_studies)
                with pytest.raises(ServerUnavailableError, match=r"compiling its kernels\)$"):
                    hasty.list_studies()
                assert not wait([studies], timeout=0.3).done
                compiled.set()
                assert studies.result() == []
        finally:
            compiled.set(), ended.set()


def test_sigterm_answers_waiting_workers_and_exits_cleanly(tmp_path):
    with (
        Server(tmp_path / "studies.db") as server,
        connect(server.address) as client,
        ThreadPoolExecutor() as pool,
    ):
        study = client.create_study(make_definition(max_in_flight=1))
        batch = study.ask(1)
        waiting = pool.submit(study.ask, 1, wait=300)
        wait_until(lambda: waiting.running() and study.status())
        server.process.terminate()
        assert server.process.wait() == 0
        assert [path.name for path in tmp_path.iterdir()] == ["studies.db"]
        assert "shutting down" in server.log and "Traceback" not in server.log
        # The client rides out the restart.
        telling = pool.submit(tell_all, study, batch)
        server.restart()
        assert telling.result().completed == 1
        assert waiting.result().shortfall in ("wait", None)
