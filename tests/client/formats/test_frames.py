import math
import sys

import numpy as np
import pytest

from manypeaks.client import InvalidInputError, MissingLibraryError
from tests.support.studies import MIXED_VARIABLES, assert_same_rows, finish, make_definition
from tests.support.told_studies import crash_definition, crash_study
from tests.support.tools import need_module

LISTED = {"a": {"values": [0.1, 0.2, 0.3]}, "b": {"values": ["007", "x"]}}


@pytest.fixture(params=["pandas", "polars"])
def library(request):
    return need_module(request.param)


def test_a_frame_holds_a_table_and_imports_as_it_was(client, library):
    keys = {"variables": MIXED_VARIABLES, "budget": 20, "constraints": {"f": {"max": 0.1}}}
    source, copy = (client.create_study(make_definition(**keys)) for _ in range(2))
    runs = finish(source).evaluations()
    frame = runs.to_frame(library.__name__)
    assert isinstance(frame, library.DataFrame)
    assert list(frame.columns) == ["id", *MIXED_VARIABLES, "f", "g", "feasible", "violation"]
    assert frame["feasible"].to_list() == (runs.outputs["f"] <= 0.1).tolist()
    assert frame["material"].to_list() == runs.values["material"].tolist()
    assert frame["ribs"].to_numpy().dtype == np.int64
    assert copy.evaluations().to_frame(library.__name__).shape == (0, 11)
    assert copy.import_frame(frame.head(0)).imported == 0
    assert copy.import_frame(frame).imported == 20
    assert_same_rows(copy.evaluations(), runs)
    assert copy.import_frame(frame).duplicates == 20
    assert source.result().to_frame(library.__name__)["family"].to_list() == source.result().family.tolist()


def test_rows_are_checked_like_those_of_a_file_and_named_by_position(client, library, caplog):
    study = client.create_study(make_definition(variables=LISTED))
    frame = library.DataFrame(
        {
            "A": np.array([0.1, 0.2, 0.25, 0.3, 0.3], np.float32),
            "b": ["7", "X", "x", "x", "007"],
            "mass": [1.0, 2.0, 3.0, None, 5.0],
            "g": [1.0, math.nan, 3.0, None, 5.0],
            "state": ["COMPLETE"] * 4 + ["PRUNED"],
        }
    )
    with pytest.raises(
        InvalidInputError, match=r"^row 0: .* no 'f'.* columns=\{'f': 'HEADING'\}, or pass inc"
    ):
        study.import_frame(frame, incomplete="refuse")
    with pytest.raises(InvalidInputError, match=r"^row 1: has some outputs but no 'g'.* incomplete='skip'"):
        study.import_frame(frame, columns={"f": "mass"}, incomplete="refuse")
    assert not study.status().imported
    summary = study.import_frame(frame, columns={"f": "mass"}, incomplete="skip")
    assert (summary.imported, summary.queued, summary.outside) == (1, 1, (2,))
    assert list(study.evaluations().rows()) == [{"a": 0.1, "b": "007"}]
    assert "left out, since 'state' is 'PRUNED': row 4" in caplog.text


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": [0.1], "f": [1.0], "g": [1.0]}, "^there is no column 'b'"),
        ({"a": [0.1, None], "b": ["x", "x"]}, "^row 1, column 'a': is empty"),
        ({"a": [0.1], "b": ["x"], "f": [math.inf], "g": [1.0]}, "^row 0, column 'f': 'inf' is not finite"),
        ({"a": [0.1], "b": ["x"], "f": ["high"], "g": [1.0]}, "^row 0, column 'f': 'high' is not a number"),
        ({"a": [0.1], "b": ["x"], "weight": [1.5]}, "numbers under 'weight'"),
    ],
)
def test_a_doubtful_frame_is_refused_whole(client, library, columns, message):
    study = client.create_study(make_definition(variables=LISTED))
    with pytest.raises(InvalidInputError, match=message):
        study.import_frame(library.DataFrame(columns))
    assert (study.status().imported, study.status().pending) == (0, 0)


def test_pandas_may_have_variables_in_its_index_and_types_with_gaps(client):
    frame = need_module("pandas").DataFrame({"a": [0.1, 0.2], "b": "x", "f": [1, None], "g": [2, None]})
    frame = frame.convert_dtypes().astype({"b": "category"}).set_index(["a", "b"])
    summary = client.create_study(make_definition(variables=LISTED)).import_frame(frame)
    assert (summary.imported, summary.queued) == (1, 1)


def test_what_is_no_frame_or_library_gets_a_remedy(client, monkeypatch):
    study = client.create_study(make_definition())
    with pytest.raises(InvalidInputError, match=r"is a dict.*import_evaluations"):
        study.import_frame({"a": [1]})
    with pytest.raises(InvalidInputError, match="did you mean 'polars'"):
        study.result().to_frame("polar")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(MissingLibraryError, match=r"needs the package pandas; .* `pandas` extra"):
        study.result().to_frame()


def test_the_frame_of_a_stand_in_is_imported_as_its_runs(client, library):
    study = crash_study(client, f"frame-{library.__name__}")
    copy = client.create_study(crash_definition(f"{study.name}-copy"))
    copy.import_frame(study.evaluations().to_frame(library.__name__))
    coarse = study.evaluations(analysis="coarse")
    copy.import_frame(coarse.to_frame(library.__name__))
    assert_same_rows(copy.evaluations(), study.evaluations())
    assert_same_rows(copy.evaluations(analysis="coarse"), coarse)
    frame = library.DataFrame({"wall": [2.0], "rib": [2.0], "intrusion": [1.0]})
    copy.import_frame(frame, analysis="coarse")
    assert [run.analysis for run in copy.run(31).runs] == ["coarse"]
