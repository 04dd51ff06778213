"""A worker's jobs, from their tickets to their outputs."""

import logging
import shlex
import shutil
import threading
from collections.abc import Callable, Collection, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from manypeaks.client.designs import Candidate
from manypeaks.client.status import Setup
from manypeaks.client.worker.attempts import HaltError, Outcome, Trace
from manypeaks.client.worker.queue.described import Described
from manypeaks.client.worker.queue.execution import Execution
from manypeaks.client.worker.queue.slurm import Slurm
from manypeaks.client.worker.queue.tickets import Ticket, Tickets
from manypeaks.client.worker.queue.watching import Watcher
from manypeaks.client.worker.simulator import Simulator
from manypeaks.client.worker.simulator.disk import cannot_write
from manypeaks.core.definition.variables import Value

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _Run:
    ticket: Ticket
    execution: Execution
    trace: Trace | None = None  # once it is being simulated here


class Queue:
    """The jobs of one simulator. A ticket and its folder stay until the server has the outcome."""

    def __init__(self, simulator: Simulator, study_uid: str, stop: threading.Event) -> None:
        self._simulator, self._stop = simulator, stop
        self._watcher = _watch(simulator, stop)
        self._tickets = Tickets(simulator.runs_folder, study_uid, simulator.analysis)
        self._runs: dict[str, _Run] = {}  # by the folder's name
        self._submitting = threading.Lock()  # the controller prefers one at a time

    def close(self) -> None:
        self._watcher.close()
        self._tickets.close()
        if commands := "; ".join(
            map(shlex.join, self._watcher.scheduler.cancel_commands(self.ids().values()))
        ):
            logger.warning("The jobs go on, and the next worker takes them up. To end them: %s", commands)

    def inherit(self) -> list[Candidate]:
        return [self._track(ticket).execution.candidate for ticket in self._tickets.adopt()]

    def ids(self) -> dict[int, str]:
        return {run.ticket.id: run.ticket.job for run in list(self._runs.values())}

    def cancel(self, candidate_ids: Collection[int]) -> None:
        for run in list(self._runs.values()):
            run.execution.is_moot |= run.ticket.id in candidate_ids

    def forget(self, outcome: Outcome) -> None:
        if (run := self._runs.get(Path(outcome.folder).name)) and run.trace:
            self._drop(run, keep_folder=run.trace.is_kept)

    def simulate(self, candidate: Candidate, *, trace: Trace) -> dict[str, float]:
        inherited = self._untouched(candidate.id, candidate.values)
        if inherited:
            inherited.trace = trace
        # A worker that died before it had submitted may not have written all of the input either.
        if inherited and not (inherited.ticket.job or inherited.execution.find()):
            self._drop(inherited)
            inherited = None
        run = inherited or self._new_run(candidate)
        run.trace, execution = trace, run.execution
        trace.folder, trace.setup = str(execution.folder), Setup(run.ticket.setup, run.ticket.parts)

        def execute() -> list[str]:
            if not inherited:
                self._start(run)
            return execution.wait()

        try:
            return self._simulator.conclude(candidate, trace, execute, self._stop)
        except HaltError:
            self._drop(run)
            raise
        finally:
            trace.job, trace.seconds = execution.job, max(execution.seconds, 1.0)  # jobs count whole seconds

    def _untouched(self, number: int, values: Mapping[str, Value]) -> _Run | None:
        return next(
            (r for r in list(self._runs.values()) if not r.trace and r.ticket.is_for(number, values)), None
        )

    def _new_run(self, candidate: Candidate) -> _Run:
        folder, setup = self._simulator.new_folder(candidate), self._simulator.fingerprinter.setup()
        return self._track(
            Ticket(
                folder.name, candidate.id, candidate.values, candidate.attempt, setup.fingerprint, setup.parts
            )
        )

    def _track(self, ticket: Ticket) -> _Run:
        def note(job: str) -> None:
            ticket.job = job
            with suppress(OSError):  # the job can still be found by its folder
                self._tickets.write(ticket)

        folder = self._simulator.runs_folder / ticket.folder
        candidate = Candidate(ticket.id, ticket.values, ticket.attempt, self._simulator.analysis)
        execution = Execution(self._simulator, self._watcher, folder, candidate, note, ticket.job)
        run = self._runs[ticket.folder] = _Run(ticket, execution)
        return run

    def _start(self, run: _Run) -> None:
        self._simulator.write_inputs(run.execution.folder, run.execution.candidate)
        try:
            with self._submitting:
                if self._stop.is_set():
                    raise HaltError("the worker was stopped")
                self._tickets.write(run.ticket)
                run.execution.submit(self._tickets.lock.fileno())
        except OSError as error:
            raise cannot_write("a job cannot be put on record", error, "check the runs folder") from None

    def _drop(self, run: _Run, *, keep_folder: bool = False) -> None:
        self._tickets.remove(run.ticket)
        self._runs.pop(run.ticket.folder, None)
        if not keep_folder:
            shutil.rmtree(run.execution.folder, ignore_errors=True)


def _watch(simulator: Simulator, stop: threading.Event) -> Watcher:
    queue = simulator.settings.queue
    assert queue
    is_slurm = queue.system == "slurm"
    return Watcher(Slurm(queue.options) if is_slurm else Described(queue, simulator.study_folder), stop)


def execute_once(
    simulator: Simulator, folder: Path, candidate: Candidate, on_job: Callable[[str], None]
) -> float:
    """Run a filled folder as a job that no later worker takes up. Returns the seconds that it ran."""
    with closing(_watch(simulator, threading.Event())) as watcher:
        execution = Execution(simulator, watcher, folder, candidate, on_job)
        try:
            execution.submit()
            execution.wait()
        except KeyboardInterrupt:
            execution.cancel()
            raise
    return execution.seconds
