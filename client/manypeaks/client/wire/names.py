"""The names that a request carries: its own, and its sender's."""

import os
import socket
import time
from functools import cache


def new_request_id() -> str:
    """Unique, and in order of time, which keeps the server's index of them compact."""
    return f"{time.time_ns():x}{os.urandom(8).hex()}"


def worker_name() -> str:
    """What this process is called in the runs' records."""
    return os.environ.get("MANYPEAKS_WORKER_NAME") or f"{_host_name()}:{os.getpid()}"


@cache
def _host_name() -> str:
    return socket.gethostname()[:100]
