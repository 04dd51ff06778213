"""A handle on one study of a server."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from manypeaks.client.designs import Batch, Evaluations, Failures, ImportSummary, Result, TellSummary
from manypeaks.client.errors import InvalidInputError, StudyPausedError, as_invalid_input
from manypeaks.client.status import Status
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
from manypeaks.client.wire.renewal import Renewer
from manypeaks.client.wire.transport import ResultChangedError, Transport
from manypeaks.core import limits
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.fields import is_number
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import definition_from_message, to_duration, to_seconds, update_request

logger = logging.getLogger(__name__)

_LONG_POLL_SECONDS = 5.0


def new_request_id() -> str:
    """Unique, and in order of time, which keeps the server's index of them compact."""
    return f"{time.time_ns():x}{os.urandom(8).hex()}"


def _log_conflicts(conflicts: Sequence[pb.Conflict]) -> None:
    """Few callers look at what a call returns."""
    if conflicts:
        more = f" (and {len(conflicts) - 1} more)" if conflicts[1:] else ""
        logger.warning("conflict: %s%s", conflicts[0].detail, more)


class Study:
    """Get one from `Client.create_study` or `Client.get_study`. Threads may share it."""

    def __init__(self, transport: Transport, study: pb.Study) -> None:
        self._transport = transport
        self._definition = study.definition
        self._holdings = Holdings()
        self.name: str = study.name
        self.uid: str = study.uid  # tells it from a deleted study of the same name

    def __repr__(self) -> str:
        return f"Study({self.name!r} at {self._transport.address})"

    @cached_property
    def definition(self) -> StudyDefinition:
        """With the seed and the algorithm filled in. `status()` has settings that others have changed."""
        return definition_from_message(self._definition)

    def with_retry_seconds(self, seconds: float) -> "Study":
        """Another handle on this study, which waits so long for a server that is down."""
        study = pb.Study(name=self.name, uid=self.uid, definition=self._definition)
        return Study(self._transport.with_retry_seconds(seconds), study)

    def ask(self, count: int | None = 1, *, wait: float = 0.0, request_id: str | None = None) -> Batch:
        """Lease up to `count` candidates, or for None the rest of the generation.

        While none is ready the server holds the call for up to `wait` seconds.
        """
        if count is not None and not (is_whole(count) and 1 <= count <= limits.MAX_ROWS_PER_CALL):
            raise InvalidInputError(
                f"count: is {count!r}; give a whole number from 1 to {limits.MAX_ROWS_PER_CALL}"
            )
        if not (is_number(wait) and wait >= 0):
            raise InvalidInputError(f"wait: is {wait!r}; give 0 or more seconds")
        request = pb.AskRequest(
            study=self.name,
            study_uid=self.uid,
            count=int(count or 0),
            request_id=to_text(request_id or new_request_id()),
            wait=to_duration(min(wait, limits.MAX_WAIT_SECONDS)) if wait else None,
        )
        reply = self._transport.call("Ask", request)
        self._holdings.add(reply)
        return replies.to_batch(reply)

    def batches(self, size: int | None = None) -> Iterator[Batch]:
        """Yield batches until the budget is spent: a generation each, or up to `size` candidates.

        A batch's leases are renewed until the next is asked for. Waits while the study is paused, but
        raises `StudyPausedError` if it paused itself after a streak of failures.
        """
        with self.renewer() as renewer:
            wait = 0.0
            while not (batch := self.ask(size, wait=wait)).finished:
                wait = 0.0 if len(batch) else _LONG_POLL_SECONDS
                if len(batch):
                    renewer.hold(batch.ids.tolist(), batch.lease_seconds)
                    yield batch
                    renewer.hold(())
                else:
                    self.raise_if_broken(batch)

    def raise_if_broken(self, batch: Batch) -> None:
        """Raise `StudyPausedError` if failures emptied this batch, and no run can still end the streak."""
        if (
            batch.shortfall == "paused"
            and (status := self.status()).paused_by_failures
            and not status.in_flight
        ):
            raise StudyPausedError(f"study {self.name!r} {batch.detail}")

    def tell(
        self,
        ids: Ids,
        outputs: Mapping[str, Any],
        *,
        failures: Mapping[int, str] | None = None,
        request_id: str | None = None,
        values: Mapping[str, Any] | None = None,
    ) -> TellSummary:
        """Report results: for each output, a value per id. A NaN objective or constraint is a failed run.

        `failures` gives the reasons of other candidates, whose runs gave no outputs. `values` has the designs
        that were simulated, for `ids` and then for `failures`; by default, those that this handle was given.
        """
        request_id = to_text(request_id or new_request_id())
        request = pb.TellRequest(study=self.name, study_uid=self.uid, request_id=request_id, ids=to_ids(ids))
        for name, column in to_columns(outputs, "outputs").items():
            request.outputs.add(name=name, numbers=to_numbers(column, f"outputs.{name}").tolist())
        for number, reason in to_reasons(failures).items() if failures is not None else ():
            request.failures.add(id=number, reason=reason, attempt=self._holdings.attempt(number))
        told = [*request.ids[:], *(run.id for run in request.failures)]
        request.variables.extend(
            self._holdings.designs(told)
            if values is None
            else to_variable_columns(to_designs(self.definition.variables, values), slice(None))
        )
        reply = self._transport.call("Tell", request)
        self._holdings.drop(told)
        _log_conflicts(reply.conflicts)
        conflicts = {conflict.id: conflict.detail for conflict in reply.conflicts}
        return TellSummary(reply.completed_count, reply.failed_count, reply.repeated_count, conflicts)

    def fail(self, ids: Ids, reason: str = "") -> TellSummary:
        """Report runs that gave no result."""
        return self.tell((), {}, failures=dict.fromkeys(to_ids(ids), reason))

    def renew(self, ids: Ids) -> float:
        """Extend leases. Returns for how many seconds."""
        request = pb.RenewLeasesRequest(study=self.name, study_uid=self.uid, ids=to_ids(ids))
        return to_seconds(self._transport.call("RenewLeases", request).lease_duration)

    def renewer(self) -> Renewer:
        """A context in which a thread renews the ids last given to its `hold(ids, lease_seconds)`."""
        return Renewer(self.with_retry_seconds(0).renew)

    def release(self, ids: Ids | None = None) -> int:
        """Give candidates back unsimulated; without ids, every worker's. Returns how many."""
        request = pb.ReleaseLeasesRequest(study=self.name, study_uid=self.uid, all=ids is None)
        request.ids.extend(to_ids(() if ids is None else ids))
        request.attempts.extend(map(self._holdings.attempt, request.ids))
        return int(self._transport.call("ReleaseLeases", request).released_count)

    def result(self) -> Result:
        """The best set so far, family by family."""
        for _ in range(10):
            with suppress(ResultChangedError):
                return replies.to_result(
                    list(self._transport.pages("GetResult", pb.GetResultRequest(study=self.name)))
                )
        raise ResultChangedError(
            "the best set keeps changing between its pages; pause the study and try again"
        )

    def evaluations(self) -> Evaluations:
        """Every completed evaluation, imported ones too, by id."""
        return replies.join_evaluations(list(self.iter_evaluations()), by_id=True)

    def iter_evaluations(self) -> Iterator[Evaluations]:
        """The same in pages, as they were stored. There is always one page, which may be empty."""
        for page in self._transport.pages("ListEvaluations", pb.ListEvaluationsRequest(study=self.name)):
            yield replies.to_evaluations(page.evaluations)

    def failures(self) -> Failures:
        """Every failed candidate, in the order in which they failed."""
        return replies.to_failures(
            list(self._transport.pages("ListFailures", pb.ListFailuresRequest(study=self.name)))
        )

    def import_evaluations(
        self, values: Mapping[str, Any], outputs: Mapping[str, Any] | None = None
    ) -> ImportSummary:
        """Add earlier runs, as named columns, at no cost. Rows without outputs are simulated first."""
        with as_invalid_input():
            calls = [
                (rows, self._transport.call("ImportEvaluations", request))
                for rows, request in import_requests(
                    self.definition, self.uid, values, {} if outputs is None else outputs
                )
            ]
        _log_conflicts([conflict for _, reply in calls for conflict in reply.conflicts])
        return ImportSummary(
            imported=sum(reply.imported_count for _, reply in calls),
            queued=sum(reply.queued_count for _, reply in calls),
            duplicates=sum(reply.duplicate_count for _, reply in calls),
            outside=tuple(sorted(int(rows[row]) for rows, reply in calls for row in reply.outside_rows)),
            conflicts={int(rows[c.row]): c.detail for rows, reply in calls for c in reply.conflicts},
        )

    def status(self) -> Status:
        return self._status_from("GetStudy", pb.GetStudyRequest(name=self.name))

    def update(self, **settings: float) -> Status:
        """Change `budget`, or another key in `manypeaks.core.definition.SETTINGS`."""
        if not settings:
            return self.status()
        with as_invalid_input():
            request = update_request(self.definition.with_settings(settings), settings)
        return self._status_from("UpdateStudy", request)

    def pause(self) -> Status:
        """Hand out nothing more. Results are still accepted."""
        return self._status_from("PauseStudy", pb.PauseStudyRequest(name=self.name))

    def resume(self) -> Status:
        return self._status_from("ResumeStudy", pb.ResumeStudyRequest(name=self.name))

    def _status_from(self, method: str, request: Any) -> Status:
        status = replies.to_status(self._transport.call(method, request).study)
        self.definition = status.definition
        return status
