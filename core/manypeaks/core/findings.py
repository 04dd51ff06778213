"""The parts of predictions and explanations. A gain is in its objective's units, and positive if better."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from manypeaks.core.arrays import Floats
from manypeaks.core.binomial import copies_needed, interval

# A model that accounts for less than this share of an output's variance supports no conclusion.
GOOD_QUALITY = 0.7

HoldKind = Literal["limit", "bound", "rule", "failures"]


def poor_outputs(quality: Mapping[str, float]) -> tuple[str, ...]:
    """An unknown quality counts as poor."""
    return tuple(name for name, value in quality.items() if not value >= GOOD_QUALITY)


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model expects of some designs. Nothing in it was simulated."""

    outputs: Mapping[str, Floats]
    errors: Mapping[str, Floats]  # one standard deviation
    quality: Mapping[str, float]  # cross-validated R²; NaN while there are too few results to tell
    feasible_chance: Floats  # of meeting every limit; NaN if the model of a constrained output is poor
    failure_chance: Floats  # that the simulation fails
    results: int  # how many the study had when the model was made
    warnings: tuple[str, ...] = ()

    @property
    def poor(self) -> tuple[str, ...]:
        return poor_outputs(self.quality)

    def to_dict(self, row: int) -> dict[str, Any]:
        """One design's prediction in plain values, as the command prints it in JSON."""
        own: dict[str, Any] = {
            "outputs": {name: column[row] for name, column in self.outputs.items()},
            "errors": {name: column[row] for name, column in self.errors.items()},
            "feasible_chance": self.feasible_chance[row],
            "failure_chance": self.failure_chance[row],
        }
        return {"predicted": True, **_plain(vars(self) | own), "poor": list(self.poor)}


@dataclass(frozen=True)
class Hold:
    """Something that keeps a design from being better."""

    kind: HoldKind  # a limit on an output, a bound on a variable, a rule, or the region where runs fail
    name: str  # of the output, the variable or the rule
    side: str = ""  # "min" or "max", for a limit or a bound
    at: float | None = None  # where the limit or bound stands
    relaxed: float | None = None  # a limit that is a little looser; None for an output that is a flag
    # Predicted for the relaxed limit: what each objective could gain with none of the others worse.
    gains: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class AsBuilt:
    """What is predicted of a design whose variables vary within their tolerances."""

    feasible_chance: float  # of meeting every limit and rule
    failure_chance: float  # that its simulation would fail
    weakest: str  # the constrained output or the rule that is broken most often; empty if none is
    scatter: Mapping[str, float]  # one standard deviation of each objective for which the model can tell


@dataclass(frozen=True)
class Representative:
    """The design that stands for a family."""

    family: int
    id: int
    holds: tuple[Hold, ...] | None  # None where no conclusion can be drawn
    baseline_gains: Mapping[str, float]  # empty without a baseline
    as_built: AsBuilt | None  # None without tolerances, or where no conclusion can be drawn


@dataclass(frozen=True)
class Outlook:
    """What more simulations are predicted to gain."""

    simulations: int
    objective: str  # empty for several objectives: gains are then shares of the present hypervolume
    expected: float
    low: float  # the ends of the likely range
    high: float


@dataclass(frozen=True)
class Agreement:
    """How one output of a stand-in compares with the real one, on the designs that have had both runs."""

    stand_in: str
    analysis: str  # the real one
    output: str
    pairs: int  # how many such designs there are. The figures are NaN while they are too few
    offset: float  # the mean of the real value less the stand-in's
    correlation: float
    error: float  # root mean square, once the model has corrected the stand-in; cross-validated
    error_without: float  # the same for a model of the real runs alone
    pays: bool  # the stand-in, with all its outputs, helps enough for the search to use it


@dataclass(frozen=True)
class Verification:
    """What the simulated copies of a design have shown."""

    id: int
    samples: int = 0  # the copies that are done
    passed: int = 0  # those of them that met every limit and rule
    low: float = 0.0  # the ends of the exact 95% interval of the chance that a part passes
    high: float = 1.0
    waiting: int = 0
    failed: int = 0  # their simulations failed, so they are done and have not passed
    broken: Mapping[str, int] = field(default_factory=dict)  # limit or rule to copies, the commonest first
    means: Mapping[str, float] = field(default_factory=dict)  # of each output
    scatter: Mapping[str, float] = field(default_factory=dict)  # one standard deviation of each
    predicted: float | None = None  # the model's chance, before it had seen any of these copies
    required: float | None = None  # the study's reliability

    @property
    def refutes(self) -> bool:
        """The design is shown to fall short of the study's reliability."""
        return self.required is not None and self._falls_short_of(self.required)

    @property
    def contradicts(self) -> bool:
        """The prediction lies outside the interval. No model is taken to be certain."""
        if self.predicted is None:
            return False
        return self._falls_short_of(min(self.predicted, 0.99)) or self.low > max(self.predicted, 0.01)

    def _falls_short_of(self, chance: float) -> bool:
        # A simulation that failed proves nothing against the design either.
        return interval(self.passed + self.failed, self.samples)[1] < chance

    def copies_needed(self, claim: float) -> int:
        """How many copies in all would show a chance of `claim`, if no further one fails."""
        return copies_needed(claim, self.samples - self.passed)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the commands print them in JSON."""
        return {**_plain(vars(self)), "contradicts": self.contradicts, "refutes": self.refutes}


@dataclass(frozen=True)
class Explanation:
    """What a model of the results says about a study."""

    results: int  # how many the study had when the model was made
    quality: Mapping[str, float]  # cross-validated R²; NaN while there are too few results to tell
    # Output to variable to share of the variance. Empty where no conclusion can be drawn.
    importance: Mapping[str, Mapping[str, float]]
    representatives: tuple[Representative, ...] = ()
    baseline: Mapping[str, float] = field(default_factory=dict)  # its objectives
    outlook: Outlook | None = None
    notes: tuple[str, ...] = ()  # what could not be said, and why
    stand_ins: tuple[Agreement, ...] = ()
    verifications: tuple[Verification, ...] = ()
    fixable: tuple[str, ...] = ()  # variables that together have next to no effect

    @property
    def poor(self) -> tuple[str, ...]:
        return poor_outputs(self.quality)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the commands print them in JSON."""
        return {**_plain(asdict(self)), "poor": list(self.poor)}


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
