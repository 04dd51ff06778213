"""The candidates that a handle has been given, so that each report can name its design as well as its id."""

import math
from collections import defaultdict
from collections.abc import Sequence

from manypeaks.client.errors import InvalidInputError
from manypeaks.core import limits
from manypeaks.core.definition.variables import Value
from manypeaks.core.lazy import cached_property
from manypeaks.v1 import optimizer_pb2 as pb


class _Handout:
    """One reply, which all its ids share."""

    def __init__(self, reply: pb.AskResponse) -> None:
        self.ids, self.variables = reply.ids[:], reply.variables

    @cached_property
    def _rows(self) -> dict[int, int]:
        return {number: row for row, number in enumerate(self.ids)}

    def design(self, number: int) -> dict[str, Value]:
        return {c.name: (c.labels or c.numbers)[self._rows[number]] for c in self.variables if not c.formula}


class Holdings:
    """By analysis. Whole designs are under the empty name."""

    def __init__(self) -> None:
        self._shelves: defaultdict[str, _Shelf] = defaultdict(_Shelf)

    def add(self, reply: pb.AskResponse) -> None:
        self._shelves[reply.analysis].add(reply)

    def drop(self, ids: Sequence[int], analysis: str) -> None:
        untold = self._shelves[analysis].untold
        for number in ids:
            untold.pop(number, None)

    def attempt(self, number: int, analysis: str) -> int:
        """The attempt that this handle was given, so that its report cannot end another's; or else 0."""
        return self._shelves[analysis].attempts.get(number, 0)

    def designs(self, ids: list[int], analysis: str) -> Sequence[pb.VariableColumn]:
        """Another worker may hold another run of the design, so only this handle can tell a mix-up."""
        own = self._shelves[analysis]
        for name, shelf in list(self._shelves.items()):
            for number in ids if name and shelf is not own else ():
                if number in shelf.untold and number not in own.attempts:
                    problem = f"candidate {number} was handed out here for {name!r}"
                    raise InvalidInputError(f"analysis: {problem}; pass the `analysis` of its batch")
        return own.designs(ids)


class _Shelf:
    def __init__(self) -> None:
        self.untold: dict[int, _Handout] = {}
        self.attempts: dict[int, int] = {}
        self._twice_used: set[int] = set()

    def add(self, reply: pb.AskResponse) -> None:
        if len(self.attempts) > limits.MAX_IN_FLIGHT:
            self.attempts.clear()  # most were told long ago
        if len(self.untold) > min(
            limits.MAX_IN_FLIGHT, limits.MAX_IN_FLIGHT_CELLS // (len(reply.variables) + 1)
        ):
            self.untold.clear()  # more than can be in flight, so others do the telling
        new = _Handout(reply)
        self.attempts.update(zip(new.ids, reply.attempts[:], strict=True))
        for number in self.untold.keys() & new.ids:
            if (held := self.untold.get(number)) and _differ(held.design(number), new.design(number)):
                self._twice_used.add(number)
        self.untold.update(dict.fromkeys(new.ids, new))

    def designs(self, ids: list[int]) -> Sequence[pb.VariableColumn]:
        """The designs that came with these ids. Cells are empty for ids that came through another handle."""
        for number in self._twice_used.intersection(ids):
            problem = f"candidate {number} was handed out for two designs, as after a backup is restored"
            raise InvalidInputError(f"ids: {problem}; pass `values` to say which was simulated")
        places = list(map(self.untold.get, ids))
        first = next(filter(None, places), None)
        if first is None or (first.ids == ids and all(places)):
            return first.variables if first else ()
        designs = [place.design(number) if place else {} for number, place in zip(ids, places, strict=True)]
        return [
            pb.VariableColumn(name=like.name, labels=[str(design.get(like.name, "")) for design in designs])
            if like.labels
            else pb.VariableColumn(
                name=like.name, numbers=[float(d.get(like.name, math.nan)) for d in designs]
            )
            for like in first.variables
            if not like.formula
        ]


def _differ(one: dict[str, Value], other: dict[str, Value]) -> bool:
    """A revision in between may have added a variable."""
    return any(one[name] != other[name] for name in one.keys() & other.keys())
