"""How busy each schedule keeps fifty workers whose runs take uneven times."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import new_study, problem_for
from manypeaks.client import connect
from manypeaks.core.algorithms.registry import ALGORITHMS
from manypeaks.core.problems import Problem

WORKERS = POPULATION = 50
SIGMA = 0.5  # of the logarithm of a run's time
SCHEDULES = ("generational", "async")
# A schedule, and the median seconds of a run. The last shows where the calls' own time begins to tell.
_TRIALS = (("generational", 0.25), ("async", 1.0), ("async", 0.25))


def _busy_seconds(
    address: str, name: str, problem: Problem, median: float, window: tuple[float, float], seed: int
) -> float:
    """Be a worker whose simulations are sleeps. Returns how much of the window they took."""
    rng, busy = np.random.default_rng(seed), 0.0
    opens, closes = window
    with connect(address) as client:
        study = client.get_study(name)
        while (left := closes - time.perf_counter()) > 0:
            if len(batch := study.ask(1, wait=left)):
                started, seconds = time.perf_counter(), median * rng.lognormal(0.0, SIGMA)
                time.sleep(seconds)
                busy += max(min(started + seconds, closes) - max(started, opens), 0.0)
                study.tell(batch.ids, problem.outputs(batch.x))
    return busy


def tables(settings: Settings) -> Iterator[Table]:
    lead_in, window = settings.size((4, 16), quick=(0.2, 0.3))  # in median runs
    rows = []
    with serving(settings.folder / "busy.db") as (server, client), ThreadPoolExecutor(WORKERS) as pool:
        for name in ALGORITHMS:
            for schedule, median in _TRIALS:
                study, problem = new_study(client, name, POPULATION, schedule=schedule), problem_for(name)
                opens, seconds = time.perf_counter() + lead_in * median, window * median
                worker = partial(
                    _busy_seconds, server.address, study.name, problem, median, (opens, opens + seconds)
                )
                share = 100 * sum(pool.map(worker, range(WORKERS))) / (WORKERS * seconds)
                rows.append([name, schedule, f"{median:g} s", figure(share, "%")])
    header = ["Algorithm", "Schedule", "Median run", "Busy"]
    yield Table(f"Share of the time that {WORKERS} workers simulate", header, rows)
