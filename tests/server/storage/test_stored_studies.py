"""Studies stored in every format so far open whole, and go on."""

import gzip
import json

import numpy as np
import pytest

from manypeaks.client.connection import open_storage
from manypeaks.server.storage.schema import FORMAT_VERSION
from tests.stored.make import CHOICES, FOLDER, contents
from tests.support.studies import finish


@pytest.mark.parametrize("name", CHOICES)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_study_opens_and_continues(tmp_path, version, name):
    (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    expected = json.loads(gzip.decompress((FOLDER / f"format-{version}.json.gz").read_bytes()))[name]
    held, definition = expected.pop("held"), expected.pop("definition")
    with open_storage(tmp_path / "old.db", own=True) as client:
        study = client.get_study(name)
        found = contents(study)
        assert definition.items() <= found.pop("definition").items()
        assert found == expected
        assert [[candidate.id, candidate.values] for candidate in study.ask(3, request_id="held")] == held
        best_before = study.result().outputs["f"].min()
        study.release()
        everything = finish(study).evaluations()
        assert (study.status().state, study.status().spent) == ("finished", 120)
        assert len({tuple(row.values()) for row in everything.rows()}) == len(everything)
        # The algorithm went on from its stored population, and not from a fresh start.
        assert best_before <= np.quantile(expected["outputs"]["f"], 0.25)
        assert np.median(everything.outputs["f"][-30:]) <= 2
