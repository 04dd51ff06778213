"""Finds studies' best sets beside their turns, and remembers the recent ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.front import FRONT_SIZE, Contenders
from manypeaks.server.errors import ResultChangedError
from manypeaks.server.rpc import requests
from manypeaks.server.studies import Studies
from manypeaks.server.study.best import Best, Snapshot, version_of
from manypeaks.server.study.sieve import Sieve
from manypeaks.server.study.state import Study

Value = TypeVar("Value")

_REMEMBERED_SETS = 64
_REMEMBERED_SIEVES = 16


@dataclass(frozen=True)
class Era:
    """A study between two repairs or revisions. A best set holds only within its own."""

    name: str
    uid: str
    rebuilds: int

    async def apply(self, studies: Studies, operation: Callable[[Study], Value]) -> Value:
        def checked(study: Study) -> Value:
            requests.check_uid(study, self.uid)
            if study.ledger.rebuilds != self.rebuilds:
                raise ResultChangedError("the study was repaired or revised just now; ask again")
            return operation(study)

        return await studies.apply(self.name, checked)


class BestSets:
    """A set's later pages hold while the study moves on."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, Best] = {}
        self._sieves: dict[Era, Sieve] = {}

    async def find(
        self, studies: Studies, name: str, digest: str = "", *, own: bool = False
    ) -> tuple[Era, Best]:
        """The set with this digest, or else the latest. With `own`, only what the algorithm holds."""

        def look(study: Study) -> tuple[Era, Hashable, Best | Snapshot]:
            era, version = Era(name, study.uid, study.ledger.rebuilds), (version_of(study), own)
            return (
                era,
                version,
                self._recent.get((era, digest)) or self._recent.get(version) or Snapshot.of(study),
            )

        era, version, known = await studies.apply(name, look)
        if isinstance(known, Best):
            return era, known
        found = await studies.aside(known.own_set)
        if found.is_part_of_front and not own:
            found = await self._whole_front(studies, era, known, found.results)
        best = await studies.aside(partial(known.group, found))
        newest = [*self._recent.items(), (version, best), ((era, best.digest), best)]
        self._recent = dict(newest[-_REMEMBERED_SETS:])
        return era, best

    async def _whole_front(self, studies: Studies, era: Era, snapshot: Snapshot, own: Results) -> BestSet:
        sieve, spec = self._sieves.pop(era, None) or Sieve.empty(snapshot.spec), snapshot.spec
        found: list[Contenders] = []
        while not found or sieve.rows < snapshot.rows:
            read_on = partial(sieve.read_on, stop=snapshot.rows, is_first=not found)
            sieve, new = await era.apply(studies, read_on)
            found.append(await studies.aside(new.unbeaten))
        left = await studies.aside(lambda: Contenders.join([sieve.contenders, *found]).unbeaten())
        size = max(FRONT_SIZE, spec.definition.algorithm.population or 0)
        rows = await studies.aside(partial(left.spread, own, size))
        newest = [*self._sieves.items(), (era, replace(sieve, contenders=left))]
        self._sieves = dict(newest[-_REMEMBERED_SIEVES:])
        front = await era.apply(studies, lambda study: study.history.read_scattered(rows))
        return BestSet(front.to_results(spec), np.ones(len(rows), np.int64), anchors=own)
