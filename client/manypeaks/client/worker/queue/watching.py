"""One thread that asks the scheduler about all of a worker's jobs at once."""

import logging
import math
import threading
import time
from collections.abc import Generator

from manypeaks.client.worker.queue import slurm
from manypeaks.client.worker.simulator.processes import SimulationStopped

logger = logging.getLogger(__name__)

# Between two queries lies this share of the time that jobs take, within these limits.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.05, 1.0, 30.0
_STOP_CHECK_SECONDS = 0.2


class Watcher:
    def __init__(self, stop: threading.Event) -> None:
        """Raises `SlurmError` if the scheduler does not answer now. Later on, it is waited for."""
        slurm.check_installed()
        self._stop, self._closed, self._news = stop, threading.Event(), threading.Condition()
        self._asked, self._jobs = time.monotonic(), slurm.list_jobs()
        self._waiting: dict[str, float] = {}  # each folder's name, to since when
        self._last_wait = 0.0
        threading.Thread(target=self._poll, name="manypeaks-queue", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def follow(self, folder: str) -> Generator[slurm.Job | None, None, None]:
        """The job of this folder, as each query from now on finds it. Raises `SimulationStopped`."""
        seen = self._waiting[folder] = time.monotonic()
        try:
            while True:
                with self._news:
                    while self._asked <= seen:
                        if self._stop.is_set():
                            raise SimulationStopped("the worker was stopped")
                        self._news.wait(_STOP_CHECK_SECONDS)
                    seen, job = self._asked, self._jobs.get(folder)
                yield job
        finally:
            self._last_wait = time.monotonic() - self._waiting.pop(folder)

    def _poll(self) -> None:
        is_away, last = False, -math.inf
        while not self._closed.wait(_STOP_CHECK_SECONDS):
            now, since = time.monotonic(), list(self._waiting.values())
            usual = max(self._last_wait, now - min(since, default=now))
            if not since or now - last < min(max(_SHARE * usual, _LEAST_SECONDS), _MOST_SECONDS):
                continue
            last = now
            try:
                jobs, is_away = slurm.list_jobs(), False
            except slurm.SlurmError as error:
                if not is_away:
                    logger.warning("the jobs cannot be listed (%s); trying again", error)
                is_away = True
                continue
            with self._news:
                self._asked, self._jobs = now, jobs
                self._news.notify_all()
