"""The commands that show, repair, export and import the runs of analyses."""

import csv
import io
import json
import re
import uuid

import numpy as np
import pytest
from typer.testing import CliRunner

from manypeaks.cli.app import _build_app
from manypeaks.client.errors import InvalidInputError
from tests.support.studies import assert_same_rows
from tests.support.told_studies import crash_definition, crash_study, plate_study

CRASH = "=crash [bold]/1"
ANALYSES = ["static", CRASH, "coarse"]


@pytest.fixture
def command(address):
    """In this process, which saves a second for each call."""

    def command(*arguments, **options):
        words = [*map(str, arguments), "--server", address]
        result = CliRunner(env={"COLUMNS": "160"}).invoke(
            _build_app(words[:1]), words, catch_exceptions=False, **options
        )
        assert result.exit_code == 0, result.output
        return result

    return command


@pytest.fixture
def study(client):
    return crash_study(client, uuid.uuid4().hex, CRASH)


@pytest.fixture
def empty(client):
    return client.create_study(crash_definition(uuid.uuid4().hex, CRASH))


def rows_of(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_status_and_show_give_each_analysis_its_own_runs(command, study):
    text = re.sub(" +", " ", command("status", study.name).stdout)
    assert "1.8 of 50 simulations (3%)" in text and "17 designs with only some outputs" in text
    assert "cost completed failed skipped in flight imported budget time per run" in text
    assert f"{CRASH} 9 1 1 15 1 of 4 12 1.8 2 h 0 min 2 h 0 min" in text
    assert f"15 {CRASH} " in text.partition("In flight:")[2]
    reading = json.loads(command("status", study.name, "--json").stdout)
    assert [(run["id"], run["analysis"]) for run in reading["running"]] == [(15, CRASH)]
    listed = {one["name"]: one for one in json.loads(command("list").stdout)}
    assert listed[study.name]["analyses"][CRASH]["skipped"] == 15

    whole, failed, partial = (command("show", study.name, number).stdout for number in (13, 14, 30))
    assert (
        whole.startswith("Design 13: completed\n")
        and "runs/13-crash" in whole.partition(f"Run of {CRASH}")[2]
    )
    assert f"Run of {CRASH}: failed\n  Error\n    negative volume" in failed
    assert "no answer without intrusion" in partial and f"Run of {CRASH}: skipped" in partial
    assert "revision" not in partial + failed


def test_one_analysis_is_repaired_and_set_without_the_others(command, study):
    command("retract", study.name, 2, "--analysis", "coarse", "--reason", "old mesh")
    (row,) = rows_of(command("export", study.name, "--retracted", "--records"))
    assert (row["id"], row["analysis"], row["reason"]) == ("2", "coarse", "old mesh")
    assert json.loads(command("retry", study.name, 1, "--analysis", "static").stdout) == {"retried": [1]}
    states = {run.analysis: run.state for run in study.run(1).runs}
    assert states == {"static": "pending", CRASH: "completed", "coarse": "completed"}
    assert json.loads(command("release", study.name, "--analysis", "static").stdout) == {"released": 0}

    command("update", study.name, "--analysis", "static", "--max-in-flight", 2, "--cost", 3)
    definition = study.status().definition
    assert (definition.licences, definition.max_in_flight) == ({"static": 2, CRASH: 4}, 0)
    assert definition.costs == {"static": 3, CRASH: 9, "coarse": 0.5}
    for flags, message in ((["--cost", 1], "goes with"), (["--analysis", "statik", "--cost", 1], "'static'")):
        with pytest.raises(InvalidInputError, match=message):
            command("update", study.name, *flags)


def test_the_runs_so_far_become_those_of_stand_ins(command, study, tmp_path):
    definition = crash_definition(study.name, CRASH)
    definition["analyses"] |= {"old": {"stands_in_for": CRASH}, "linear": {"stands_in_for": "static"}}
    (file := tmp_path / "study.json").write_text(json.dumps(definition))
    study.retract(15, "not needed", analysis=CRASH)
    command("revise", file, "--runs-as", "old", "linear")
    assert [len(study.evaluations(analysis=name)) for name in ("old", "linear", "static")] == [13, 30, 0]
    assert not any(row["feasible"] == "true" for row in rows_of(command("export", study.name, "--all")))


def test_a_failure_from_before_a_split_is_still_shown(command, client):
    study = plate_study(client, uuid.uuid4().hex)
    study.import_evaluations({"wall": 2.2, "rib": 1}, {"mass": 7.6})
    study.retry(41)
    study.fail(study.ask().ids, "no licence")
    client.revise(
        study.definition.to_dict() | {"analyses": {"a": {"outputs": ["mass"]}, "b": {"outputs": ["stress"]}}}
    )
    (row,) = rows_of(command("export", study.name, "--failed", "--records"))
    assert (row["id"], row["analysis"], row["reason"]) == ("41", "", "no licence")
    assert "no licence" in command("show", study.name, 41).stdout


def test_explain_says_how_a_stand_in_agrees(command, study):
    text = command("explain", study.name).stdout
    assert f"coarse stands in for {CRASH}" in text
    assert re.search(r"intrusion: correlation 1\.000, reads 2 too low, .*\(13 designs with both runs\)", text)


def test_exports_mark_partial_designs_and_name_the_analysis(command, study):
    rows = rows_of(command("export", study.name, "--all", "--records"))
    partial = [row for row in rows if not row["intrusion"]]
    assert len(partial) == 17 and {(row["feasible"], row["excluded"]) for row in partial} == {
        ("false", "true")
    }
    (failure,) = rows_of(command("export", study.name, "--failed", "--records"))
    assert (failure["id"], failure["analysis"], failure["attempts"]) == ("14", f"'{CRASH}", "1")
    assert not rows_of(command("export", study.name, "--failed", "--analysis", "static"))
    assert rows_of(command("export", study.name, "--analysis", CRASH))[-1]["folder"] == "runs/13-crash"
    coarse = rows_of(command("export", study.name, "--analysis", "coarse"))
    assert len(coarse) == 20 and {row["feasible"] for row in coarse} == {"false"}


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_an_export_of_every_analysis_gives_the_same_study(command, study, empty, form):
    flags = [word for name in ANALYSES for word in ("--analysis", name)]
    text = command("export", study.name, *flags, *form).stdout
    assert command("import", empty.name, "-", input=text).stderr == ""
    for name in (None, *ANALYSES):
        assert_same_rows(study.evaluations(analysis=name), empty.evaluations(analysis=name))
    assert empty.run(13, analysis=CRASH).seconds == 7200
    assert "Skipped 63 duplicates" in command("import", empty.name, "-", input=text).stdout


def test_an_export_of_all_designs_gives_the_same_designs(command, study, empty):
    text = command("export", study.name, "--all").stdout
    assert "17 designs with only some outputs" in command("import", empty.name, "-", input=text).stdout
    assert_same_rows(study.evaluations(), empty.evaluations())
    assert not len(empty.evaluations(analysis="coarse"))


def test_no_run_is_filed_under_the_wrong_analysis(command, client, study, empty):
    coarse = command("export", study.name, "--analysis", "coarse").stdout
    both = command("export", study.name, "--analysis", "coarse", "--analysis", "static").stdout
    plain = client.create_study(crash_definition(uuid.uuid4().hex) | {"analyses": {}})
    for target, text, flags, message in (
        (plain, coarse, [], "line 2: is a run of 'coarse', which is no analysis of this study"),
        (empty, "analysis,wall,rib,intrusion\ncoarse,2,2,8\n,3,2,7\n", [], "line 3: names no analysis"),
        (empty, both, ["--analysis", CRASH], "the file has several analyses"),
        (
            empty,
            "wall,rib,mass\n2,2,8\n",
            ["--analysis", "coarse"],
            "line 2: has 'mass', which is an output of",
        ),
        (empty, coarse, ["--analysis", "corase"], "did you mean 'coarse'"),
    ):
        with pytest.raises(InvalidInputError, match=message):
            command("import", target.name, "-", *flags, input=text)
        assert not list(target.runs())
    done = command(
        "import", empty.name, "-", "--analysis", "coarse", input="wall,rib,mass,intrusion\n2,2,8,3\n3,2,11,\n"
    )
    assert "'mass' was left out, being an output of 'static': lines 2, 3" in done.stderr
    assert "having no output of their analysis: line 3" in done.stderr and len(list(empty.runs())) == 1
    assert [(run.analysis, run.outputs["intrusion"]) for run in empty.run(1).runs] == [("coarse", 3)]


def test_a_study_without_analyses_keeps_some_outputs_and_takes_new_ones(command, client):
    study = client.create_study(crash_definition(uuid.uuid4().hex) | {"analyses": {}})
    first = command("import", study.name, "-", input="wall,rib,mass,stress\n2,2,8,50\n3,1,10,33\n")
    assert "there is no column 'intrusion'" in first.stderr and not study.evaluations().feasible.any()
    more = "wall,rib,intrusion,twist\n2,2,8,0.5\n"
    assert (
        "1 added outputs to a known design"
        in command("import", study.name, "-", "--extra-outputs", input=more).stdout
    )
    evaluations = study.evaluations()
    assert evaluations.feasible.tolist() == [True, False]
    np.testing.assert_equal(evaluations.outputs["twist"], [0.5, np.nan])


def test_a_file_with_nothing_but_a_new_output_adds_it_to_known_designs(command, client, study):
    plain = plate_study(client, uuid.uuid4().hex)
    for target in (plain, study):
        before, (wall, rib) = target.evaluations(), target.run(2).values.values()
        text = f"wall,rib,twist\n{wall},{rib},0.5\n3.25,3.25,0.75\n"
        done = command("import", target.name, "-", "--column", "twist=twist", input=text)
        assert "kept only for designs that have a result: lines 2, 3" in done.stderr
        assert "1 added outputs" in done.stdout and "Queued 1 design" in done.stdout
        after = target.evaluations()
        assert after.outputs.pop("twist")[1] == 0.5
        assert_same_rows(before, after)
