"""The runs that await a result. Each is pending or leased.

A batch is mostly told whole, so it stays one pack: in memory, and as a stored row. Once one of its runs is
wanted alone, all become packs of one. So no run is copied more than once.
"""

import math
from collections.abc import Iterable, KeysView, Sequence
from dataclasses import replace
from itertools import chain

from manypeaks.server.storage.records import Pack
from manypeaks.server.storage.session import Session

# Bounds what a Tell of one run may have to rewrite.
LARGEST_PACK = 256


class OpenRuns:
    def __init__(self, stored: Iterable[Pack]) -> None:
        self._packs = {pack.id: pack for pack in stored}
        self._pack_of = {number: pack for pack in self._packs.values() for number in pack.ids}
        self.ids: KeysView[int] = self._pack_of.keys()
        self.pending = set(ids_of(pack for pack in self._packs.values() if not pack.deadline))
        self._earliest_deadline = 0.0  # no lease runs out before this
        # What the store has yet to hear, by first id. A split alone is no news.
        self._changed: set[int] = set()
        self._gone: set[int] = set()
        self.has_news = False

    def __len__(self) -> int:
        return len(self._pack_of)

    def __contains__(self, number: int) -> bool:
        return number in self._pack_of

    @property
    def packs(self) -> list[Pack]:
        return list(self._packs.values())

    @property
    def in_flight(self) -> int:
        return len(self._pack_of) - len(self.pending)

    def pack_of(self, number: int) -> Pack:
        """To read its state, which the pack's other runs share."""
        return self._pack_of[number]

    def alone(self, number: int) -> Pack:
        """As a pack of one, which may be changed."""
        if (count := len((pack := self._pack_of[number]).tags)) > 1:
            size = len(pack.points) // count
            for row, tag in enumerate(pack.tags):
                points = pack.points[row * size : (row + 1) * size]
                self.add(replace(pack, id=pack.id + row, tags=(tag,), points=points))
        return self._pack_of[number]

    def get(self, number: int) -> Pack | None:
        return self.alone(number) if number in self._pack_of else None

    def select(self, ids: Sequence[int]) -> list[Pack]:
        """Packs of exactly these runs, in this order. All must be open, and named once."""
        packs, row, listed = [], 0, list(ids)
        while row < len(listed):
            pack = self._pack_of[listed[row]]
            if len(pack.tags) > 1 and listed[row : row + len(pack.tags)] != list(pack.ids):
                pack = self.alone(listed[row])
            packs.append(pack)
            row += len(pack.tags)
        return packs

    def add(self, pack: Pack) -> None:
        """A new one is neither pending nor leased, until the caller says which."""
        if self._packs.get(pack.id) is not pack:
            self._packs[pack.id] = pack
            self._pack_of.update(dict.fromkeys(pack.ids, pack))
        self._changed.add(pack.id)

    def put(self, packs: Iterable[Pack], deadline: float | None = None) -> None:
        """Note that these have changed."""
        for pack in packs:
            pack.deadline, self.has_news = pack.deadline if deadline is None else deadline, True
            if self.pending or not pack.deadline:
                (self.pending.difference_update if pack.deadline else self.pending.update)(pack.ids)
            self.add(pack)

    def queue(self, packs: Iterable[Pack]) -> None:
        """Have the next Ask hand these out."""
        self.put(packs, 0.0)

    def lease(self, packs: Iterable[Pack]) -> None:
        """A lease starts only at `save`, since no worker can know of it before."""
        self.put(packs, math.inf)

    def close(self, packs: Iterable[Pack]) -> None:
        """Those that are not open are passed over."""
        for pack in packs:
            if self._packs.pop(pack.id, None):
                for number in pack.ids:
                    del self._pack_of[number]
                if not pack.deadline:
                    self.pending.difference_update(pack.ids)
                self._changed.discard(pack.id)
                self._gone.add(pack.id)
                self.has_news = True

    def due_by(self, now: float) -> list[int]:
        """The ids whose leases end by then."""
        if now < self._earliest_deadline:
            return []
        leased = [pack for pack in self._packs.values() if pack.deadline]
        self._earliest_deadline = min((pack.deadline for pack in leased), default=math.inf)
        return sorted(ids_of(pack for pack in leased if pack.deadline <= now))

    def save(self, session: Session, deadline: float) -> None:
        """`deadline` is for the leases that were given or renewed since the last call."""
        changed = [self._packs[first] for first in self._changed]
        for pack in changed:
            if pack.deadline == math.inf:
                pack.deadline, self._earliest_deadline = deadline, min(self._earliest_deadline, deadline)
        session.change_packs(self._gone, changed)
        self._changed, self._gone, self.has_news = set(), set(), False


def ids_of(packs: Iterable[Pack]) -> list[int]:
    return list(chain.from_iterable(pack.ids for pack in packs))
