"""One study of a server: what it holds, what it has found, and its repairs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

from manypeaks.client.designs import Evaluations, Failures, ImportSummary, Result
from manypeaks.client.errors import InvalidInputError, as_invalid_input
from manypeaks.client.leasing import Leasing, log_conflicts
from manypeaks.client.runs import Run, RunState
from manypeaks.client.wire import replies
from manypeaks.client.wire.arguments import (
    Ids,
    is_whole,
    to_designs,
    to_ids,
    to_text,
    to_variable_columns,
)
from manypeaks.client.wire.import_requests import import_requests
from manypeaks.client.wire.names import new_request_id
from manypeaks.client.wire.predictions import predict_in_parts
from manypeaks.client.wire.transport import until_settled
from manypeaks.core import limits
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import suggest
from manypeaks.core.findings import Explanation, Prediction, Verification
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.findings import explanation_from_message, verification_from_message
from manypeaks.v1.records import Record


class Study(Leasing):
    """Get one from `Client.create_study` or `Client.get_study`. Threads may share it."""

    def retry(self, ids: Ids | None = None, *, setup: str = "", analysis: str | None = None) -> list[int]:
        """Have designs simulated again under their ids: these, a set-up's, or else all that failed.

        Their budget is returned, and the search forgets them. Returns the ids. With `analysis` only its runs
        are repeated, and a design in `ids` that has not had one gets one.
        """
        request = pb.RetryRunsRequest(
            **self._repair(analysis), ids=to_ids(() if ids is None else ids), setup=to_text(setup)
        )
        is_nothing = ids is not None and not request.ids and not setup  # which the server takes for "all"
        return [] if is_nothing else list(self._call("RetryRuns", request).ids)

    def retract(self, ids: Ids, reason: str, *, setup: str = "", analysis: str | None = None) -> int:
        """Take runs out of the search, the result and `evaluations()`. They stay on record."""
        request = pb.RetractRunsRequest(
            **self._repair(analysis), ids=to_ids(ids), reason=to_text(reason), setup=to_text(setup)
        )
        return int(self._call("RetractRuns", request).retracted_count)

    def _repair(self, analysis: str | None) -> dict[str, Any]:
        return {"analysis": self._analysis(analysis), **self._once()}

    def _once(self) -> dict[str, Any]:
        return {"study": self.name, "study_uid": self.uid, "request_id": new_request_id()}

    def sample(self, count: int, plan: str = "space-filling", *, about: int | None = None) -> list[int]:
        """Queue a design of experiments ahead of the search, within the budget. Returns its ids.

        The other plans are "screening", and "sweep", which varies one variable at a time `about` a design.
        """
        (number,), count = to_ids(about or 0), _to_count(count, "count")
        request = pb.SampleRequest(**self._once(), count=count, plan=to_text(plan), about_id=number)
        return list(until_settled(lambda: self._call("Sample", request)).ids)

    def verify(self, id: int | None = None, samples: int = 30) -> list[int]:
        """Queue copies of a design as it might be built, on top of the budget. Returns their ids.

        By default that is the design which represents the best family. See `verification` for the outcome.
        """
        (number,) = to_ids(id or 0)
        request = pb.VerifyRequest(**self._once(), id=number, samples=_to_count(samples, "samples"))
        return list(until_settled(lambda: self._call("Verify", request)).ids)

    def verification(self, id: int | None = None) -> Verification:
        """What a design's copies have shown so far. By default, of the design that was last verified."""
        (number,) = to_ids(id or 0)
        reply = self._call("GetVerification", pb.GetVerificationRequest(study=self.name, id=number))
        return verification_from_message(reply.verification)

    def set_baseline(self, id: int | None) -> None:
        """Mark the design that the others are compared with, or for None remove the mark."""
        (number,) = to_ids(id or 0)
        self._call("SetBaseline", pb.SetBaselineRequest(study=self.name, study_uid=self.uid, id=number))

    def run(self, id: int, *, analysis: str | None = None) -> Run:
        """One design, or its run of one analysis, whatever its state."""
        for run in self.runs([id], analysis=analysis):
            return run
        raise InvalidInputError(f"id: the study has no run {id}" + (f" of {analysis!r}" if analysis else ""))

    def runs(
        self,
        ids: Ids | None = None,
        *,
        state: RunState | None = None,
        analysis: str | None = None,
        brief: bool = False,
    ) -> Iterator[Run]:
        """The designs with these ids, or else all, or their runs of one analysis. `state` narrows that.

        With `brief` they lack their values, and all outputs but the objectives, which is far quicker.
        """
        if state not in (None, *get_args(RunState)):
            raise InvalidInputError(f"state: is {state!r}; {suggest(str(state), get_args(RunState))}")
        listed, most = to_ids(() if ids is None else ids), limits.MAX_ROWS_PER_CALL
        for start in range(0, 1 if ids is None else len(listed), most):
            wanted = pb.RunState.Value(f"RUN_STATE_{(state or 'unspecified').upper()}")
            request = pb.ListRunsRequest(study=self.name, ids=listed[start : start + most], state=wanted)
            request.analysis, request.brief = self._analysis(analysis), brief
            for page in self._transport.pages("ListRuns", request):
                yield from map(replies.to_run, page.runs)

    def find(self, values: Mapping[str, Value]) -> Run | None:
        """The design with these values, whatever its state, or None if the study does not have it."""
        columns = to_variable_columns(to_designs(self.definition.variables, values), slice(None))
        reply = self._call("ListRuns", pb.ListRunsRequest(study=self.name, design=columns, page_size=1))
        # An older server ignores the design, and lists its first run.
        return replies.to_run(reply.runs[0]) if reply.runs and reply.design_found else None

    def result(self, *, own_set: bool = False) -> Result:
        """The best set so far, family by family. With `own_set`, only what the algorithm itself holds."""
        return replies.to_result(
            until_settled(
                lambda: list(
                    self._transport.pages("GetResult", pb.GetResultRequest(study=self.name, own_set=own_set))
                )
            )
        )

    def predict(self, values: Mapping[str, Any], *, max_age: float = 0) -> Prediction:
        """What a model of the results expects of these designs, which are named columns.

        A model that is up to `max_age` seconds old may answer, though more results have come in since.
        """
        return predict_in_parts(self._transport, self.status().definition, values, max_age)

    def explain(self) -> Explanation:
        """Which variables matter, what holds the best designs back, and what more simulations may gain."""
        request = pb.ExplainRequest(study=self.name)
        return explanation_from_message(until_settled(lambda: self._call("Explain", request)))

    def evaluations(self, *, sample_size: int = 0, analysis: str | None = None) -> Evaluations:
        """Every completed evaluation, imported ones too, by id. With `sample_size`, about so many.

        A row is a design with the outputs of its real runs, or with `analysis`, one run of that.
        """
        pages = self.iter_evaluations(sample_size=sample_size, analysis=analysis)
        return replies.join_evaluations(list(pages), by_id=True)

    def iter_evaluations(self, *, sample_size: int = 0, analysis: str | None = None) -> Iterator[Evaluations]:
        """The same in pages, as they were stored. There is always one page, which may be empty."""
        request = pb.ListEvaluationsRequest(study=self.name, sample_size=sample_size)
        request.analysis = self._analysis(analysis)
        for page in self._transport.pages("ListEvaluations", request):
            yield replies.to_evaluations(page.evaluations, request.analysis)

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
        analysis: str | None = None,
    ) -> ImportSummary:
        """Add earlier runs, as named columns, at no cost. Rows without outputs are simulated first.

        A row may have only some outputs. With `analysis`, the rows are runs of that one alone.
        """
        outputs, analysis = {} if outputs is None else outputs, self._analysis(analysis)
        with as_invalid_input():
            calls = [
                (rows, self._call("ImportEvaluations", request))
                for rows, request in import_requests(
                    self.status().definition, self.uid, values, outputs, records, analysis
                )
            ]
        log_conflicts([conflict for _, reply in calls for conflict in reply.conflicts])
        return ImportSummary(
            imported=sum(reply.imported_count for _, reply in calls),
            queued=sum(reply.queued_count for _, reply in calls),
            duplicates=sum(reply.duplicate_count for _, reply in calls),
            outside=tuple(sorted(int(rows[row]) for rows, reply in calls for row in reply.outside_rows)),
            conflicts={int(rows[c.row]): c.detail for rows, reply in calls for c in reply.conflicts},
            mended=sum(reply.mended_count for _, reply in calls),
            failed={int(rows[f.row]): f.reason for rows, reply in calls for f in reply.failed_rows},
            partial=sum(reply.partial_count for _, reply in calls),
            extended=sum(reply.extended_count for _, reply in calls),
        )

    def import_frame(
        self,
        frame: Any,
        *,
        columns: Mapping[str, str] | None = None,
        incomplete: Literal["keep", "refuse", "skip", "simulate"] = "keep",
        extra_outputs: bool | None = None,
        analysis: str | None = None,
    ) -> ImportSummary:
        """Add the rows of a pandas or polars data frame, with the checks and options of `manypeaks import`.

        `columns` maps the study's names to the frame's. The summary gives rows by their position, from 0.
        """
        from manypeaks.client.formats.exchange.frames import read_frame
        from manypeaks.client.formats.exchange.storing import store_runs

        runs = read_frame(
            frame, self.status(), columns or {}, incomplete, extra_outputs, self._analysis(analysis)
        )
        return store_runs(runs, self.import_evaluations)


def _to_count(count: int, field: str) -> int:
    if not (is_whole(count) and 1 <= count <= limits.MAX_ROWS_PER_CALL):
        raise InvalidInputError(
            f"{field}: is {count!r}; give a whole number from 1 to {limits.MAX_ROWS_PER_CALL}"
        )
    return int(count)
