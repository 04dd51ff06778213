"""The calls that queue designs ahead of the search, and that say what copies have shown."""

import logging
from functools import partial

from manypeaks.core import sampling
from manypeaks.core.errors import InputError
from manypeaks.server.studies import Studies
from manypeaks.server.study.operations import planning
from manypeaks.server.study.runs import closed, copies
from manypeaks.server.study.runs.receipts import once
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.findings import verification_to_message

logger = logging.getLogger(__name__)

_USUAL_SAMPLES = 30


async def sample(studies: Studies, request: pb.SampleRequest) -> pb.SampleResponse:
    name, about = request.plan or sampling.SPACE_FILLING, request.about_id
    if name == sampling.SWEEP and not about:
        about = await studies.apply(request.study, _baseline) or await _best_design(studies, request.study)
    queue = partial(planning.sample, count=request.count, name=name, about=about)
    ids = await studies.apply(request.study, once("Sample", request.request_id, queue), request.study_uid)
    logger.info("queued %d designs of a %s plan in study %r", len(ids), name, request.study)
    return pb.SampleResponse(ids=ids)


async def verify(studies: Studies, request: pb.VerifyRequest) -> pb.VerifyResponse:
    if not (number := request.id or await _best_design(studies, request.study)):
        raise InputError("id", "the study has no best design yet; run it first, or name a design")
    design = await studies.apply(request.study, partial(closed.design_of, design=number, field="id"))
    model = await studies.models.find(request.study)
    predicted = await studies.aside(lambda: model.chance_as_built(number, design), model.size)
    samples = request.samples if request.HasField("samples") else _USUAL_SAMPLES

    def queue(study: Study) -> list[int]:
        return [number, *planning.verify(study, number, samples, predicted)]

    verified, *ids = await studies.apply(
        request.study, once("Verify", request.request_id, queue), request.study_uid
    )
    logger.info("queued %d copies of design %d in study %r", len(ids), verified, request.study)
    return pb.VerifyResponse(id=verified, ids=ids)


async def get_verification(
    studies: Studies, request: pb.GetVerificationRequest
) -> pb.GetVerificationResponse:
    def operation(study: Study) -> pb.GetVerificationResponse:
        if not (number := request.id or next(iter(copies.verified_designs(study.spec)), 0)):
            raise InputError("id", "no design has copies with today's tolerances; use `verify` first")
        closed.of_designs(study, [number], "id")
        return pb.GetVerificationResponse(
            verification=verification_to_message(copies.verification(study, number))
        )

    return await studies.apply(request.study, operation)


def _baseline(study: Study) -> int:
    """Its id, unless a revision has shut it out."""
    number = study.ledger.mark.baseline
    return (
        number
        if number and study.spec.space.contains(closed.design_of(study, number, "about")[None])[0]
        else 0
    )


async def _best_design(studies: Studies, name: str) -> int:
    """The id of the first family's representative, or 0."""
    era, best = await studies.best_sets.find(name)
    rows = best.rows[best.representatives[:1]]
    return await era.apply(studies, lambda study: int(study.history.read_scattered(rows).ids.sum()))
