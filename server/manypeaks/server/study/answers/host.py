"""Answers are worked out beside a study's turns, so that its workers need not wait for them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from manypeaks.server.errors import ResultChangedError
from manypeaks.server.study.state import Study

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Host(Protocol):
    """What runs the work. `Studies` explains each method."""

    async def apply(self, name: str, operation: Callable[[Study], Value], uid: str = "") -> Value: ...

    async def aside(self, work: Callable[[], Value], size: int | None = None) -> Value: ...


@dataclass(frozen=True)
class Era:
    """A study between two repairs or revisions. An answer holds only within its own."""

    name: str
    uid: str
    rebuilds: int

    @classmethod
    def of(cls, study: Study) -> "Era":
        return cls(study.session.name, study.uid, study.ledger.versions.rebuilds)

    async def apply(self, host: Host, operation: Callable[[Study], Value]) -> Value:
        def checked(study: Study) -> Value:
            if Era.of(study) != self:
                raise ResultChangedError("the study was repaired or revised just now; ask again")
            return operation(study)

        return await host.apply(self.name, checked, self.uid)


def remember(recent: dict[Key, Value], key: Key, value: Value, most: int) -> None:
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > most:
        del recent[next(iter(recent))]
