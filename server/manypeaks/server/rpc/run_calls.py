"""The calls that show single runs, and take them back."""

import logging
import math
from typing import cast

from manypeaks.core import limits
from manypeaks.core.errors import InputError
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study import repairs, runs
from manypeaks.server.study.outcomes import Outcome
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import FRAMING_BYTES
from manypeaks.v1.records import record_to_message, to_timestamp

logger = logging.getLogger(__name__)

_RUNS_PER_PAGE = 1_000


async def list_runs(studies: Studies, request: pb.ListRunsRequest) -> pb.ListRunsResponse:
    requests.check_rows("ids", len(request.ids))
    start = requests.page_start(request.page_token)
    size = requests.page_size(request.page_size, _RUNS_PER_PAGE)
    if request.state not in pb.RunState.values():
        raise InputError("state", f"is unknown ({request.state}); choose a RunState, or leave it unset")
    word = pb.RunState.Name(request.state).removeprefix("RUN_STATE_").lower()
    state = cast(runs.RunState, word) if request.state else None

    def operation(study: Study) -> pb.ListRunsResponse:
        reply, room = pb.ListRunsResponse(), limits.MAX_REPLY_BYTES
        for place, run in runs.list_runs(study, request.ids[:], state, start):
            message = _to_message(study.spec, run)
            room -= message.ByteSize() + FRAMING_BYTES
            if reply.runs and (room < 0 or len(reply.runs) == size):
                reply.next_page_token = str(place)
                break
            reply.runs.append(message)
        return reply

    return await studies.apply(request.study, operation)


async def retry_runs(studies: Studies, request: pb.RetryRunsRequest) -> pb.RetryRunsResponse:
    def operation(study: Study) -> list[int]:
        requests.check_uid(study, request.study_uid)
        return requests.once(
            study,
            "RetryRuns",
            request.request_id,
            lambda: repairs.retry(study, request.ids[:], request.setup),
        )

    ids = await studies.apply(request.study, operation)
    logger.info("retrying %d runs of study %r", len(ids), request.study)
    return pb.RetryRunsResponse(ids=ids)


async def retract_runs(studies: Studies, request: pb.RetractRunsRequest) -> pb.RetractRunsResponse:
    def operation(study: Study) -> int:
        requests.check_uid(study, request.study_uid)
        return requests.once(
            study,
            "RetractRuns",
            request.request_id,
            lambda: repairs.retract(study, request.ids[:], request.reason, request.setup),
        )

    count = await studies.apply(request.study, operation)
    logger.info("retracted %d runs of study %r: %r", count, request.study, request.reason)
    return pb.RetractRunsResponse(retracted_count=count)


async def set_baseline(studies: Studies, request: pb.SetBaselineRequest) -> pb.SetBaselineResponse:
    def operation(study: Study) -> None:
        requests.check_uid(study, request.study_uid)
        repairs.set_baseline(study, request.id)

    await studies.apply(request.study, operation)
    return pb.SetBaselineResponse()


def _to_message(spec: Spec, run: runs.Run) -> pb.Run:
    message = _outcome_message(spec, run.outcome, run.state)
    spec.columns.write(run.outcome.design[None], message.variables)
    message.earlier.extend(_outcome_message(spec, outcome, "retracted") for outcome in run.earlier)
    return message


def _outcome_message(spec: Spec, outcome: Outcome, state: runs.RunState) -> pb.Run:
    message = pb.Run(
        id=outcome.id,
        state=pb.RunState.Value(f"RUN_STATE_{state.upper()}"),
        record=record_to_message(outcome.record),
        error=outcome.error,
        reason=outcome.takeback.reason if outcome.takeback else "",
        retract_time=to_timestamp(outcome.takeback.time) if outcome.takeback else None,
        imported=outcome.imported,
        excluded=outcome.excluded,
    )
    outputs = (
        outcome.partial
        if outcome.outputs is None
        else dict(zip(spec.outputs, outcome.outputs.tolist(), strict=True))
    )
    for name, value in outputs.items():
        if not math.isnan(value):
            message.outputs.add(name=name, numbers=[value])
    return message
