"""Finds studies' best sets, and remembers the recent ones."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from manypeaks.core.algorithms.interface.batches import BestSet, Results
from manypeaks.core.front import FRONT_SIZE, Contenders
from manypeaks.server.study.answers.best import Best, Gathered
from manypeaks.server.study.answers.host import Era, Host, remember
from manypeaks.server.study.answers.sieve import Sieve
from manypeaks.server.study.state import Study

_REMEMBERED_SETS = 64
_REMEMBERED_SIEVES = 16


class BestSets:
    """A set's later pages hold while the study moves on."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._recent: dict[Hashable, Best] = {}
        self._sieves: dict[Era, Sieve] = {}

    async def find(self, name: str, digest: str = "", *, own: bool = False) -> tuple[Era, Best]:
        """The set with this digest, or else the latest. With `own`, only what the algorithm holds."""

        def look(study: Study) -> tuple[Era, Hashable, Best | Gathered]:
            era, extent, versions = Era.of(study), study.ledger.extent, vars(study.ledger.versions).values()
            key = (era, own, extent.rows, extent.failures_recorded, *versions)
            return era, key, self._recent.get((era, digest)) or self._recent.get(key) or Gathered.of(study)

        era, key, known = await self._host.apply(name, look)
        if isinstance(known, Best):
            return era, known
        found = await self._host.aside(known.own_set)
        if found.is_part_of_front and not own:
            found = await self._whole_front(era, known, found.results)
        best = await self._host.aside(partial(known.group, found))
        for each in (key, (era, best.digest)):
            remember(self._recent, each, best, _REMEMBERED_SETS)
        return era, best

    async def _whole_front(self, era: Era, gathered: Gathered, own: Results) -> BestSet:
        host, spec = self._host, gathered.spec
        sieve, found = self._sieves.pop(era, None) or Sieve.empty(spec), list[Contenders]()
        while not found or sieve.rows < gathered.rows:
            sieve, new = await era.apply(host, partial(sieve.read_on, stop=gathered.rows, is_first=not found))
            found.append(await host.aside(new.unbeaten) if sieve.rows < gathered.rows else new)
        left = await host.aside(lambda: Contenders.join([sieve.contenders, *found]).unbeaten())
        size = max(FRONT_SIZE, spec.definition.algorithm.population or 0)
        rows = await host.aside(partial(left.spread, own, size))
        remember(self._sieves, era, replace(sieve, contenders=left), _REMEMBERED_SIEVES)
        front = await era.apply(host, lambda study: study.history.read_scattered(rows))
        return BestSet(front.to_results(spec), np.ones(len(rows), np.int64), anchors=own)
