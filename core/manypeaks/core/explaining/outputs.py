"""Every output of a study. Simulated ones have a surface each, and formulas are computed from those."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition import StudyDefinition
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.explaining.coordinates import Coordinates
from manypeaks.core.explaining.surface import Surface

# So many designs are predicted at once, which bounds the memory.
_BLOCK = 2_000


@dataclass(frozen=True, eq=False)
class Outputs:
    """Methods return a column for each name. An output without a surface is NaN."""

    definition: StudyDefinition
    space: SearchSpace
    coordinates: Coordinates
    surfaces: Mapping[str, Surface]

    def sources(self, names: Iterable[str]) -> list[str]:
        """The surfaces that these outputs need."""
        formulas = self.definition.formulas
        needs = [self.definition.formula_set.raw_inputs(n) if n in formulas else [n] for n in names]
        return [name for name in dict.fromkeys(raw for own in needs for raw in own) if name in self.surfaces]

    def likeliest(self, designs: Floats, names: list[str]) -> Floats:
        def of_block(block: Floats) -> Floats:
            return self._table(block, self._raw(block, names, Surface.likeliest), names)

        return np.concatenate(list(map(of_block, _blocks(designs))))

    def estimate(
        self, designs: Floats, names: list[str], *, with_noise: bool = True
    ) -> tuple[Floats, Floats]:
        """The likeliest values and their standard deviations. A skewed doubt counts with its longer side."""
        values, errors = np.concatenate(
            [self._estimate(block, names, with_noise) for block in _blocks(designs)], axis=1
        )
        return values, errors

    def _estimate(self, designs: Floats, names: list[str], with_noise: bool) -> Floats:
        bands = self._raw(designs, names, lambda surface, points: surface.band(points, with_noise=with_noise))
        middle = {name: band[0] for name, band in bands.items()}
        values = self._table(designs, middle, names)
        errors, needs = np.zeros(values.shape), [self.sources([name]) for name in names]
        for source, band in bands.items():
            columns = [column for column, own in enumerate(needs) if source in own]
            affected = [names[column] for column in columns]
            low, high = (self._table(designs, {**middle, source: end}, affected) for end in band[1:])
            reach = np.fmax(np.abs(low - values[:, columns]), np.abs(high - values[:, columns]))
            errors[:, columns] = np.hypot(errors[:, columns], reach / 2)
        return np.array([values, np.where(np.isnan(values), np.nan, errors)])

    def draw(self, designs: Floats, names: list[str], count: int, rng: np.random.Generator) -> Floats:
        """(count, designs, names): what the outputs may be at all these designs together."""
        raw = self._raw(designs, names, lambda surface, points: surface.draw(points, count, rng).ravel())
        return self._table(np.tile(designs, (count, 1)), raw, names).reshape(count, len(designs), -1)

    def _raw(
        self, designs: Floats, names: list[str], look: Callable[[Surface, Floats], Floats]
    ) -> dict[str, Floats]:
        points = self.coordinates.place(self.space.canonical(designs))
        return {name: look(self.surfaces[name], points) for name in self.sources(names)}

    def _table(self, designs: Floats, raw: Mapping[str, Floats], names: list[str]) -> Floats:
        if formulas := [name for name in names if name in self.definition.formulas]:
            raw = {**raw, **self.definition.formula_set.evaluate(designs, raw, formulas)}
        table = np.full((len(designs), len(names)), np.nan)
        for column, name in enumerate(names):
            table[:, column] = raw.get(name, np.nan)
        return np.where(np.abs(table) <= 1e100, table, np.nan)


def _blocks(designs: Floats) -> list[Floats]:
    return np.array_split(designs, len(designs) // _BLOCK + 1)
