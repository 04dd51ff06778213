"""PostgreSQL as sites run it: with a standby, a pooler, an old encoding and replicas that freeze."""

import contextlib
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from manypeaks.client import ServerUnavailableError, connect
from manypeaks.client.connection import open_storage
from manypeaks.server.storage.store import open_store
from tests.support.commands import wait_until
from tests.support.keepers import Harness
from tests.support.postgres import UNPRIVILEGED, Postgres
from tests.support.servers import Server, free_port
from tests.support.studies import finish, make_definition, tell_all
from tests.support.tools import need_program

pytestmark = pytest.mark.deployment


def test_a_restart_of_the_primary_does_not_strand_a_server_on_the_standby():
    with Postgres() as primary, Postgres(primary) as standby:
        url = f"postgresql://test@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/postgres"
        with Server(url) as server, connect(server.address) as client:
            study = client.create_study(make_definition())
            batch = study.ask(3)
            primary.control("stop")
            for _ in range(3):
                with pytest.raises(ServerUnavailableError):
                    tell_all(study.with_retry_seconds(0), batch)
            primary.control("start")
            assert tell_all(study, batch).completed == 3


def test_through_pgbouncer_in_transaction_mode(postgres):
    database, port = postgres.new_database().rpartition("/")[2], free_port()
    settings = {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": "", "auth_type": "any"}
    settings |= {"pool_mode": "transaction", "default_pool_size": 2, "server_round_robin": 1}
    lines = ["[databases]", f"* = host=127.0.0.1 port={postgres.port} user=test", "[pgbouncer]"]
    (file := postgres.folder / "pgbouncer.ini").write_text(
        "\n".join([*lines, *(f"{k} = {v}" for k, v in settings.items())])
    )
    url = f"postgresql://test@127.0.0.1:{port}/{database}"
    with subprocess.Popen(
        [need_program("pgbouncer"), file], user=UNPRIVILEGED, stderr=subprocess.PIPE, text=True
    ) as pooler:
        try:
            assert any("listening on" in line for line in pooler.stderr)
            with open_storage(url, own=True) as one, open_storage(url, own=True) as other:
                for client in (one, other, one):
                    assert len(finish(client.create_study(make_definition()), 4).evaluations()) == 100
            with pytest.importorskip("psycopg").connect(url) as stranger:
                assert stranger.execute("SHOW lock_timeout").fetchone() == ("0",)
        finally:
            pooler.kill()


def test_a_latin1_database_stores_any_text(postgres):
    url, text = (
        postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0"),
        "\u2018Å\u2019 \u6f22 \U0001f4a5",
    )
    with open_storage(url, own=True) as client:
        study = client.create_study(make_definition(name=text))
        study.fail(study.ask(request_id=text).ids, text)
    with open_storage(url, own=True) as client:
        assert [(status.name, status.last_error) for status in client.list_studies()] == [(text, text)]
        study = client.get_study(text)
        assert study.failures().reasons == [text] and study.ask(request_id=text).ids.tolist() == [1]


HOLDER = """
import sys
from manypeaks.server.storage.store import open_store
with open_store(sys.argv[1]).session(sys.argv[2]):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_replica_that_freezes_in_a_turn_lets_go_and_one_that_computes_does_not(postgres):
    url = postgres.new_database()
    with contextlib.closing(open_store(url)) as store:
        held, slow = Harness(store, make_definition()), Harness(store, make_definition())
        command = [sys.executable, "-c", HOLDER, url, held.name]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as frozen:
            try:
                frozen.stdout.readline()
                frozen.send_signal(signal.SIGSTOP)

                def compute(study):
                    # This waits for the frozen one's lock, so the turn outlasts the limit on an idle one.
                    assert held.ask().ids.tolist() == [1]
                    time.sleep(2)
                    study.ledger.watch.set_paused(True)

                slow.do(compute)
            finally:
                frozen.kill()
        slow.restart()
        assert slow.ledger.watch.paused


@contextlib.contextmanager
def name_server(addresses):
    """The port of a DNS server on loopback that gives these IPv4 addresses for every name."""

    def serve():
        while (asked := listener.recvfrom(512))[0]:
            query, sender = asked
            end = query.index(0, 12) + 5
            answers = addresses if query[end - 4 : end - 2] == b"\0\1" else []
            records = [
                struct.pack(">HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(each) for each in answers
            ]
            head = query[:2] + struct.pack(">5H", 0x8180, 1, len(records), 0, 0)
            listener.sendto(head + query[12:end] + b"".join(records), sender)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        (thread := threading.Thread(target=serve)).start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.sendto(b"", listener.getsockname())
            thread.join()


def test_behind_one_name_a_replica_without_its_database_is_left_and_says_so(postgres, manypeaks):
    url, port, hosts = postgres.new_database(), free_port(), {"one": "127.0.0.1", "other": "127.0.0.2"}
    with contextlib.ExitStack() as stack:
        for role, host in hosts.items():
            postgres.execute(f"CREATE ROLE {role} LOGIN SUPERUSER")
            server = Server(url.replace("test@", f"{role}@"))
            server.address = f"{host}:{port}"
            stack.enter_context(server)
        resolver = stack.enter_context(name_server(list(hosts.values())))
        client = stack.enter_context(connect(f"dns://127.0.0.1:{resolver}/replicas.test:{port}"))
        study, both = (
            client.create_study(make_definition()),
            ",".join(f"{host}:{port}" for host in hosts.values()),
        )
        for role, host in hosts.items():
            postgres.execute(f"ALTER ROLE {role} NOLOGIN")
            postgres.execute(
                f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = '{role}'"
            )
            assert tell_all(study, study.ask(2)).completed == 2
            sick = f"the server at {host}:{port} is shutting down, or cannot reach its storage\n"
            wait_until(
                lambda sick=sick: (
                    manypeaks("health", "--server", both, check=False).stderr == f"error: {sick}"
                )
            )
            postgres.execute(f"ALTER ROLE {role} LOGIN")
        wait_until(lambda: manypeaks("health", "--server", both, check=False).stdout.count("serving") == 2)


def test_leases_outlast_a_frozen_replica(postgres):
    url = postgres.new_database()
    with Server(url) as one, Server(url) as other, connect(other.address) as observer:
        rival = observer.create_study(make_definition(max_in_flight=2))
        with connect(f"{one.address},{other.address}") as client, ThreadPoolExecutor() as pool:
            client._transport._current = 0
            study = client.get_study(rival.name)
            batch = study.ask(2)
            one.process.send_signal(signal.SIGSTOP)
            renewal = pool.submit(study.with_retry_seconds(0).renew, batch.ids)
            while not renewal.done():
                assert not len(rival.ask(wait=0.5)), "a lease ran out"
            assert renewal.result() == rival.definition.lease_seconds
