import gc
import subprocess
import sys

import pytest

from manypeaks.client import InvalidInputError, ManypeaksError, connect, optimize
from tests.support.commands import wait_until
from tests.support.studies import assert_same_rows, finish, make_definition, outputs_of


@pytest.mark.slow
def test_a_script_reaches_its_runs_and_can_go_on(storage):
    definition = make_definition(budget=20)
    best = optimize(outputs_of, definition, storage=storage)
    with connect(storage=storage) as client:
        study = client.get_study(definition["name"])
        assert_same_rows(study.result(), best)
        # A notebook keeps its client while another cell runs.
        optimize(outputs_of, definition | {"budget": 30}, storage=storage)
        study.update(budget=40)
        assert len(finish(study).evaluations()) == 40
    with pytest.raises(ManypeaksError, match="closed"):
        study.status()


def test_a_storage_is_open_for_as_long_as_a_study_uses_it(tmp_path):
    study = connect(storage=tmp_path / "s.db").create_study(make_definition(budget=10))
    gc.collect()
    assert len(finish(study).evaluations()) == 10 and (tmp_path / "s.db-wal").exists()
    del study
    gc.collect()
    # Whichever thread collects it, only the main one waits for it to close.
    wait_until(lambda: [file.name for file in tmp_path.iterdir()] == ["s.db"])


@pytest.mark.slow
def test_a_script_that_closes_nothing_ends_with_one_whole_file(tmp_path):
    definition = make_definition()
    script = (
        f"import manypeaks.client as m; s = m.connect(storage='s.db').create_study({definition}); s.pause()"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    assert [file.name for file in tmp_path.iterdir()] == ["s.db"]
    with connect(storage=tmp_path / "s.db") as client:
        assert client.get_study(definition["name"]).status().state == "paused"


def test_a_senseless_place_gets_one_message(tmp_path, address):
    with pytest.raises(InvalidInputError, match="not both"):
        connect(address, storage=tmp_path / "s.db")
    with pytest.raises(InvalidInputError, match="storage: is a int"):
        connect(storage=3)
    with pytest.raises(ManypeaksError, match="is a folder"):
        connect(storage=tmp_path)
