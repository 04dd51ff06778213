"""The calls of a worker: ask, tell, and keep or give back what is leased."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from manypeaks.client.designs import Batch, TellSummary
from manypeaks.client.errors import InvalidInputError, StudyPausedError
from manypeaks.client.handle import Handle
from manypeaks.client.status import Setup
from manypeaks.client.wire import replies
from manypeaks.client.wire.arguments import (
    Ids,
    Names,
    is_whole,
    to_columns,
    to_designs,
    to_ids,
    to_names,
    to_numbers,
    to_reasons,
    to_text,
    to_variable_columns,
)
from manypeaks.client.wire.lookahead import Lookahead
from manypeaks.client.wire.names import new_request_id, worker_name
from manypeaks.client.wire.renewal import Renewer
from manypeaks.core import limits
from manypeaks.core.definition.fields import is_number
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import write_numbers
from manypeaks.v1.definitions import to_duration, to_seconds
from manypeaks.v1.records import Record, record_to_message

logger = logging.getLogger(__name__)

_LONG_POLL_SECONDS = 5.0
_LONGEST_WAIT_SECONDS = 25.0


def log_conflicts(conflicts: Sequence[pb.Conflict]) -> None:
    """Few callers look at what a call returns."""
    if conflicts:
        more = f" (and {len(conflicts) - 1} more)" if conflicts[1:] else ""
        logger.warning("conflict: %s%s", conflicts[0].detail, more)


class Leasing(Handle):
    def ask(
        self, count: int | None = 1, *, wait: float = 0.0, request_id: str | None = None, analyses: Names = ()
    ) -> Batch:
        """Lease up to `count` candidates, or for None the rest of the generation.

        While none is ready the server holds the call for up to `wait` seconds. With `analyses`, the batch
        has runs of one of them, which is its `analysis`. Without, it has whole designs.
        """
        if not (is_number(wait) and wait >= 0):
            raise InvalidInputError(f"wait: is {wait!r}; give 0 or more seconds")
        request = pb.AskRequest(study=self.name, study_uid=self.uid)
        self._fill_ask(request, "count", count, request_id, analyses)
        return self._to_batch(self._ask_in_pieces(request, min(wait, limits.MAX_WAIT_SECONDS)))

    def _fill_ask(
        self, request: pb.AskRequest, field: str, count: int | None, request_id: str | None, analyses: Names
    ) -> None:
        if count is not None and not (is_whole(count) and 1 <= count <= limits.MAX_ROWS_PER_CALL):
            raise InvalidInputError(
                f"{field}: is {count!r}; give a whole number from 1 to {limits.MAX_ROWS_PER_CALL}"
            )
        request.count, request.worker = int(count or 0), to_text(worker_name())
        request.request_id = to_text(request_id or new_request_id())
        if names := to_names(analyses, "analyses"):
            request.analyses.extend([self._analysis(name, "analyses") for name in names])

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

    def batches(self, size: int | None = None, *, analyses: Names = ()) -> Iterator[Batch]:
        """Yield batches until the budget is spent: a generation each, or up to `size` candidates.

        A batch's leases are renewed until the next is asked for. Waits while the study is paused, but
        raises `StudyPausedError` if it paused itself after a streak of failures.
        """
        names = to_names(analyses, "analyses")
        with self.renewer() as renewer:
            loop, wait = Lookahead(size, names, renewer, self.with_retry_seconds(0).release), 0.0
            while not (
                batch := loop.take() or self.ask(size, wait=wait, request_id=loop.request_id, analyses=names)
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
        analysis: str | None = None,
        failures: Mapping[int, str] | None = None,
        request_id: str | None = None,
        values: Mapping[str, Any] | None = None,
        no_fault: Ids = (),
        records: Mapping[int, Record] | None = None,
        setups: Sequence[Setup] = (),
        ask: int | None = 0,
        ask_id: str | None = None,
        ask_analyses: Names = (),
    ) -> TellSummary:
        """Report results: for each output, a value per id. A NaN objective or constraint is a failed run.

        `failures` gives the reasons of other candidates, whose runs gave no outputs. `values` has the designs
        that were simulated, for `ids` and then for `failures`; by default, those that this handle was given.
        `no_fault` lists the failures that are not the design's fault. `records` gives records by id.
        `analysis` is that of the batch. `ask`, `ask_id` and `ask_analyses` are the `count`, `request_id` and
        `analyses` of an `ask` that goes in the same call.
        """
        request_id = to_text(request_id or new_request_id())
        told = to_ids(ids)
        request = pb.TellRequest(study=self.name, study_uid=self.uid, request_id=request_id, ids=told)
        request.analysis = analysis = self._analysis(analysis)
        for name, column in to_columns(outputs, "outputs").items():
            write_numbers(to_numbers(column, f"outputs.{name}"), request.outputs.add(name=name))
        excused = set(to_ids(no_fault))
        for number, reason in to_reasons(failures).items() if failures is not None else ():
            attempt = self._holdings.attempt(number, analysis)
            request.failures.add(id=number, reason=reason, attempt=attempt, no_fault=number in excused)
            told.append(number)
        request.variables.extend(
            self._holdings.designs(told, analysis)
            if values is None
            else to_variable_columns(to_designs(self.definition.variables, values), slice(None))
        )
        if records:
            request.records.extend(record_to_message(records.get(number, Record())) for number in told)
            request.setups.extend(pb.Setup(fingerprint=one.fingerprint, parts=one.parts) for one in setups)
        loop = self._current.loop if ask == 0 else None
        if loop and loop.is_due(told, analysis):
            self._fill_ask(request.next, "size", loop.size, loop.request_id, loop.analyses)
        elif ask != 0:
            self._fill_ask(request.next, "ask", ask, ask_id, ask_analyses)
        reply = self._transport.call("Tell", request) if loop else self._call("Tell", request)
        self._holdings.drop(told, analysis)
        batch = self._to_batch(reply.next) if reply.HasField("next") else None
        if loop:
            loop.note_tell(told, analysis, batch)
        log_conflicts(reply.conflicts)
        conflicts = {conflict.id: conflict.detail for conflict in reply.conflicts}
        counts = reply.completed_count, reply.failed_count, reply.repeated_count
        return TellSummary(*counts, conflicts, None if loop else batch)

    def fail(
        self, ids: Ids, reason: str = "", *, no_fault: bool = False, analysis: str | None = None
    ) -> TellSummary:
        """Report runs that gave no result. With `no_fault` they are handed out again, at no cost."""
        failures = dict.fromkeys(to_ids(ids), reason)
        return self.tell((), {}, analysis=analysis, failures=failures, no_fault=failures if no_fault else ())

    def renew(self, ids: Ids, *, analysis: str | None = None) -> float:
        """Extend leases. Returns for how many seconds."""
        request = pb.RenewLeasesRequest(study=self.name, study_uid=self.uid, ids=to_ids(ids))
        request.analysis = self._analysis(analysis)
        return to_seconds(self._call("RenewLeases", request).lease_duration)

    def note_jobs(self, jobs: Mapping[int, str], *, analysis: str | None = None) -> list[int]:
        """Say which batch job simulates each of these candidates, and renew their leases.

        Returns the ids that have been closed meanwhile, whose jobs are no longer needed.
        """
        request = pb.RenewLeasesRequest(study=self.name, study_uid=self.uid, ids=to_ids(jobs))
        request.jobs.extend(map(to_text, jobs.values()))
        request.worker, request.analysis = to_text(worker_name()), self._analysis(analysis)
        return list(self._call("RenewLeases", request).closed_ids)

    def renewer(self) -> Renewer:
        """A context in which a thread renews the ids last given to its `hold(ids, lease_seconds)`."""
        return Renewer(self.with_retry_seconds(0).renew)

    def release(self, ids: Ids | None = None, *, analysis: str | None = None) -> int:
        """Give candidates back unsimulated; without ids, every worker's. Returns how many."""
        request = pb.ReleaseLeasesRequest(study=self.name, study_uid=self.uid, all=ids is None)
        request.ids.extend(to_ids(() if ids is None else ids))
        request.analysis = self._analysis(analysis)
        request.attempts.extend(self._holdings.attempt(number, request.analysis) for number in request.ids)
        return int(self._call("ReleaseLeases", request).released_count)
