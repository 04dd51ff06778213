"""Whether calls, restarts and memory grow with a study's history."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import new_study, work
from manypeaks.client import Study

_COSTS = [
    "Ask, one candidate, ms",
    "Tell, one candidate, ms",
    "Ask, a generation, µs a candidate",
    "Tell, a generation, µs a candidate",
]


def _costs(study: Study, settings: Settings) -> list[float]:
    """Means, so that work which comes up only now and then is counted too."""
    singly = work(study, settings.size(300, quick=5), 1)
    whole = work(study, settings.size(1_000, quick=100), None)
    return [
        *(calls.sum() / singly.evaluations * 1e3 for calls in (singly.asks, singly.tells)),
        *(calls.sum() / whole.evaluations * 1e6 for calls in (whole.asks, whole.tells)),
    ]


def _result_seconds(study: Study) -> float:
    """After one more generation, so that no remembered result serves."""
    work(study, 1, None)
    started = time.perf_counter()
    study.result()
    return time.perf_counter() - started


def _restart_seconds(storage: Path, name: str) -> float:
    """From the command's start until a new generation has been bred and checked against the history."""
    started = time.perf_counter()
    with serving(storage) as (_, client):
        work(client.get_study(name), 200, None)
        return time.perf_counter() - started


def tables(settings: Settings) -> Iterator[Table]:
    sizes = settings.size((10_000, 1_000_000), quick=(200, 2_000))
    files = [settings.folder / "short.db", settings.folder / "long.db"]
    # Two servers are measured in turns, so that the machine's drift is not taken for growth.
    with serving(files[0]) as (short, first), serving(files[1]) as (long, second):
        studies = [new_study(client, "memo", 91) for client in (first, second)]
        for study, size in zip(studies, sizes, strict=True):
            work(study, size, None)
        turns = [[_costs(study, settings) for study in studies] for _ in range(settings.size(7, quick=1))]
        memory = short.peak_megabytes(), long.peak_megabytes()
        results = [list(map(_result_seconds, studies)) for _ in range(2)]
        results.append([short.peak_megabytes(), long.peak_megabytes()])
    restarts = [
        [_restart_seconds(file, study.name) for file, study in zip(files, studies, strict=True)]
        for _ in range(settings.size(3, quick=1))
    ]
    pairs = [*np.median(turns, axis=0).T, np.median(restarts, axis=0), memory, *results]
    names = [*_COSTS, "Restart after a kill, s", "Server's peak memory, MB"]
    names += ["The first result, s", "A later result, s", "Peak memory with those results, MB"]
    rows = [
        [name, figure(before), figure(after), figure(after / before)]
        for name, (before, after) in zip(names, pairs, strict=True)
    ]
    yield Table("Growth with the history", ["", *(f"At {size:,}" for size in sizes), "Ratio"], rows)
