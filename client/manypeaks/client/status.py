"""A study's state at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.variables import Value

StudyState = Literal["running", "paused", "finished", "exhausted"]


@dataclass(frozen=True)
class Setup:
    """A simulator as it was when it ran."""

    fingerprint: str
    parts: Mapping[str, str]  # the name of each file or setting, to a digest of it
    results: int = 0  # how many of a study's results came from it
    analysis: str | None = None  # whose results those are


@dataclass(frozen=True)
class AnalysisProgress:
    """The runs of one analysis."""

    completed: int
    failed: int
    in_flight: int
    pending: int
    imported: int
    skipped: int  # designs that have had other runs, but none of this one
    spent: float  # its part of the budget, in whole simulations
    seconds: float  # what its completed runs took in all, as far as they were timed
    timed: int  # how many those are


@dataclass(frozen=True)
class Plan:
    """Designs that were queued together, ahead of the search."""

    name: str  # "space-filling", "screening", "sweep", "copies" or "roundings"
    first_id: int  # the others follow it
    count: int
    about: int | None  # the design that they are copies of, or a sweep about
    waiting: int | None  # how many await a result; None in a list of studies

    @property
    def ids(self) -> range:
        return range(self.first_id, self.first_id + self.count)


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
    stop_reason: str = ""  # once it has ended: "budget", "exhausted", "hours", "stall" or "when"
    retracted: int = 0  # in no other count
    written_off: int = 0  # budget that went on runs which were retracted, or replaced by an import
    baseline: int | None = None  # an id
    revisions: int = 0
    earlier_values: Mapping[str, Value] = field(default_factory=dict)  # of variables that were added
    setups: tuple[Setup, ...] = ()
    analyses: Mapping[str, AnalysisProgress] = field(default_factory=dict)
    partial: int = 0  # designs with only some outputs, which teach the model and are no answers
    plans: tuple[Plan, ...] = ()  # the latest 100. Copies count only as in flight and as pending
    _shares: float = field(default=0.0, repr=False)  # of the budget, that the runs of all analyses have spent

    @property
    def name(self) -> str:
        return self.definition.name

    @property
    def budget(self) -> int:
        return self.definition.budget

    @property
    def spent(self) -> float:
        """In whole simulations. Without analyses it is an int."""
        return self._shares if self.analyses else self.completed + self.failed + self.written_off

    @property
    def seconds_left(self) -> float | None:
        """At the recent rate; None when that is unknown or the study is paused."""
        if self.state in ("finished", "exhausted"):
            return 0.0
        return (self.budget - self.spent) / self.rate if self.state == "running" and self.rate else None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the commands print them in JSON."""
        fields = {key: value for key, value in vars(self).items() if key not in ("definition", "_shares")}
        fields["analyses"] = {name: dict(vars(progress)) for name, progress in self.analyses.items()}
        for key in ("analyses", "partial"):
            if not (self.analyses or fields[key]):
                del fields[key]
        if plans := [dict(vars(plan)) for plan in fields.pop("plans")]:
            fields["plans"] = plans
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
            "setups": {setup.fingerprint: setup.results for setup in self.setups},
            "definition": self.definition.to_dict(),
        }
