"""A study's counters: the small record that every commit rewrites.

A part's fields change only through its own methods. All parts are stored as one JSON object, so the fields'
names are unique, and belong to the stored format. A new field needs a default.
"""

import json
from dataclasses import dataclass, fields
from typing import Any, Self, get_type_hints

import pydantic_core

from manypeaks.server.study import upgrades
from manypeaks.server.study.ledger.budget import Accounts, BaselineMark, Budget, Designs
from manypeaks.server.study.ledger.pace import Pace
from manypeaks.server.study.ledger.positions import Cursor, Extent, Seals, Versions
from manypeaks.server.study.ledger.signs import Signs
from manypeaks.server.study.ledger.stops import StopWatch, Streak
from manypeaks.server.study.problem.spec import Spec


@dataclass(frozen=True)
class Ledger:
    budget: Budget
    shares: Accounts
    designs: Designs
    mark: BaselineMark
    extent: Extent
    cursor: Cursor
    seals: Seals
    versions: Versions
    streak: Streak
    watch: StopWatch
    signs: Signs
    pace: Pace

    @classmethod
    def of(cls, **values: Any) -> Self:
        return cls(*(part(**{n: values[n] for n in names if n in values}) for part, names in _PARTS))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls.of(**upgrades.ledger(json.loads(text)))

    def paid(self, spec: Spec) -> float:
        """In whole simulations, for runs that are open or have ended."""
        return self.shares.in_wholes(self.budget, "issued", spec.lanes.by_name)

    def spent(self, spec: Spec) -> float:
        """The same for those that have ended."""
        return self.shares.in_wholes(self.budget, "spent", spec.lanes.by_name)

    def to_json(self) -> str:
        values: dict[str, Any] = {}
        for part in vars(self).values():
            values |= vars(part)
        return pydantic_core.to_json(values).decode()  # several times as quick as json.dumps


_PARTS = [(part, [field.name for field in fields(part)]) for part in get_type_hints(Ledger).values()]
