"""How many workers a server carries, with many studies at once."""

import asyncio
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import grpc
import numpy as np
import uvloop

from benchmarks.processes import serving
from benchmarks.settings import Settings
from benchmarks.tables import Table, figure, not_measured
from benchmarks.utilisation import SIGMA
from benchmarks.workload import DTLZ2
from manypeaks.client import Client
from manypeaks.client.wire.names import new_request_id
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.optimizer_pb2_grpc import OptimizerServiceStub

_WORKERS_PER_STUDY = 5
# Each study starts with so many results, so that it is past its random start.
_HISTORY = 100
# Whether the studies use the surrogate, and the mean seconds of a run.
_TRIALS = ((False, 5.0), (False, 0.5))
# The surrogate takes far longer than any storage, so one storage will do.
_SURROGATE_TRIALS = ((True, 120.0), (True, 20.0))


@dataclass
class _Window:
    """The time that is measured, and how long each call that ended in it took."""

    opens: float
    closes: float
    waits: list[float] = field(default_factory=list)


def _create_study(client: Client, seed: int, *, surrogate: bool) -> str:
    algorithm = {"name": "memo", "population": 91, "surrogate": surrogate}
    definition = DTLZ2.study(
        f"capacity-{uuid.uuid4().hex}", 10**6, seed=seed, schedule="async", algorithm=algorithm
    )
    study, x = (
        client.create_study(definition),
        np.random.default_rng(seed).random((_HISTORY, len(DTLZ2.bounds))),
    )
    study.import_evaluations(dict(zip(study.definition.variables, x.T, strict=True)), DTLZ2.outputs(x))
    return study.name


async def _work(
    stub: OptimizerServiceStub, held: pb.TellRequest, mean: float, window: _Window, seed: int
) -> None:
    """Sleep for each simulation. This needs far less of the processor than 500 real workers would."""
    rng = np.random.default_rng(seed)
    pause = mean * rng.random()  # the workers start out of step
    while time.perf_counter() + pause < window.closes:
        await asyncio.sleep(pause)
        started = time.perf_counter()
        held = await _exchange(stub, held)
        if window.opens <= (ended := time.perf_counter()) < window.closes:
            window.waits.append(ended - started)
        pause = mean * rng.lognormal(-(SIGMA**2) / 2, SIGMA)


async def _exchange(stub: OptimizerServiceStub, request: pb.TellRequest) -> pb.TellRequest:
    """Tell and ask. Returns the Tell for the new design."""
    request.next.count, request.next.request_id = 1, new_request_id()
    batch = (await stub.Tell(request)).next
    if not batch.ids:
        raise RuntimeError(f"{request.study} gave no design: {batch.detail}")
    outputs = DTLZ2.outputs(np.array([[column.numbers[0] for column in batch.variables]]))
    columns = [pb.OutputColumn(name=name, numbers=values.tolist()) for name, values in outputs.items()]
    return pb.TellRequest(study=request.study, ids=batch.ids, variables=batch.variables, outputs=columns)


async def _measure(
    addresses: Sequence[str], names: Sequence[str], mean: float, seconds: float
) -> list[float]:
    """Each worker has a connection of its own, and a study's workers are spread over the replicas."""
    channels = [
        grpc.aio.insecure_channel(addresses[worker % len(addresses)], [("grpc.use_local_subchannel_pool", 1)])
        for worker in range(len(names) * _WORKERS_PER_STUDY)
    ]
    stubs = list(map(OptimizerServiceStub, channels))
    held = [
        await _exchange(stub, pb.TellRequest(study=names[worker // _WORKERS_PER_STUDY]))
        for worker, stub in enumerate(stubs)
    ]
    opens = time.perf_counter() + seconds / 4
    window = _Window(opens, opens + seconds)
    await asyncio.gather(
        *(_work(stub, held[worker], mean, window, worker) for worker, stub in enumerate(stubs))
    )
    await asyncio.gather(*(channel.close() for channel in channels))
    return window.waits


def _rows(storage: str, replicas: int, settings: Settings) -> Iterator[list[str]]:
    seconds = settings.size(20.0, quick=0.5)
    with ExitStack() as stack:
        servers, clients = zip(*(stack.enter_context(serving(storage)) for _ in range(replicas)), strict=True)
        trials = _TRIALS if "://" in storage else (*_TRIALS, *_SURROGATE_TRIALS)
        for surrogate, mean in settings.size(trials, quick=((False, 0.05),)):
            names = [
                _create_study(clients[0], n, surrogate=surrogate) for n in range(settings.size(100, quick=2))
            ]
            waits = np.array(
                uvloop.run(_measure([server.address for server in servers], names, mean, seconds))
            )
            for name in names:
                clients[0].delete_study(name)
            median, slow = np.quantile(waits, [0.5, 0.99]) * 1e3
            cells = [figure(len(waits) / seconds), figure(median), figure(slow)]
            busy = figure(100 * mean / (mean + waits.mean()), "%")
            yield ["on" if surrogate else "off", f"{mean:g}", *cells, busy]


def tables(settings: Settings) -> Iterator[Table]:
    rows = [["SQLite", *row] for row in _rows(str(settings.folder / "capacity.db"), 1, settings)]
    for replicas, label in ((1, "PostgreSQL, 1 replica"), (2, "PostgreSQL, 2 replicas")):
        if settings.postgres:
            rows += [[label, *row] for row in _rows(settings.postgres, replicas, settings)]
        else:
            rows.append([label, "", "", not_measured("give `--postgres`"), "", "", ""])
    header = [
        "Storage",
        "Surrogate",
        "Mean run, s",
        "Results a second",
        "Median wait, ms",
        "99th percentile",
        "Busy",
    ]
    yield Table("100 studies with 5 workers each", header, rows)
