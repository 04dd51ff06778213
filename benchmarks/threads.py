"""What threads gain in the selection of a large population."""

import os
import statistics
import time
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import problem_for
from manypeaks.core.algorithms.choosing.planning import complete_choice
from manypeaks.core.algorithms.interface.loop import run_algorithm
from manypeaks.core.algorithms.registry import ALGORITHMS, build_algorithm
from manypeaks.core.definition import AlgorithmChoice
from manypeaks.core.kernels.threads import thread_count


def _seconds(name: str, population: int, budget: int, threads: int) -> float:
    """The wall time of a whole run, with its breeding and its test function."""
    problem = problem_for(name)
    choice = complete_choice(AlgorithmChoice(name=name, population=population), problem.shape, budget)
    algorithm = build_algorithm(choice, problem.shape, seed=1)
    with patch.dict(os.environ, NUMBA_NUM_THREADS=str(threads)):
        started = time.perf_counter()
        run_algorithm(algorithm, lambda x: (problem.simulate(x), np.empty((len(x), 0))), budget)
        return time.perf_counter() - started


def tables(settings: Settings) -> Iterator[Table]:
    rows, threads = [], thread_count()
    for name in ALGORITHMS:
        _seconds(name, 20, 100, 1)  # loads or compiles its code
        for population in settings.size((2_000, 10_000), quick=(100,)):
            budget = max(settings.size(20_000, quick=0), 3 * population)
            turns = [
                [_seconds(name, population, budget, count) / budget * 1e6 for count in (1, threads)]
                for _ in range(settings.size(3, quick=1))
            ]
            one, many = map(statistics.median, zip(*turns, strict=True))
            rows.append([name, f"{population:,}", figure(one), figure(many), figure(one / many)])
    header = ["Algorithm", "Population", "µs an evaluation, 1 thread", f"With {threads}", "Times as fast"]
    yield Table("Threads", header, rows)
