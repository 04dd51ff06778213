"""The calls that show single runs, and take them back."""

import logging
import math
from functools import partial
from typing import cast

from manypeaks.core import limits
from manypeaks.core.errors import InputError
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study.operations import repairs
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import closed, stories
from manypeaks.server.study.runs.closed import Run
from manypeaks.server.study.runs.receipts import once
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
    state = cast(stories.RunState, word) if request.state else None

    def operation(study: Study) -> pb.ListRunsResponse:
        reply, room = pb.ListRunsResponse(), limits.MAX_REPLY_BYTES
        analysis = request.analysis and study.spec.analyses.check_name(request.analysis)
        ids = _ids_of_design(study, request) if request.design else request.ids[:]
        reply.design_found = bool(request.design and ids)
        if request.design and not ids:
            return reply
        for place, story in stories.list_runs(study, ids, state, start, analysis):
            message = _to_message(study.spec, story, request.brief)
            room -= message.ByteSize() + FRAMING_BYTES
            if reply.runs and (room < 0 or len(reply.runs) == size):
                reply.next_page_token = str(place)
                break
            reply.runs.append(message)
        return reply

    return await studies.apply(request.study, operation)


async def retry_runs(studies: Studies, request: pb.RetryRunsRequest) -> pb.RetryRunsResponse:
    retry = partial(repairs.retry, ids=request.ids[:], setup=request.setup, analysis=request.analysis)
    ids = await studies.apply(request.study, once("RetryRuns", request.request_id, retry), request.study_uid)
    logger.info("retrying %d runs of study %r", len(ids), request.study)
    return pb.RetryRunsResponse(ids=ids)


async def retract_runs(studies: Studies, request: pb.RetractRunsRequest) -> pb.RetractRunsResponse:
    retract = partial(
        repairs.retract,
        ids=request.ids[:],
        reason=request.reason,
        setup=request.setup,
        analysis=request.analysis,
    )
    operation = once("RetractRuns", request.request_id, retract)
    count = await studies.apply(request.study, operation, request.study_uid)
    logger.info("retracted %d runs of study %r: %r", count, request.study, request.reason)
    return pb.RetractRunsResponse(retracted_count=count)


async def set_baseline(studies: Studies, request: pb.SetBaselineRequest) -> pb.SetBaselineResponse:
    await studies.apply(request.study, partial(repairs.set_baseline, number=request.id), request.study_uid)
    return pb.SetBaselineResponse()


def _ids_of_design(study: Study, request: pb.ListRunsRequest) -> list[int]:
    design = study.spec.space.canonical(study.spec.columns.read(request.design))
    if request.ids or len(design) != 1:
        raise InputError("design", "must be one row, and takes the place of ids")
    # The hashes spare a new design the walk through all runs.
    is_new = study.search.novelty_filter(study).admit(design)[0]
    return [] if is_new else list(closed.ids_by_key(study, design).values())


def _to_message(spec: Spec, story: stories.Story, is_brief: bool) -> pb.Run:
    message = _story_message(spec, story, is_brief)
    if not is_brief:
        spec.columns.write(story.run.design[None], message.variables)
    return message


def _story_message(spec: Spec, story: stories.Story, is_brief: bool) -> pb.Run:
    message = _run_message(spec, story.run, story.state, is_brief)
    message.earlier.extend(_run_message(spec, run, "retracted", is_brief) for run in story.earlier)
    message.runs.extend(_story_message(spec, part, is_brief) for part in story.runs)
    return message


def _run_message(spec: Spec, run: Run, state: stories.RunState, is_brief: bool) -> pb.Run:
    message = pb.Run(
        id=design_id(run.id),
        analysis=spec.lanes.analysis(run.id),
        state=pb.RunState.Value(f"RUN_STATE_{state.upper()}"),
        record=record_to_message(run.record),
        error=run.error,
        reason=run.takeback.reason if run.takeback else "",
        retract_time=to_timestamp(run.takeback.time) if run.takeback else None,
        imported=run.imported,
        excluded=run.excluded,
        copy_of=spec.originals.get(design_id(run.id), 0),
    )
    names = spec.definition.objectives if is_brief else spec.outputs  # which start with the objectives
    outputs = run.partial.items() if run.outputs is None else zip(names, run.outputs, strict=False)
    for name, value in outputs:
        if not math.isnan(value) and (not is_brief or name in names):
            message.outputs.add(name=name, numbers=[value])
    return message
