"""How the parts that are built to a design differ from it."""

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.study import StudyDefinition


class Scatter:
    """An *offset* has an entry for each of `columns`, in units of that variable's tolerance."""

    def __init__(self, definition: StudyDefinition, space: SearchSpace, *, with_fixed: bool = True) -> None:
        spreads = {
            column: variable.spread
            for column, variable in enumerate(definition.variables.values())
            if variable.spread.size and (with_fixed or variable.only_value is None)
        }
        self.space, self.columns = space, np.array(list(spreads), np.int64)
        self._sizes, self._is_percent, self.is_normal = np.reshape(list(spreads.values()), (-1, 3)).T

    def offsets(self, chances: Floats) -> Floats:
        """From numbers that lie evenly between 0 and 1."""
        from scipy.special import ndtri

        return np.where(self.is_normal, ndtri(chances.clip(1e-12, 1 - 1e-12)), 2 * chances - 1)

    def parts(self, design: Floats, offsets: Floats) -> Floats:
        """A row for each offset. They heed neither bounds nor steps, but what is switched off stays so."""
        widths = self._sizes * np.where(self._is_percent, np.abs(design[self.columns]) / 100, 1.0)
        parts = np.tile(design, (len(offsets), 1))
        parts[:, self.columns] += widths * offsets
        return self.space.canonical(parts)
