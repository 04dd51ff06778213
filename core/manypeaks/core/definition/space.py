"""Conversion between the unit cube and the user's variables.

A *design* is a row of floats, one per declared variable (fixed ones too), in the user's units.
A label stands as its position in the declared list.
"""

import math
from collections.abc import Mapping

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.domain import Domain
from manypeaks.core.definition.variables import Variable


class _Range:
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

    def decode(self, unit: Floats) -> Floats:
        values = self.start + unit * (self.end - self.start)
        if self.log:
            values = np.where(unit <= 0, self.low, np.exp(values))
        values = np.where(unit >= 1, self.high, np.floor(values + 0.5) if self.whole else values)
        return np.clip(values, self.low, self.high)

    def encode(self, values: Floats) -> Floats:
        scaled = np.log(values) if self.log else values
        return np.clip((scaled - self.start) / ((self.end - self.start) or 1.0), 0.0, 1.0)

    def contains(self, values: Floats) -> Bools:
        inside = (values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.whole else inside

    def nth(self, index: int) -> float:
        return self.low + index


class _List:
    """Listed numbers, in ascending order, or labels."""

    def __init__(self, variable: Variable) -> None:
        listed = range(len(variable.labels)) if variable.labels else variable.values
        self.options = np.sort(np.array(listed, np.float64))
        self.size = self.levels = len(self.options)

    def decode(self, unit: Floats) -> Floats:
        return self.options[np.clip((unit * self.levels).astype(np.int64), 0, self.levels - 1)]

    def encode(self, values: Floats) -> Floats:
        return (np.searchsorted(self.options, values) + 0.5) / self.levels

    def contains(self, values: Floats) -> Bools:
        return np.isin(values, self.options)

    def nth(self, index: int) -> float:
        return float(self.options[index])


def _axis(variable: Variable) -> _Range | _List:
    if variable.min is None or variable.max is None:
        return _List(variable)
    return _Range(variable, variable.min, variable.max)


class SearchSpace:
    """The designs that a study's variables allow."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._axes = [_axis(variable) for variable in variables.values()]
        self._free = [column for column, axis in enumerate(self._axes) if axis.size != 1]
        self._first = np.array([axis.nth(0) for axis in self._axes])
        labelled = [bool(variable.labels) for variable in variables.values()]
        self.domain = Domain(
            levels=np.array([self._axes[column].levels for column in self._free], np.int64),
            labelled=np.array([labelled[column] for column in self._free], np.bool_),
        )
        sizes = [axis.size or 0 for axis in self._axes]
        # How many designs exist, or None if a variable is continuous.
        self.size = math.prod(sizes) or None
        # Plain ranges are the usual case, so they are decoded together; the rest go one by one.
        free_axes = [self._axes[column] for column in self._free]
        plain = [
            axis if isinstance(axis, _Range) and not (axis.whole or axis.log) else None for axis in free_axes
        ]
        self._special = [index for index, axis in enumerate(plain) if axis is None]
        self._low = np.array([axis.low if axis else 0.0 for axis in plain])
        self._high = np.array([axis.high if axis else 1.0 for axis in plain])

    def decode(self, x: Floats) -> Floats:
        """The designs at these points of the unit cube."""
        free = np.where(x >= 1, self._high, np.minimum(self._low + x * (self._high - self._low), self._high))
        for index in self._special:
            free[:, index] = self._axes[self._free[index]].decode(x[:, index])
        if len(self._free) == len(self._axes):
            return free
        designs = np.tile(self._first, (len(x), 1))
        designs[:, self._free] = free
        return designs

    def encode(self, designs: Floats) -> Floats:
        """The points of the unit cube for designs that the space contains."""
        x = np.empty((len(designs), len(self._free)))
        for index, column in enumerate(self._free):
            x[:, index] = self._axes[column].encode(designs[:, column])
        return self.domain.snap(x)

    def allowed(self, designs: Floats) -> Bools:
        """For each value of each design, whether its variable can take it."""
        return np.column_stack([axis.contains(designs[:, column]) for column, axis in enumerate(self._axes)])

    def enumerate(self, start: int, stop: int) -> Floats:
        """The designs numbered `start` up to `stop` in a space without continuous variables."""
        designs = np.empty((stop - start, len(self._axes)))
        for row, number in enumerate(range(start, stop)):
            for column, axis in enumerate(self._axes):
                number, index = divmod(number, axis.size or 1)
                designs[row, column] = axis.nth(index)
        return designs
