"""A worker that is itself a Slurm job must not trust a run that ends as that job is cut short.

The solver may get SIGTERM before the worker does, and end well on half its work. In the grace time of a
pre-emption, only the tasks of `srun` get it.
"""

import os
import re
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from manypeaks.client.errors import SimulationError
from manypeaks.client.formats.reader.text import read_end
from manypeaks.client.worker.simulator.processes import SimulationStopped
from manypeaks.client.worker.simulator.settings import STDERR_FILE

# The controller is not asked after each of many short runs, unless a log gives cause.
_LONG_RUN_SECONDS = 10.0
# For the worker's own signal to arrive: this share of a run's time, up to this limit.
_SHARE, _MOST_SECONDS = 0.1, 0.3


@contextmanager
def unless_cut_short(folder: Path, stop: threading.Event) -> Iterator[None]:
    """Raises `SimulationStopped` in place of the run's outcome, once the job's end has reached the worker."""
    job, started = os.environ.get("SLURM_JOB_ID"), time.monotonic()

    def check() -> None:
        if not job:
            return
        seconds = time.monotonic() - started
        has_cause = seconds > _LONG_RUN_SECONDS or " CANCELLED AT " in read_end(folder / STDERR_FILE, 8_000)
        # Ending sooner would keep Slurm from queuing the job again.
        if stop.wait(None if has_cause and _is_pre_empted(job) else min(_SHARE * seconds, _MOST_SECONDS)):
            raise SimulationStopped("the worker's job was cut short")

    try:
        yield
    except SimulationError:
        check()
        raise
    check()


def _is_pre_empted(job: str) -> bool:
    """Only while the job runs, since a shell may have the id of one that has ended."""
    states = "--states=RUNNING,SIGNALING"  # it is the latter until every node has confirmed the signal
    command = ["squeue", "--noheader", "--local", states, f"--jobs={job}", "--Format=PreemptTime"]
    environment = {n: v for n, v in os.environ.items() if not re.match("SQUEUE_|SLURM_CLUSTERS$", n)}
    with suppress(OSError, subprocess.TimeoutExpired):
        said = subprocess.run(command, env=environment, capture_output=True, timeout=60).stdout
        return bool(re.search(rb"\d", said))
    return False
