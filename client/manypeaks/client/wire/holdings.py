"""The candidates that a handle has been given, so that each report can name its design as well as its id."""

import math
from collections.abc import Sequence

from manypeaks.client.errors import InvalidInputError
from manypeaks.core import limits
from manypeaks.core.definition.variables import Value
from manypeaks.v1 import optimizer_pb2 as pb


class Holdings:
    def __init__(self) -> None:
        self._places: dict[int, tuple[pb.AskResponse, int]] = {}  # each untold id's reply and row
        self._attempts: dict[int, int] = {}
        self._twice_used: set[int] = set()

    def add(self, reply: pb.AskResponse) -> None:
        if len(self._attempts) > limits.MAX_IN_FLIGHT:
            self._attempts.clear()  # most were told long ago
        if len(self._places) > min(
            limits.MAX_IN_FLIGHT, limits.MAX_IN_FLIGHT_CELLS // (len(reply.variables) + 1)
        ):
            self._places.clear()  # more than can be in flight, so others do the telling
        ids = reply.ids[:]
        self._attempts.update(zip(ids, reply.attempts[:], strict=True))
        for number in self._places.keys() & ids:
            if (held := self._places.get(number)) and _differ(
                _design(*held), _design(reply, ids.index(number))
            ):
                self._twice_used.add(number)
        self._places.update({number: (reply, row) for row, number in enumerate(ids)})

    def drop(self, ids: Sequence[int]) -> None:
        for number in ids:
            self._places.pop(number, None)

    def attempt(self, number: int) -> int:
        """The attempt that this handle was given, so that its report cannot end another's; or else 0."""
        return self._attempts.get(number, 0)

    def designs(self, ids: list[int]) -> Sequence[pb.VariableColumn]:
        """The designs that came with these ids. Cells are empty for ids that came through another handle."""
        for number in self._twice_used.intersection(ids):
            problem = f"candidate {number} was handed out for two designs, as after a backup is restored"
            raise InvalidInputError(f"ids: {problem}; pass `values` to say which was simulated")
        places = [self._places.get(number) for number in ids]
        reply = next((place[0] for place in places if place), None)
        if reply is None or (reply.ids == ids and all(places)):
            return reply.variables if reply else ()
        designs = [_design(*place) if place else {} for place in places]
        return [
            pb.VariableColumn(name=like.name, labels=[str(design.get(like.name, "")) for design in designs])
            if like.labels
            else pb.VariableColumn(
                name=like.name, numbers=[float(d.get(like.name, math.nan)) for d in designs]
            )
            for like in reply.variables
            if not like.formula
        ]


def _design(reply: pb.AskResponse, row: int) -> dict[str, Value]:
    return {c.name: (c.labels or c.numbers)[row] for c in reply.variables if not c.formula}


def _differ(one: dict[str, Value], other: dict[str, Value]) -> bool:
    """A revision in between may have added a variable."""
    return any(one[name] != other[name] for name in one.keys() & other.keys())
