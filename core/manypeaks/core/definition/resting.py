"""Warns where the resting value of a switched-off variable decides something.

It tries random designs, so a rule that guards itself draws no warning, however it is written.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from itertools import islice

import numpy as np

from manypeaks.core.arrays import Bools, Floats
from manypeaks.core.definition.language.program import Expression
from manypeaks.core.definition.language.syntax import Node
from manypeaks.core.definition.rules.groups import Group
from manypeaks.core.definition.space import SearchSpace
from manypeaks.core.definition.study import StudyDefinition
from manypeaks.core.errors import shorten

_DESIGNS = 2_048
_MOST_WARNINGS = 10
_LONGEST_ADVICE = 400


def resting_warnings(definition: StudyDefinition) -> list[str]:
    """A sentence for each rule, formula or condition `active` that such a value can decide."""
    if all(variable.active is None for variable in definition.variables.values()):
        return []
    return list(_warnings(SearchSpace.of(definition)))


@lru_cache(maxsize=32)  # every status has them
def _warnings(space: SearchSpace) -> list[str]:
    trials = (_Trial(group) for group in space.switching)
    return list(islice((text for trial in trials for text in trial.warnings()), _MOST_WARNINGS))


class _Trial:
    def __init__(self, group: Group) -> None:
        self._group, self._formulas, self._program = group, group.formulas, group.formulas.program
        points = np.random.Generator(np.random.PCG64(0)).random((_DESIGNS, group.cube.domain.dimension))
        self._values = dict(zip(group.variables, group.cube.decode(points).T, strict=True))
        self._off = self._formulas.settle(_DESIGNS, self._values, group.order)
        self._unknown = self._without(self._off)

    def warnings(self) -> Iterator[str]:
        clauses = self._group.clauses
        is_broken = self._group.margins_of(clauses, _DESIGNS, self._values).T < 0
        told: set[Expression] = set()
        for clause, rows in zip(clauses, is_broken, strict=True):
            node = clause.condition or clause.source.root
            if clause.source not in told and (variable := self._culprit(node, rows)):
                told.add(clause.source)
                guard = self._guard(variable)
                if clause.condition:
                    effect, advice = "shuts out designs", f"not ({guard}) or ({node.text})"
                    remedy = f"If it is meant only while {variable!r} is on, write"
                else:
                    effect, advice = (
                        "is not finite, which shuts out designs,",
                        f"({node.text}) if {guard} else 0",
                    )
                    remedy = "Give it a value there, as in"
                yield self._describe(clause.source, effect, variable, remedy, advice)
        for name in self._group.switched:
            switch = self._program.switches[name]
            if variable := self._culprit(switch.root, ~self._off[name]):
                advice = f"{self._guard(variable)} and ({switch.text})"
                remedy = f"If {name!r} should be off there too, write"
                yield self._describe(switch, f"switches {name!r} on", variable, remedy, advice)

    def _culprit(self, node: Node, rows: Bools) -> str | None:
        """A variable that is off in some of these designs, and without which the node has no value there."""
        rows = rows & self._is_unknown(node, self._unknown)
        reads = self._program.reads(node)
        for name, is_off in self._off.items():
            there = rows & is_off
            if name in reads and there.any() and self._is_unknown(node, self._without([name]))[there].any():
                return name
        return None

    def _is_unknown(self, node: Node, values: Mapping[str, Floats]) -> Bools:
        return np.isnan(self._formulas.value(node, _DESIGNS, values))

    def _without(self, variables: Collection[str]) -> dict[str, Floats]:
        """The values, with NaN in place of these variables' resting values."""
        values = self._values | {n: np.where(self._off[n], np.nan, self._values[n]) for n in variables}
        self._formulas.settle(_DESIGNS, values, [n for n in self._group.order if n in self._program.formulas])
        return values

    def _guard(self, variable: str) -> str:
        """A condition that holds where it is on. Its own may hold below a switch that is off, too."""
        own = self._program.switches[variable].root
        is_enough = not (self._off[variable] & (self._formulas.value(own, _DESIGNS, self._values) > 0)).any()
        above = [] if is_enough else [name for name in self._program.needs_of(variable) if name in self._off]
        roots = [*(self._program.switches[name].root for name in above), own]
        return " and ".join(f"({root.text})" if root.form in ("or", "if") else root.text for root in roots)

    def _describe(self, source: Expression, effect: str, variable: str, remedy: str, advice: str) -> str:
        labels, resting = self._program.variables[variable].labels, self._program.variables[variable].resting
        value = repr(labels[0]) if labels else f"{resting:.15g}"
        return (
            f"{source.field} {effect} where {variable!r} is switched off, since that variable counts as "
            f'{value} there. {remedy} "{shorten(advice, _LONGEST_ADVICE)}".'
        )
