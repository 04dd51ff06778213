"""Tables of designs, as the client returns them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress, repeat
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from manypeaks.client.errors import ManypeaksError
from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.variables import Value
from manypeaks.core.lazy import cached_property

# Why an Ask gave fewer candidates than it was asked for.
Shortfall = Literal["wait", "paused", "budget_spent", "exhausted", "reply_full"]


@dataclass(frozen=True)
class Candidate:
    """One design to simulate."""

    id: int
    values: dict[str, Value]
    attempt: int = 1  # counts the times that it has been handed out
    analysis: str | None = None  # the one to run; None for a whole design


@dataclass(frozen=True, eq=False)
class Designs:
    """Rows of designs."""

    ids: Ints
    # Name to column: floats, integers, or labels as an object array. The variables come in declared
    # order, and then the formulas of variables.
    values: Mapping[str, NDArray[Any]]
    formulas: tuple[str, ...] = field(default=(), kw_only=True)  # the names in `values` that are no variables

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def x(self) -> Floats:
        """An (n, variables) array in declared order and the user's units, for studies without labels."""
        variables = {name: column for name, column in self.values.items() if name not in self.formulas}
        for name, column in variables.items():
            if column.dtype.hasobject:
                raise ManypeaksError(f"`x` holds numbers only and {name!r} has labels; use `values` instead")
        return np.array(list(variables.values()), np.float64).T.copy()

    def _where(self, keep: Bools, **others: Any) -> Self:
        values = {name: column[keep] for name, column in self.values.items()}
        return replace(self, ids=self.ids[keep], values=values, **others)

    def rows(self) -> Iterator[dict[str, Value]]:
        """Each design as name to value, in plain Python types."""
        columns = [column.tolist() for column in self.values.values()]
        return (dict(zip(self.values, row, strict=True)) for row in zip(*columns, strict=True))

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """A data frame with the columns of an export: ids, values, and any outputs and feasibility."""
        from manypeaks.client.formats.exchange.frames import to_frame

        return to_frame(self, library)


@dataclass(frozen=True, eq=False)
class Batch(Designs):
    """Leased candidates. Iterating yields each as a `Candidate`."""

    attempts: Ints
    lease_seconds: float
    shortfall: Shortfall | None  # None if the batch is as long as asked
    detail: str  # the shortfall in words
    finished: bool  # nothing more will be handed out, and nothing is in flight
    analysis: str | None = None  # the one to run for each; None for whole designs

    def __iter__(self) -> Iterator[Candidate]:
        return map(Candidate, self.ids.tolist(), self.rows(), self.attempts.tolist(), repeat(self.analysis))


@dataclass(frozen=True, eq=False)
class Evaluations(Designs):
    """Completed simulations."""

    # Objectives, constrained outputs, then the others, in the user's signs. NaN where a run gave none.
    outputs: Mapping[str, Floats]
    violation: Floats  # total constraint violation, each relative to its limit
    imported: Bools  # came from an earlier run, at no cost in budget
    # No answer: short of an output, a copy, or outside the problem since a revision. By default none is.
    excluded: Bools = field(default_factory=lambda: np.zeros(0, np.bool_), kw_only=True)
    # For single runs, the analysis of each. Empty if the rows are whole designs.
    analyses: list[str] = field(default_factory=list, kw_only=True)

    def __post_init__(self) -> None:
        if not len(self.excluded):
            object.__setattr__(self, "excluded", np.zeros(len(self), np.bool_))

    def answers(self) -> "Evaluations":
        """Those that are not excluded."""
        if (keep := ~self.excluded).all():
            return self
        outputs = {name: column[keep] for name, column in self.outputs.items()}
        others = {name: getattr(self, name)[keep] for name in ("violation", "imported", "excluded")}
        return self._where(keep, outputs=outputs, analyses=list(compress(self.analyses, keep)), **others)

    @property
    def feasible(self) -> Bools:
        feasible: Bools = self.violation == 0
        return feasible


@dataclass(frozen=True, eq=False)
class Failures(Designs):
    """Candidates whose runs failed."""

    reasons: list[str]
    analyses: list[str] = field(default_factory=list)  # the one that failed in each row; empty without any

    def where(self, keep: Bools) -> "Failures":
        reasons, analyses = list(compress(self.reasons, keep)), list(compress(self.analyses, keep))
        return self._where(keep, reasons=reasons, analyses=analyses)


@dataclass(frozen=True)
class Family:
    """A connected group of similar designs in a result."""

    number: int  # from 1, best first
    size: int
    representative_id: int
    globally_optimal: bool  # as good as the best found, which proves no optimum; else a runner-up
    ranges: Mapping[str, tuple[float, float]]  # of each numeric variable, objective and constrained output
    labels: Mapping[str, tuple[str, ...]]  # the values that each labelled variable takes


@dataclass(frozen=True, eq=False)
class Result(Evaluations):
    """The best set. When nothing is feasible it holds the least violating designs."""

    family: Ints  # each row's `Family.number`
    front: Ints  # 1 where no other row dominates it; higher for runners-up
    families: tuple[Family, ...]
    # Empty unless the study is noisy. Then each objective and constrained output as it is estimated to be
    # without the noise, and one standard deviation of that. `violation` allows for these errors.
    estimates: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    errors: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    # Empty without a `reliability`. Then each row's predicted chance of meeting all limits and rules as
    # built, or NaN while the results are too few. A row that falls short is not `feasible`.
    chances: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)  # reasons for doubt

    def as_estimated(self) -> "Result":
        """With the estimates in place of the simulated outputs."""
        return replace(self, outputs={**self.outputs, **self.estimates}) if self.estimates else self


@dataclass(frozen=True)
class ImportSummary:
    """What became of the rows of an import."""

    imported: int = 0  # stored with their outputs
    queued: int = 0  # had no outputs, and will be simulated first
    duplicates: int = 0  # the study has these designs already
    outside: tuple[int, ...] = ()  # rows, from 0, that break a bound or a rule
    # Row to cause, for the duplicates whose outputs differ from the stored ones.
    conflicts: Mapping[int, str] = field(default_factory=dict, compare=False)
    mended: int = field(default=0, compare=False)  # of those imported, how many were failed or retracted
    # Row to cause, for those skipped because a needed formula is not finite.
    failed: Mapping[int, str] = field(default_factory=dict, compare=False)
    partial: int = field(default=0, compare=False)  # of those imported, how many still lack some outputs
    extended: int = field(default=0, compare=False)  # and how many added outputs to a known design


@dataclass(frozen=True)
class TellSummary:
    """What became of the rows of a Tell."""

    completed: int
    failed: int
    repeated: int  # changed nothing, because the first report on a candidate stands
    # Id to cause, for rows that were not stored: repeats with another outcome, and rows of another design.
    conflicts: Mapping[int, str] = field(default_factory=dict, compare=False)
    # What a Tell with `ask` leased. None if the server did not answer that part; call `ask` then.
    next: Batch | None = field(default=None, compare=False, repr=False)
