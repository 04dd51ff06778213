"""A study's state at one moment."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from manypeaks.core.definition import StudyDefinition

StudyState = Literal["running", "paused", "finished", "exhausted"]


@dataclass(frozen=True)
class Status:
    """Progress, as the server reports it."""

    definition: StudyDefinition  # with the seed and the algorithm filled in
    algorithm_chosen_by_server: bool
    state: StudyState
    paused_by_failures: bool
    completed: int
    failed: int
    in_flight: int  # leased to workers
    pending: int  # waiting to be handed out (again)
    imported: int  # not counted in `completed` or the budget
    last_error: str
    rate: float  # simulations a second, lately; 0 when unknown
    created: datetime
    updated: datetime
    warnings: tuple[str, ...] = ()  # signs that the results may mislead

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def budget(self) -> int:
        return self.definition.budget

    @property
    def spent(self) -> int:
        return self.completed + self.failed

    @property
    def seconds_left(self) -> float | None:
        """At the recent rate; None when that is unknown or the study is paused."""
        if self.state in ("finished", "exhausted"):
            return 0.0
        return (self.budget - self.spent) / self.rate if self.state == "running" and self.rate else None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the commands print them in JSON."""
        fields = {key: value for key, value in vars(self).items() if key != "definition"}
        times = {"created": self.created.isoformat(), "updated": self.updated.isoformat()}
        totals = {
            "name": self.name,
            "budget": self.budget,
            "spent": self.spent,
            "seconds_left": self.seconds_left,
        }
        return {
            **totals,
            **fields,
            **times,
            "warnings": list(self.warnings),
            "definition": self.definition.to_dict(),
        }
