"""A server's memory and speed with the largest population that it accepts."""

from collections.abc import Iterator

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import new_study, work
from manypeaks.core import limits
from manypeaks.core.algorithms.registry import ALGORITHMS


def tables(settings: Settings) -> Iterator[Table]:
    population = settings.size(limits.MAX_POPULATION, quick=100)
    rows = []
    for name in ALGORITHMS:
        with serving(settings.folder / f"{name}.db") as (server, client):
            study = new_study(client, name, population, budget=5 * population)
            timings = work(study, 4 * population, None)
            study.result()
            cost = figure(timings.seconds / timings.evaluations * 1e6)
            rows.append([name, cost, figure(timings.asks.max()), figure(server.peak_megabytes())])
    header = ["Algorithm", "µs an evaluation", "Slowest Ask, s", "Server's peak memory, MB"]
    yield Table(f"Population {population:,}, through gRPC", header, rows)
