"""Runs a suite under a progress bar, and writes each run to the CSV file as it ends."""

import csv
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from manypeaks.bench.parallel import run_all
from manypeaks.bench.problems import get_problem
from manypeaks.bench.solving import Run
from manypeaks.bench.suite import Suite
from manypeaks.bench.tables import describe_settings, format_results, summarise
from manypeaks.client.errors import InvalidInputError


def _write_row(path: Path, mode: str, row: list[object]) -> None:
    try:
        with path.open(mode, newline="", encoding="utf-8") as file:
            csv.writer(file).writerow(row)
    except OSError as error:
        raise InvalidInputError(f"--csv: cannot write {path} ({error.strerror}); give another path") from None


def _start_csv(path: Path | None, suite: Suite) -> Callable[[int, Run], None]:
    """A function that records a run of the case with this index."""
    # Also checks every case's settings, before a file is overwritten or any time is spent.
    settings = [describe_settings(case) for case in suite.cases]
    if path is None:
        return lambda index, run: None
    measures = list(dict.fromkeys(measure for case in suite.cases for measure in case.measures))
    header = ["problem", "optimiser", "settings", "seed", "evaluations", "cpu_seconds"]
    _write_row(path, "w", [*header, *measures, "published"])

    def record(index: int, run: Run) -> None:
        case = suite.cases[index]
        which = [case.problem, case.label, settings[index], run.seed]
        cost = [run.evaluations, round(run.cpu_seconds, 3)]
        _write_row(path, "a", [*which, *cost, *map(run.scores.get, measures), case.published])

    return record


def run_suite(suite: Suite, seeds: range, jobs: int, server: str | None, csv_path: Path | None) -> None:
    """Print the suite's table. After Ctrl-C or an error it holds the runs that had ended."""
    for problem in {get_problem(case.problem) for case in suite.cases}:
        problem.evaluate(np.full((1, len(problem.bounds)), 0.5))  # so that a missing package shows at once
    record = _start_csv(csv_path, suite)
    runs: list[list[Run]] = [[] for _ in suite.cases]
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = progress.add_task("Runs", total=len(runs) * len(seeds))
    try:
        with progress, closing(run_all(suite.cases, seeds, jobs, server)) as finished:
            for index, run in finished:
                runs[index].append(run)
                record(index, run)
                progress.advance(task)
    finally:
        if any(runs):
            print(format_results(suite, summarise(suite, runs)))
