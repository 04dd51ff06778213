"""Waits that a worker should never see: a slow start, compilation, or somebody else's study."""

import multiprocessing
import statistics
from collections.abc import Iterator
from multiprocessing.synchronize import Event

import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import new_study, work
from manypeaks.client import connect
from manypeaks.core import limits
from manypeaks.core.algorithms.registry import ALGORITHMS


def start_tables(settings: Settings) -> Iterator[Table]:
    storage = settings.folder / "start.db"
    cache = settings.size({"NUMBA_CACHE_DIR": str(settings.folder / "empty-cache")}, quick={})
    with serving(storage, **cache) as (first, client):
        studies = [new_study(client, name, 50, budget=1_000) for name in ALGORITHMS]
        slowest = max(work(study, 1_000, None).asks.max() for study in studies)
    later = []
    for _ in range(settings.size(5, quick=1)):
        with serving(storage, **cache) as (server, _):
            later.append(server.start_seconds)
    rows = [
        ["First start, which compiles every kernel", figure(first.start_seconds, " s")],
        # An Ask that had to compile even the smallest kernel would take over 100 ms.
        ["Slowest Ask after it, over a run of each algorithm", figure(slowest * 1e3, " ms")],
        ["Later starts", figure(statistics.median(later), " s")],
    ]
    yield Table("Starting a server", ["", "Time"], rows)


def _work_for_ever(address: str, name: str, population: int, under_way: Event) -> None:
    with connect(address) as client:
        study = client.get_study(name)
        while True:
            work(study, population, None)
            under_way.set()


def isolation_tables(settings: Settings) -> Iterator[Table]:
    population, count = settings.size((limits.MAX_POPULATION, 3_000), quick=(200, 20))
    context = multiprocessing.get_context("spawn")
    under_way = context.Event()
    with serving(settings.folder / "shared.db") as (server, client):
        light, heavy = new_study(client, "memo", 91), new_study(client, "mmoga", population)
        alone = work(light, count, 1).rounds * 1e3
        # A thread would slow the light study's client, which is not the server's doing.
        worker = context.Process(
            target=_work_for_ever, args=(server.address, heavy.name, population, under_way)
        )
        worker.start()
        try:
            if not under_way.wait(120):
                raise RuntimeError("the heavy study did not start")
            beside = work(light, count, 1).rounds * 1e3
        finally:
            worker.kill()
            worker.join()
    rows = []
    for name, share in (("Median", 50), ("99th percentile", 99), ("Slowest", 100)):
        before, after = np.percentile(alone, share), np.percentile(beside, share)
        rows.append([name, figure(before), figure(after), figure(after / before)])
    header = ["Ask plus Tell of one candidate", "Alone, ms", "Beside it, ms", "Ratio"]
    yield Table(f"A light study beside one of population {population:,}", header, rows)
