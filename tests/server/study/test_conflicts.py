"""A result is bound to its design, and a report that disagrees with the study never passes in silence."""

import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from manypeaks.client import InvalidInputError
from manypeaks.client.connection import open_storage
from manypeaks.client.wire.renewal import call_in_parts
from tests.stored.make import FOLDER
from tests.support.studies import MIXED_VARIABLES, make_definition, outputs_of, tell_all

ONE = {"f": [1.0], "g": [2.0]}


@pytest.fixture
def study(client):
    return client.create_study(make_definition(variables=MIXED_VARIABLES))


def test_a_row_of_another_design_is_refused_and_the_others_are_stored(study):
    batch = study.ask(5)
    values = {name: column.copy() for name, column in batch.values.items()}
    values["a"][1] += 1e-9
    values["material"][2] = "wood"
    values["ribs"][4] += 1
    told = study.tell(
        [1, 2, 3, 99], {"f": np.ones(4), "g": np.ones(4)}, failures={5: "crashed"}, values=values
    )
    assert (told.completed, told.failed, told.repeated, list(told.conflicts)) == (1, 0, 0, [2, 3, 99, 5])
    assert "has material = " in told.conflicts[3] and "unknown" in told.conflicts[99]
    assert (study.evaluations().ids.tolist(), study.status().in_flight) == ([1], 4)


@pytest.mark.parametrize("write", ["{:g}".format, "{:.8e}".format, "{:f}".format, np.float32, lambda _: None])
def test_a_design_may_come_back_rounded_or_in_part(study, write):
    (candidate,) = study.ask(1)
    assert study.tell(1, ONE, values={"a": [write(candidate.values["a"])]}).completed == 1


def test_an_unknown_id_without_its_design_is_still_an_error(study):
    with pytest.raises(InvalidInputError, match="has no candidate 99"):
        study.tell(99, ONE, values={"a": [None]})


def test_a_second_report_is_a_conflict_only_if_it_differs(study, caplog):
    study.ask(3)
    study.tell([1, 2], {"f": [1, 1], "g": [2, 2]}, failures={3: "crashed"})
    same = study.tell([1, 2], {"f": [1, 1], "g": [2, 2], "cost": [5, 5]}, failures={3: "again"})
    assert (same.repeated, same.conflicts, study.status().warnings) == (3, {}, ())
    other = study.tell([1, 3], {"f": [1, 1], "g": [7.5, 2]}, failures={2: "bad mesh"})
    assert other.repeated == 3
    assert other.conflicts == {
        1: "design 1 has g = 2.0, not 7.5; the first report stands, unless you retract it and "
        "import the right one",
        3: "design 3 is stored as failed; the first report stands, unless you import the result",
        2: "design 2 has a result, and did not fail; the first report stands, unless you retract it and "
        "import the right one",
    }
    assert "conflict: design 1 has g" in caplog.text
    assert study.evaluations().outputs["g"].tolist() == [2, 2]
    assert "designs: 1, 3, 2." in study.status().warnings[0]


def test_conflicts_are_found_anywhere_in_a_long_history(storage, monkeypatch):
    monkeypatch.setattr("manypeaks.server.study.runs.history._CELLS_PER_PART", 30)
    with open_storage(storage, own=True) as client:
        study = client.create_study(make_definition())
        straggler = study.ask(1)
        for _ in range(6):
            tell_all(study, study.ask(10))
        tell_all(study, straggler)
        runs = study.evaluations()
        shifted = {**runs.outputs, "f": runs.outputs["f"] + (runs.ids % 30 == 1)}
        assert list(study.tell(runs.ids, shifted, values=runs.values).conflicts) == [1, 31, 61]
        summary = study.import_evaluations(runs.values, shifted)
        assert (summary.duplicates, list(summary.conflicts)) == (61, [0, 30, 60])


def test_a_handle_names_the_designs_that_it_was_given(tmp_path):
    def copy(source, target):
        with closing(sqlite3.connect(source)) as one, closing(sqlite3.connect(target)) as other:
            one.backup(other)

    live, backup = tmp_path / "live.db", tmp_path / "backup.db"
    with open_storage(live, own=True) as client:
        study = client.create_study(make_definition())
        copy(live, backup)
        lost = study.ask(3)
        copy(backup, live)
        study.import_evaluations({"a": [0.5, 0.6], "b": [1, 1]})
        assert study.ask(1).ids.tolist() == [1]
        assert list(study.tell([3, 2], {"f": [1, 1], "g": [1, 1]}).conflicts) == [3, 2]
        with pytest.raises(InvalidInputError, match="candidate 1 was handed out for two designs"):
            study.tell(lost.ids[0], ONE)
        assert not len(study.evaluations())


def test_an_unknown_id_costs_no_other_its_lease(study):
    study.ask(3)
    call_in_parts(study.release, [1, 2, 900, 3])
    assert study.status().pending == 3


def test_an_output_is_suspect_until_it_varies(client, study):
    for count, is_warned in ((4, False), (1, True)):
        batch = study.ask(count)
        study.tell(batch.ids, {**outputs_of(batch.values), "g": np.zeros(count), "version": np.ones(count)})
        assert len(study.status().warnings) == is_warned
    assert "'g' has been the same for every design: 0.0" in study.status().to_dict()["warnings"][0]
    assert study.status().warnings in [status.warnings for status in client.list_studies()]
    tell_all(study, study.ask(1))
    assert study.status().warnings == ()


def test_a_majority_of_failures_is_pointed_out(study):
    tell_all(study, study.ask(2))
    study.fail(study.ask(10).ids)
    assert "More than half of the runs have failed" in study.status().warnings[0]


def test_a_study_of_format_1_is_judged_by_all_of_its_results(tmp_path):
    (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / "format-1.db.gz").read_bytes()))
    held = json.loads(gzip.decompress((FOLDER / "format-1.json.gz").read_bytes()))["memo"]["held"]
    with open_storage(tmp_path / "old.db", own=True) as client:
        study = client.get_study("memo")
        assert study.tell(held[1][0], ONE).completed == 1
        assert study.status().warnings == ()
