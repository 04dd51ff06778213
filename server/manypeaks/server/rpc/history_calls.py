"""The calls that page through a study's evaluations and failures."""

from manypeaks.server.rpc import requests
from manypeaks.server.storage.records import Failure
from manypeaks.server.studies import Studies
from manypeaks.server.study.problem.lanes import design_id
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.completed import CompletedRuns, designs_of
from manypeaks.server.study.runs.history import sample_spans
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import FRAMING_BYTES, write_outputs

_FAILURES_PER_PAGE = 1_000


async def list_evaluations(
    studies: Studies, request: pb.ListEvaluationsRequest
) -> pb.ListEvaluationsResponse:
    start = requests.page_start(request.page_token)

    def operation(study: Study) -> pb.ListEvaluationsResponse:
        spec = study.spec
        size = requests.page_size(request.page_size, spec.rows_per_reply(8 * len(spec.outputs)))
        spans, token = _page(study.ledger.extent.rows, request.sample_size, start, size)
        reply = pb.ListEvaluationsResponse(next_page_token=token, total_size=_total(study, request.analysis))
        write_evaluations(
            spec, study.history.listed(study.history.read_spans(spans), request.analysis), reply.evaluations
        )
        return reply

    return await studies.apply(request.study, operation)


def _total(study: Study, analysis: str) -> int:
    if analysis:
        return account.results if (account := study.ledger.shares.accounts.get(analysis)) else 0
    return study.history.design_count


async def list_failures(studies: Studies, request: pb.ListFailuresRequest) -> pb.ListFailuresResponse:
    start = requests.page_start(request.page_token)
    size = requests.page_size(request.page_size, _FAILURES_PER_PAGE)

    def operation(study: Study) -> pb.ListFailuresResponse:
        spec, room = study.spec, study.spec.reply_bytes
        spans, token = _page(study.ledger.extent.failures_recorded, request.sample_size, start, size)
        page: list[Failure] = []
        for failure in study.history.failures_in(spans):
            room -= (
                spec.columns.row_bytes
                + len((failure.reason + spec.lanes.analysis(failure.id)).encode())
                + 2 * FRAMING_BYTES
            )
            if room < 0 and page:
                token = str(failure.number)
                break
            page.append(failure)
        ids, reasons = [design_id(failure.id) for failure in page], [failure.reason for failure in page]
        reply = pb.ListFailuresResponse(ids=ids, reasons=reasons, next_page_token=token)
        reply.analyses.extend(spec.lanes.analysis(failure.id) for failure in page if spec.definition.analyses)
        spec.columns.write(designs_of(page, spec), reply.variables)
        return reply

    return await studies.apply(request.study, operation)


def _page(total: int, sample_size: int, start: int, size: int) -> tuple[list[range], str]:
    """The first `size` numbers of the sample from `start` on, and the token for those after them."""
    requests.check_rows("sample_size", sample_size)
    page = []
    for span in sample_spans(total, sample_size):
        rest = range(max(span.start, start), span.stop)
        page.append(rest[:size])
        if len(rest) > size:
            return page, str(rest[size])
        size -= len(rest)
    return page, ""


def write_evaluations(spec: Spec, evaluations: CompletedRuns, message: pb.Evaluations) -> None:
    message.ids.extend(evaluations.ids.tolist())
    spec.columns.write(evaluations.designs, message.variables)
    write_outputs(spec.outputs, evaluations.outputs, message.outputs)
    message.violations.extend(evaluations.violation(spec).tolist())
    message.imported.extend(evaluations.imported.tolist())
    if spec.has_outsiders or spec.in_parts:
        message.excluded.extend(evaluations.excluded.tolist())
