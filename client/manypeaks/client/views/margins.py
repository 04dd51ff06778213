"""How near a design is to each of its limits, and how that is said in the terminal and on the pages."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from manypeaks.client.study import Study
from manypeaks.client.views.digest import format_value
from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition

# A limit that is met by no more than this share is binding.
BINDING = 0.02
_SAMPLE = 500

State = Literal["broken", "binding", "clear", "unknown"]


@dataclass(frozen=True)
class Limit:
    """The bounds on one output. A side that has none is infinite."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    spread: float = 0.0  # of the output over the study, or 0 if that is not known
    target: tuple[float, float] | None = None  # `equals` and `within`, if it was stated so

    @property
    def bounds(self) -> str:
        """Such as "≤ 240", "1 to 2" or "= 0 ± 0.001"."""
        if self.target and self.target[1]:
            return "= " + " ± ".join(format_value(figure, 7) for figure in self.target)
        low, high = format_value(self.low, 7), format_value(self.high, 7)
        if math.isinf(self.low) or math.isinf(self.high):
            return f"≤ {high}" if math.isinf(self.low) else f"≥ {low}"
        return f"= {low}" if self.low == self.high else f"{low} to {high}"

    def __str__(self) -> str:
        return f"{self.name} {self.bounds}"

    def scale(self, bound: float) -> float:
        """What a margin to this bound is a share of, or 0 if there is nothing to go by.

        That is the bound itself, or half of the band if that is less, so that the middle of a narrow band
        far from zero is 100% clear. A lone bound of 0 has only the output's spread.
        """
        sizes = [size for size in (abs(bound), self.high / 2 - self.low / 2) if 0 < size < math.inf]
        return min(sizes, default=self.spread)

    def distances(self, values: Floats) -> Floats:
        """To the nearer bound, in the output's unit. Negative where the limit is broken."""
        with np.errstate(over="ignore", invalid="ignore"):
            distances: Floats = np.minimum(values - self.low, self.high - values)
        return distances

    def shares(self, values: Floats) -> Floats:
        """The distances as shares. Without a scale they stay as they are, as in a design's violation."""
        with np.errstate(over="ignore", invalid="ignore"):
            is_low = values - self.low < self.high - values
            scales = np.where(is_low, self.scale(self.low) or 1.0, self.scale(self.high) or 1.0)
            shares: Floats = self.distances(values) / scales
        return shares

    def margin(self, value: float) -> "Margin":
        values = np.array([value], np.float64)
        return Margin(self, value, self.distances(values).item(), self.shares(values).item())

    def tightest(self, values: Floats) -> "Margin":
        """The least margin among several designs."""
        known = values[~np.isnan(values)]
        return self.margin(known.item(self.shares(known).argmin()) if len(known) else math.nan)


@dataclass(frozen=True)
class Margin:
    """One value against one limit. Both figures are negative if it breaks the limit."""

    limit: Limit
    value: float
    distance: float
    share: float

    @property
    def bound(self) -> float:
        """The nearer one."""
        limit = self.limit
        return limit.low if self.value - limit.low < limit.high - self.value else limit.high

    @property
    def state(self) -> State:
        if math.isnan(self.distance):
            return "unknown"
        return "broken" if self.distance < 0 else "binding" if self.share <= BINDING else "clear"

    @property
    def brief(self) -> str:
        """Such as "1.2% clear", "83% over" or "at the limit". Without a scale it is in the output's unit."""
        if math.isnan(self.distance) or not self.distance:
            return "unknown" if self.distance else "at the limit"
        size = format_share(abs(self.share)) if self._has_share else format_value(abs(self.distance), 3)
        return f"{size} {self._direction}"

    @property
    def signed(self) -> str:
        """Such as "+1.2%" or "-83%", for where there is no room for words."""
        if not abs(self.distance) > 0:
            return "?" if self.distance else "0%"
        return ("+" if self.distance > 0 else "-") + self.brief.split()[0]

    def __str__(self) -> str:
        """Such as "2.9 clear (1.2%)"."""
        if not (self._has_share and abs(self.distance) > 0):
            return self.brief
        return f"{format_value(abs(self.distance), 3)} {self._direction} ({format_share(abs(self.share))})"

    @property
    def _has_share(self) -> bool:
        return self.limit.scale(self.bound) > 0

    @property
    def _direction(self) -> str:
        return "clear" if self.distance > 0 else "over" if self.value > self.limit.high else "under"


def limits_of(definition: StudyDefinition, outputs: Mapping[str, Floats] | None = None) -> list[Limit]:
    """In declared order. `outputs`, of the study's runs or a sample, give a limit of 0 its scale."""
    return [
        Limit(
            name,
            -math.inf if constraint.min is None else constraint.min,
            math.inf if constraint.max is None else constraint.max,
            _spread(outputs[name]) if outputs and name in outputs else 0.0,
            None if constraint.equals is None else (constraint.equals, constraint.within or 0.0),
        )
        for name, constraint in definition.constraints.items()
    ]


def read_limits(study: Study) -> list[Limit]:
    """The same, with a sample of the runs if a limit needs one."""
    limits = limits_of(study.definition)
    if all(limit.scale(0.0) or 0 not in (limit.low, limit.high) for limit in limits):
        return limits
    return limits_of(study.definition, study.evaluations(sample_size=_SAMPLE).outputs)


def margins_of(limits: Iterable[Limit], outputs: Mapping[str, float]) -> list[Margin]:
    """Those of one design, tightest first."""
    return tightest_first(limit.margin(outputs.get(limit.name, math.nan)) for limit in limits)


def tightest_first(margins: Iterable[Margin]) -> list[Margin]:
    """The most broken comes first, and those that are unknown come last."""
    return sorted(margins, key=lambda margin: math.inf if math.isnan(margin.share) else margin.share)


def format_share(share: float) -> str:
    """Such as "0.034%", "1.2%" or "83%". A share that is not 0 never looks like 0."""
    if 0 < abs(share) < 1e-5:
        return "<0.001%"
    return f"{share:,.0%}" if 0.0995 <= abs(share) < 1e4 else f"{100 * share:.2g}%"


def _spread(values: Floats) -> float:
    """Between the tenth and ninetieth percentiles, so that a penalty such as 1e30 does not set it."""
    values = np.clip(values[np.isfinite(values)], -1e300, 1e300)
    return float(np.ptp(np.percentile(values, [10, 90], method="nearest"))) if len(values) else 0.0
