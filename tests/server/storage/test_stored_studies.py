"""Studies stored in every format so far open whole, and go on."""

import gzip
import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from manypeaks.client.connection import open_storage
from manypeaks.server.storage.schema import _STEPS, FORMAT_VERSION, STUDY_TABLES
from tests.stored.make import FOLDER, WITH_ANALYSES, WITH_PLANS, contents, plans_of, runs_of
from tests.support import parts
from tests.support.load_cases import work
from tests.support.studies import finish


def stored(version):
    return json.loads(gzip.decompress((FOLDER / f"format-{version}.json.gz").read_bytes()))


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version in range(1, FORMAT_VERSION + 1) for name in stored(version)],
)
def test_a_stored_study_opens_and_continues(tmp_path, version, name):
    (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    check_and_continue(tmp_path / "old.db", version, name)


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_a_stored_study_with_analyses_opens_and_continues(tmp_path, version):
    (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    expected = json.loads(gzip.decompress((FOLDER / f"format-{version}.runs.json.gz").read_bytes()))
    with open_storage(tmp_path / "old.db", own=True) as client:
        study = client.get_study(WITH_ANALYSES)
        assert runs_of(study) == expected
        study.release()
        study.update(budget=int(study.status().spent) + 3)
        assert work(study, ["static", "crash", "rough"])
        assert (study.status().state, study.result().feasible.all()) == ("finished", True)


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_a_stored_study_with_plans_and_copies_opens_and_continues(tmp_path, version):
    (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    expected = json.loads(gzip.decompress((FOLDER / f"format-{version}.plans.json.gz").read_bytes()))
    with open_storage(tmp_path / "old.db", own=True) as client:
        study = client.get_study(WITH_PLANS)
        found = plans_of(study)
        assert expected.pop("definition").items() <= found.pop("definition").items()
        assert found == expected
        study.update(budget=21)
        parts.work(study)
        assert (study.status().spent, study.verification().samples) == (21, 10)
        assert study.result().chances.min() >= 0.9


@pytest.mark.parametrize("name", ["memo", "mmea-wi", "mmoga"])
def test_a_revision_gives_an_old_study_no_option_of_a_later_release(tmp_path, name):
    (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / "format-1.db.gz").read_bytes()))
    with open_storage(tmp_path / "old.db", own=True) as client:
        before = client.get_study(name).definition
        status = client.revise_study({**before.to_dict(), "retries": 5}).status()
        assert (status.definition.algorithm, status.revisions) == (before.algorithm, 0)


# Dies by SIGKILL just after the statement that starts with the given words.
KILLED_MIGRATION = """
import os, signal, sys
from manypeaks.server.storage import schema, store
migrate = schema.migrate
def migrate_partly(transaction, where):
    execute = transaction.execute
    def execute_and_die(statement, *parameters):
        execute(statement, *parameters)
        if statement.startswith(sys.argv[2]):
            os.kill(os.getpid(), signal.SIGKILL)
    transaction.execute = execute_and_die
    migrate(transaction, where)
schema.migrate = migrate_partly
store.open_store(sys.argv[1])
"""


def test_a_migration_that_is_killed_loses_nothing(tmp_path, storage):
    old = tmp_path / "studies.db"
    old.write_bytes(gzip.decompress((FOLDER / "format-1.db.gz").read_bytes()))
    if "://" in storage:
        copy_format_1_to_postgres(old, storage)
    for statement in ("DROP TABLE", "UPDATE manypeaks_format"):
        killed = subprocess.run([sys.executable, "-c", KILLED_MIGRATION, storage, statement], check=False)
        assert killed.returncode == -signal.SIGKILL
    check_and_continue(storage, 1, "memo")
    with open_storage(storage, own=True) as client:
        study = client.get_study("memo")
        failed = study.failures().ids.tolist()
        assert study.retry() == failed != []
        wider = study.definition.to_dict()
        wider["variables"]["a"]["max"] = 2
        assert finish(client.revise_study(wider)).status().completed == 120


def copy_format_1_to_postgres(file, url):
    import psycopg

    with closing(sqlite3.connect(file)) as source, psycopg.connect(url) as target:
        for statement in _STEPS[0]:
            target.execute(statement.format(bytes="BYTEA", clustered=""))
        target.execute("UPDATE manypeaks_format SET version = 1")
        for table in ("studies", *STUDY_TABLES):
            for row in source.execute(f"SELECT * FROM manypeaks_{table}"):
                target.execute(f"INSERT INTO manypeaks_{table} VALUES ({', '.join(['%s'] * len(row))})", row)


def check_and_continue(storage, version, name):
    expected = stored(version)[name]
    held, definition = expected.pop("held"), expected.pop("definition")
    with open_storage(storage, own=True) as client:
        study = client.get_study(name)
        found = contents(study)
        assert definition.items() <= found.pop("definition").items()
        assert found == expected
        assert [[candidate.id, candidate.values] for candidate in study.ask(3, request_id="held")] == held
        best_before = study.result().outputs["f"].min()
        study.release()
        everything = finish(study).evaluations()
        assert (study.status().state, study.status().spent) == ("finished", 120)
        repeats = len(everything) - len({tuple(row.values()) for row in everything.rows()})
        assert bool(repeats) == study.definition.noisy
        # The algorithm went on from its stored population, and not from a fresh start.
        assert best_before <= np.quantile(expected["outputs"]["f"], 0.25)
        assert np.median(everything.outputs["f"][-30:]) <= 2
