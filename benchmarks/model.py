"""What the model costs in a wide study with a long history."""

import statistics
import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from manypeaks.client import Client, Study
from manypeaks.core.arrays import Floats
from manypeaks.core.problems import Problem

_VARIABLES, _OUTPUTS = 30, 10
_CENTRES, _SLANTS = np.random.default_rng(0).random((2, _OUTPUTS, _VARIABLES))


def _simulate(x: Floats) -> Floats:
    outputs: Floats = ((x[:, None] - _CENTRES) ** 2).mean(axis=2) + 0.02 * np.sin(x @ _SLANTS.T)
    return outputs


def wide_problem(objectives: int) -> Problem:
    return Problem("wide", [(0, 1)] * _VARIABLES, objectives, _simulate, [0.16] * (_OUTPUTS - objectives))


def wide_study(client: Client, problem: Problem, results: int, **keys: object) -> Study:
    """With so many random results."""
    study = client.create_study(problem.study("wide", 10_000, seed=1, **keys))
    x = np.random.default_rng(1).random((results, _VARIABLES))
    study.import_evaluations(dict(zip(study.definition.variables, x.T, strict=True)), problem.outputs(x))
    return study


def seconds_of(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def _ask_seconds(study: Study, problem: Problem, count: int) -> float:
    """Each Ask follows as many Tells as make the model learn, so none is answered from a queue."""
    started = time.perf_counter()
    batch = study.ask(count)
    seconds = time.perf_counter() - started
    study.tell(batch.ids, problem.outputs(batch.x))
    return seconds


def tables(settings: Settings) -> Iterator[Table]:
    rows, rounds = [], settings.size(7, quick=1)
    for results in settings.size((2_000, 20_000), quick=(40,)):
        for objectives in (1, 2):
            problem = wide_problem(objectives)
            with serving(settings.folder / f"model-{results}-{objectives}.db") as (server, client):
                study = wide_study(client, problem, results)
                asks = [_ask_seconds(study, problem, settings.size(100, quick=4)) for _ in range(rounds)]
                seconds = map(figure, (statistics.median(asks), max(asks), seconds_of(study.result)))
                rows.append([f"{results:,}", str(objectives), *seconds, figure(server.peak_megabytes())])
    header = ["Results", "Objectives", "Median Ask, s", "Slowest Ask, s", "Result, s", "Peak memory, MB"]
    yield Table("The model with 30 variables and 10 outputs", header, rows)
