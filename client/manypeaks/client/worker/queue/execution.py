"""One run as one job: submits it, waits for it, and says whose fault a bad end was."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.errors import NoFaultError, SimulationError
from manypeaks.client.formats.reader.text import read_end
from manypeaks.client.worker.attempts import HaltError, MootError
from manypeaks.client.worker.queue import slurm
from manypeaks.client.worker.queue.script import Ending, read_ending, write_script
from manypeaks.client.worker.queue.watching import Watcher
from manypeaks.client.worker.simulator import Simulator

# A file that a node has written may take so long to show on a network file system.
_LAG_SECONDS = 65.0
_DESIGNS_FAULT = {"TIMEOUT": "reached its time limit", "OUT_OF_MEMORY": "ran out of memory"}


@dataclass(eq=False)
class Execution:
    simulator: Simulator
    watcher: Watcher
    folder: Path
    candidate: Candidate
    on_job: Callable[[str], None]  # told the job's id
    job: str = ""
    seconds: float = 0.0  # that it ran, without its time in the queue
    is_moot: bool = False  # set from another thread to have it cancelled

    def find(self) -> bool:
        """Whether a submission whose answer was lost has made a job after all."""
        with closing(self.watcher.follow(self.folder.name)) as jobs:
            if job := next(jobs):
                self._note(job.id)
        return bool(job or read_ending(self.folder))

    def submit(self, hold: Sequence[int] = ()) -> None:
        """Raises `HaltError` if the scheduler refuses."""
        simulator, name = self.simulator, f"manypeaks-{self.candidate.id}"
        options = simulator.settings.queue.options if simulator.settings.queue else ()
        try:
            script = write_script(simulator, self.folder, self.candidate)
        except OSError as error:
            raise HaltError(
                f"the job's script cannot be written in {self.folder} ({error.strerror})"
            ) from None
        while True:
            try:
                environment = simulator.environment_for(self.folder, self.candidate)
                return self._note(slurm.submit(script, name, options, environment, hold))
            except slurm.SlurmError as error:
                if not error.may_pass:
                    raise HaltError(
                        f"Slurm refused the job, and no budget was spent on it:\n{error}"
                    ) from None
            if self.find():
                return None

    def wait(self) -> list[str]:
        """As `Simulator.execute`. If the worker is stopped meanwhile, the job goes on."""
        ending, simulator = self._await_ending(), self.simulator
        self.seconds = ending.seconds
        step, logs = simulator.steps[min(ending.step, len(simulator.steps) - 1)], simulator.logs(self.folder)
        simulator.check_status(step, ending.status)
        logs.check_for_failure(step.name)
        logs.check_for_success()
        return []

    def cancel(self) -> bool:
        with suppress(slurm.SlurmError):
            slurm.cancel([self.job])
            return True
        return False

    def _note(self, job: str) -> None:
        self.job = job
        self.on_job(job)

    def _await_ending(self) -> Ending:
        limit, give_up = self.simulator.settings.timeout_seconds or math.inf, math.inf
        reason: SimulationError | None = None  # for which it has been cancelled
        with closing(self.watcher.follow(self.folder.name)) as jobs:
            while True:
                job = next(jobs) or slurm.job_from_log(read_end(self.folder / slurm.LOG_FILE, 2_000))
                self.seconds = job.seconds if job else self.seconds
                if job and not job.has_ended:
                    reason = reason or self._cancel_if_due(job, limit)
                    continue
                if reason and job and job.state == "CANCELLED":
                    raise reason
                self._check_state(job)
                if ending := read_ending(self.folder):
                    return ending
                give_up = min(give_up, time.monotonic() + _LAG_SECONDS)
                if not job or time.monotonic() > give_up:
                    raise reason or NoFaultError(self._explain_silence(job))

    def _cancel_if_due(self, job: slurm.Job, limit: float) -> SimulationError | None:
        if self.is_moot and self.cancel():
            return MootError()
        if job.seconds > limit and job.state == "RUNNING" and self.cancel():
            return SimulationError(f"job {job.id} timed out after {limit:g} seconds")
        return None

    def _check_state(self, job: slurm.Job | None) -> None:
        if job and job.state in _DESIGNS_FAULT:
            raise SimulationError(f"job {job.id} {_DESIGNS_FAULT[job.state]} ({job.state})")
        if job and job.state not in ("COMPLETED", "FAILED"):
            raise NoFaultError(f"job {job.id} ended as {job.state}")

    def _explain_silence(self, job: slurm.Job | None) -> str:
        said = read_end(self.folder / slurm.LOG_FILE, 500)
        cause = f"ended as {job.state} but left no note" if job else "is gone, and did not run to its end"
        hint = f"; do the nodes see {self.folder}?" if not said and job else ""
        return f"job {self.job} {cause}{hint} {said}".strip()
