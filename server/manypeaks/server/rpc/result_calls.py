"""The calls for what a study has found: its best set, a page at a time, and what its model says."""

from dataclasses import replace

import numpy as np

from manypeaks.core.errors import InputError
from manypeaks.server.errors import ResultChangedError
from manypeaks.server.rpc import requests
from manypeaks.server.rpc.history_calls import write_evaluations
from manypeaks.server.studies import Studies
from manypeaks.server.study.answers.best import Best, Estimates
from manypeaks.server.study.problem.spec import Spec
from manypeaks.server.study.runs.completed import CompletedRuns
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.columns import FRAMING_BYTES, write_outputs
from manypeaks.v1.definitions import to_seconds
from manypeaks.v1.findings import explanation_to_message, prediction_to_message


async def get_result(studies: Studies, request: pb.GetResultRequest) -> pb.GetResultResponse:
    number, _, digest = request.page_token.partition(":")
    start = requests.page_start(number)
    era, best = await studies.best_sets.find(request.study, digest, own=request.own_set)
    if request.page_token and digest != best.digest:
        raise ResultChangedError("the best set has changed since the first page; start from it again")
    start = min(start, len(best.rows))
    return await era.apply(studies, lambda study: _page(study, best, start, request.page_size))


async def predict(studies: Studies, request: pb.PredictRequest) -> pb.PredictResponse:
    model = await studies.models.find(request.study, to_seconds(request.max_age))
    designs = await studies.aside(lambda: model.spec.columns.read(request.variables))
    if len(designs) > (most := model.spec.rows_per_reply(16 * len(model.spec.outputs))):
        raise InputError("variables", f"has {len(designs)} rows, but a reply holds {most}; send fewer")
    if not model.is_fitted:
        await studies.aside(lambda: model.emulator, model.size)

    def reply() -> pb.PredictResponse:
        message = prediction_to_message(model.predict(designs))
        model.spec.columns.write(model.spec.space.canonical(designs), message.variables)
        return message

    return await studies.aside(reply)


async def explain(studies: Studies, request: pb.ExplainRequest) -> pb.ExplainResponse:
    model = await studies.models.find(request.study)
    return await studies.aside(lambda: explanation_to_message(model.explanation), model.size)


def _page(study: Study, best: Best, start: int, asked: int) -> pb.GetResultResponse:
    total = len(best.rows)
    stop = min(start + requests.page_size(asked, _rows_that_fit(study.spec, best, start)), total)
    # A family that starts on this page may end on a later one.
    end = int(np.searchsorted(best.family, best.family[stop - 1], "right")) if stop > start else stop
    evaluations = study.history.read_scattered(best.rows[start:end])
    reply = pb.GetResultResponse(
        family_numbers=best.family[start:stop].tolist(),
        fronts=best.fronts[start:stop].tolist(),
        next_page_token=f"{stop}:{best.digest}" if stop < total else "",
        total_size=total,
    )
    write_evaluations(study.spec, evaluations[: stop - start], reply.evaluations)
    if best.estimates is not None:
        _write_estimates(study.spec, best.estimates[start:stop], reply)
        evaluations = replace(evaluations, outputs=best.estimates.outputs[start:end])
    if best.built is not None:
        reply.chances.extend(best.built.chances[start:stop].tolist())
        reply.evaluations.violations[:] = best.built.violation[start:stop].tolist()
        reply.warnings.extend(best.built.warnings(study.spec.definition.reliability))
    numbers, firsts, sizes = (part.tolist() for part in np.unique(best.family, True, return_counts=True))
    for number, first, size in zip(numbers, firsts, sizes, strict=True):
        if start <= first < stop:
            family = reply.families.add(
                number=number,
                size=size,
                representative_id=int(evaluations.ids[best.representatives[number - 1] - start]),
                globally_optimal=bool(best.globally_optimal[number - 1]),
            )
            _write_extents(study.spec, evaluations[first - start : first - start + size], family)
    return reply


def _write_estimates(spec: Spec, estimates: Estimates, reply: pb.GetResultResponse) -> None:
    write_outputs(spec.scored_outputs, estimates.outputs, reply.estimates)
    write_outputs(spec.scored_outputs, estimates.errors, reply.errors)
    reply.evaluations.violations[:] = estimates.violation.tolist()


def _rows_that_fit(spec: Spec, best: Best, start: int) -> int:
    variables = spec.definition.variables
    texts = [*variables, *spec.scored_outputs, *(label for v in variables.values() for label in v.labels)]
    family_bytes = sum(len(text.encode()) + 2 * FRAMING_BYTES for text in texts)
    row_bytes = (
        spec.columns.row_bytes + 8 * (len(spec.outputs) + (best.built is not None)) + 3 * FRAMING_BYTES
    )
    if best.estimates is not None:
        row_bytes += 16 * len(spec.scored_outputs)
    room = spec.reply_bytes - 2 * family_bytes * (best.estimates is not None)  # for their columns' names
    starts_family = np.diff(best.family, prepend=0)[start:] > 0
    return max(1, int((np.cumsum(row_bytes + family_bytes * starts_family) <= room).sum()))


def _write_extents(spec: Spec, members: CompletedRuns, family: pb.Family) -> None:
    for (name, variable), values in zip(spec.definition.variables.items(), members.designs.T, strict=True):
        if labels := variable.labels:
            family.extents.add(name=name, labels=[labels[int(value)] for value in np.unique(values)])
        else:
            family.extents.add(name=name, min=values.min(), max=values.max())
    for name, values in zip(spec.scored_outputs, members.outputs.T, strict=False):
        family.extents.add(name=name, min=values.min(), max=values.max())
