"""The calls that hand out candidates and bring in results."""

from itertools import chain

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.keeper import Command
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study import asking, baseline, importing, leases, telling
from manypeaks.server.study.conflicts import Conflict
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import read_outputs
from manypeaks.v1.definitions import to_duration, to_seconds
from manypeaks.v1.records import check_text


async def ask(studies: Studies, request: pb.AskRequest) -> pb.AskResponse:
    await studies.run(request.study, command := _ask_command(request))
    reply: pb.AskResponse = command.value
    return reply


async def tell(studies: Studies, request: pb.TellRequest) -> pb.TellResponse:
    told, asks = _tell_command(request), []
    if request.HasField("next"):
        if request.next.study not in ("", request.study):
            raise InputError("next.study", "is not the Tell's study; leave it out")
        asks = [_ask_command(request.next, "next.", after=told)]
    await studies.run(request.study, told, *asks)
    reply: pb.TellResponse = told.value
    # A fault in the Ask must not make the caller doubt that its results are stored.
    if asks and not asks[0].error:
        reply.next.CopyFrom(asks[0].value)
    return reply


def _ask_command(request: pb.AskRequest, prefix: str = "", after: Command | None = None) -> Command:
    requests.check_rows(f"{prefix}count", request.count)
    check_text(request.request_id, f"{prefix}request_id")
    check_text(request.worker, f"{prefix}worker")
    wait = min(to_seconds(request.wait), limits.MAX_WAIT_SECONDS)
    if wait < 0:
        raise InputError(f"{prefix}wait", "is negative; give 0 or more")

    def operation(study: Study) -> pb.AskResponse:
        if after and after.error:
            raise InputError("next", "follows a Tell that was refused")
        requests.check_uid(study, request.study_uid)
        handout = asking.ask(study, request.count, request.request_id, request.worker)
        reply = pb.AskResponse(
            ids=handout.ids.tolist(),
            attempts=handout.attempts.tolist(),
            lease_duration=to_duration(study.spec.definition.lease_seconds),
            shortfall=pb.Shortfall.Value(f"SHORTFALL_{(handout.shortfall or 'unspecified').upper()}"),
            detail=handout.detail,
            finished=handout.finished,
            revision_count=len(study.spec.editions),
        )
        study.spec.columns.write(handout.designs, reply.variables)
        return reply

    return Command(
        operation,
        goes_last=True,
        is_worth_sending=lambda reply: bool(reply.ids) or reply.finished,
        is_light=lambda study: asking.is_light(study, request.count, is_after_tell=after is not None),
        wait=wait,
    )


def _tell_command(request: pb.TellRequest) -> Command:
    rows = len(request.ids) + len(request.failures)
    requests.check_rows("ids", rows)
    requests.check_request_id(request.request_id)
    _check_output_count(len(request.outputs))

    def operation(study: Study) -> pb.TellResponse:
        requests.check_uid(study, request.study_uid)
        outputs = read_outputs(request.outputs, len(request.ids))
        failures = [
            telling.FailedRun(run.id, run.reason, run.attempt, run.no_fault) for run in request.failures
        ]
        designs = study.spec.columns.read_stated(request.variables, rows) if request.variables else None
        provenance = _provenance(request, rows) if request.records else None
        told = telling.tell(study, request.ids[:], outputs, failures, request.request_id, designs, provenance)
        return pb.TellResponse(
            completed_count=told.completed,
            failed_count=told.failed,
            repeated_count=told.repeated,
            conflicts=map(_to_message, told.conflicts),
        )

    def is_light(study: Study) -> bool:
        # A repeat is compared with the stored outcome, which may be far back.
        ids = chain(request.ids[:], (run.id for run in request.failures))
        return study.spec.is_few(rows) and study.open.ids >= set(ids)

    return Command(operation, is_light=is_light)


async def renew_leases(studies: Studies, request: pb.RenewLeasesRequest) -> pb.RenewLeasesResponse:
    requests.check_rows("ids", len(request.ids))

    jobs = [check_text(job, f"jobs[{row}]") for row, job in enumerate(request.jobs)]
    check_text(request.worker, "worker")

    def operation(study: Study) -> pb.RenewLeasesResponse:
        requests.check_uid(study, request.study_uid)
        lease = to_duration(study.spec.definition.lease_seconds)
        return pb.RenewLeasesResponse(
            lease_duration=lease, closed_ids=leases.renew(study, request.ids[:], jobs, request.worker)
        )

    return await studies.apply(request.study, operation)


async def release_leases(studies: Studies, request: pb.ReleaseLeasesRequest) -> pb.ReleaseLeasesResponse:
    requests.check_rows("ids", len(request.ids))

    def operation(study: Study) -> pb.ReleaseLeasesResponse:
        requests.check_uid(study, request.study_uid)
        if request.all:
            return pb.ReleaseLeasesResponse(released_count=leases.release_all(study))
        return pb.ReleaseLeasesResponse(
            released_count=leases.release(study, request.ids[:], request.attempts[:])
        )

    return await studies.apply(request.study, operation)


async def import_evaluations(
    studies: Studies, request: pb.ImportEvaluationsRequest
) -> pb.ImportEvaluationsResponse:
    _check_output_count(len(request.outputs))
    for column in request.variables:
        requests.check_rows("variables", len(column.numbers) + len(column.labels))

    def operation(study: Study) -> pb.ImportEvaluationsResponse:
        requests.check_uid(study, request.study_uid)
        designs = study.spec.columns.read(request.variables)
        outputs = read_outputs(request.outputs, len(designs))
        records = requests.read_records(request.records, len(designs))
        summary = importing.import_evaluations(study, designs, outputs, records)
        baseline.settle(study)
        return pb.ImportEvaluationsResponse(
            imported_count=summary.imported,
            queued_count=summary.queued,
            duplicate_count=summary.duplicates,
            outside_rows=summary.outside_rows,
            conflicts=map(_to_message, summary.conflicts),
            mended_count=summary.mended,
            failed_rows=[
                pb.FailedRow(row=row, reason=shorten(why, 200)) for row, why in summary.failed.items()
            ],
        )

    return await studies.apply(request.study, operation)


def _provenance(request: pb.TellRequest, rows: int) -> telling.Provenance:
    ids = chain(request.ids, (run.id for run in request.failures))
    records = dict(zip(ids, requests.read_records(request.records, rows), strict=True))
    return telling.Provenance(records, requests.read_setups(request.setups))


def _to_message(conflict: Conflict) -> pb.Conflict:
    kind = pb.ConflictKind.Value(f"CONFLICT_KIND_{conflict.kind.upper()}")
    return pb.Conflict(row=conflict.row, id=conflict.id, kind=kind, detail=conflict.detail)


def _check_output_count(count: int) -> None:
    if count > limits.MAX_OUTPUTS:
        raise InputError("outputs", f"there are {count}; the limit is {limits.MAX_OUTPUTS}")
