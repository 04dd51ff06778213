"""One thread that asks the scheduler about all of a worker's jobs at once."""

import logging
import math
import threading
import time
from collections.abc import Generator
from pathlib import Path

from manypeaks.client.worker.queue.scheduler import Job, Scheduler, SchedulerError
from manypeaks.client.worker.simulator.processes import SimulationStopped

logger = logging.getLogger(__name__)

# Between two queries lies this share of the time that jobs take, within these limits.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.05, 1.0, 30.0
_STOP_CHECK_SECONDS = 0.2


class Watcher:
    def __init__(self, scheduler: Scheduler, stop: threading.Event) -> None:
        """Raises `SchedulerError` if the scheduler is not there now. Later on, it is waited for."""
        scheduler.check()
        self.scheduler = scheduler
        self.stop, self._closed, self._news = stop, threading.Event(), threading.Condition()
        self._asked = time.monotonic()
        self._jobs: dict[Path, list[Job]] = {}
        self._waiting: dict[Path, tuple[float, str]] = {}  # each folder, to since when and for which job
        self._last_wait = 0.0
        self._said: set[str] = set()
        threading.Thread(target=self._poll, name="manypeaks-queue", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def say_once(self, topic: str, message: str) -> None:
        """What holds up one job mostly holds up all."""
        with self._news:
            if topic not in self._said:
                self._said.add(topic)
                logger.warning("%s", message)

    def follow(self, folder: Path, job: str) -> Generator[list[Job], None, None]:
        """The jobs of this folder, as each query from now on finds them. Raises `SimulationStopped`."""
        with self._news:
            seen = since = time.monotonic()
            self._waiting[folder] = since, job
        try:
            while True:
                with self._news:
                    while self._asked <= seen:
                        if self.stop.is_set():
                            raise SimulationStopped("the worker was stopped")
                        self._news.wait(_STOP_CHECK_SECONDS)
                    seen, jobs = self._asked, self._jobs.get(folder, [])
                yield jobs
        finally:
            self._last_wait = time.monotonic() - since
            del self._waiting[folder]

    def _poll(self) -> None:
        is_away, last = False, -math.inf
        while not self._closed.wait(_STOP_CHECK_SECONDS):
            with self._news:
                now, waiting = time.monotonic(), dict(self._waiting)
            usual = max(self._last_wait, now - min((since for since, _ in waiting.values()), default=now))
            if not waiting or now - last < min(max(_SHARE * usual, _LEAST_SECONDS), _MOST_SECONDS):
                continue
            last = now
            try:
                jobs = self.scheduler.list_jobs({folder: job for folder, (_, job) in waiting.items()})
                is_away = False
            except SchedulerError as error:
                if not is_away:
                    logger.warning("the jobs cannot be listed (%s); trying again", error)
                is_away = True
                continue
            with self._news:
                self._asked, self._jobs = now, jobs
                self._news.notify_all()
