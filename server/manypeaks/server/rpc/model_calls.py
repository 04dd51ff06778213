"""Predict and Explain."""

import time
from collections.abc import Hashable
from dataclasses import dataclass

from manypeaks.core.errors import InputError
from manypeaks.server.rpc.best_sets import BestSets
from manypeaks.server.studies import Studies
from manypeaks.server.study.modelling import Model
from manypeaks.server.study.state import Study
from manypeaks.v1 import optimizer_pb2 as pb
from manypeaks.v1.definitions import to_seconds
from manypeaks.v1.findings import explanation_to_message, prediction_to_message

_REMEMBERED_MODELS = 4  # each takes up to some 30 MB


@dataclass(frozen=True)
class _Remembered:
    model: Model
    made: float
    problem: Hashable  # changes with all that would make the model wrong, and not merely old
    runs: tuple[int, int]  # how many results and failures were stored


def _version(study: Study) -> tuple[Hashable, tuple[int, int]]:
    ledger = study.ledger
    problem = study.uid, ledger.rebuilds, ledger.spec_revision, ledger.takebacks, ledger.baseline
    return problem, (ledger.rows, ledger.failures_recorded)


class ModelCalls:
    """Remembers the models of the studies that were last asked about."""

    def __init__(self, sets: BestSets) -> None:
        self._sets = sets
        self._recent: dict[str, _Remembered] = {}

    async def predict(self, studies: Studies, request: pb.PredictRequest) -> pb.PredictResponse:
        model = await self._model(studies, request.study, to_seconds(request.max_age))
        designs = await studies.aside(lambda: model.spec.columns.read(request.variables))
        if len(designs) > (most := model.spec.rows_per_reply(16 * len(model.spec.outputs))):
            raise InputError("variables", f"has {len(designs)} rows, but a reply holds {most}; send fewer")
        if not model.is_fitted:
            await studies.at_leisure(lambda: model.emulator)

        def reply() -> pb.PredictResponse:
            message = prediction_to_message(model.predict(designs))
            model.spec.columns.write(model.spec.space.canonical(designs), message.variables)
            return message

        return await studies.aside(reply)

    async def explain(self, studies: Studies, request: pb.ExplainRequest) -> pb.ExplainResponse:
        model = await self._model(studies, request.study, max_age=0.0)
        return await studies.at_leisure(lambda: explanation_to_message(model.explanation))

    async def _model(self, studies: Studies, name: str, max_age: float) -> Model:
        problem, runs = await studies.apply(name, _version)
        known = self._recent.get(name)
        if known and known.problem == problem:
            is_young = time.monotonic() - known.made < max_age
            # A study that has only begun is quick to model, and changes much with each result.
            if known.runs == runs or (is_young and 2 * known.runs[0] > runs[0]):
                return known.model
        era, best = await self._sets.find(studies, name)
        model = await era.apply(studies, lambda study: Model.of(study, best))
        self._recent.pop(name, None)
        newest = [*self._recent.items(), (name, _Remembered(model, time.monotonic(), problem, runs))]
        self._recent = dict(newest[-_REMEMBERED_MODELS:])
        return model
