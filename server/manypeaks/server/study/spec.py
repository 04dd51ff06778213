"""What a study is: its definition, what follows from that, and the names of its outputs."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from manypeaks.core import limits
from manypeaks.core.definition import AlgorithmChoice, StudyDefinition, parse_definition
from manypeaks.core.definition.fields import check_name
from manypeaks.core.definition.scoring import Scoring
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.errors import InputError, shorten
from manypeaks.server.study.ledger import Ledger
from manypeaks.v1.columns import FRAMING_BYTES, DesignColumns

StudyState = Literal["running", "paused", "finished", "exhausted"]

_FEW_CELLS = 20_000
_CELLS_PER_ROW = 50  # a row's own handling costs as much as so many cells


@dataclass(frozen=True, eq=False)
class Spec:
    definition: StudyDefinition  # with the seed and the algorithm filled in
    requested: AlgorithmChoice  # as the user gave it
    requested_budget: int  # the largest that any creation has given
    outputs: tuple[str, ...]  # the required ones, then the others as they first appeared

    @classmethod
    def from_bytes(cls, data: bytes) -> "Spec":
        stored = json.loads(data)
        requested = AlgorithmChoice.model_validate(stored["requested"])
        definition = parse_definition(stored["definition"])
        return cls(definition, requested, stored["requested_budget"], tuple(stored["outputs"]))

    def to_bytes(self) -> bytes:
        definition, requested = self.definition.to_dict(), self.requested.model_dump()
        return json.dumps(
            {
                "definition": definition,
                "requested": requested,
                "requested_budget": self.requested_budget,
                "outputs": self.outputs,
            }
        ).encode()

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace(self.definition.variables)

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(self.definition)

    @cached_property
    def columns(self) -> DesignColumns:
        return DesignColumns(self.definition.variables)

    @cached_property
    def required_outputs(self) -> list[str]:
        return self.definition.required_outputs

    @cached_property
    def point_width(self) -> int:
        return self.space.domain.dimension + len(self.definition.variables)

    @cached_property
    def max_open(self) -> int:
        """The most candidates that may await a result at once."""
        width = len(self.definition.variables) + self.scoring.objective_count + self.scoring.constraint_count
        return min(limits.MAX_IN_FLIGHT, limits.MAX_IN_FLIGHT_CELLS // width)

    @cached_property
    def reply_bytes(self) -> int:
        """The room in a reply that the names of its columns leave."""
        names = [*self.definition.variables, *self.outputs]
        return limits.MAX_REPLY_BYTES - sum(len(name.encode()) + FRAMING_BYTES for name in names)

    def rows_per_reply(self, other_bytes: int = 0) -> int:
        """How many designs fit in a reply, with so many more bytes for each."""
        row_bytes = self.columns.row_bytes + 2 * FRAMING_BYTES + other_bytes
        return max(1, min(limits.MAX_ROWS_PER_CALL, self.reply_bytes // row_bytes))

    def is_few(self, rows: int) -> bool:
        """Whether so many rows take at most a few milliseconds to handle."""
        return rows * (self.point_width + len(self.outputs) + _CELLS_PER_ROW) <= _FEW_CELLS

    def with_outputs(self, names: Iterable[str]) -> "Spec":
        """A spec that knows these outputs too (this one, if it does), or `InputError`."""
        known = set(self.outputs)
        new = [name for name in names if name not in known]
        for name in new:
            check_name(name, "outputs")
            if name in self.definition.variables:
                raise InputError(
                    f"outputs.{shorten(name)}", "is a variable's name; rename it or leave it out"
                )
        if len(known) + len(new) > limits.MAX_OUTPUTS:
            problem = (
                f"would be {len(known) + len(new)} names in this study; the limit is {limits.MAX_OUTPUTS}"
            )
            raise InputError("outputs", problem)
        return replace(self, outputs=(*self.outputs, *new)) if new else self

    def is_exhausted(self, ledger: Ledger) -> bool:
        """Whether no new design is left. No two candidates or imports are equal, so counting will do."""
        size = self.space.size
        return ledger.nothing_new or (size is not None and ledger.issued + ledger.imported >= size)

    def is_paused_by_failures(self, ledger: Ledger) -> bool:
        return 0 < self.definition.pause_after_failures <= len(ledger.streak)

    def state(self, ledger: Ledger) -> StudyState:
        if ledger.spent == ledger.issued:
            if self.is_exhausted(ledger):
                return "exhausted"
            if ledger.issued >= self.definition.budget:
                return "finished"
        return "paused" if ledger.paused or self.is_paused_by_failures(ledger) else "running"
