"""Keeps an executor's slots busy until the study is finished."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from manypeaks.client.designs import Batch, Candidate
from manypeaks.client.errors import InvalidInputError, ManypeaksError, ServerUnavailableError
from manypeaks.client.study import Study
from manypeaks.client.wire.names import new_request_id
from manypeaks.client.wire.renewal import RunKey, call_for_runs
from manypeaks.client.wire.transport import ServerFaultError
from manypeaks.client.worker.attempts import HaltError, Outcome, Simulate, failed, run_one
from manypeaks.client.worker.fitness import Fitness
from manypeaks.client.worker.outbox import NO_ASK, Ask, Outbox
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.limits import MAX_ROWS_PER_CALL

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_OUTAGE_SECONDS = 1.0
_JOBS_SECONDS = 5.0
# A fault that lasts so long will not pass, unlike an outage.
_FAULT_SECONDS = 5.0
# Runs so quick that a whole generation takes less than this are leased and told together, to save calls.
_BULK_SECONDS = 0.25


class Jobs(Protocol):
    """Runs that outlive their worker, as those in a batch queue do."""

    def inherit(self) -> list[Candidate]:
        """Those of workers that have ended. Each is returned once, and simulating it takes its job up."""

    def ids(self) -> dict[int, str]:
        """For each candidate that has a job, the job's id, or nothing while that is not known."""

    def cancel(self, candidate_ids: Collection[int]) -> None: ...

    def forget(self, outcome: Outcome) -> None:
        """The server has it."""


@dataclass(frozen=True)
class Crew:
    """What simulates, and where."""

    simulate: Mapping[str | None, Simulate]  # by analysis; None is for whole designs
    executor: futures.Executor
    slots: Callable[[], int]  # how many runs at once, from 1; a cluster's size can change
    stop: threading.Event = field(default_factory=threading.Event)  # once set, no run starts
    jobs: Mapping[str | None, Jobs] = field(default_factory=dict)


class Worker:
    def __init__(
        self,
        study: Study,
        crew: Crew,
        *,
        retry_seconds: float,
        outbox_folder: Path | None = None,
        definition: StudyDefinition | None = None,
        is_limited: bool = False,
        demoted: Mapping[str, str] | None = None,
    ) -> None:
        """Gives up once the server has been down for `retry_seconds` and no run is left to finish.

        `definition` is what the simulators were set up for; by default, the study as it is now. A worker that
        `is_limited` counts on others for the analyses that it lacks. `demoted` is for the `Outbox`.
        """
        # Each call is tried once, so that finished runs are collected during an outage too.
        self._study = study.with_retry_seconds(0)
        self._crew = crew
        self._retry_seconds = retry_seconds
        self._outbox = Outbox(self._study, outbox_folder, demoted)
        self._fitness = Fitness(definition or study.definition, crew.simulate)
        self._fitness.follow(study)
        self._is_limited = is_limited
        self._renewer = study.renewer()
        self._backlog: deque[Candidate] = deque()
        self._running: dict[futures.Future[Outcome], Candidate] = {}
        self._leased: dict[RunKey, Candidate] = {}  # and not yet acknowledged
        self._request_id = new_request_id()
        self._down_since: float | None = None
        self._last_exchange = 0.0
        self._run_seconds = dict.fromkeys(crew.simulate, 10 * _BULK_SECONDS)  # a cautious estimate
        self._was_empty = False
        self._has_more = False  # the last reply was cut short
        self._noted_jobs: dict[RunKey, str] = {}
        self._jobs_due = 0.0

    def run(self, on_round: Callable[[list[RunKey]], None] | None = None, *, is_prompt: bool = False) -> None:
        """Work until the study is finished or `stop` is set. Unfinished candidates are given back.

        `on_round` gets the runs that were told since its last call, before more runs start. If the worker
        `is_prompt`, it tells even the quickest runs at once.
        """
        with self._renewer:
            try:
                while not self._crew.stop.is_set():
                    waiting = list(map(_key, self._outbox.outcomes))
                    finished = self._exchange(is_prompt)
                    if on_round:
                        on_round(waiting[: len(waiting) - len(self._outbox.outcomes)])
                    if finished:
                        break
                    self._start_runs()
                    self._collect()
            finally:
                self._wind_down()

    def _exchange(self, is_prompt: bool) -> bool:
        """Tell what has finished, and ask for more. Returns whether the study is finished."""
        if self._backlog and not is_prompt and time.monotonic() - self._last_exchange < _BULK_SECONDS:
            return False
        self._last_exchange = time.monotonic()
        try:
            size = self._wanted() if self._can_ask_with_tell() else 0
            batch = self._send(Ask(size, self._request_id, self._fitness.asked))
            if self._crew.jobs:
                self._follow_jobs()
            batch = self._ask() if batch is None else batch
            finished = batch is not None and self._take(batch) and not (self._crew.jobs and self._leased)
        except (ServerUnavailableError, ServerFaultError) as error:
            self._endure(error)
            return False
        if self._down_since is not None:
            logger.warning("the server is back")
            self._down_since = None
        if not (finished or self._leased):
            self._fitness.check_objection()
        return finished

    def _ask(self) -> Batch | None:
        if (count := self._wanted()) == 0:
            return None
        wait, asked = 4 * _POLL_SECONDS if self._was_empty and not self._leased else 0.0, self._fitness.asked
        try:
            return self._study.ask(count, wait=wait, request_id=self._request_id, analyses=asked)
        except InvalidInputError:
            self._study.status()  # a revision may have removed one of them
            self._fitness.follow(self._study)
            if self._fitness.asked == asked:
                raise
            return None

    def _can_ask_with_tell(self) -> bool:
        """Not while another worker's results are sent, jobs may be inherited, or an outage is waited out."""
        has_result = not all(outcome.no_fault for outcome in self._outbox.outcomes)
        return has_result and bool(self._leased) and not self._crew.jobs

    def _send(self, ask: Ask = NO_ASK) -> Batch | None:
        outcomes = list(self._outbox.outcomes)
        batch = self._outbox.send(ask)
        if outcomes and not self._running and all(outcome.no_fault for outcome in outcomes):
            self._wait_out_outage()
        self._let_go(outcomes)
        return batch

    def _let_go(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if self._holds(outcome):
                del self._leased[_key(outcome)]
            if jobs := self._crew.jobs.get(outcome.analysis):
                jobs.forget(outcome)
        self._renewer.hold_runs(self._leased)

    def _follow_jobs(self) -> None:
        """Take up orphaned jobs before an Ask can hand their designs out, and cancel those not needed."""
        if (is_due := time.monotonic() >= self._jobs_due) and not self._fitness.objection:
            inherited = [candidate for jobs in self._crew.jobs.values() for candidate in jobs.inherit()]
            self._leased.update({_key(candidate): candidate for candidate in inherited})
            self._backlog.extendleft(inherited)
            self._renewer.hold_runs(self._leased, self._study.definition.lease_seconds)
        ids = self._job_ids()

        def note(part: list[int], *, analysis: str | None) -> None:
            closed = self._study.note_jobs({n: ids[n, analysis] for n in part}, analysis=analysis)
            self._crew.jobs[analysis].cancel(closed)

        if is_due or ids.items() - self._noted_jobs.items():
            call_for_runs(note, ids)
            self._noted_jobs = ids
        if is_due:
            self._jobs_due = time.monotonic() + min(_JOBS_SECONDS, self._study.definition.lease_seconds / 3)

    def _job_ids(self) -> dict[RunKey, str]:
        return {(n, name): job for name, jobs in self._crew.jobs.items() for n, job in jobs.ids().items()}

    def _wait_out_outage(self) -> None:
        """These designs come straight back, and a study that never pauses would have them spin."""
        if not self._study.definition.pause_after_failures:
            self._crew.stop.wait(_OUTAGE_SECONDS)

    def _holds(self, run: Candidate | Outcome) -> bool:
        """After a backup is restored, one id can stand for two designs."""
        return (held := self._leased.get(_key(run))) is not None and held.values == run.values

    def _wanted(self) -> int | None:
        """How many candidates to ask for, or None for the rest of the generation."""
        slots, population = self._crew.slots(), self._study.definition.algorithm.population or 1
        is_quick = max(self._run_seconds.values()) * population < _BULK_SECONDS * min(slots, population)
        free = slots - len(self._running) - len(self._backlog)
        if free <= 0 or self._fitness.objection:
            return 0
        return None if is_quick and free <= population else min(free, MAX_ROWS_PER_CALL)

    def _take(self, batch: Batch) -> bool:
        self._fitness.follow(self._study)
        self._request_id, self._was_empty = new_request_id(), not len(batch)
        self._has_more = batch.shortfall == "reply_full" and not self._was_empty
        if self._was_empty and not self._leased:
            self._study.raise_if_broken(batch)
            if not (self._is_limited or batch.finished or batch.shortfall == "paused"):
                self._fitness.check_idleness(self._study)
        # After a long outage the server may reissue what is still running here.
        new = [candidate for candidate in batch if not self._holds(candidate)]
        if self._fitness.objection:  # the runs under way may end, but no other starts
            self._study.release([candidate.id for candidate in new], analysis=batch.analysis)
            return batch.finished
        self._leased.update({_key(candidate): candidate for candidate in new})
        self._renewer.hold_runs(self._leased, batch.lease_seconds)
        self._fitness.check_candidates(new)
        self._backlog.extend(new)
        return batch.finished

    def _start_runs(self) -> None:
        while self._backlog and len(self._running) < self._crew.slots() and not self._crew.stop.is_set():
            candidate = self._backlog.popleft()
            try:
                future = self._crew.executor.submit(
                    run_one, self._crew.simulate[candidate.analysis], candidate
                )
            except RuntimeError as error:
                raise ManypeaksError(f"the executor takes no more work: {error}") from error
            self._running[future] = candidate
            future.add_done_callback(self._keep)

    def _keep(self, future: futures.Future[Outcome]) -> None:
        if not future.cancelled() and future.exception() is None:
            self._outbox.keep(future.result())

    def _collect(self) -> None:
        wait, self._has_more = 0.0 if self._has_more else _POLL_SECONDS, False
        for future in futures.wait(self._running, wait, futures.FIRST_COMPLETED).done:
            outcome = self._outcome_of(future)
            if outcome.outputs is not None:
                # Rises at once and falls slowly, so that a few quick runs among slow ones change nothing.
                usual = self._run_seconds[outcome.analysis]
                self._run_seconds[outcome.analysis] = max(outcome.seconds, 0.7 * usual)
            if outcome.is_moot:
                self._let_go([outcome])
            # Whatever stopped this worker may have killed its runs too, through no fault of theirs.
            elif outcome.outputs is not None or not self._crew.stop.is_set():
                self._outbox.add(outcome)
            del self._running[future]
            if not self._crew.stop.is_set():
                self._fitness.check_outcome(outcome)

    def _outcome_of(self, future: futures.Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except BaseException as error:
            if not self._crew.stop.is_set():
                if isinstance(error, futures.CancelledError):
                    raise ManypeaksError(
                        "the executor cancelled a run; it may have been shut down"
                    ) from error
                if isinstance(error, HaltError) or not isinstance(error, Exception):
                    raise
            # A run that kills its process fails too, or it would break the pool at every resume.
            return failed(self._running[future], error)

    def _endure(self, error: ManypeaksError) -> None:
        if self._down_since is None:
            logger.warning("%s; trying again", error)
            self._down_since = time.monotonic()
        down_seconds = time.monotonic() - self._down_since
        if not self._running and not self._backlog:
            most = _FAULT_SECONDS if isinstance(error, ServerFaultError) else math.inf
            if down_seconds >= min(self._retry_seconds, most):
                raise error
            self._crew.stop.wait(min(0.05 + down_seconds / 2, 2.0))

    def _wind_down(self) -> None:
        self._crew.stop.set()
        self._running = {future: run for future, run in self._running.items() if not future.cancel()}
        while True:
            with suppress(ManypeaksError):
                self._send()
            if not self._running:
                break
            self._collect()
        self._renewer.hold(())
        # A job goes on, so its design must not go to another worker at once.
        held = {*map(_key, self._outbox.outcomes), *self._job_ids()}
        with suppress(ManypeaksError):
            call_for_runs(self._study.release, self._leased.keys() - held)


def _key(run: Candidate | Outcome) -> RunKey:
    return run.id, run.analysis
