"""Runs one program so that none of its processes outlives a time-out, a stop or the worker."""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import psutil

from manypeaks.client.errors import ManypeaksError
from manypeaks.client.formats.reader.text import encoding_of
from manypeaks.client.worker.simulator import trees
from manypeaks.client.worker.simulator.settings import STDERR_FILE, STDOUT_FILE

_STOP_CHECK_SECONDS = 0.05


class SimulationStopped(ManypeaksError):
    """A run was ended on request. It has neither a result nor a failure to report."""


class _Guard:
    """A small process that ends this worker's simulators when its pipe closes, even after SIGKILL."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def send(self, line: str) -> None:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self.close()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", trees.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    start_new_session=True,  # out of reach of a signal to the worker's group
                )
            assert self._process.stdin
            with contextlib.suppress(BrokenPipeError):
                self._process.stdin.write(f"{line}\n".encode())

    def close(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(timeout=1)

    def leave_to_parent(self) -> None:
        """After a fork: a copy of the pipe would keep the parent's guard waiting."""
        self._lock = threading.Lock()
        self.close()


_guard = _Guard()
atexit.register(_guard.close)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_guard.leave_to_parent)


@dataclass(frozen=True)
class Ending:
    """How a program ended."""

    status: int | None  # negative for a signal; None if its time ran out
    leftovers: Callable[[], set[psutil.Process]]  # those of its processes that still run


@contextlib.contextmanager
def run_program(
    arguments: Sequence[str],
    *,
    folder: Path,
    environment: Mapping[str, str],
    stdin: Path | None,
    deadline: float,
    stop: threading.Event,
) -> Iterator[Ending]:
    """Wait for a program until `deadline` on the monotonic clock. What it leaves ends with the block."""
    if stop.is_set():
        raise SimulationStopped("the simulation was stopped")
    mark, older = os.urandom(12).hex(), set(psutil.pids())
    leader, went_well = 0, False
    _guard.send(f"{mark} {leader}")
    try:
        process = _start(arguments, folder, {**environment, trees.MARK: mark}, stdin)
        leader = process.pid
        _guard.send(f"{mark} {leader}")
        status = _wait(process, deadline, stop)
        # A scheduler signals the worker and its solver together, which may then end well on half its work.
        if stop.is_set():
            raise SimulationStopped("the simulation was stopped")
        yield Ending(
            status, lambda: trees.find_members({mark: leader}, older=older, folder=os.path.realpath(folder))
        )
        went_well = status == 0
    finally:
        if went_well:
            trees.end_group(leader)
        else:
            trees.end_trees({mark: leader})
        _guard.send(mark)


def _start(
    arguments: Sequence[str], folder: Path, environment: Mapping[str, str], stdin: Path | None
) -> subprocess.Popen[bytes]:
    # Files, not pipes: any amount of output costs no memory, and no orphan can hold up the reading.
    with (
        (stdin or Path(os.devnull)).open("rb") as source,
        _open_log(folder / STDOUT_FILE) as output,
        _open_log(folder / STDERR_FILE) as errors,
    ):
        return subprocess.Popen(
            arguments,
            cwd=folder,
            env=environment,
            stdin=source,
            stdout=output,
            stderr=errors,
            start_new_session=True,
        )


def _open_log(path: Path) -> BinaryIO:
    """At the start of a line, so that the last step's 12 and the next one's 5 do not become 125."""
    file = path.open("a+b", buffering=0)
    if size := file.seek(0, os.SEEK_END):
        newline = "\n".encode(encoding_of(path))
        file.seek(max(size - len(newline), 0))
        if file.read() != newline:
            file.write(newline)
    return file


def _wait(process: subprocess.Popen[bytes], deadline: float, stop: threading.Event) -> int | None:
    # Popen.wait polls when it has a time-out, which would add up to 50 ms to every run.
    ended = threading.Event()

    def reap() -> None:
        process.wait()
        ended.set()

    threading.Thread(target=reap, daemon=True).start()
    while not ended.wait(min(_STOP_CHECK_SECONDS, deadline - time.monotonic())):
        if stop.is_set() or time.monotonic() >= deadline:
            return None
    return process.returncode
