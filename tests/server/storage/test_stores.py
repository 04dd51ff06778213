"""One suite for SQLite and PostgreSQL."""

import contextlib
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from manypeaks.server.errors import NotFoundError, StartupError, StorageError
from manypeaks.server.storage import schema
from manypeaks.server.storage.packing import pack_arrays, unpack_arrays
from manypeaks.server.storage.store import open_store
from manypeaks.server.study.operations import asking, importing, telling
from manypeaks.server.study.runs.completed import design_keys
from tests.support.keepers import Harness
from tests.support.studies import make_definition


def query(store, statement):
    with store._database.transaction() as transaction:
        return transaction.query(statement)


def test_what_was_acknowledged_is_there_after_reopening(storage):
    definition = make_definition(name="o'brien; DROP TABLE %s ?")
    with contextlib.closing(open_store(storage)) as store:
        study = Harness(store, definition)
        first = study.ask(4, "request")
        study.tell([1], 0.1), study.fail(2)
    with contextlib.closing(open_store(storage)) as store:
        study = Harness(store, definition)
        assert (study.ask(4, "request").designs == first.designs).all()
        assert (study.evaluations().outputs.tolist(), study.failures()[0].id) == ([[0.1, 0.1]], 2)
        told = study.tell([1, 2, 3])
        assert (told.completed, told.repeated, [conflict.id for conflict in told.conflicts]) == (1, 2, [1, 2])


def test_commands_in_one_turn_see_each_other_and_a_broken_one_harms_no_other(store):
    study = Harness(store, make_definition())

    def broken(loaded):
        asking.ask(loaded, 5)
        raise ZeroDivisionError

    commands = [
        study.command(asking.ask, 2, "same"),
        study.command(broken),
        study.command(asking.ask, 2, "same"),
        study.command(
            telling.tell, [1], {"f": np.ones(1), "g": np.ones(1)}, [telling.FailedRun(2, "crashed")]
        ),
        study.command(lambda loaded: (len(loaded.history.read(0, 1)), len(loaded.history.failures(0, 1)))),
    ]
    study.keeper.take_turn(commands, [], 0.0)
    assert [type(command.error) for command in commands].count(ZeroDivisionError) == 1
    assert (commands[2].value.ids.tolist(), commands[4].value) == ([1, 2], (1, 1))
    study.restart()
    assert (study.ledger.budget.issued, study.ledger.budget.spent) == (2, 2)


def test_copying_an_open_file_does_not_let_a_reader_discard_its_log(tmp_path):
    path = tmp_path / "studies.db"
    count = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); print(*d.execute(sys.argv[2])); d.close()"
    reader = [sys.executable, "-c", count, path, "SELECT count(*) FROM manypeaks_evaluations"]
    with contextlib.closing(open_store(str(path))) as store:
        study = Harness(store, make_definition())
        for told in (1, 2, 3):
            for file in tmp_path.iterdir():
                file.read_bytes()
            study.tell(study.ask().ids.tolist())
            assert subprocess.check_output(reader, text=True).strip() == f"({told},)"
    assert list(tmp_path.iterdir()) == [path]


def test_a_batch_shares_rows_until_one_of_its_candidates_changes(store):
    study = Harness(store, make_definition(budget=1000))
    batch = study.ask(300)
    assert query(store, "SELECT id FROM manypeaks_candidates ORDER BY id") == [(1,), (257,)]
    study.restart()
    study.tell([1, 7]), study.fail(9)
    assert query(store, "SELECT count(*) FROM manypeaks_candidates") == [(256 - 3 + 1,)]
    study.restart()
    rest = [number for number in range(1, 301) if number not in (1, 7, 9)]
    assert study.tell(rest).completed == len(rest)
    assert query(store, "SELECT id FROM manypeaks_candidates") == []
    stored = study.evaluations()
    assert (stored.designs == batch.designs[stored.ids - 1]).all()


def test_two_processes_share_a_study(store, storage):
    definition = make_definition(budget=200)

    def work(shared):
        study, told = Harness(shared, definition), []
        while len(ids := study.ask(3).ids.tolist()):
            assert study.tell(ids, ids[0]).completed == len(ids)
            told += ids
        return told

    with contextlib.closing(open_store(storage, own=False)) as other, ThreadPoolExecutor() as pool:
        one, two = pool.map(work, [store, other])
    assert sorted(one + two) == list(range(1, 201))
    assert len(np.unique(Harness(store, definition).evaluations().designs, axis=0)) == 200


def test_seen_designs_outlast_restarts_without_rereading_the_history(store):
    variables = {name: {"min": 1, "max": 100, "type": "integer"} for name in "ab"}
    study = Harness(store, make_definition(variables=variables))
    designs = np.array([(a, b) for a in range(1, 101) for b in range(1, 101)], np.float64)
    for part in np.array_split(designs[5:], 3):
        study.do(importing.import_evaluations, part, {"f": part[:, 0], "g": part[:, 1]})
        study.restart()
    assert study.ledger.seals.sealed_rows > 5000
    last = study.ask(10)
    assert (sorted(last.designs.tolist()), last.shortfall) == (designs[:5].tolist(), "exhausted")


def test_old_receipts_are_dropped(store, monkeypatch):
    monkeypatch.setattr("manypeaks.core.limits.MAX_IN_FLIGHT", 8)
    study = Harness(store, make_definition())
    for number in range(40):
        study.tell(study.ask(1, f"request {number}").ids.tolist())
    assert 8 <= query(store, "SELECT count(*) FROM manypeaks_receipts")[0][0] <= 12
    assert study.ask(1, "request 32").ids.tolist() == [33]


def test_deleting_leaves_nothing_of_the_study_and_all_of_the_others(store):
    gone, kept = Harness(store, make_definition()), Harness(store, make_definition())
    for study in (gone, kept):
        study.ask(3, "request"), study.tell([1]), study.fail(2)
    store.delete(gone.name)
    with pytest.raises(NotFoundError):
        gone.ask()
    for table in schema.STUDY_TABLES:
        assert len(query(store, f"SELECT DISTINCT study FROM manypeaks_{table}")) == 1
    assert kept.tell([3]).completed == 1


def test_a_later_release_upgrades_a_store_that_this_one_then_refuses_untouched(storage, monkeypatch):
    open_store(storage).close()
    with monkeypatch.context() as later:
        later.setattr(schema, "_STEPS", [*schema._STEPS, ["CREATE TABLE manypeaks_new (data {bytes})"]])
        later.setattr(schema, "FORMAT_VERSION", schema.FORMAT_VERSION + 1)
        with contextlib.closing(open_store(storage)) as store:
            assert query(store, "SELECT * FROM manypeaks_new") == []
    before = None if "://" in storage else Path(storage).read_bytes()
    with pytest.raises(StartupError, match="from a newer manypeaks"):
        open_store(storage)
    assert before is None or Path(storage).read_bytes() == before


def test_a_restart_of_postgres_is_an_error_that_passes(postgres):
    with contextlib.closing(open_store(postgres.new_database())) as store:
        study = Harness(store, make_definition())
        study.ask()
        postgres.control("restart")
        with pytest.raises(StorageError):
            study.tell([1])
        assert study.tell([1]).completed == 1


def test_files_that_are_not_ours_are_refused_untouched(tmp_path):
    (tmp_path / "notes.txt").write_text("a week of notes\n" * 100)
    with contextlib.closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE trials (id)")
    for name, message in [("notes.txt", "not a database"), ("other.db", "another program's database")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(StartupError, match=message):
            open_store(str(tmp_path / name))
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(StartupError, match="is a folder"):
        open_store(str(tmp_path))


@pytest.mark.parametrize("url", ["mysql://u:secret@127.0.0.1/db", "postgresql://u:secret%zz@127.0.0.1/db"])
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(StartupError, match="postgresql://") as refusal:
        open_store(url)
    assert "secret" not in str(refusal.value)


def test_arrays_are_packed_exactly_and_never_pickled():
    arrays = {"f": np.array([[np.nan, -0.0]]).T, "none": np.empty((0, 3), np.int64), "flag": np.array(True)}
    for name, array in unpack_arrays(pack_arrays(arrays)).items():
        assert (array.dtype, array.shape, array.tobytes()) == (
            arrays[name].dtype,
            arrays[name].shape,
            arrays[name].tobytes(),
        )
    with pytest.raises(TypeError, match="not a numeric array"):
        pack_arrays({"objects": np.array([{}])})
    with pytest.raises(StorageError, match="newer manypeaks"):
        unpack_arrays(b'{"version": 99, "arrays": []}\n')


def test_the_stored_hash_of_a_design_is_splitmix64():
    # SplitMix64's first two outputs from seed 0, as published with it.
    assert design_keys(np.array([[0.0, -0.0]])).tolist() == [
        (0xE220A8397B1DCDAF + 0x6E789E6AA1B965F4) % 2**64
    ]
