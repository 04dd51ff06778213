"""The candidates that await a result.

A batch is mostly told whole, so it stays one pack: in memory, and as a stored row. Once one of its candidates
is wanted alone, all become packs of one. So no candidate is copied more than once.
"""

from collections.abc import Iterable, KeysView, Sequence
from dataclasses import replace

from manypeaks.server.storage.records import Pack
from manypeaks.server.storage.session import Session

# Bounds what a Tell of one candidate may have to rewrite.
LARGEST_PACK = 256


class OpenCandidates:
    def __init__(self, stored: Iterable[Pack]) -> None:
        self._packs = {pack.id: pack for pack in stored}
        self._pack_of = {number: pack for pack in self._packs.values() for number in pack.ids}
        self.ids: KeysView[int] = self._pack_of.keys()
        # What the store has yet to hear, by first id.
        self._changed: set[int] = set()
        self._gone: set[int] = set()

    def __len__(self) -> int:
        return len(self._pack_of)

    def __contains__(self, number: int) -> bool:
        return number in self._pack_of

    @property
    def packs(self) -> list[Pack]:
        return list(self._packs.values())

    def pack_of(self, number: int) -> Pack:
        """To read its state, which the pack's other candidates share."""
        return self._pack_of[number]

    def alone(self, number: int) -> Pack:
        """As a pack of one, which may be changed."""
        if (count := len((pack := self._pack_of[number]).tags)) > 1:
            size = len(pack.points) // count
            self.put(
                replace(
                    pack, id=pack.id + row, tags=(tag,), points=pack.points[row * size : (row + 1) * size]
                )
                for row, tag in enumerate(pack.tags)
            )
        return self._pack_of[number]

    def get(self, number: int) -> Pack | None:
        return self.alone(number) if number in self._pack_of else None

    def select(self, ids: Sequence[int]) -> list[Pack]:
        """Packs of exactly these candidates, in this order. All must be open, and named once."""
        packs, row, listed = [], 0, list(ids)
        while row < len(listed):
            pack = self._pack_of[listed[row]]
            if len(pack.tags) > 1 and listed[row : row + len(pack.tags)] != list(pack.ids):
                pack = self.alone(listed[row])
            packs.append(pack)
            row += len(pack.tags)
        return packs

    def put(self, packs: Iterable[Pack]) -> None:
        """Add new ones, or note that these have changed."""
        for pack in packs:
            if self._packs.get(pack.id) is not pack:
                self._packs[pack.id] = pack
                self._pack_of.update(dict.fromkeys(pack.ids, pack))
            self._changed.add(pack.id)

    def remove(self, packs: Iterable[Pack]) -> None:
        """Those that are not open are passed over."""
        for pack in packs:
            if self._packs.pop(pack.id, None):
                for number in pack.ids:
                    del self._pack_of[number]
                self._changed.discard(pack.id)
                self._gone.add(pack.id)

    def save(self, session: Session) -> None:
        session.change_packs(self._gone, [self._packs[first] for first in self._changed])
        self._changed, self._gone = set(), set()


def ids_of(packs: Iterable[Pack]) -> list[int]:
    ids: list[int] = []
    for pack in packs:
        ids += pack.ids
    return ids
