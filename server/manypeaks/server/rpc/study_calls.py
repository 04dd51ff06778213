"""The calls that create, show, change and delete studies."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from manypeaks.core import limits
from manypeaks.core.definition.fields import check_name
from manypeaks.core.definition.variables import Value
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.errors import NotFoundError
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study.answers.warnings import find_warnings
from manypeaks.server.study.ledger import Ledger, standing
from manypeaks.server.study.ledger.budget import Account
from manypeaks.server.study.operations import lifecycle, revising
from manypeaks.server.study.problem.drafting import new_spec
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs import copies
from manypeaks.server.study.runs.receipts import once
from manypeaks.server.study.state import Study
from manypeaks.v1 import definitions
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import write_values
from manypeaks.v1.records import to_timestamp

logger = logging.getLogger(__name__)

_STUDIES_PER_PAGE = _PLANS_SHOWN = 100


async def create_study(studies: Studies, request: pb.CreateStudyRequest) -> pb.CreateStudyResponse:
    definition = await studies.aside(lambda: definitions.definition_from_message(request.definition))

    def create() -> bool:
        ledger = Ledger.of(created=(now := time.time()), updated=now)
        return studies.store.create(definition.name, ledger.to_json(), new_spec(definition).to_bytes())

    reopen = partial(lifecycle.reopen, definition=definition)
    with suppress(NotFoundError):
        return pb.CreateStudyResponse(study=await _change(studies, definition.name, reopen))
    created, study = await studies.aside(create), await _change(studies, definition.name, reopen)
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
        for _, uid, text, data in studies.store.studies_after(request.page_token, size + 1):
            spec, ledger = Spec.from_bytes(data), Ledger.from_json(text)
            study = _describe(f"{uid:016x}", spec, ledger, time.time(), ledger.pace.unstarted)
            if not (study.definition.objectives or request.objectives_optional):
                study.definition.objectives.add(name="(none)", sense=pb.SENSE_MINIMIZE)
            room -= study.ByteSize()
            if reply.studies and (room < 0 or len(reply.studies) == size):
                reply.next_page_token = reply.studies[-1].name
                break
            reply.studies.append(study)
        return reply

    return await studies.aside(read_page)


async def update_study(studies: Studies, request: pb.UpdateStudyRequest) -> pb.UpdateStudyResponse:
    settings, name = definitions.settings_from_request(request), request.name or request.definition.name
    study = await _change(studies, name, lambda study: lifecycle.update(study, settings))
    logger.info("updated study %r: %s", name, settings)
    return pb.UpdateStudyResponse(study=study)


async def revise_study(studies: Studies, request: pb.ReviseStudyRequest) -> pb.ReviseStudyResponse:
    definition = await studies.aside(lambda: definitions.definition_from_message(request.definition))
    columns = definitions.by_name(request.earlier_values, "earlier_values")
    earlier = {name: _one_value(column) for name, column in columns.items()}
    revise = partial(
        revising.revise,
        wanted=definition,
        earlier_values=earlier,
        dry_run=request.dry_run,
        runs_as=request.runs_as[:],
    )

    def operation(study: Study) -> pb.ReviseStudyResponse:
        changes = once("ReviseStudy", "" if request.dry_run else request.request_id, revise)(study)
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
    study.take_tallies()
    message = _describe(study.uid, study.spec, study.ledger, study.session.now, study.unstarted)
    # The ledger's own counts date from the last commit.
    overdue = len(study.overdue())
    message.in_flight_count = study.open.in_flight - overdue
    message.pending_count = len(study.open.pending) + overdue
    waiting = set(map(design_id, study.open.ids if message.plans else ()))
    for plan in message.plans:
        plan.open_count = len(waiting.intersection(range(plan.first_id, plan.first_id + plan.count)))
    message.warnings.extend(filter(None, map(copies.describe_doubt, copies.latest_verifications(study))))
    return message


def _describe(uid: str, spec: Spec, ledger: Ledger, now: float, unstarted: int) -> pb.Study:
    state, stop_reason = standing.judge(spec, ledger, now, unstarted)
    kinds = ledger.shares.tallies.get("designs")
    completed, failed, written_off = _ended(spec, ledger)
    return pb.Study(
        name=spec.definition.name,
        uid=uid,
        definition=definitions.definition_to_message(spec.definition),
        algorithm_chosen_by_server=spec.requested.name is None,
        state=pb.StudyState.Value(f"STUDY_STATE_{state.upper()}"),
        paused_by_failures=state == "paused" and standing.is_paused_by_failures(spec, ledger),
        completed_count=completed,
        failed_count=failed,
        in_flight_count=ledger.pace.in_flight,
        pending_count=ledger.pace.pending,
        imported_count=kinds.get("imported", 0) if kinds else ledger.budget.imported,
        partial_count=kinds.get("partial", 0) if kinds else 0,
        spent=ledger.spent(spec),
        analyses=[_progress(spec, ledger, name) for name in spec.definition.analyses],
        plans=[
            pb.Plan(name=plan.name, first_id=plan.first_id, count=plan.size, about_id=plan.about)
            for plan in spec.plans[-_PLANS_SHOWN:]
        ],
        last_error=ledger.streak.last_error,
        simulations_per_second=ledger.pace.rate,
        warnings=find_warnings(spec, ledger),
        create_time=to_timestamp(ledger.pace.created),
        update_time=to_timestamp(ledger.pace.updated),
        stop_reason=stop_reason,
        retracted_count=ledger.designs.retracted,
        written_off_count=written_off,
        baseline_id=ledger.mark.baseline,
        highest_id=ledger.designs.next_id - 1,
        takeback_count=ledger.extent.takebacks,
        revision_count=len(spec.editions),
        earlier_values=write_values(spec.earlier_values),
        setups=[
            pb.Setup(fingerprint=name, parts=spec.setups.get(name), result_count=count, analysis=analysis)
            for analysis, setups in ledger.signs.all_setups.items()
            for name, count in setups.items()
        ],
    )


def _ended(spec: Spec, ledger: Ledger) -> tuple[int, int, int]:
    """The counts of what is completed, failed and written off. Without analyses they add up to the spent."""
    budget, accounts = ledger.budget, ledger.shares.accounts.values()
    if spec.definition.analyses:
        return ledger.shares.tallies.get("designs", {}).get("completed", 0), budget.failed, budget.written_off
    # A revision may have removed analyses, whose runs were only shares of a simulation.
    completed = budget.completed - sum(account.completed for account in accounts)
    failed = budget.failed - sum(account.failed for account in accounts)
    return completed, failed, math.ceil(ledger.spent(spec)) - completed - failed


def _progress(spec: Spec, ledger: Ledger, name: str) -> pb.AnalysisProgress:
    account = ledger.shares.accounts.get(name, Account())
    still_open, pending, skipped = (
        ledger.shares.tallies.get(key, {}).get(name, 0) for key in ("open", "pending", "skipped")
    )
    return pb.AnalysisProgress(
        name=name,
        completed_count=account.completed,
        failed_count=account.failed,
        in_flight_count=still_open - pending,
        pending_count=pending,
        imported_count=account.imported,
        skipped_count=skipped,
        spent=account.spent * spec.analyses.shares[name],
        seconds=account.seconds,
        timed_count=account.timed,
    )
