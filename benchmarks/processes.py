"""Servers under measurement, each in a process of its own on loopback."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from manypeaks.client import Client, connect

_READY = "listening on "


@dataclass(frozen=True)
class Server:
    address: str
    pid: int
    start_seconds: float
    url: str = ""  # of its dashboard

    def peak_megabytes(self) -> float:
        """The most resident memory so far or, where the system keeps no record, the present amount."""
        status = Path(f"/proc/{self.pid}/status")
        peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
        return (int(peak[1]) * 1024 if peak else int(psutil.Process(self.pid).memory_info().rss)) / 1e6


@contextmanager
def listening(*command: str | Path, **environment: str) -> Iterator[Server]:
    """Run a command that prints "listening on ADDRESS". It is killed afterwards, as in a crash."""
    started = time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env={**os.environ, **environment}
        ) as process,
    ):
        try:
            line = process.stdout.readline() if process.stdout else ""
            if not line.startswith(_READY):
                log.seek(0)
                raise RuntimeError(f"{' '.join(map(str, command))} did not start:\n{line}{log.read()}")
            url = process.stdout.readline().split()[-1] if process.stdout and "--http" in command else ""
            yield Server(line.removeprefix(_READY).strip(), process.pid, time.perf_counter() - started, url)
        finally:
            process.kill()


@contextmanager
def serving(storage: Path | str, *flags: str, **environment: str) -> Iterator[tuple[Server, Client]]:
    """`manypeaks serve` on a SQLite file or a PostgreSQL URL, and a client of it."""
    command = [sys.executable, "-m", "manypeaks.cli", "serve", "--listen", "127.0.0.1:0"]
    with (
        listening(*command, "--storage", storage, *flags, **environment) as server,
        connect(server.address) as client,
    ):
        yield server, client
