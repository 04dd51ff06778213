"""Each kind of variable as an axis from 0 to 1. `size` counts its values, if they can be counted.

`origin` is where a variable that is positive throughout would be 0 on its axis, or else -inf.
`encode` gives the nearest value's position, and `place` a value's own, which may lie anywhere.
"""

import math

import numpy as np

from manypeaks.core.arrays import Bools, Floats, Ints
from manypeaks.core.definition.rounding import DIGITS, as_written
from manypeaks.core.definition.variables import Variable

# A list of numbers that spans more than this factor is taken on a log scale.
WIDE_LIST = 100.0
_FAR = 64.0


def origin_of(start: float, end: float) -> float:
    return min(start / (start - end), -1e-9) if 0 < start < end else -math.inf


class Spacing:
    """Listed numbers have equal cells on their axis. A model needs their true *shares* of the range."""

    def __init__(self, options: Floats) -> None:
        self._is_log = bool(0 < options[0] < options[-1] / WIDE_LIST)
        self._start, self._end = self._straight(options[[0, -1]])
        self.origin = -math.inf if self._is_log else origin_of(options[0], options[-1])
        centres = (np.arange(len(options)) + 0.5) / len(options)
        # Beyond the ends, both run on alike.
        self._units = np.r_[centres[0] - _FAR, centres, centres[-1] + _FAR]
        self._shares = np.r_[-_FAR, self._shares_of(options), 1 + _FAR]

    def _straight(self, values: Floats) -> Floats:
        return np.log(np.where(values > 0, values, np.nan)) if self._is_log else values

    def _shares_of(self, values: Floats) -> Floats:
        return np.asarray((self._straight(values) - self._start) / (self._end - self._start))

    def place(self, values: Floats) -> Floats:
        return np.interp(self._shares_of(values), self._shares, self._units)

    def shares(self, unit: Floats) -> Floats:
        return np.interp(unit, self._units, self._shares)


class Range:
    """A continuous or integer variable."""

    def __init__(self, variable: Variable, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.whole = variable.type == "integer"
        self.log = variable.scale == "log"
        self.size = 1 if low == high else int(high - low) + 1 if self.whole else None
        # Whole numbers on a log scale have unequal cells, so their axis counts as continuous.
        self.levels = self.size if self.size and not self.log else 0
        margin = 0.5 if self.whole else 0.0
        self.start, self.end = low - margin, high + margin
        if self.log:
            self.start, self.end = math.log(self.start), math.log(self.end)
        self.origin = -math.inf if self.log else origin_of(self.start, self.end)

    def decode(self, unit: Floats) -> Floats:
        values = self.start + unit * (self.end - self.start)
        if self.log:
            values = np.where(unit <= 0, self.low, np.exp(values))
        values = np.where(unit >= 1, self.high, np.floor(values + 0.5) if self.whole else values)
        return np.clip(values, self.low, self.high)

    def encode(self, values: Floats) -> Floats:
        return self.place(np.fmin(np.fmax(values, self.low), self.high)).clip(0.0, 1.0)

    def place(self, values: Floats) -> Floats:
        scaled = np.log(np.where(values > 0, values, np.nan)) if self.log else values
        return (scaled - self.start) / ((self.end - self.start) or 1.0)

    def contains(self, values: Floats) -> Bools:
        inside = (values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.whole else inside

    def nth(self, index: Ints) -> Floats:
        return self.low + index.astype(np.float64)


class Steps:
    """The values min, min + step and so on, as far as they stay within max."""

    def __init__(self, low: float, high: float, step: float) -> None:
        self.low, self.high, self.step = low, high, step
        # A value this near to a step is that step. It allows for a file with few digits to spare.
        self._slack = min(max(abs(low), abs(high)) * 10.0**-DIGITS, step / 100)
        self.size = self.levels = math.floor((high - low + self._slack) / step) + 1
        self.origin = origin_of(low - step / 2, low + (self.levels - 0.5) * step)

    def decode(self, unit: Floats) -> Floats:
        return self.nth(np.clip((unit * self.levels).astype(np.int64), 0, self.levels - 1))

    def encode(self, values: Floats) -> Floats:
        return (self._nearest(values) + 0.5) / self.levels

    def place(self, values: Floats) -> Floats:
        return ((values - self.low) / self.step + 0.5) / self.levels

    def contains(self, values: Floats) -> Bools:
        near: Bools = np.abs(self.nth(self._nearest(values)) - values) <= self._slack
        return near

    def exact(self, values: Floats) -> Floats:
        """Put the values that miss a step only by rounding on it."""
        return np.where(self.contains(values), self.nth(self._nearest(values)), values)

    def nth(self, index: Ints) -> Floats:
        offsets = index * self.step
        values = as_written(self.low + offsets, np.maximum(offsets, abs(self.low)))
        return np.where(index == 0, self.low, np.minimum(values, self.high))

    def _nearest(self, values: Floats) -> Ints:
        steps = (np.fmin(np.fmax(values, self.low), self.high) - self.low) / self.step
        index: Ints = np.minimum(np.rint(steps).astype(np.int64), self.levels - 1)
        return index


class Options:
    """Listed numbers, in ascending order, or labels."""

    def __init__(self, variable: Variable) -> None:
        listed = range(len(variable.labels)) if variable.labels else variable.values
        self.options = np.sort(np.array(listed, np.float64))
        self.size = self.levels = len(self.options)
        self.origin = -math.inf
        self.spacing = None if variable.labels or self.size == 1 else Spacing(self.options)

    def decode(self, unit: Floats) -> Floats:
        return self.options[np.clip((unit * self.levels).astype(np.int64), 0, self.levels - 1)]

    def encode(self, values: Floats) -> Floats:
        return (np.minimum(np.searchsorted(self.options, values), self.levels - 1) + 0.5) / self.levels

    def place(self, values: Floats) -> Floats:
        if self.spacing:
            return self.spacing.place(values)
        return np.where(self.contains(values), self.encode(values), np.nan)

    def contains(self, values: Floats) -> Bools:
        return np.isin(values, self.options)

    def nth(self, index: Ints) -> Floats:
        return self.options[index]


Axis = Range | Steps | Options


def axis_of(variable: Variable) -> Axis:
    if variable.min is None or variable.max is None:
        return Options(variable)
    if variable.step is not None:
        return Steps(variable.min, variable.max, variable.step)
    return Range(variable, variable.min, variable.max)
