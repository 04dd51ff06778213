"""The benchmarks run and report. No time that they measure is asserted."""

import statistics
import subprocess
import sys

import pytest

from benchmarks import quality
from benchmarks.tables import figure
from tests.support.commands import ROOT
from tests.support.tools import need_module


def test_a_figure_has_three_digits_or_is_whole():
    assert [figure(0.5), figure(2.014, " s"), figure(99.96), figure(1234.4)] == [
        "0.500",
        "2.01 s",
        "100",
        "1,234",
    ]


def test_a_quick_section_prints_our_time_beside_the_peers():
    for peer in ("pymoo", "optuna"):
        need_module(peer)
    command = [sys.executable, "-m", "benchmarks", "--quick", "in-process"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    header, _, *rows = (line[2:-2].split(" | ") for line in output.splitlines() if line.startswith("|"))
    assert {len(row) for row in rows} == {len(header)}
    measured = [row for row in rows if row[2]]
    assert {row[0] for row in measured} >= {"memo", "mmea-wi", "mmoga"}
    for row in measured:
        ours, theirs, ratio = (float(row[column].replace(",", "")) for column in (2, 4, 5))
        assert ratio == pytest.approx(theirs / ours, rel=0.02)


def test_fifty_async_workers_cost_memo_little_quality(client):
    """The workers run in virtual time, so the seeds fix the result."""
    case = quality.Case("memo", "DTLZ2-M3", "igd", budget=800)
    generational, asynchronous = (
        statistics.fmean(quality.score(client, case, schedule, seed) for seed in (1, 2))
        for schedule in ("generational", "async")
    )
    assert asynchronous < 1.15 * generational


@pytest.mark.slow
def test_the_capacity_section_measures_every_storage(postgres):
    command = [
        sys.executable,
        "-m",
        "benchmarks",
        "--quick",
        "capacity",
        "--postgres",
        postgres.new_database(),
    ]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    _, _, *rows = (line[2:-2].split(" | ") for line in output.splitlines() if line.startswith("|"))
    assert [row[0] for row in rows] == ["SQLite", "PostgreSQL, 1 replica", "PostgreSQL, 2 replicas"]
    assert all(0 < float(row[-1].removesuffix("%")) < 100 for row in rows)
