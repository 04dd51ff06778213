"""`manypeaks export` and `import`, against a real server."""

import csv
import io
import json
import uuid
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manypeaks.cli.export import export
from manypeaks.cli.importing import import_
from manypeaks.client.designs import Evaluations
from manypeaks.client.errors import InvalidInputError
from manypeaks.client.formats.exchange.exporting import to_columns, write_csv, write_json
from manypeaks.client.formats.exchange.importing import ReadingOptions, read_runs
from manypeaks.client.views.front import find_front
from manypeaks.core.definition import parse_definition

LABELS = ["=1+1", "'=1+1", "-5", "@a", "1.0", "1", "NaN", 'say "a", b;c', "Stähl", "STÄHL", "#1"]
ODD = {
    "budget": 100,
    "seed": 1,
    "algorithm": {"name": "memo", "population": 20},
    "variables": {
        "=label": {"values": LABELS},
        "id": {"min": 1, "max": 10**12, "type": "integer"},
        "t": {"min": 1e-9, "max": 1e9, "scale": "log"},
        "T": {"min": -1, "max": 1},
        "fixed": {"value": 0.1},
    },
    "objectives": {"mass, dry": "minimize", "+gain": "maximize"},
    "constraints": {"feasible": {"max": 0.5}},
}
PLAIN = {"budget": 100, "variables": {"x": {"min": 0, "max": 1}}, "objectives": {"f": "minimize"}}


def create(client, definition):
    return client.create_study({**definition, "name": uuid.uuid4().hex})


@pytest.fixture
def study(client):
    """40 completed runs, half of them with an extra output, and a failed one."""
    study = create(client, ODD)
    rng = np.random.default_rng(1)
    for extras in ([], ["_family"]):
        batch = study.ask(20)
        names = ["mass, dry", "+gain", "feasible", *extras]
        study.tell(batch.ids, {name: rng.normal(size=len(batch)) for name in names})
    study.fail(study.ask(1).ids, '=cmd|"/c calc"!A1\nsecond line')
    return study


def exported(capsys, study, address, **options):
    export(study.name, server=address, **options)
    return capsys.readouterr().out


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("name", ["all.csv", "all.json"])
def test_export_and_import_round_trip_exactly(client, address, study, tmp_path, capsys, name):
    export(study.name, server=address, everything=True, output=tmp_path / name)
    copy = create(client, ODD)
    for _ in range(2):
        import_(copy.name, tmp_path / name, server=address)
    shown = capsys.readouterr()
    assert "Imported 40 evaluations" in shown.out
    assert "Skipped 40 duplicates" in shown.out
    assert shown.err == ""
    before, after = study.evaluations(), copy.evaluations()
    np.testing.assert_equal(dict(after.values), dict(before.values))
    np.testing.assert_equal(dict(after.outputs), dict(before.outputs))
    assert copy.status().spent == 0


def test_no_cell_would_run_as_a_formula(study, address, capsys):
    for choice in ("everything", "failed"):
        rows = list(csv.reader(io.StringIO(exported(capsys, study, address, **{choice: True}))))
        texts = [cell for row in rows for cell in row if not cell.lstrip("-")[:1].isdigit()]
        assert "'=label" in texts
        assert not [text for text in texts if text.startswith(("=", "+", "-", "@"))]
    assert rows[1][-1] == '\'=cmd|"/c calc"!A1\nsecond line'


def test_the_default_is_the_best_set_with_its_families(study, address, capsys):
    records = json.loads(exported(capsys, study, address, as_json=True))
    best = study.result()
    assert [record["__id"] for record in records] == best.ids.tolist()
    assert [record["__family"] for record in records] == best.family.tolist()
    assert [record["id"] for record in records] == best.values["id"].tolist()


def undominated(evaluations, scores):
    feasible = scores[evaluations.feasible]
    is_beaten = [((feasible <= row).all(axis=1) & (feasible < row).any(axis=1)).any() for row in scores]
    return evaluations.ids[evaluations.feasible & ~np.array(is_beaten)].tolist()


def test_the_front_is_what_no_feasible_evaluation_dominates(study, address, capsys):
    everything = study.evaluations()
    scores = np.column_stack([everything.outputs["mass, dry"], -everything.outputs["+gain"]])
    front = rows_of(exported(capsys, study, address, front=True))
    assert [int(row["__id" if "__id" in row else "_id"]) for row in front] == undominated(everything, scores)


@pytest.mark.parametrize("objectives", [1, 2, 4])
def test_the_front_does_not_depend_on_the_pages(objectives):
    names = [f"f{index}" for index in range(objectives)]
    definition = parse_definition({**PLAIN, "name": "a", "objectives": dict.fromkeys(names, "maximize")})
    rng = np.random.default_rng(objectives)
    scores, violation = rng.integers(0, 6, (300, objectives)) * 1.0, rng.integers(0, 2, 300) * 1.0

    def page(rows):
        outputs = dict(zip(names, -scores[rows].T, strict=True))
        return Evaluations(rows, {"x": rows / 300}, outputs, violation[rows], np.zeros(len(rows), bool))

    front = find_front(map(page, np.array_split(np.arange(300), 17)), definition)
    assert front.ids.tolist() == undominated(page(np.arange(300)), scores)
    assert front.values["x"].tolist() == (front.ids / 300).tolist()


TEXTS = st.text("aA1 _'\"=-+,;#|([])é", min_size=1, max_size=5).filter(lambda text: text == text.strip())


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(
        TEXTS | st.sampled_from(["id", "_id", "Feasible", "_feasible", "family"]),
        min_size=4,
        max_size=4,
        unique=True,
    ),
    st.lists(TEXTS, min_size=2, max_size=2, unique=True),
    st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=2),
    st.sampled_from([write_csv, write_json]),
)
def test_any_names_labels_and_numbers_come_back_from_a_file(names, labels, numbers, write):
    label, number, objective, extra = names
    variables = {label: {"values": labels}, number: {"min": -1e300, "max": 1e300}}
    definition = parse_definition(
        {**PLAIN, "name": "a", "variables": variables, "objectives": {objective: "minimize"}}
    )
    values = {label: np.array(labels, object), number: np.array(numbers)}
    outputs = {objective: np.array(numbers), extra: np.array([np.nan, numbers[0]])}
    file = io.StringIO()
    write(to_columns(Evaluations(np.arange(2), values, outputs, np.zeros(2), np.zeros(2, bool))), file)
    runs = read_runs(file.getvalue().encode(), definition, ReadingOptions())
    np.testing.assert_equal((runs.values, runs.outputs), (values, outputs))


@pytest.mark.parametrize("choice", [{}, {"front": True}, {"everything": True}, {"failed": True}])
def test_a_study_without_results_exports_a_header(client, address, capsys, choice):
    text = exported(capsys, create(client, PLAIN), address, **choice)
    assert text.startswith("id,x,")
    assert rows_of(text) == []


def test_output_spares_the_studys_own_files(client, address, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study = create(client, PLAIN)
    files = {"a.db": b"SQLite format 3\0", "a.json": json.dumps({**PLAIN, "name": "a"}).encode()}
    for name, content in files.items():
        Path(name).write_bytes(content)
    for name in [*files, "a.xlsx"]:
        with pytest.raises(InvalidInputError, match=r"would be lost|no workbooks"):
            export(study.name, server=address, output=Path(name))
    assert exported(capsys, study, address, output=Path("-")).startswith("id,x,")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_baseline_is_simulated_first_and_rows_outside_are_named(client, address, tmp_path, capsys):
    study = create(client, PLAIN)
    (tmp_path / "runs.csv").write_text("Earlier runs\nx;f\n0,5;1\n\n7;2\n0,25;\n")
    import_(study.name, tmp_path / "runs.csv", server=address)
    printed = capsys.readouterr()
    assert printed.err == "note: line 5: x cannot be 7.0\n"
    assert printed.out.splitlines() == [
        "Imported 1 evaluation.",
        "Queued 1 design without outputs, to be simulated first.",
        "Skipped 1 row outside the bounds or lists: line 5.",
    ]
    assert study.ask(1).x.tolist() == [[0.25]]


def test_a_fault_on_the_last_line_imports_nothing(client, address, tmp_path):
    study = create(client, PLAIN)
    rows = "".join(f"{index / 20_000},1\n" for index in range(10_500))
    (tmp_path / "runs.csv").write_text(f"x,f\n{rows}0.9,oops\n")
    with pytest.raises(InvalidInputError, match=r"runs\.csv: line 10502, column 'f': 'oops' is not a number"):
        import_(study.name, tmp_path / "runs.csv", server=address)
    assert study.status().imported == 0


def test_the_commands_create_the_study_of_a_file_and_take_pipes(manypeaks, tmp_path):
    (tmp_path / "my study.json").write_text(json.dumps({**PLAIN, "name": "piped"}))
    place = ("my study.json", "--storage", "my runs.db")
    options = ("--column", "f=cost", "--decimal", ",")
    manypeaks("import", *place, "-", *options, cwd=tmp_path, input="x\tcost\n0,125\t1.500\n")
    text = manypeaks("export", *place, "--all", cwd=tmp_path).stdout
    assert [(row["x"], row["f"]) for row in rows_of(text)] == [("0.125", "1500.0")]


def test_an_import_that_disagrees_with_itself_or_the_study_names_the_lines(client, address, tmp_path, capsys):
    study = create(client, PLAIN)
    (tmp_path / "runs.csv").write_text("x,f\n0.9,10\n0.9,14\n0.9,10\n0.9,12\n")
    import_(study.name, tmp_path / "runs.csv", server=address)
    assert "Found 2 conflicts with stored outcomes: lines 3, 5." in capsys.readouterr().out


@pytest.mark.parametrize("as_json", [False, True])
def test_no_reason_can_command_a_terminal(client, address, capsys, as_json):
    study = create(client, PLAIN)
    study.fail(study.ask(1).ids, "\x1b[2J\x9b31m\x07mesh failed")
    text = exported(capsys, study, address, failed=True, as_json=as_json)
    assert "mesh failed" in text and text.replace("\n", "").isprintable()


FINNED = {
    **PLAIN,
    "variables": {
        "pitch": {"min": 2, "max": 8, "step": 0.5, "active": "fins == 'yes'"},
        "x": {"min": 0, "max": 1},
        "fins": {"values": ["no", "yes"]},
        "shape": {"values": ["pin", "plate"], "active": "fins == 'yes'"},
    },
}


def test_an_import_may_leave_a_switched_off_variable_empty(client, address, tmp_path):
    study = create(client, FINNED)
    (tmp_path / "runs.csv").write_text(
        "x,fins,pitch,shape,f\n0.1,no,,,8\n0.2,yes,4,plate,6\n0.3,no,n/a,-,7\n"
    )
    import_(study.name, tmp_path / "runs.csv", server=address)
    values = {"x": [0.4, 0.1], "fins": ["no", "no"], "pitch": [None, np.nan], "shape": [None, np.nan]}
    summary = study.import_evaluations(values, {"f": [5, 8]})
    assert (summary.imported, summary.duplicates) == (1, 1)
    stored = study.evaluations().values
    assert stored["pitch"].tolist() == [2, 4, 2, 2]
    assert stored["shape"].tolist() == ["pin", "plate", "pin", "pin"]


@pytest.mark.parametrize(("row", "name"), [("0.2,yes,,pin,6", "pitch"), ("0.2,yes,4,,6", "shape")])
def test_a_variable_that_is_switched_on_needs_its_value(client, address, tmp_path, row, name):
    study = create(client, FINNED)
    (tmp_path / "runs.csv").write_text(f"x,fins,pitch,shape,f\n0.1,no,,,8\n{row}\n")
    with pytest.raises(InvalidInputError, match=f"line 3, column '{name}': is empty, though fins == 'yes'"):
        import_(study.name, tmp_path / "runs.csv", server=address)
    values = {"x": [0.1, 0.2], "fins": ["no", "yes"], "pitch": [None, None], "shape": ["pin", "pin"]}
    with pytest.raises(InvalidInputError, match=r"pitch\[1\]: is nan"):
        study.import_evaluations(values, {"f": [8, 6]})
    assert study.status().imported == 0
