"""Every output of a study. Simulated ones are modelled, and formulas are computed from those."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats, Ints
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.explaining.coordinates import Coordinates
from manypeaks.core.model.regression import Regression

# So many designs are predicted at once, which bounds the memory.
_BLOCK = 2_000


@dataclass(frozen=True, eq=False)
class Outputs:
    """Methods return a column for each name. An output that too few runs have is NaN."""

    definition: StudyDefinition
    space: SearchSpace
    coordinates: Coordinates
    columns: dict[str, int]  # of the simulated outputs, in the model
    model: Regression

    def sources(self, names: Iterable[str]) -> Ints:
        """The model's columns that these outputs need."""
        formulas = self.definition.formulas
        needs = [self.definition.formula_set.raw_inputs(n) if n in formulas else [n] for n in names]
        return np.array(
            sorted({self.columns[raw] for own in needs for raw in own if raw in self.columns}), int
        )

    def likeliest(self, designs: Floats, names: list[str]) -> Floats:
        model = self.model.only(self.sources(names))
        return np.vstack([self._table(own, model.mean(self._place(own)), names) for own in _blocks(designs)])

    def estimate(
        self, designs: Floats, names: list[str], *, with_noise: bool = True
    ) -> tuple[Floats, Floats]:
        """The likeliest values and their standard deviations. A skewed doubt counts with its longer side."""
        values, errors = np.hstack([self._estimate(block, names, with_noise) for block in _blocks(designs)])
        return values, errors

    def _estimate(self, designs: Floats, names: list[str], with_noise: bool) -> Floats:
        mean, own = self.model.only(self.sources(names)).predict(self._place(designs))
        # A constant has no scale for its doubt, and is taken to stay as it is.
        deviation = np.where(self.model.data.varies, np.sqrt(own**2 + with_noise * self.model.noise), 0.0)
        values = self._table(designs, mean, names)

        def errors_from(doubt: Floats, own: list[str]) -> Floats:
            middle, low, high = (self._table(designs, mean + side * doubt, own) for side in (0, -2, 2))
            return np.fmax(np.abs(low - middle), np.abs(high - middle)) / 2

        errors, is_formula = errors_from(deviation, names), np.isin(names, list(self.definition.formulas))
        formulas, errors[:, is_formula] = [name for name in names if name in self.definition.formulas], 0.0
        for source in self.sources(formulas):
            doubt = deviation * (np.arange(len(self.columns)) == source)
            errors[:, is_formula] = np.hypot(errors[:, is_formula], errors_from(doubt, formulas))
        return np.array([values, np.where(np.isnan(values), np.nan, errors)])

    def draw(self, designs: Floats, names: list[str], count: int, rng: np.random.Generator) -> Floats:
        """(count, designs, names): what the outputs may be at all these designs together."""
        draws = self.model.only(self.sources(names)).draw(self._place(designs), count, rng)
        return self._table(np.tile(designs, (count, 1)), np.vstack(list(draws)), names).reshape(
            count, len(designs), -1
        )

    def _place(self, designs: Floats) -> Floats:
        return self.coordinates.place(self.space.canonical(designs))

    def _table(self, designs: Floats, warped: Floats, names: list[str]) -> Floats:
        raw = dict(zip(self.columns, self.model.warp.undo(warped).T, strict=True))
        if formulas := [name for name in names if name in self.definition.formulas]:
            raw |= self.definition.formula_set.evaluate(designs, raw, formulas)
        table = np.full((len(designs), len(names)), np.nan)
        for column, name in enumerate(names):
            table[:, column] = raw.get(name, np.nan)
        return np.where(np.abs(table) <= 1e100, table, np.nan)


def _blocks(designs: Floats) -> list[Floats]:
    return np.array_split(designs, len(designs) // _BLOCK + 1)
