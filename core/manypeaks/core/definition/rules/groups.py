"""Splits a study's rules into groups that share no variable, since each can be met on its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.cube import Cube
from manypeaks.core.definition.formulas import FormulaSet
from manypeaks.core.definition.language.evaluation import FLAT
from manypeaks.core.definition.language.program import Expression
from manypeaks.core.definition.language.syntax import Node
from manypeaks.core.errors import InputError, shorten


@dataclass(frozen=True, eq=False)
class Clause:
    """One thing that every design must meet: a part of a rule, or that a formula is finite."""

    name: str  # of the rule or formula
    source: Expression
    condition: Node | None  # None for a formula
    needs: frozenset[str]  # variables and formulas


def _conjuncts(node: Node) -> Iterator[Node]:
    if node.form == "and":
        for part in node.parts:
            yield from _conjuncts(part)
    else:
        yield from node.pairs() if node.form == "compare" else [node]


def clauses_of(formulas: FormulaSet) -> list[Clause]:
    """The formulas come first: one that is not finite is the cause if a rule that uses it fails."""
    program = formulas.program
    finite = [
        Clause(name, program.formulas[name], None, frozenset([name, *program.needs_of(name)]))
        for name in formulas.of_variables
    ]
    return finite + [
        Clause(name, rule, condition, frozenset(program.needs(condition)))
        for name, rule in program.rules.items()
        for condition in _conjuncts(rule.root)
    ]


class Group:
    """Some variables, with the formulas and clauses that tie them together. Its designs have those alone."""

    def __init__(self, formulas: FormulaSet, names: frozenset[str], clauses: list[Clause]) -> None:
        program = formulas.program
        self.formulas, self.clauses = formulas, clauses
        self.variables = {name: variable for name, variable in program.variables.items() if name in names}
        self.columns = np.flatnonzero([name in names for name in program.variables])  # in a whole design
        self.order = [name for name in program.order if name in names]
        self.switched = [name for name in self.order if name in program.switches]
        self.is_nested = any(n in program.switches for name in self.switched for n in program.needs_of(name))
        self.cube = Cube(self.variables)
        trees = [clause.condition or clause.source.root for clause in clauses]
        trees += [program.switches[name].root for name in self.switched]
        # The work for one design.
        self.terms = len(self.variables) + sum(1 for tree in trees for _ in tree.walk())

    def settle(self, designs: Floats) -> tuple[dict[str, Floats], Floats]:
        """The values of variables and formulas, and the designs with their inactive variables at rest."""
        values = dict(zip(self.variables, designs.T, strict=True))
        if self.formulas.settle(len(designs), values, self.order):
            designs = np.column_stack([values[name] for name in self.variables])
        return values, designs

    def margins(self, designs: Floats) -> Floats:
        """A column for each clause: positive where it is met, and negative elsewhere."""
        return self.margins_of(self.clauses, len(designs), self.settle(designs)[0])

    def margins_of(self, clauses: Sequence[Clause], rows: int, values: dict[str, Floats]) -> Floats:
        margins = np.empty((len(clauses), rows))
        for column, clause in zip(margins, clauses, strict=True):
            if clause.condition:
                column[:] = self.formulas.value(clause.condition, rows, values)
            else:
                column[:] = np.where(np.isfinite(values[clause.name]), FLAT, -FLAT)
        return np.fmin(np.fmax(margins, -FLAT), FLAT).T


def groups_of(formulas: FormulaSet) -> list[Group]:
    program, clauses = formulas.program, clauses_of(formulas)
    ties = [clause.needs for clause in clauses]
    ties += [frozenset([name, *program.needs_of(name)]) for name in program.switches]
    joined: list[frozenset[str]] = []
    for tie in dict.fromkeys(ties):
        touched = [names for names in joined if not names.isdisjoint(tie)]
        joined = [*(names for names in joined if names.isdisjoint(tie)), tie.union(*touched)]
    return [
        Group(
            formulas, names, [clause for clause in clauses if clause.needs & names or clause.needs == names]
        )
        for names in joined
    ]


def explain_impossible(group: Group, clause: Clause, *, is_certain: bool) -> InputError:
    """The error when no design meets this clause along with the group's others."""
    demand = f"meets {shorten(clause.condition.text)!r}" if clause.condition else "gives it a finite value"
    problem = f"no design {demand}" if is_certain else f"no design was found that {demand}"
    rules = dict.fromkeys(other.name for other in group.clauses if other.condition)
    if others := [name for name in rules if name != clause.name]:
        problem += f" and obeys {shorten(', '.join(others), 200)}"
    elif sum(other.source is clause.source for other in group.clauses) > 1:
        problem += f" and the rest of {shorten(clause.source.text)!r}"
    remedy = f", or widen the range of {shorten(', '.join(group.variables), 200)}" * bool(group.variables)
    return InputError(clause.source.field, f"{problem}; correct it{remedy}")
