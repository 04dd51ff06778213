"""Reads a run's files in another process, within a time limit.

A pattern that backtracks holds Python's global lock, and no thread can be made to give up. In the worker's
own process it would stop the renewal of leases, the other runs and the handling of signals.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from stat import S_ISREG
from types import FrameType
from typing import Any, TypeVar

from manypeaks.client.errors import SimulationError
from manypeaks.client.worker.simulator.processes import SimulationStopped
from manypeaks.core.errors import shorten

T = TypeVar("T")

# The limit is on processor time, so that a busy machine or a slow disk costs no result. It grows with the
# files, at a rate far below that of any sound pattern.
_LEAST_SECONDS, _MOST_SECONDS = 1.0, 30.0
_BYTES_PER_SECOND = 500_000
_ON_THE_CLOCK = 10  # times the limit, for a read that blocks
# Without patterns, files up to this size are read at once, and are not worth a process.
_SMALL_BYTES = 100_000
_MOST_PROCESSES = 4
_START_SECONDS = 300.0
_TICK_SECONDS = 0.1
_GRACE_SECONDS = 2.0  # after a stop, so that a run that has ended still gives its result


@dataclass(frozen=True)
class Reading:
    """What may take long about some work on a run's files."""

    files: Collection[Path]
    patterns: Collection[str]  # the user's
    timeout_seconds: float | None
    stop: threading.Event

    def do(self, work: Callable[[], T]) -> T:
        """Raises `SimulationError` if it takes too long, and `SimulationStopped`. `work` is pickled."""
        found: list[os.stat_result] = []
        for path in self.files:
            with suppress(OSError):
                found.append(path.stat())
        size, may_block = (
            sum(file.st_size for file in found),
            not all(S_ISREG(file.st_mode) for file in found),
        )
        if not (self.patterns or may_block or size > _SMALL_BYTES):
            return work()
        seconds = min(max(self.timeout_seconds or _MOST_SECONDS, _LEAST_SECONDS), _MOST_SECONDS)
        result: T = _pool.do(_Task(work, self.patterns, seconds + size / _BYTES_PER_SECOND), self.stop)
        return result


@dataclass(frozen=True)
class _Task:
    work: Callable[[], Any]
    patterns: Collection[str]
    seconds: float


class _Reader:
    """A process that does one task after another."""

    def __init__(self) -> None:
        self._pipe, far_end = Pipe()
        program = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(int(sys.argv[1]))"
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, "-c", program, str(far_end.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                pass_fds=[far_end.fileno()],
                start_new_session=True,  # Ctrl-C is for the worker
            )

    def ask(self, task: _Task, stop: threading.Event) -> tuple[Any, Exception | None]:
        try:
            self._pipe.send(task)
            self._receive(_START_SECONDS, stop)  # it has the task
            answer: tuple[Any, Exception | None] = self._receive(_ON_THE_CLOCK * task.seconds, stop)
        except (EOFError, OSError):
            status = self.process.wait()
            raise SimulationError(f"the process that read the run's files ended with {status}") from None
        return answer

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._pipe.close()

    def _receive(self, seconds: float, stop: threading.Event) -> Any:
        # Counted in ticks, so that a machine which has slept does not give up on waking.
        waited = grace = 0.0
        while not self._pipe.poll(_TICK_SECONDS):
            waited, grace = waited + _TICK_SECONDS, grace + _TICK_SECONDS * stop.is_set()
            if grace > _GRACE_SECONDS:
                raise SimulationStopped("the simulation was stopped")
            if waited > seconds:
                raise SimulationError(f"reading the run's files was given up after {seconds:.0f} s")
        return self._pipe.recv()


class _Pool:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """After a fork, the readers remain the parent's."""
        self._idle: list[_Reader] = []
        self._places = threading.Semaphore(_MOST_PROCESSES)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def do(self, task: _Task, stop: threading.Event) -> Any:
        while not self._places.acquire(timeout=_GRACE_SECONDS):
            if stop.is_set():
                raise SimulationStopped("the simulation was stopped")
        try:
            result, error = self._ask(self._take(), task, stop)
        finally:
            self._places.release()
        if error:
            raise error
        return result

    def _take(self) -> _Reader:
        try:
            while (reader := self._idle.pop()).process.poll() is not None:
                reader.close()
        except IndexError:
            return _Reader()
        return reader

    def _ask(self, reader: _Reader, task: _Task, stop: threading.Event) -> tuple[Any, Exception | None]:
        try:
            answer = reader.ask(task, stop)
        except BaseException:
            reader.close()
            raise
        self._idle.append(reader)
        return answer


_pool = _Pool()
atexit.register(_pool.close)
os.register_at_fork(after_in_child=_pool.forget)


def serve(descriptor: int) -> None:
    """A reader's life, which ends with its worker's."""
    pipe = Connection(descriptor)
    try:
        while True:
            task = pipe.recv()
            pipe.send(None)
            pipe.send(_attempt(task, pipe))
    except (EOFError, OSError):
        return


def _attempt(task: _Task, pipe: Connection) -> tuple[Any, Exception | None]:
    deadline = time.process_time() + task.seconds

    # `re` lets signal handlers run, though no other threads.
    def look(_: int, frame: FrameType | None) -> None:
        if pipe.poll():  # which is its end
            sys.exit()
        if time.process_time() > deadline:
            raise SimulationError(_explain_delay(task, frame))

    signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
    try:
        return task.work(), None
    except Exception as error:
        return None, error
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _explain_delay(task: _Task, innermost: FrameType | None) -> str:
    """Names the pattern that the interrupted code was given, if there is one."""
    problem = f"reading the run's files was given up after {task.seconds:.0f} s"
    for frame, _ in traceback.walk_stack(innermost):
        held = [value for value in frame.f_locals.values() if isinstance(value, str)]
        if found := [f"'{shorten(text, 200)}'" for text in dict.fromkeys(held) if text in task.patterns]:
            remedy = r"simplify it, and above all avoid a repeat within a repeat, such as (\w+\s*)+"
            return f"{problem}, in the search for {' or '.join(found)}; {remedy}"
    return problem
