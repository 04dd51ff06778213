"""A handle on one study of a server."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

from manypeaks.client.designs import Batch, Evaluations, Failures, ImportSummary, Result, TellSummary
from manypeaks.client.errors import InvalidInputError, StudyPausedError, as_invalid_input
from manypeaks.client.runs import Run, RunState
from manypeaks.client.status import Setup, Status
from manypeaks.client.wire import replies
from manypeaks.client.wire.arguments import (
    Ids,
    is_whole,
    to_columns,
    to_designs,
    to_ids,
    to_numbers,
    to_reasons,
    to_text,
    to_variable_columns,
)
from manypeaks.client.wire.holdings import Holdings
from manypeaks.client.wire.import_requests import import_requests
from manypeaks.client.wire.lookahead import CurrentLoop, Lookahead
from manypeaks.client.wire.names import new_request_id, worker_name
from manypeaks.client.wire.predictions import predict_in_parts
from manypeaks.client.wire.renewal import Renewer
from manypeaks.client.wire.transport import Transport, until_settled
from manypeaks.core import limits
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_number
from manypeaks.core.errors import suggest
from manypeaks.core.findings import Explanation, Prediction
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import write_numbers
from manypeaks.v1.definitions import definition_from_message, to_duration, to_seconds, update_request
from manypeaks.v1.findings import explanation_from_message
from manypeaks.v1.records import Record, record_to_message

logger = logging.getLogger(__name__)

_LONG_POLL_SECONDS = 5.0
_LONGEST_WAIT_SECONDS = 25.0


def _log_conflicts(conflicts: Sequence[pb.Conflict]) -> None:
    """Few callers look at what a call returns."""
    if conflicts:
        more = f" (and {len(conflicts) - 1} more)" if conflicts[1:] else ""
        logger.warning("conflict: %s%s", conflicts[0].detail, more)


def _fill_ask(request: pb.AskRequest, field: str, count: int | None, request_id: str | None) -> None:
    if count is not None and not (is_whole(count) and 1 <= count <= limits.MAX_ROWS_PER_CALL):
        raise InvalidInputError(
            f"{field}: is {count!r}; give a whole number from 1 to {limits.MAX_ROWS_PER_CALL}"
        )
    request.count, request.worker = int(count or 0), to_text(worker_name())
    request.request_id = to_text(request_id or new_request_id())


class Study:
    """Get one from `Client.create_study` or `Client.get_study`. Threads may share it."""

    def __init__(self, transport: Transport, study: pb.Study) -> None:
        self._transport = transport
        self._message = study
        self._definition: StudyDefinition | None = None
        self._revisions = study.revision_count  # the most that any reply has shown
        self._holdings = Holdings()
        self._current = CurrentLoop()
        self.name: str = study.name
        self.uid: str = study.uid  # tells it from a deleted study of the same name

    def __repr__(self) -> str:
        return f"Study({self.name!r} at {self._transport.address})"

    @property
    def definition(self) -> StudyDefinition:
        """With the seed and the algorithm filled in. `status()` brings in what others have changed."""
        if self._revisions > self._message.revision_count:
            self.status()
        self._definition = self._definition or definition_from_message(self._message.definition)
        return self._definition

    def with_retry_seconds(self, seconds: float) -> "Study":
        """Another handle on this study, which waits so long for a server that is down."""
        return Study(self._transport.with_retry_seconds(seconds), self._message)

    def ask(self, count: int | None = 1, *, wait: float = 0.0, request_id: str | None = None) -> Batch:
        """Lease up to `count` candidates, or for None the rest of the generation.

        While none is ready the server holds the call for up to `wait` seconds.
        """
        if not (is_number(wait) and wait >= 0):
            raise InvalidInputError(f"wait: is {wait!r}; give 0 or more seconds")
        request = pb.AskRequest(study=self.name, study_uid=self.uid)
        _fill_ask(request, "count", count, request_id)
        return self._to_batch(self._ask_in_pieces(request, min(wait, limits.MAX_WAIT_SECONDS)))

    def _to_batch(self, reply: pb.AskResponse) -> Batch:
        self._holdings.add(reply)
        self._revisions = reply.revision_count
        return replies.to_batch(reply)

    def _ask_in_pieces(self, request: pb.AskRequest, wait: float) -> Any:
        """Proxies cut off a call that is silent for a minute, and some sooner."""
        while True:
            piece, started = min(wait, _LONGEST_WAIT_SECONDS), time.monotonic()
            if piece:
                request.wait.CopyFrom(to_duration(piece))
            reply, wait = self._call("Ask", request), wait - piece
            # A server that is shutting down answers early.
            if reply.ids or reply.finished or wait <= 0 or time.monotonic() - started < piece / 2:
                return reply

    def batches(self, size: int | None = None) -> Iterator[Batch]:
        """Yield batches until the budget is spent: a generation each, or up to `size` candidates.

        A batch's leases are renewed until the next is asked for. Waits while the study is paused, but
        raises `StudyPausedError` if it paused itself after a streak of failures.
        """
        with self.renewer() as renewer:
            loop, wait = Lookahead(size, renewer, self.with_retry_seconds(0).release), 0.0
            while not (
                batch := loop.take() or self.ask(size, wait=wait, request_id=loop.request_id)
            ).finished:
                wait = 0.0 if len(batch) else _LONG_POLL_SECONDS
                if len(batch):
                    with self._current.round_of(loop, batch):
                        yield batch
                else:
                    self.raise_if_broken(batch)

    def raise_if_broken(self, batch: Batch) -> None:
        """Raise `StudyPausedError` if failures emptied this batch, and no run can still end the streak."""
        if (
            batch.shortfall == "paused"
            and (status := self.status()).paused_by_failures
            and not status.in_flight
        ):
            remedy = "Mend the cause, then `retry` the study: its failed designs run again at no cost."
            raise StudyPausedError(f"study {self.name!r} {batch.detail}\n{remedy}")

    def tell(
        self,
        ids: Ids,
        outputs: Mapping[str, Any],
        *,
        failures: Mapping[int, str] | None = None,
        request_id: str | None = None,
        values: Mapping[str, Any] | None = None,
        no_fault: Ids = (),
        records: Mapping[int, Record] | None = None,
        setups: Sequence[Setup] = (),
        ask: int | None = 0,
        ask_id: str | None = None,
    ) -> TellSummary:
        """Report results: for each output, a value per id. A NaN objective or constraint is a failed run.

        `failures` gives the reasons of other candidates, whose runs gave no outputs. `values` has the designs
        that were simulated, for `ids` and then for `failures`; by default, those that this handle was given.
        `no_fault` lists the failures that are not the design's fault. `records` gives records by id.
        `ask` and `ask_id` are the `count` and `request_id` of an `ask` that goes in the same call.
        """
        request_id = to_text(request_id or new_request_id())
        told = to_ids(ids)
        request = pb.TellRequest(study=self.name, study_uid=self.uid, request_id=request_id, ids=told)
        for name, column in to_columns(outputs, "outputs").items():
            write_numbers(to_numbers(column, f"outputs.{name}"), request.outputs.add(name=name))
        excused = set(to_ids(no_fault))
        for number, reason in to_reasons(failures).items() if failures is not None else ():
            attempt = self._holdings.attempt(number)
            request.failures.add(id=number, reason=reason, attempt=attempt, no_fault=number in excused)
            told.append(number)
        request.variables.extend(
            self._holdings.designs(told)
            if values is None
            else to_variable_columns(to_designs(self.definition.variables, values), slice(None))
        )
        if records:
            request.records.extend(record_to_message(records.get(number, Record())) for number in told)
            request.setups.extend(pb.Setup(fingerprint=one.fingerprint, parts=one.parts) for one in setups)
        loop = self._current.loop if ask == 0 else None
        if loop and loop.is_due(told):
            _fill_ask(request.next, "size", loop.size, loop.request_id)
        elif ask != 0:
            _fill_ask(request.next, "ask", ask, ask_id)
        reply = self._transport.call("Tell", request) if loop else self._call("Tell", request)
        self._holdings.drop(told)
        batch = self._to_batch(reply.next) if reply.HasField("next") else None
        if loop:
            loop.note_tell(told, batch)
        _log_conflicts(reply.conflicts)
        conflicts = {conflict.id: conflict.detail for conflict in reply.conflicts}
        counts = reply.completed_count, reply.failed_count, reply.repeated_count
        return TellSummary(*counts, conflicts, None if loop else batch)

    def fail(self, ids: Ids, reason: str = "", *, no_fault: bool = False) -> TellSummary:
        """Report runs that gave no result. With `no_fault` they are handed out again, at no cost."""
        failures = dict.fromkeys(to_ids(ids), reason)
        return self.tell((), {}, failures=failures, no_fault=failures if no_fault else ())

    def renew(self, ids: Ids) -> float:
        """Extend leases. Returns for how many seconds."""
        request = pb.RenewLeasesRequest(study=self.name, study_uid=self.uid, ids=to_ids(ids))
        return to_seconds(self._call("RenewLeases", request).lease_duration)

    def note_jobs(self, jobs: Mapping[int, str]) -> list[int]:
        """Say which batch job simulates each of these candidates, and renew their leases.

        Returns the ids that have been closed meanwhile, whose jobs are no longer needed.
        """
        request = pb.RenewLeasesRequest(study=self.name, study_uid=self.uid, ids=to_ids(jobs))
        request.jobs.extend(map(to_text, jobs.values()))
        request.worker = to_text(worker_name())
        return list(self._call("RenewLeases", request).closed_ids)

    def renewer(self) -> Renewer:
        """A context in which a thread renews the ids last given to its `hold(ids, lease_seconds)`."""
        return Renewer(self.with_retry_seconds(0).renew)

    def release(self, ids: Ids | None = None) -> int:
        """Give candidates back unsimulated; without ids, every worker's. Returns how many."""
        request = pb.ReleaseLeasesRequest(study=self.name, study_uid=self.uid, all=ids is None)
        request.ids.extend(to_ids(() if ids is None else ids))
        request.attempts.extend(map(self._holdings.attempt, request.ids))
        return int(self._call("ReleaseLeases", request).released_count)

    def retry(self, ids: Ids | None = None, *, setup: str = "") -> list[int]:
        """Have designs simulated again under their ids: these, a set-up's, or else all that failed.

        Their budget is returned, and the search forgets them. Returns the ids.
        """
        request = pb.RetryRunsRequest(
            **self._repair(), ids=to_ids(() if ids is None else ids), setup=to_text(setup)
        )
        is_nothing = ids is not None and not request.ids and not setup  # which the server takes for "all"
        return [] if is_nothing else list(self._call("RetryRuns", request).ids)

    def retract(self, ids: Ids, reason: str, *, setup: str = "") -> int:
        """Take runs out of the search, the result and `evaluations()`. They stay on record."""
        request = pb.RetractRunsRequest(
            **self._repair(), ids=to_ids(ids), reason=to_text(reason), setup=to_text(setup)
        )
        return int(self._call("RetractRuns", request).retracted_count)

    def _repair(self) -> dict[str, Any]:
        return {"study": self.name, "study_uid": self.uid, "request_id": new_request_id()}

    def set_baseline(self, id: int | None) -> None:
        """Mark the design that the others are compared with, or for None remove the mark."""
        (number,) = to_ids(id or 0)
        self._call("SetBaseline", pb.SetBaselineRequest(study=self.name, study_uid=self.uid, id=number))

    def run(self, id: int) -> Run:
        """One run, whatever its state."""
        for run in self.runs([id]):
            return run
        raise InvalidInputError(f"id: the study has no run {id}")

    def runs(self, ids: Ids | None = None, *, state: RunState | None = None) -> Iterator[Run]:
        """The runs with these ids, or else all. With `state`, only those in it."""
        if state not in (None, *get_args(RunState)):
            raise InvalidInputError(f"state: is {state!r}; {suggest(str(state), get_args(RunState))}")
        listed, most = to_ids(() if ids is None else ids), limits.MAX_ROWS_PER_CALL
        for start in range(0, 1 if ids is None else len(listed), most):
            wanted = pb.RunState.Value(f"RUN_STATE_{(state or 'unspecified').upper()}")
            request = pb.ListRunsRequest(study=self.name, ids=listed[start : start + most], state=wanted)
            for page in self._transport.pages("ListRuns", request):
                yield from map(replies.to_run, page.runs)

    def result(self, *, own_set: bool = False) -> Result:
        """The best set so far, family by family. With `own_set`, only what the algorithm itself holds."""
        return replies.to_result(
            until_settled(
                lambda: list(
                    self._transport.pages("GetResult", pb.GetResultRequest(study=self.name, own_set=own_set))
                )
            )
        )

    def predict(self, values: Mapping[str, Any]) -> Prediction:
        """What a model of the results expects of these designs, which are named columns."""
        return predict_in_parts(self._transport, self.status().definition, values)

    def explain(self) -> Explanation:
        """Which variables matter, what holds the best designs back, and what more simulations may gain."""
        request = pb.ExplainRequest(study=self.name)
        return explanation_from_message(until_settled(lambda: self._call("Explain", request)))

    def evaluations(self, *, sample_size: int = 0) -> Evaluations:
        """Every completed evaluation, imported ones too, by id. With `sample_size`, about so many."""
        return replies.join_evaluations(list(self.iter_evaluations(sample_size=sample_size)), by_id=True)

    def iter_evaluations(self, *, sample_size: int = 0) -> Iterator[Evaluations]:
        """The same in pages, as they were stored. There is always one page, which may be empty."""
        request = pb.ListEvaluationsRequest(study=self.name, sample_size=sample_size)
        for page in self._transport.pages("ListEvaluations", request):
            yield replies.to_evaluations(page.evaluations)

    def failures(self, *, sample_size: int = 0) -> Failures:
        """Every failed candidate, in the order in which they failed. With `sample_size`, about so many."""
        request = pb.ListFailuresRequest(study=self.name, sample_size=sample_size)
        return replies.to_failures(list(self._transport.pages("ListFailures", request)))

    def import_evaluations(
        self,
        values: Mapping[str, Any],
        outputs: Mapping[str, Any] | None = None,
        *,
        records: Sequence[Record] = (),
    ) -> ImportSummary:
        """Add earlier runs, as named columns, at no cost. Rows without outputs are simulated first."""
        with as_invalid_input():
            calls = [
                (rows, self._call("ImportEvaluations", request))
                for rows, request in import_requests(
                    self.status().definition, self.uid, values, {} if outputs is None else outputs, records
                )
            ]
        _log_conflicts([conflict for _, reply in calls for conflict in reply.conflicts])
        return ImportSummary(
            imported=sum(reply.imported_count for _, reply in calls),
            queued=sum(reply.queued_count for _, reply in calls),
            duplicates=sum(reply.duplicate_count for _, reply in calls),
            outside=tuple(sorted(int(rows[row]) for rows, reply in calls for row in reply.outside_rows)),
            conflicts={int(rows[c.row]): c.detail for rows, reply in calls for c in reply.conflicts},
            mended=sum(reply.mended_count for _, reply in calls),
            failed={int(rows[f.row]): f.reason for rows, reply in calls for f in reply.failed_rows},
        )

    def import_frame(
        self,
        frame: Any,
        *,
        columns: Mapping[str, str] | None = None,
        incomplete: Literal["refuse", "skip", "simulate"] = "refuse",
        extra_outputs: bool | None = None,
    ) -> ImportSummary:
        """Add the rows of a pandas or polars data frame, with the checks and options of `manypeaks import`.

        `columns` maps the study's names to the frame's. The summary gives rows by their position, from 0.
        """
        from manypeaks.client.formats.exchange.frames import by_position, read_frame

        runs = read_frame(frame, self.status(), columns or {}, incomplete, extra_outputs)
        return by_position(self.import_evaluations(runs.values, runs.outputs, records=runs.records), runs)

    def status(self) -> Status:
        return self._status_from("GetStudy", pb.GetStudyRequest(name=self.name))

    def update(self, **settings: Any) -> Status:
        """Change a key in `manypeaks.core.definition.SETTINGS`, `tolerances` or `baseline`."""
        if not settings:
            return self.status()
        with as_invalid_input():
            request = update_request(self.definition.with_settings(settings), settings)
        return self._status_from("UpdateStudy", request)

    def pause(self) -> Status:
        """Hand out nothing more. Results are still accepted."""
        return self._status_from("PauseStudy", pb.PauseStudyRequest(name=self.name))

    def resume(self) -> Status:
        """End a pause, or go on past the `[stop]` that has ended the study."""
        return self._status_from("ResumeStudy", pb.ResumeStudyRequest(name=self.name))

    def _call(self, method: str, request: Any) -> Any:
        if loop := self._current.loop:
            loop.give_back()
        return self._transport.call(method, request)

    def _status_from(self, method: str, request: Any) -> Status:
        message = self._call(method, request).study
        status = replies.to_status(message)
        self._message, self._definition, self._revisions = message, status.definition, status.revisions
        return status
