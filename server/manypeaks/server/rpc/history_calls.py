"""The calls that page through a study's evaluations and failures."""

from manypeaks.server.rpc import requests
from manypeaks.server.storage.records import Failure
from manypeaks.server.studies import Studies
from manypeaks.server.study.evaluations import Evaluations, designs_of
from manypeaks.server.study.spec import Spec
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import FRAMING_BYTES, write_outputs

_FAILURES_PER_PAGE = 1_000


async def list_evaluations(
    studies: Studies, request: pb.ListEvaluationsRequest
) -> pb.ListEvaluationsResponse:
    start = requests.page_start(request.page_token)

    def operation(study: Study) -> pb.ListEvaluationsResponse:
        spec, total = study.spec, study.ledger.rows
        stop = min(
            start + requests.page_size(request.page_size, spec.rows_per_reply(8 * len(spec.outputs))), total
        )
        reply = pb.ListEvaluationsResponse(
            next_page_token=str(stop) if stop < total else "", total_size=study.ledger.results
        )
        write_evaluations(spec, study.history.read(start, stop), reply.evaluations)
        return reply

    return await studies.apply(request.study, operation)


async def list_failures(studies: Studies, request: pb.ListFailuresRequest) -> pb.ListFailuresResponse:
    start = requests.page_start(request.page_token)
    size = requests.page_size(request.page_size, _FAILURES_PER_PAGE)

    def operation(study: Study) -> pb.ListFailuresResponse:
        spec, total = study.spec, study.ledger.failures_recorded
        stop, room = min(start + size, total), spec.reply_bytes
        page: list[Failure] = []
        for failure in study.history.failures(start, stop):
            room -= spec.columns.row_bytes + len(failure.reason.encode()) + FRAMING_BYTES
            if room < 0 and page:
                stop = failure.number
                break
            page.append(failure)
        reply = pb.ListFailuresResponse(
            ids=[failure.id for failure in page],
            reasons=[failure.reason for failure in page],
            next_page_token=str(stop) if stop < total else "",
        )
        spec.columns.write(designs_of(page, spec), reply.variables)
        return reply

    return await studies.apply(request.study, operation)


def write_evaluations(spec: Spec, evaluations: Evaluations, message: pb.Evaluations) -> None:
    message.ids.extend(evaluations.ids.tolist())
    spec.columns.write(evaluations.designs, message.variables)
    write_outputs(spec.outputs, evaluations.outputs, message.outputs)
    message.violations.extend(evaluations.violation(spec).tolist())
    message.imported.extend(evaluations.imported.tolist())
    if spec.editions:
        message.excluded.extend(evaluations.excluded.tolist())
