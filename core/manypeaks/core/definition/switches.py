"""Where the variables that have a condition `active` are switched off.

A comparison of nothing but variables that are off is neither true nor false, since their values only stand
in. It switches nothing on, so a variable below a switch that is itself off is off too.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.language.evaluation import both, combine
from manypeaks.core.definition.language.program import Program
from manypeaks.core.definition.language.syntax import Node


class Switchboard:
    """For one batch of designs. `margin` computes a condition, with the values that stand in."""

    def __init__(self, program: Program, margin: Callable[[Node], Floats]) -> None:
        self._program, self._margin = program, margin
        self._off: dict[str, Bools] = {}
        self._conditions: dict[str, Floats] = {}  # the formulas that are conditions, as switches see them

    def is_off(self, variable: str) -> Bools:
        """All that its condition needs must have been settled."""
        program = self._program
        for name in (*program.needs_of(variable), variable):  # each comes after those that it needs
            if name in program.switches and name not in self._off:
                self._off[name] = self._where_off(name)
            elif program.meanings[name].kind == "condition" and name not in self._conditions:
                self._conditions[name] = self._judge(program.formulas[name].root)
        return self._off[variable]

    def _where_off(self, variable: str) -> Bools:
        root = self._program.switches[variable].root
        margin = self._margin(root)
        if self._off.keys().isdisjoint(self._program.needs_of(variable)):
            return margin < 0
        return (margin < 0) | ((margin > 0) & np.isnan(self._judge(root)))

    def _judge(self, node: Node) -> Floats:
        """A condition's margin, with NaN where it rests on variables that are off."""
        if node.form == "name":
            return self._conditions[node.word]
        if node.form == "compare":
            return reduce(both, map(self._compare, node.pairs()))
        return combine(node, [self._judge(part) for part in node.parts])

    def _compare(self, pair: Node) -> Floats:
        inputs = self._inputs(pair)
        if not inputs or not inputs <= self._off.keys():
            return self._margin(pair)
        return np.where(np.all([self._off[name] for name in inputs], axis=0), np.nan, self._margin(pair))

    def _inputs(self, node: Node) -> set[str]:
        """The variables whose values it reads, also through formulas. A fixed one is a mere number."""
        program = self._program
        found = program.reads(node).intersection(program.variables)
        return {
            name for name in found if name in program.switches or program.variables[name].only_value is None
        }
