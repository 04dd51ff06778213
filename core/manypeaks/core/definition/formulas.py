"""A study's formulas and conditions, computed for many designs at once."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.language.evaluation import Evaluator
from manypeaks.core.definition.language.program import Program
from manypeaks.core.definition.language.syntax import Node
from manypeaks.core.definition.switches import Switchboard

_NO_OUTPUTS: Mapping[str, Floats] = MappingProxyType({})


class FormulaSet:
    """Designs are as in `space.py`. A label's position beyond its list equals no label."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._raw = {name: program.raw(program.needs_of(name)) for name in program.formulas}
        self.of_variables = [name for name, raw in self._raw.items() if not raw]
        self.of_outputs = [name for name, raw in self._raw.items() if raw]
        # The formulas of variables that always give whole numbers. A condition does: 0 or 1.
        self.whole = {name for name in self.of_variables if program.meanings[name].whole}
        self._stop_needs = program.needs(program.when.root) if program.when else []
        self.stop_inputs = program.raw(self._stop_needs)
        self._labels = {name: meaning.labels for name, meaning in program.meanings.items() if meaning.labels}
        self._conditions = {name for name, meaning in program.meanings.items() if meaning.kind == "condition"}

    def raw_inputs(self, name: str) -> list[str]:
        """The raw outputs that a formula needs, directly or through other formulas."""
        return list(self._raw[name])

    def evaluate(
        self, designs: Floats, outputs: Mapping[str, Floats] = _NO_OUTPUTS, names: Iterable[str] | None = None
    ) -> dict[str, Floats]:
        """A column for each named formula, by default all. An absent output is NaN; a condition is 0/1."""
        names = list(self.program.formulas if names is None else names)
        if not names:
            return {}
        needed = {need for name in names for need in (*self.program.needs_of(name), name)}
        values = self._settled(designs, outputs, needed)
        return {
            name: (np.sign(values[name]) + 1) / 2 if name in self._conditions else values[name] + 0.0
            for name in names
        }

    def meets_stop(self, designs: Floats, outputs: Mapping[str, Floats]) -> Bools:
        """Which rows meet `stop.when`. None does if there is no such condition."""
        if self.program.when is None:
            return np.zeros(len(designs), np.bool_)
        values = self._settled(designs, outputs, set(self._stop_needs))
        return self.value(self.program.when.root, len(designs), values) > 0

    def value(self, node: Node, rows: int, values: Mapping[str, Floats], *, rounds: bool = True) -> Floats:
        """A tree's value, or a condition's margin, from settled values."""
        with np.errstate(all="ignore"):
            return Evaluator(rows, values, self._labels, self._conditions, rounds=rounds).value(node)

    def settle(self, rows: int, values: dict[str, Floats], names: Iterable[str]) -> dict[str, Bools]:
        """Add these formulas to `values`, and fix these variables where they are off, which is returned.

        The names are in the program's order, with all that they need.
        """
        program, off = self.program, {}
        board = Switchboard(program, lambda node: self.value(node, rows, values))
        for name in names:
            if formula := program.formulas.get(name):
                # Outputs are measurements, whose last digits are not for us to change.
                values[name] = self.value(formula.root, rows, values, rounds=not self._raw[name])
            elif name in program.switches:
                off[name] = board.is_off(name)
                values[name] = np.where(off[name], program.variables[name].resting, values[name])
        return off

    def _settled(self, designs: Floats, outputs: Mapping[str, Floats], needed: set[str]) -> dict[str, Floats]:
        values = dict(zip(self.program.variables, np.asarray(designs, np.float64).T, strict=True))
        for name in self.program.raw(list(needed)):
            values[name] = np.asarray(outputs.get(name, np.full(len(designs), np.nan)), np.float64)
        self.settle(len(designs), values, [name for name in self.program.order if name in needed])
        return values
