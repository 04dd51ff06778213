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
from manypeaks.client.worker.queue.scheduler import Job, Scheduler, SchedulerError
from manypeaks.client.worker.queue.script import LAG_SECONDS, Ending, read_ending, read_starter, write_script
from manypeaks.client.worker.queue.watching import Watcher
from manypeaks.client.worker.simulator import SimulationStopped, Simulator
from manypeaks.client.worker.simulator.disk import cannot_write

_LONGEST_PAUSE_SECONDS = 30.0  # between two tries to submit
_DOUBT_SECONDS = 5.0  # for the scheduler to refine its first reason why a job cannot start
_DESIGNS_FAULT = {
    "TIMEOUT": "reached its time limit",
    "OUT_OF_MEMORY": "ran out of memory",
    "OVER_LIMIT": "reached its limit of time or memory",
}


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
    is_own: bool = False  # submitted by this worker, and so with today's options
    _listed: Sequence[Job] = ()  # for this folder, by the last query that found any
    _hopeless_since: float = math.inf

    @property
    def scheduler(self) -> Scheduler:
        return self.watcher.scheduler

    def find(self) -> bool:
        """Whether a submission whose answer was lost has made a job after all."""
        with closing(self.watcher.follow(self.folder, self.job)) as queries:
            is_found = bool(self._choose(next(queries)) or read_ending(self.folder))
        self._note(self.job or self._starter())
        return is_found

    def submit(self, lock: int | None = None) -> None:
        """Raises `HaltError` if the scheduler refuses."""
        simulator, scheduler, name = self.simulator, self.scheduler, f"manypeaks-{self.candidate.id}"
        try:
            script = write_script(simulator, scheduler, self.folder, self.candidate)
        except OSError as error:
            problem = f"the job's script cannot be written in {self.folder}"
            raise cannot_write(problem, error, "check the runs folder") from None
        self.is_own, pause = True, 0.5
        while True:
            try:
                environment = simulator.environment_for(self.folder, self.candidate)
                return self._note(scheduler.submit(script, name, environment, lock))
            except SchedulerError as error:
                if not scheduler.may_pass(error):
                    raise HaltError(
                        f"{scheduler.name} refused the job, and no budget was spent on it:\n{error}"
                    ) from None
                self.watcher.say_once(
                    "submit", f"{scheduler.name} takes no job for now; trying again:\n{error}"
                )
            if self.watcher.stop.wait(pause := min(2 * pause, _LONGEST_PAUSE_SECONDS)):
                raise SimulationStopped("the worker was stopped")
            if self.find():
                return None

    def wait(self) -> list[str]:
        """As `Simulator.execute`. If the worker is stopped meanwhile, the job goes on."""
        try:
            ending, simulator = self._await_ending(), self.simulator
        except SimulationStopped:
            if self._hopeless_since < math.inf and self.cancel():
                raise HaltError(f"job {self.job} can never start, so it was cancelled") from None
            raise
        self.seconds = ending.seconds
        step = simulator.steps[min(ending.step, len(simulator.steps) - 1)]
        logs = simulator.logs(self.folder, self.watcher.stop)
        simulator.check_status(step, ending.status)
        logs.check_for_failure(step.name if len(simulator.steps) == 1 else "one of the steps")
        logs.check_for_success()
        return []

    def cancel(self) -> bool:
        return self._cancel([self.job, *(job.id for job in self._listed if not job.has_ended)])

    def _cancel(self, ids: list[str]) -> bool:
        with suppress(SchedulerError):
            self.scheduler.cancel(ids)
            return True
        return False

    def _starter(self) -> str:
        return self.scheduler.number_of(read_starter(self.folder))

    def _note(self, job: str) -> None:
        if job != self.job:
            self.job = job
            self.on_job(job)

    def _choose(self, jobs: list[Job]) -> Job | None:
        """The job that does the work. A submission whose answer was lost can leave it a twin."""
        self._listed = jobs or self._listed
        if not all(job.id == self.job and job.state == "RUNNING" for job in jobs):
            starter = self._starter()
            twins = [job for job in jobs if starter and self.scheduler.number_of(job.id) != starter]
            self._cancel([job.id for job in twins if job.state == "PENDING"])
            jobs = [job for job in jobs if job not in twins]
        if job := max(jobs, key=_promise, default=None):
            self._note(job.id)
        return job

    def _await_ending(self) -> Ending:
        limit, give_up = self.simulator.settings.timeout_seconds or math.inf, math.inf
        reason: SimulationError | None = None  # for which it has been cancelled
        with closing(self.watcher.follow(self.folder, self.job)) as queries:
            while True:
                job = self._choose(next(queries))
                # A stub never shows how its job ended, so then the files must tell.
                if not job or (job.is_elsewhere and (reason or read_ending(self.folder))):
                    job = self.scheduler.recall(self.folder, self._starter() or self.job)
                self.seconds = max(self.seconds, job.seconds if job else 0)
                if job and not job.has_ended:
                    self._check_waiting(job)
                    reason, give_up = reason or self._cancel_if_due(job, limit), math.inf
                    continue
                if reason and (not job or job.state == "CANCELLED"):
                    raise reason
                self._check_state(job)
                if ending := read_ending(self.folder):
                    return ending
                give_up = min(give_up, time.monotonic() + LAG_SECONDS)
                # Where jobs leave the list as they end, the note may still be on its way.
                is_gone = not job and self.scheduler.lists_ended_jobs and (self._listed or not self.is_own)
                if is_gone or time.monotonic() > give_up:
                    if not (job or is_gone):
                        self.cancel()  # it may run out of sight
                    raise reason or NoFaultError(self._explain_silence(job))

    def _check_waiting(self, job: Job) -> None:
        self._hopeless_since = min(self._hopeless_since, time.monotonic()) if job.remedy else math.inf
        if time.monotonic() - self._hopeless_since > _DOUBT_SECONDS and self.cancel():
            problem = f"job {job.id} can never start ({job.reason}), so it was cancelled"
            if not self.is_own:
                raise NoFaultError(problem)
            raise HaltError(f"{problem}, and no budget was spent on it. {job.remedy}")
        if job.reason and not job.remedy:
            note = f"note: job {job.id} waits, and {self.scheduler.name}'s reason is {job.reason}"
            self.watcher.say_once(job.reason, note)

    def _cancel_if_due(self, job: Job, limit: float) -> SimulationError | None:
        if self.is_moot and self.cancel():
            return MootError()
        if job.seconds > limit and job.state == "RUNNING" and self.cancel():
            return SimulationError(f"job {job.id} timed out after {limit:g} seconds")
        return None

    def _check_state(self, job: Job | None) -> None:
        if job and job.state in _DESIGNS_FAULT:
            raise SimulationError(f"job {job.id} {_DESIGNS_FAULT[job.state]} ({job.reason or job.state})")
        if job and job.state not in ("COMPLETED", "FAILED"):
            raise NoFaultError(f"job {job.id} ended as {job.state}")

    def _explain_silence(self, job: Job | None) -> str:
        said = read_end(self.folder / self.scheduler.log_file, 500)
        cause = f"ended as {job.state} but left no note" if job else "is gone, and did not run to its end"
        if self.is_own and not self._listed:
            cause = "was submitted, but never showed in the list of jobs"
        hint = f"; do the nodes see {self.folder}?" if not said and job else ""
        return f"job {self.job} {cause}{hint} {said}".strip()


def _promise(job: Job) -> tuple[bool, ...]:
    """Orders a folder's jobs until one is known to have started. An idle twin completes at once."""
    return not job.is_elsewhere, not job.has_ended, job.state != "PENDING", job.state != "COMPLETED"
