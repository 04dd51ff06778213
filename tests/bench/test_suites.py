import csv
import os
import signal
import statistics
import sys

import numpy as np
import pytest

from manypeaks.bench import selection, tables
from manypeaks.bench.solving import Run, run_case
from manypeaks.bench.suite import Case, Found, Suite
from manypeaks.cli.bench import bench
from manypeaks.client.errors import InvalidInputError
from manypeaks.core.problems import cec2013
from tests.support.commands import start_command, wait_until
from tests.support.tools import need_module

SMALL = {"problems": ["MMF1,MMF4"], "seeds": 2, "population": 20, "budget": 300}


def read_runs(path):
    """The rows of a CSV file in a fixed order, without what varies from one run to the next."""
    with path.open(newline="") as file:
        rows = [{**row, "cpu_seconds": None} for row in csv.DictReader(file)]
    return sorted(rows, key=lambda row: (row["problem"], row["seed"]))


def table_of(suite, *scores):
    """The printed table for a suite whose cases scored these, seed by seed."""
    runs = [
        [Run(seed, 10, 0.0, {case.measures[0]: score}) for seed, score in enumerate(row)]
        for case, row in zip(suite.cases, scores, strict=True)
    ]
    text = tables.format_results(suite, tables.summarise(suite, runs))
    return [" ".join(line.split()) for line in text.splitlines()]


def test_without_a_suite_the_suites_are_listed(capsys):
    bench()
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[:-2]] == list(selection.SUITES)


@pytest.mark.parametrize(("name", "rows"), [("mommop", 20), ("memo", 46), ("mmea-wi", 26), ("mmoga", 24)])
def test_each_paper_has_all_its_rows_with_its_own_algorithm(name, rows, capsys):
    bench(name, list_=True)
    lines = capsys.readouterr().out.splitlines()[3:]
    assert len(lines) == rows
    assert all(f" {name} population=" in line for line in lines)


def test_the_published_peak_ratios_average_to_the_papers_score():
    cases = selection.load_suite("mommop").cases
    assert statistics.fmean(case.published for case in cases) == pytest.approx(0.799, abs=5e-4)


def test_mommop_finds_every_peak_of_the_easy_functions(capsys):
    need_module("ioh")
    bench("mommop", ["F1", "f2"], seeds=1, jobs=1)
    assert "Mean of 2 problems: 1.0000; published 1.0000\n" in capsys.readouterr().out


@pytest.mark.slow
def test_several_processes_give_the_figures_of_one(manypeaks, tmp_path, capsys):
    bench("mmoga", **SMALL, jobs=1, csv=tmp_path / "one.csv")
    arguments = ["--problems", "MMF1,MMF4", "--seeds", "2", "--population", "20", "--budget", "300"]
    done = manypeaks("bench", "mmoga", *arguments, "--jobs", "2", "--csv", "two.csv", cwd=tmp_path)
    runs = read_runs(tmp_path / "two.csv")

    assert done.stdout == capsys.readouterr().out
    assert done.stdout.splitlines()[0].endswith("(with changed settings)")
    assert runs == read_runs(tmp_path / "one.csv")
    assert [(run["seed"], run["evaluations"]) for run in runs] == [("1", "300"), ("2", "300")] * 2
    assert runs[0]["settings"].startswith("mmoga population=20")
    assert runs[0]["igdx"] != runs[1]["igdx"]


@pytest.mark.parametrize(
    "case",
    [
        # Neither proposes a design twice. A server would skip it, and so take another path.
        Case("F18", 1000, ("best",), {"name": "mommop", "population": 20}, generations=3),
        Case("SRN", 1000, ("hv", "igdx"), {"name": "memo", "population": 20}, generations=0),
    ],
    ids=["maximised", "constrained"],
)
def test_a_server_runs_the_same_search_and_keeps_no_study(case, client, address):
    need_module("ioh")
    here, there = run_case(case, 1), run_case(case, 1, address)

    assert there.evaluations == here.evaluations == 20 * (case.generations + 1)
    assert there.scores == pytest.approx(here.scores)
    assert not [study for study in client.list_studies() if study.name.startswith("bench-")]


@pytest.mark.slow
def test_ctrl_c_keeps_the_runs_that_had_ended(tmp_path):
    path = tmp_path / "runs.csv"
    arguments = ["--problems", "TNK", "--seeds", "100000", "--jobs", "2", "--csv", path]
    with start_command("bench", "memo", *arguments, start_new_session=True) as process:
        try:
            wait_until(lambda: path.exists() and len(read_runs(path)) >= 4)
        finally:
            os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()

    assert process.returncode != 0
    assert "Traceback" not in errors
    assert any(line.startswith("TNK ") for line in output.splitlines())
    assert len(read_runs(path)) >= 4


def test_the_table_has_our_median_and_worst_run_beside_the_published_figure():
    cases = [
        Case("ZDT1", 10, ("hv",), published=0.85, note="Suspect."),
        Case("MMF1", 10, ("igd",)),
        Case("MMF2", 10, ("igd",)),
    ]
    assert table_of(Suite("Title", "A paper", cases), [0.9, 0.7, 0.75], [0.3, 0.05, 0.06], [np.inf]) == [
        "Title",
        "Published: A paper",
        "Higher is better: hv",
        "Lower is better: igd",
        "",
        "problem seeds measure median worst published note",
        "ZDT1 3 hv 0.75 0.7 0.85 [1]",
        "MMF1 3 igd 0.06 0.3",
        "MMF2 1 igd inf inf",
        "",
        "[1] Suspect.",
    ]


def test_each_optimiser_that_has_run_gets_a_row():
    suite = Suite("Title", "", [Case("ZDT1", 10, ("hv",), label=label) for label in ("ours", "a", "b")])
    assert table_of(suite, [0.35], [0.3], [])[-2:] == ["ZDT1 ours 1 hv 0.35 0.35", "ZDT1 a 1 hv 0.3 0.3"]


def test_both_means_cover_the_problems_that_have_run():
    suite = Suite("Title", "", [Case(f"F{i}", 10, ("pr",), published=i / 4) for i in (1, 2, 3)], "mean")

    assert table_of(suite, [1, 0.5], [0.75], [0.75])[-1] == "Mean of 3 problems: 0.7500; published 0.5000"
    assert table_of(suite, [1], [1], [])[-1] == "Mean of 2 problems: 1.0000; published 0.3750"


def reference_peer(problem, budget, seed):
    return Found(problem.reference_set, problem.reference_front, budget)


def test_a_peer_is_scored_like_our_own_and_keeps_its_budget():
    case = Case("MMF1", 50, ("igdx", "inverse_psp", "all_sets"), peer=reference_peer, label="peer")
    [kept] = selection.override(Suite("Title", "", [case]), {"population": 4}, 10).cases
    run = run_case(kept, 1)
    assert (run.evaluations, run.scores) == (50, {"igdx": 0, "inverse_psp": 0, "all_sets": 1})


def test_another_algorithm_does_not_inherit_options(capsys):
    bench("mmoga", ["MMF1"], algorithm="memo", option=["mutation_index=5"], list_=True)
    assert "memo population=400" in (line := capsys.readouterr().out.splitlines()[-1])
    assert "mutation_index=5" in line


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "momop"}, "did you mean 'mommop'"),
        ({"problems": ["DTLZ2-3"]}, "--problems: .* did you mean 'DTLZ2-M3'"),
        ({"problems": [""]}, "--problems: this suite has no ''"),
        ({"population": 1}, "algorithm.population"),
        ({"budget": 5}, "below one population"),
        ({"refine": True}, "works with mommop alone"),
        ({"algorithm": "mommop"}, "takes one objective"),
        ({"option": ["mutation_index"]}, "--option: .* is not KEY=NUMBER"),
        ({"option": ["mutation_indx=3"]}, "did you mean 'mutation_index'"),
        ({"option": ["mutation_index=nan"]}, "mutation_index"),
    ],
)
def test_bad_input_is_refused_before_the_csv_file_is_touched(arguments, message, tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("earlier runs")
    with pytest.raises(InvalidInputError, match=message):
        bench(**{"suite": "memo", "csv": path, **arguments})
    assert path.read_text() == "earlier runs"


def test_an_unwritable_csv_file_is_named(tmp_path):
    with pytest.raises(InvalidInputError, match=r"--csv: cannot write .*missing"):
        bench("memo", csv=tmp_path / "missing" / "runs.csv")


def test_a_missing_package_is_named_before_any_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    cec2013._function.cache_clear()
    with pytest.raises(InvalidInputError, match="`bench` extra"):
        bench("mommop")
