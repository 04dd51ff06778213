"""Remembers the models of the studies that were last asked about."""

import time
from collections.abc import Hashable
from typing import NamedTuple

from manypeaks.server.study.answers.best_sets import BestSets
from manypeaks.server.study.answers.host import Host, remember
from manypeaks.server.study.answers.modelling import Model
from manypeaks.server.study.state import Study

_REMEMBERED_MODELS = 4  # each takes up to some 30 MB


class _Version(NamedTuple):
    problem: Hashable  # changes with all that would make a model wrong, and not merely old
    runs: tuple[int, int]  # how many results and failures were stored
    time: float

    @classmethod
    def of(cls, study: Study) -> "_Version":
        ledger, extent, versions = study.ledger, study.ledger.extent, study.ledger.versions
        problem = study.uid, versions.rebuilds, versions.spec_revision, extent.takebacks, ledger.mark.baseline
        return cls(problem, (extent.rows, extent.failures_recorded), time.monotonic())

    def serves_for(self, now: "_Version", max_age: float) -> bool:
        # A study that has only begun is quick to model, and changes much with each result.
        is_young = now.time - self.time < max_age and 2 * self.runs[0] > now.runs[0]
        return self.problem == now.problem and (self.runs == now.runs or is_young)


class Models:
    def __init__(self, host: Host, sets: BestSets) -> None:
        self._host, self._sets = host, sets
        self._recent: dict[str, tuple[_Version, Model]] = {}

    async def find(self, name: str, max_age: float = 0.0) -> Model:
        version = await self._host.apply(name, _Version.of)
        if (known := self._recent.get(name)) and known[0].serves_for(version, max_age):
            return known[1]
        era, best = await self._sets.find(name)
        model = await era.apply(self._host, lambda study: Model.of(study, best))
        remember(self._recent, name, (version, model), _REMEMBERED_MODELS)
        return model
