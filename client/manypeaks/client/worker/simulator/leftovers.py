"""A command may return while its work goes on in the background. Its files are then not yet results."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Collection
from pathlib import Path

import psutil

from manypeaks.client.errors import SimulationError
from manypeaks.client.worker.simulator.processes import Ending, SimulationStopped
from manypeaks.core.errors import shorten

# Enough for `tee` or a launcher's helpers to finish, and to see whether a file still grows.
_PATIENCE_SECONDS = 3.0
_POLL_SECONDS = 0.02


def await_leftovers(
    step: str, ending: Ending, files: Callable[[], list[Path]], stop: threading.Event
) -> list[str]:
    """Give a step's other processes a moment to end, and fail the run if they are still writing its `files`.

    Returns a concern if any had to be waited for or stay, since one that writes seldom looks idle.
    """
    if not (left := ending.leftovers()):
        return []
    before, started = _sizes(files()), time.monotonic()
    while _could_write(left) and time.monotonic() - started < _PATIENCE_SECONDS:
        if stop.wait(_POLL_SECONDS):
            raise SimulationStopped("the simulation was stopped")
        left = ending.leftovers()
    after = _sizes(files())
    changed = [path for path in after if after[path] != before.get(path)]
    returned = f"{step} returned while its processes were still running"
    remedy = "make the command wait for them"
    if (writers := _could_write(left)) and (busy := changed or _held_open(writers, after)):
        remedy += ", or send a helper's output to another file"
        raise SimulationError(f"{returned} ({_names(left)}) and writing {busy[0].name}; {remedy}")
    if left:
        return [f"{returned} ({_names(left)}), and left them behind; if they do the work, {remedy}"]
    return [f"{returned}, and they went on writing {changed[0].name}; {remedy}"] if changed else []


def _sizes(files: list[Path]) -> dict[Path, tuple[int, int]]:
    sizes = {}
    for path in files:
        with contextlib.suppress(OSError):
            about = path.stat()
            sizes[path] = about.st_size, about.st_mtime_ns
    return sizes


def _name(process: psutil.Process) -> str:
    with contextlib.suppress(psutil.Error):
        return process.name()
    return ""


def _names(processes: Collection[psutil.Process]) -> str:
    return shorten(", ".join(sorted({*map(_name, processes)} - {""})))


def _could_write(processes: Collection[psutil.Process]) -> list[psutil.Process]:
    # A cancelled watchdog leaves its `sleep` behind.
    return [process for process in processes if _name(process) != "sleep"]


def _held_open(processes: Collection[psutil.Process], files: Collection[Path]) -> list[Path]:
    written = set()
    for process in processes:
        with contextlib.suppress(psutil.Error):
            # Only Linux tells how a file was opened.
            written |= {file.path for file in process.open_files() if getattr(file, "mode", "w") != "r"}
    return [path for path in files if os.path.realpath(path) in written]
