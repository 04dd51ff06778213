"""MEMO through a real server, with every reply on disk, beside other services and the floor."""

import statistics
import subprocess
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from benchmarks.peers import floor, libraries, optuna_proxy
from benchmarks.processes import listening, serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure, not_measured
from benchmarks.workload import DTLZ2, loop_rate, new_study
from manypeaks.client import Client

_POPULATION = 91
_VIZIER_SCRIPT = Path(__file__).parent / "peers" / "vizier_script.py"


def _study_seconds(client: Client, budget: int) -> tuple[float, float]:
    """A whole study from its creation to its result, and the result alone."""
    started, study = time.perf_counter(), new_study(client, "memo", _POPULATION, budget=budget)
    for batch in study.batches():
        study.tell(batch.ids, DTLZ2.outputs(batch.x))
    ended = time.perf_counter()
    study.result()
    return time.perf_counter() - started, time.perf_counter() - ended


def _generation_rates(client: Client, settings: Settings) -> tuple[float, float, float]:
    """Evaluations a second, ours through the server and pymoo's in memory; and the seconds of our result."""
    budget, turns = settings.size(30_000, quick=200), []
    for _ in range(settings.size(9, quick=1)):
        (whole, result), started = _study_seconds(client, budget), time.perf_counter()
        theirs = libraries.pymoo_nsga3(_POPULATION, budget) / (time.perf_counter() - started)
        turns.append((budget / whole, theirs, result))
    ours, theirs, result = map(statistics.median, zip(*turns, strict=True))
    return ours, theirs, result


def _single_seconds(client: Client, settings: Settings) -> tuple[float, float]:
    """The mean time to get one candidate, simulate it and tell it, and that of two calls to the floor."""
    study, count = new_study(client, "memo", _POPULATION), settings.size(400, quick=10)
    ours, theirs = [], []
    with floor.durable_call(settings.folder / "floor.db") as call:
        call()
        for _ in range(settings.size(7, quick=1)):
            ours.append(1 / loop_rate(study, count, 1))
            started = time.perf_counter()
            for _ in range(2 * count):
                call()
            theirs.append((time.perf_counter() - started) / count)
    return statistics.median(ours), statistics.median(theirs)


def _vizier_cells(ours: float, settings: Settings) -> list[str]:
    python = settings.vizier_python
    if python is None:
        return [not_measured("give `--vizier-python`"), ""]
    with listening(python, _VIZIER_SCRIPT, "serve", settings.folder / "vizier.db") as server:
        command = [str(python), str(_VIZIER_SCRIPT), "work", server.address, settings.size("300", quick="1")]
        rate = float(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)
    return [figure(rate), figure(ours / rate)]


def tables(settings: Settings) -> Iterator[Table]:
    with serving(settings.folder / "service.db") as (_, client):
        rate, pymoo_rate, result_seconds = _generation_rates(client, settings)
        single, floor_seconds = _single_seconds(client, settings)
    optuna_rate = optuna_proxy.rate(settings.folder / "optuna.db", _POPULATION, settings.size(150, quick=2))
    whole = ["A generation", figure(rate)]
    one = ["One candidate", figure(1 / single)]
    optuna_name = f"Optuna {version('optuna')} NSGA-III, gRPC proxy on SQLite"
    yield Table(
        f"Through gRPC, with every reply durable; the result takes {figure(result_seconds)} s of a study",
        ["Each call carries", "Evaluations a second", "Peer", "Its rate", "Times as fast"],
        [
            [*whole, "pymoo NSGA-III, in memory", figure(pymoo_rate), figure(rate / pymoo_rate)],
            [*whole, "Vizier NSGA2 on SQLite", *_vizier_cells(rate, settings)],
            [*one, optuna_name, figure(optuna_rate), figure(1 / single / optuna_rate)],
        ],
    )
    yield Table(
        "One candidate at a time, beside a bare gRPC server",
        ["One candidate, ms", "Two bare durable calls, ms", "Ratio"],
        [[figure(single * 1e3), figure(floor_seconds * 1e3), figure(single / floor_seconds)]],
    )
