"""Where an external simulator runs: in threads here, in a batch queue, or on a Dask cluster."""

import functools
import os
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import ManypeaksError
from manypeaks.client.worker.attempts import Simulate, Trace
from manypeaks.client.worker.loop import Crew
from manypeaks.client.worker.queue.jobs import Queue
from manypeaks.client.worker.simulator import Simulator

_CLUSTER_POLL_SECONDS = 2.0

Simulators = Mapping[str | None, Simulator]  # by analysis


@contextmanager
def local_crew(simulators: Simulators, study_uid: str, workers: int, stop: threading.Event) -> Iterator[Crew]:
    """A thread runs each simulation, or waits for its job."""
    with ExitStack() as stack:
        queues = {
            name: stack.enter_context(closing(Queue(simulator, study_uid, stop)))
            for name, simulator in simulators.items()
            if simulator.settings.queue
        }
        simulate: dict[str | None, Simulate] = {
            name: queues[name].simulate if name in queues else functools.partial(simulator, stop=stop)
            for name, simulator in simulators.items()
        }
        executor = stack.enter_context(ThreadPoolExecutor(workers, "manypeaks-run"))
        yield Crew(simulate, executor, lambda: workers, stop, queues)


@contextmanager
def dask_crew(
    simulators: Simulators, address: str, workers: int | None, stop: threading.Event
) -> Iterator[Crew]:
    """Without `workers`, a run for each thread that the cluster has at the time."""
    try:
        import distributed
    except ImportError:
        raise ManypeaksError("--dask needs Dask; install manypeaks[dask]") from None
    try:
        cluster = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ManypeaksError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    @functools.lru_cache(1)
    def threads(period: int) -> int:
        with suppress(OSError):
            return max(sum(cluster.nthreads().values()), 1)
        raise ManypeaksError(f"the Dask scheduler at {address} is gone")

    with cluster:
        # Runs watch this event, and end their processes once it is set.
        event = distributed.Event(f"manypeaks-{os.urandom(8).hex()}", cluster)
        announcer = threading.Thread(target=_announce, args=(stop, event), daemon=True)
        announcer.start()
        yield Crew(
            {name: functools.partial(_run_on_dask, one, event.name) for name, one in simulators.items()},
            cluster.get_executor(pure=False),
            lambda: workers or threads(int(time.monotonic() / _CLUSTER_POLL_SECONDS)),
            stop,
        )
        stop.set()
        announcer.join(_CLUSTER_POLL_SECONDS)


def _announce(stop: threading.Event, event: Any) -> None:
    stop.wait()
    with suppress(OSError, RuntimeError):
        event.set()


def _run_on_dask(
    simulator: Simulator, event_name: str, candidate: Candidate, *, trace: Trace
) -> dict[str, float]:
    import distributed

    stop = threading.Event()
    threading.Thread(
        target=_relay, args=(distributed.Event(event_name, distributed.get_client()), stop), daemon=True
    ).start()
    try:
        return simulator(candidate, stop, trace)
    finally:
        stop.set()


def _relay(event: Any, stop: threading.Event) -> None:
    with suppress(OSError):
        while not stop.is_set():
            if event.wait(_CLUSTER_POLL_SECONDS):
                stop.set()
