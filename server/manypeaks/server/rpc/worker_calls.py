"""The calls that hand out runs and bring in results."""

from functools import partial

from manypeaks.core import limits
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.keeper import Command
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study.operations import asking, baseline, importing, leases, telling
from manypeaks.server.study.operations.conflicts import Conflict
from manypeaks.server.study.problem.spec import Spec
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
    analyses = [check_text(name, f"{prefix}analyses") for name in request.analyses[: limits.MAX_ANALYSES]]
    if (wait := min(to_seconds(request.wait), limits.MAX_WAIT_SECONDS)) < 0:
        raise InputError(f"{prefix}wait", "is negative; give 0 or more")

    def operation(study: Study) -> pb.AskResponse:
        if after and after.error:
            raise InputError("next", "follows a Tell that was refused")
        handout = asking.ask(study, request.count, request.request_id, request.worker, analyses)
        reply = pb.AskResponse(
            ids=handout.ids.tolist(),
            attempts=handout.attempts.tolist(),
            lease_duration=to_duration(study.spec.definition.lease_seconds),
            shortfall=pb.Shortfall.Value(f"SHORTFALL_{(handout.shortfall or 'unspecified').upper()}"),
            analysis=handout.analysis,
            detail=handout.detail,
            finished=handout.finished,
            revision_count=len(study.spec.editions),
        )
        study.spec.columns.write(handout.designs, reply.variables)
        return reply

    def is_light(study: Study) -> bool:
        arriving = len(study.open) if after else 0
        return study.spec.is_few(request.count) and study.search.is_cheap(study, request.count, arriving)

    return Command(
        operation,
        request.study_uid,
        goes_last=True,
        is_worth_sending=lambda reply: bool(reply.ids) or reply.finished,
        is_light=is_light,
        wait=wait,
        kind=frozenset(analyses),
        request_id=request.request_id,
    )


def _tell_command(request: pb.TellRequest) -> Command:
    requests.check_rows("ids", rows := len(request.ids) + len(request.failures))
    ids = request.ids[:]
    failures = [telling.FailedRun(run.id, run.reason, run.attempt, run.no_fault) for run in request.failures]
    check_text(request.request_id, "request_id")
    _check_output_count(len(request.outputs))

    def operation(study: Study) -> pb.TellResponse:
        outputs = read_outputs(request.outputs, len(ids))
        designs = study.spec.columns.read_stated(request.variables, rows) if request.variables else None
        records = requests.read_records(request.records, rows)
        setups = requests.read_setups(request.setups) if records else None
        told = telling.tell(
            study, ids, outputs, failures, request.request_id, designs, records, setups, request.analysis
        )
        return pb.TellResponse(
            completed_count=told.completed,
            failed_count=told.failed,
            repeated_count=told.repeated,
            conflicts=map(_to_message, told.conflicts),
        )

    def is_light(study: Study) -> bool:
        # A repeat is compared with the stored outcome, which may be far back.
        return study.spec.is_few(rows) and study.open.ids >= {*ids, *(run.id for run in failures)}

    return Command(operation, request.study_uid, is_light=is_light)


async def renew_leases(studies: Studies, request: pb.RenewLeasesRequest) -> pb.RenewLeasesResponse:
    requests.check_rows("ids", len(ids := request.ids[:]))
    jobs = [check_text(job, f"jobs[{row}]") for row, job in enumerate(request.jobs)]
    renew = partial(
        leases.renew,
        ids=ids,
        jobs=jobs,
        worker=check_text(request.worker, "worker"),
        analysis=request.analysis,
    )

    def numbers(spec: Spec) -> list[int]:
        return [number for own in leases.runs_of(spec, ids, request.analysis) for number in own]

    seconds, closed = await studies.renew(request.study, request.study_uid, numbers, renew)
    return pb.RenewLeasesResponse(lease_duration=to_duration(seconds), closed_ids=closed)


async def release_leases(studies: Studies, request: pb.ReleaseLeasesRequest) -> pb.ReleaseLeasesResponse:
    requests.check_rows("ids", len(request.ids))
    some = partial(leases.release, ids=request.ids[:], attempts=request.attempts[:])
    release = partial(leases.release_all if request.all else some, analysis=request.analysis)
    count = await studies.apply(request.study, release, request.study_uid)
    return pb.ReleaseLeasesResponse(released_count=count)


async def import_evaluations(
    studies: Studies, request: pb.ImportEvaluationsRequest
) -> pb.ImportEvaluationsResponse:
    _check_output_count(len(request.outputs))
    for column in request.variables:
        requests.check_rows("variables", len(column.numbers) + len(column.labels))

    def operation(study: Study) -> pb.ImportEvaluationsResponse:
        designs = study.spec.columns.read(request.variables)
        outputs = read_outputs(request.outputs, len(designs))
        records = requests.read_records(request.records, len(designs))
        summary = importing.import_evaluations(study, designs, outputs, records, request.analysis)
        baseline.settle(study)
        return pb.ImportEvaluationsResponse(
            imported_count=summary.imported,
            queued_count=summary.queued,
            duplicate_count=summary.duplicates,
            outside_rows=summary.outside_rows,
            conflicts=map(_to_message, summary.conflicts),
            mended_count=summary.mended,
            partial_count=summary.partial,
            extended_count=summary.extended,
            failed_rows=[pb.FailedRow(row=n, reason=shorten(why, 200)) for n, why in summary.failed.items()],
        )

    return await studies.apply(request.study, operation, request.study_uid)


def _to_message(conflict: Conflict) -> pb.Conflict:
    kind = pb.ConflictKind.Value(f"CONFLICT_KIND_{conflict.kind.upper()}")
    return pb.Conflict(row=conflict.row, id=conflict.id, kind=kind, detail=conflict.detail)


def _check_output_count(count: int) -> None:
    if count > limits.MAX_OUTPUTS:
        raise InputError("outputs", f"there are {count}; the limit is {limits.MAX_OUTPUTS}")
