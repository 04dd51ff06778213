"""How long a revision of a long study takes, and whether another study waits for it."""

import multiprocessing
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import new_study, work
from manypeaks.client import connect
from manypeaks.core.algorithms.registry import ALGORITHMS


def _timed_revision(address: str, name: str) -> float:
    with connect(address) as client:
        revised = client.get_study(name).definition.to_dict()
        first = next(iter(revised["variables"].values()))
        first["max"] -= 0.01 * (first["max"] - first["min"])
        revised["variables"]["added"] = {"min": 0, "max": 1}
        started = time.perf_counter()
        client.revise_study(revised, earlier={"added": 0.5})
        return time.perf_counter() - started


def tables(settings: Settings) -> Iterator[Table]:
    runs, rows = settings.size(100_000, quick=200), []
    # A thread would slow the light study's client, which is not the server's doing.
    with (
        serving(settings.folder / "revised.db") as (server, client),
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        light = new_study(client, "memo", 91)
        for name in ALGORITHMS:
            work(study := new_study(client, name, 100), runs, None)
            alone = work(light, settings.size(500, quick=5), 1).rounds
            revision = pool.apply_async(_timed_revision, (server.address, study.name))
            beside = [work(light, 5, 1).rounds]
            while not revision.ready():
                beside.append(work(light, 5, 1).rounds)
            slowest = (1e3 * rounds.max() for rounds in (alone, np.concatenate(beside)))
            rows.append([name, figure(revision.get()), *map(figure, slowest)])
    header = [
        "Algorithm",
        "Revision, s",
        "Another study's slowest Ask plus Tell before, ms",
        "And meanwhile, ms",
    ]
    yield Table(f"Revising a study of {runs:,} runs", header, rows)
