"""What a worker waits for apart from plain selection: a surrogate, a shell command, or a crowd of others."""

import asyncio
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

import grpc
import numpy as np

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure
from benchmarks.workload import new_study, work
from manypeaks.client import Client, Study
from manypeaks.core.algorithms.registry import ALGORITHMS
from manypeaks.core.arrays import Floats
from manypeaks.core.problems import Problem, get_problem
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import to_duration
from manypeaks.v1.optimizer_pb2_grpc import OptimizerServiceStub

_ZDT1 = get_problem("ZDT1")  # 30 variables
_SUMMED = Problem("sum", _ZDT1.bounds, 1, lambda x: _ZDT1.simulate(x).sum(axis=1, keepdims=True))


def _surrogate_asks(client: Client, algorithm: str, budget: int) -> Floats:
    problem = _ZDT1 if _ZDT1.objectives in ALGORITHMS[algorithm].objective_counts else _SUMMED
    choice = {"name": algorithm, "surrogate": True}
    study = client.create_study(problem.study(algorithm, budget, seed=1, algorithm=choice))
    return work(study, budget, None, problem).asks


def _command_seconds(address: str, study: Study, rounds: int) -> tuple[float, float]:
    """The median times of `manypeaks ask` and `manypeaks tell`, from start to exit."""

    def timed(command: str, text: str = "") -> tuple[float, str]:
        started = time.perf_counter()
        words = [sys.executable, "-m", "manypeaks.cli", command, study.name, "--server", address]
        output = subprocess.run(words, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout
        return time.perf_counter() - started, output

    asks, tells = [], []
    outputs = dict.fromkeys(study.definition.objectives, 1.0)
    for _ in range(rounds):
        seconds, reply = timed("ask")
        asks.append(seconds)
        row = {"id": json.loads(reply)["candidates"][0]["id"], "outputs": outputs}
        tells.append(timed("tell", json.dumps(row))[0])
    return statistics.median(asks), statistics.median(tells)


async def _tell_seconds(address: str, study: Study, waiting: int) -> float:
    """The median time of a Tell, while so many Asks wait for its generation to end."""
    ids, seconds = study.ask(None).ids.tolist(), []
    columns = [pb.OutputColumn(name=name, numbers=[1.0]) for name in study.definition.objectives]
    async with grpc.aio.insecure_channel(address) as channel:
        stub = OptimizerServiceStub(channel)  # type: ignore[no-untyped-call]
        ask = pb.AskRequest(study=study.name, count=1, wait=to_duration(300))
        asks = [stub.Ask(ask) for _ in range(waiting)]
        await asyncio.sleep(waiting / 300)  # until all have arrived
        for number in ids[:-1]:
            started = time.perf_counter()
            await stub.Tell(pb.TellRequest(study=study.name, ids=[number], outputs=columns))
            seconds.append(time.perf_counter() - started)
        if any(call.done() for call in asks):
            raise RuntimeError("an Ask did not wait")
    return statistics.median(seconds)


def tables(settings: Settings) -> Iterator[Table]:
    budget, crowd = settings.size((2_000, 1_000), quick=(30, 10))
    with serving(settings.folder / "waits.db") as (server, client):
        rows = []
        for algorithm in ALGORITHMS:
            asks = _surrogate_asks(client, algorithm, budget)
            rows.append([algorithm, figure(float(np.median(asks))), figure(asks.max())])
        header = ["Algorithm", "Median Ask, s", "Slowest Ask, s"]
        yield Table(f"With the surrogate, over {budget:,} evaluations of 30 variables", header, rows)

        study = new_study(client, "memo", 91)
        ask, tell = _command_seconds(server.address, study, settings.size(11, quick=1))
        rows = [["`manypeaks ask`", figure(ask, " s")], ["`manypeaks tell`", figure(tell, " s")]]
        for waiting in (0, crowd):
            study = new_study(client, "memo", 200, schedule="generational")
            seconds = asyncio.run(_tell_seconds(server.address, study, waiting))
            rows.append([f"A Tell while {waiting:,} Asks wait", figure(seconds * 1e3, " ms")])
        yield Table("Shell commands, and a crowd of waiting workers", ["", "Median time"], rows)
