"""The calls that create, show, change and delete studies."""

import logging
import math
import time
from collections.abc import Callable

from manypeaks.core import limits
from manypeaks.core.definition.fields import check_name
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.errors import NotFoundError
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study import lifecycle, revising, standing
from manypeaks.server.study.ledger import Ledger
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study
from manypeaks.server.study.warnings import find_warnings
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import write_values
from manypeaks.v1.definitions import (
    by_name,
    definition_from_message,
    definition_to_message,
    settings_from_request,
)

logger = logging.getLogger(__name__)

_STUDIES_PER_PAGE = 100


async def create_study(studies: Studies, request: pb.CreateStudyRequest) -> pb.CreateStudyResponse:
    definition = await studies.aside(lambda: definition_from_message(request.definition))

    def create() -> bool:
        now = time.time()
        spec = lifecycle.new_spec(definition)
        return studies.store.create(definition.name, Ledger(now, now).to_json(), spec.to_bytes())

    try:
        study = await _change(studies, definition.name, lambda study: lifecycle.reopen(study, definition))
        return pb.CreateStudyResponse(study=study)
    except NotFoundError:
        created = await studies.aside(create)
    study = await _change(studies, definition.name, lambda study: lifecycle.reopen(study, definition))
    if created:
        logger.info("created study %r with %s", definition.name, study.definition.algorithm.name)
    return pb.CreateStudyResponse(study=study, created=created)


async def get_study(studies: Studies, request: pb.GetStudyRequest) -> pb.GetStudyResponse:
    return pb.GetStudyResponse(study=await studies.apply(request.name, _describe_loaded))


async def list_studies(studies: Studies, request: pb.ListStudiesRequest) -> pb.ListStudiesResponse:
    size = requests.page_size(request.page_size, _STUDIES_PER_PAGE)
    if not request.page_token.isprintable():
        raise requests.bad_page_token(request.page_token)

    def read_page() -> pb.ListStudiesResponse:
        reply, room = pb.ListStudiesResponse(), limits.MAX_REPLY_BYTES
        for _, uid, ledger, spec in studies.store.studies_after(request.page_token, size + 1):
            study = _describe(f"{uid:016x}", Spec.from_bytes(spec), Ledger.from_json(ledger), time.time())
            room -= study.ByteSize()
            if reply.studies and (room < 0 or len(reply.studies) == size):
                reply.next_page_token = reply.studies[-1].name
                break
            reply.studies.append(study)
        return reply

    return await studies.aside(read_page)


async def update_study(studies: Studies, request: pb.UpdateStudyRequest) -> pb.UpdateStudyResponse:
    settings, name = settings_from_request(request), request.name or request.definition.name
    study = await _change(studies, name, lambda study: lifecycle.update(study, settings))
    logger.info("updated study %r: %s", name, settings)
    return pb.UpdateStudyResponse(study=study)


async def revise_study(studies: Studies, request: pb.ReviseStudyRequest) -> pb.ReviseStudyResponse:
    definition = await studies.aside(lambda: definition_from_message(request.definition))
    earlier = {
        name: _one_value(column) for name, column in by_name(request.earlier_values, "earlier_values").items()
    }

    def operation(study: Study) -> pb.ReviseStudyResponse:
        changes = requests.once(
            study,
            "ReviseStudy",
            "" if request.dry_run else request.request_id,
            lambda: revising.revise(study, definition, earlier, dry_run=request.dry_run),
        )
        return pb.ReviseStudyResponse(study=_describe_loaded(study), changes=changes)

    reply = await studies.apply(definition.name, operation)
    if not request.dry_run:
        logger.info("revised study %r: %r", definition.name, list(reply.changes))
    return reply


def _one_value(column: pb.VariableColumn) -> Value:
    field = f"earlier_values.{shorten(column.name)}"
    if len(column.labels) + len(column.numbers) != 1 or not all(map(math.isfinite, column.numbers)):
        raise InputError(field, "must be one finite number or one label")
    return check_name(column.labels[0], field) if column.labels else column.numbers[0]


async def pause_study(studies: Studies, request: pb.PauseStudyRequest) -> pb.PauseStudyResponse:
    study = await _change(studies, request.name, lifecycle.pause)
    logger.info("paused study %r", request.name)
    return pb.PauseStudyResponse(study=study)


async def resume_study(studies: Studies, request: pb.ResumeStudyRequest) -> pb.ResumeStudyResponse:
    study = await _change(studies, request.name, lifecycle.resume)
    logger.info("resumed study %r", request.name)
    return pb.ResumeStudyResponse(study=study)


async def delete_study(studies: Studies, request: pb.DeleteStudyRequest) -> pb.DeleteStudyResponse:
    check_name(request.name, "name")
    await studies.aside(lambda: studies.store.delete(request.name))
    logger.info("deleted study %r", request.name)
    return pb.DeleteStudyResponse()


async def _change(studies: Studies, name: str, change: Callable[[Study], None]) -> pb.Study:
    def change_and_describe(study: Study) -> pb.Study:
        change(study)
        return _describe_loaded(study)

    return await studies.apply(name, change_and_describe)


def _describe_loaded(study: Study) -> pb.Study:
    study.count_open()
    message = _describe(study.uid, study.spec, study.ledger, study.session.now)
    # The ledger's own counts date from the last commit.
    overdue = len(study.overdue())
    message.in_flight_count, message.pending_count = study.in_flight - overdue, len(study.pending) + overdue
    return message


def _describe(uid: str, spec: Spec, ledger: Ledger, now: float) -> pb.Study:
    state = standing.state(spec, ledger, now)
    message = pb.Study(
        name=spec.definition.name,
        uid=uid,
        definition=definition_to_message(spec.definition),
        algorithm_chosen_by_server=spec.requested.name is None,
        state=pb.StudyState.Value(f"STUDY_STATE_{state.upper()}"),
        paused_by_failures=state == "paused" and standing.is_paused_by_failures(spec, ledger),
        completed_count=ledger.completed,
        failed_count=ledger.failed,
        in_flight_count=ledger.in_flight,
        pending_count=ledger.pending,
        imported_count=ledger.imported,
        last_error=ledger.last_error,
        simulations_per_second=ledger.rate,
        warnings=find_warnings(spec, ledger),
        stop_reason=standing.stop_reason(spec, ledger, now),
        retracted_count=ledger.retracted,
        written_off_count=ledger.written_off,
        baseline_id=ledger.baseline,
        highest_id=ledger.next_id - 1,
        takeback_count=ledger.takebacks,
        revision_count=len(spec.editions),
        earlier_values=write_values(spec.earlier_values),
        setups=[
            pb.Setup(fingerprint=name, parts=spec.setups.get(name), result_count=count)
            for name, count in ledger.setups.items()
        ],
    )
    message.create_time.FromMicroseconds(round(ledger.created * 1e6))
    message.update_time.FromMicroseconds(round(ledger.updated * 1e6))
    return message
