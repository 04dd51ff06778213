"""SQLite files and the kernels' cache, on disks and beside processes that get in the way."""

import asyncio
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import aclosing, closing, contextmanager

import numpy as np
import pytest

from manypeaks.client import connect
from manypeaks.client.connection import open_storage
from manypeaks.server.errors import StartupError, StorageError
from manypeaks.server.storage.store import open_store
from manypeaks.server.studies import Studies
from tests.support.commands import COMMAND, ROOT, wait_until
from tests.support.keepers import Harness
from tests.support.servers import Server
from tests.support.studies import finish, make_definition, tell_all
from tests.support.tools import need_namespaces


@contextmanager
def busy(study):
    """A worker that tells one result after another."""
    stop = threading.Event()

    def work():
        while not stop.is_set():
            tell_all(study, study.ask())

    (thread := threading.Thread(target=work)).start()
    try:
        wait_until(lambda: study.status().completed)
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.deployment
def test_an_import_and_a_backup_end_beside_a_busy_server_and_the_backup_is_whole(tmp_path, manypeaks):
    storage, copy, x = tmp_path / "live.db", tmp_path / "copy.db", np.random.default_rng(1).random(30_000)
    with Server(storage) as server, connect(server.address) as client:
        study = client.create_study(make_definition(budget=10**7))
        with busy(study), open_storage(storage, own=False) as beside:
            assert beside.get_study(study.name).import_evaluations(
                {"a": x, "b": x}, {"f": x, "g": x}
            ).imported == len(x)
            before = study.status().completed
            assert manypeaks("backup", copy, "--storage", storage).stdout == f"{copy}\n"
        everything = study.evaluations()
    with Server(copy) as restored, connect(restored.address) as client:
        study = client.get_study(study.name)
        kept = study.evaluations()
        assert len(kept) >= len(x) + before
        assert (
            kept.outputs["f"].tolist() == everything.outputs["f"][np.isin(everything.ids, kept.ids)].tolist()
        )
        assert tell_all(study, study.ask(2)).completed == 2


def test_a_backup_overwrites_nothing_and_says_what_it_cannot_copy(tmp_path, manypeaks):
    open_store(str(tmp_path / "manypeaks.db")).close()
    (tmp_path / "notes.txt").write_text("a week of notes\n" * 100)
    for arguments, message in [
        (["notes.txt"], "exists already"),
        (["absent/copy.db"], "No such file or directory"),
        (["copy.db", "--storage", "absent.db"], "absent.db does not exist"),
        (["copy.db", "--storage", "notes.txt"], "not a database"),
        (["copy.db", "--storage", "postgresql://u@127.0.0.1/db"], "pg_dump"),
    ]:
        assert message in manypeaks("backup", *arguments, cwd=tmp_path, check=False).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["manypeaks.db", "notes.txt"]


@pytest.mark.parametrize(
    "storage",
    [
        "host=127.0.0.1 password=hunter2",
        " dbname = a password=hunter2",
        "postgresql://u:hun@ter2@127.0.0.1/db",
        "postgresql://u:hun/ter2@127.0.0.1/db",
        "postgresql://u:hun@ter/2@127.0.0.1/db",
        "postgresql://u:hunter/?2@127.0.0.1/db",
        "jdbc:postgresql://u:hunter2@127.0.0.1/db",
    ],
)
@pytest.mark.parametrize("create", [False, True])
def test_no_part_of_a_password_is_shown_or_made_a_files_name(storage, create, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StartupError, match="postgresql://") as refusal:
        open_store(storage, create=create)
    assert "hun" not in str(refusal.value) and "ter2" not in str(refusal.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.deployment
@pytest.mark.parametrize("is_in_use", [False, True])
def test_a_storage_in_a_read_only_folder_can_be_read(tmp_path, is_in_use):
    need_namespaces()

    def run(*arguments):
        script = 'mount --bind -o ro "$0" "$0" && exec "$@"'
        command = [
            "unshare",
            "--mount",
            "sh",
            "-c",
            script,
            tmp_path,
            *COMMAND,
            *arguments,
            "--storage",
            storage,
        ]
        return subprocess.run(command, capture_output=True, text=True)

    storage = tmp_path / "old studies?.db"
    with open_storage(storage, own=True) as client:
        name = finish(client.create_study(make_definition())).name
        listed = run("list") if is_in_use else None
    assert '"completed": 100' in (listed or run("list")).stdout
    assert len(run("export", name, "--all").stdout.splitlines()) == 101
    assert "the storage is read-only" in run("pause", name).stderr


POOLED = """
import os, sys, time
from concurrent.futures import ProcessPoolExecutor
from manypeaks.client import optimize

def simulate(design):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

study = {"name": "s", "budget": 9, "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}
optimize(simulate, study, executor=ProcessPoolExecutor(1), storage=sys.argv[1])
"""


@pytest.mark.deployment
def test_a_pools_orphans_do_not_keep_the_storage(tmp_path):
    (tmp_path / "pooled.py").write_text(POOLED)
    with subprocess.Popen(
        [sys.executable, "pooled.py", "s.db"], cwd=tmp_path, stdout=subprocess.PIPE
    ) as parent:
        orphan = int(parent.stdout.readline())
        parent.kill()
    try:
        with open_storage(tmp_path / "s.db", own=True) as client:
            assert client.get_study("s").status().in_flight == 1
    finally:
        os.kill(orphan, signal.SIGKILL)


def test_a_fault_in_one_study_gives_no_other_studys_leases_more_time(tmp_path):
    def fail(study):
        raise StorageError("the storage failed")

    async def grace_after_a_fault(store, names):
        async with aclosing(Studies(store)) as studies:
            with pytest.raises(StorageError):
                await studies.apply(names[0], fail)
            return [await studies.apply(name, lambda study: study.reachable_seconds) for name in names]

    with closing(open_store(str(tmp_path / "studies.db"))) as store:
        names = [Harness(store, make_definition()).name for _ in range(2)]
        own, other = asyncio.run(grace_after_a_fault(store, names))
    assert own < other == math.inf


CALLER = "from .jit import kernel\nfrom .callee import value\n@kernel\ndef twice():\n    return 2 * value()\n"
CALLEE = "from .jit import kernel\n@kernel\ndef value():\n    return {}\n"
CALL = "from kernels.caller import twice; print(twice(), len(twice.stats.cache_hits))"


@pytest.mark.deployment
def test_the_kernels_cache_follows_every_source_and_any_fault_is_a_miss(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    shutil.copy(ROOT / "core/manypeaks/core/kernels/jit.py", package)
    for name, text in (("__init__", ""), ("caller", CALLER), ("callee", CALLEE.format(1))):
        (package / f"{name}.py").write_text(text)

    def call(before=""):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", before + CALL]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert [call(), call()] == ["2 0", "2 1"]
    (package / "callee.py").write_text(CALLEE.format(21))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000));"
    assert [call(full_disk), call(), call()] == ["42 0", "42 0", "42 1"]
    for ending in ("nbi", "nbc"):
        for file in (tmp_path / "cache").rglob(f"*.{ending}"):
            file.write_bytes(b"")
        assert [call(), call()] == ["42 0", "42 1"]
