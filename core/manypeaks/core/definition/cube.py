"""Conversion between the unit cube and the user's variables, each on its own, with no regard to rules."""

from collections.abc import Mapping

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.axes import Options, Range, axis_of
from manypeaks.core.definition.domain import Domain
from manypeaks.core.definition.variables import Variable


class Cube:
    """It has an axis for each variable that is not fixed."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.axes = [axis_of(variable) for variable in variables.values()]
        self.free = [column for column, axis in enumerate(self.axes) if axis.size != 1]
        self._first = np.array([variable.resting for variable in variables.values()])
        labelled = [bool(variable.labels) for variable in variables.values()]
        free_axes = [self.axes[column] for column in self.free]
        self.domain = Domain(
            levels=np.array([self.axes[column].levels for column in self.free], np.int64),
            labelled=np.array([labelled[column] for column in self.free], np.bool_),
            origins=np.array([self.axes[column].origin for column in self.free]),
            spacings={n: a.spacing for n, a in enumerate(free_axes) if isinstance(a, Options) and a.spacing},
        )
        # Plain ranges are the usual case, so they are decoded together; the rest go one by one.
        plain = [
            axis if isinstance(axis, Range) and not (axis.whole or axis.log) else None for axis in free_axes
        ]
        self._special = [index for index, axis in enumerate(plain) if axis is None]
        self._low = np.array([axis.low if axis else 0.0 for axis in plain])
        self._high = np.array([axis.high if axis else 1.0 for axis in plain])

    def decode(self, x: Floats) -> Floats:
        """The designs at these points of the unit cube."""
        free = np.where(x >= 1, self._high, np.minimum(self._low + x * (self._high - self._low), self._high))
        for index in self._special:
            free[:, index] = self.axes[self.free[index]].decode(x[:, index])
        if len(self.free) == len(self.axes):
            return free
        designs = np.tile(self._first, (len(x), 1))
        designs[:, self.free] = free
        return designs

    def encode(self, designs: Floats) -> Floats:
        """The points of the unit cube for designs. A value beyond its range counts as at its end."""
        x = np.empty((len(designs), len(self.free)))
        for index, column in enumerate(self.free):
            x[:, index] = self.axes[column].encode(designs[:, column])
        return self.domain.snap(x)

    def place(self, designs: Floats) -> Floats:
        x = np.column_stack([self.axes[column].place(designs[:, column]) for column in self.free])
        is_known = np.isfinite(x).all(axis=1) & ~np.delete(designs != self._first, self.free, axis=1).any(
            axis=1
        )
        return np.where(is_known[:, None], x, np.nan)
