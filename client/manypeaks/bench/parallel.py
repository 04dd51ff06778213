"""Spreads the runs of a benchmark over processes."""

import multiprocessing
import signal
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import Any

from manypeaks.bench.solving import Run, run_case
from manypeaks.bench.suite import Case
from manypeaks.client.errors import ManypeaksError


@contextmanager
def _on_interrupt(handler: Any) -> Iterator[None]:
    previous = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _run_interruptibly(case: Case, seed: int, server: str | None) -> Run:
    with _on_interrupt(signal.default_int_handler):
        return run_case(case, seed, server)


def run_all(
    cases: Sequence[Case], seeds: range, jobs: int, server: str | None
) -> Generator[tuple[int, Run], None, None]:
    """Each run as it ends, with its case's index. Seeds go in turn, so an interrupted table is even."""
    waiting = ((index, seed) for seed in seeds for index in range(len(cases)))
    jobs = min(jobs, len(cases) * len(seeds))
    if jobs == 1:
        yield from ((index, run_case(cases[index], seed, server)) for index, seed in waiting)
        return
    # Neither gRPC nor the progress bar's thread survives a fork.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        running: dict[Future[Run], int] = {}

        def fill() -> None:
            # Nothing is queued behind the running ones, so an error or Ctrl-C takes effect soon.
            for index, seed in islice(waiting, jobs - len(running)):
                running[pool.submit(_run_interruptibly, cases[index], seed, server)] = index

        try:
            # The processes start here and inherit this, so Ctrl-C reaches them only during a run.
            with _on_interrupt(signal.SIG_IGN):
                fill()
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
                fill()
        except BrokenProcessPool:
            raise ManypeaksError("a run's process was killed, perhaps for memory; lower --jobs") from None
