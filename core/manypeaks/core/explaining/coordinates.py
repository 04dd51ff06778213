"""Designs as points for a model. Unlike the unit cube's cells, these also have room between the steps."""

from collections.abc import Mapping

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.axes import WIDE_LIST, origin_of
from manypeaks.core.definition.variables import Variable


class Coordinates:
    """Each free numeric variable runs from 0 to 1, and two different labels lie 1 apart."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        free = [(column, v) for column, v in enumerate(variables.values()) if v.only_value is None]
        numeric = [variable for _, variable in free if not variable.labels]
        self._labelled = [(column, len(variable.labels)) for column, variable in free if variable.labels]
        self.columns = np.array([column for column, variable in free if not variable.labels], np.int64)
        listed = [np.array(v.values or (v.min, v.max), np.float64) for v in numeric]
        self.low, self.high = np.array([[own.min(), own.max()] for own in listed]).reshape(-1, 2).T
        is_list = np.array([bool(variable.values) for variable in numeric], np.bool_)
        self._is_log = np.array([variable.scale == "log" for variable in numeric], np.bool_)
        self._is_log |= is_list & (self.low > 0) & (self.high / WIDE_LIST > self.low)
        self._start = self._straight(self.low)
        self._span = self._straight(self.high) - self._start
        origins = np.where(self._is_log, -np.inf, [*map(origin_of, self.low, self.high)])
        # A process needs an axis, even if every variable is fixed.
        self._width = max(len(numeric) + sum(count for _, count in self._labelled), 1)
        self.origins = np.append(origins, np.full(self._width - len(origins), -np.inf))

    def _straight(self, numbers: Floats) -> Floats:
        return np.where(self._is_log, np.log(np.maximum(numbers, 1e-300)), numbers)

    def shares(self, designs: Floats) -> Floats:
        """Where each numeric variable stands between its bounds."""
        return np.asarray((self._straight(designs[:, self.columns]) - self._start) / self._span)

    def moved(self, design: Floats, shares: Floats) -> Floats:
        """Copies of one design, with its numeric variables at these shares."""
        designs, straight = np.tile(design, (len(shares), 1)), self._start + shares * self._span
        designs[:, self.columns] = np.where(self._is_log, np.exp(straight * self._is_log), straight)
        return designs

    def place(self, designs: Floats) -> Floats:
        labels = [
            (designs[:, column, None] == np.arange(count)) * np.sqrt(0.5) for column, count in self._labelled
        ]
        return np.hstack([self.shares(designs), *labels, np.zeros((len(designs), 1))])[:, : self._width]
