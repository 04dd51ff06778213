"""All the expressions of a study, checked against each other and put in the order of their dependence."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter

from manypeaks.core import limits
from manypeaks.core.definition.fields import is_name
from manypeaks.core.definition.language.equalities import check_equalities
from manypeaks.core.definition.language.functions import CONSTANTS
from manypeaks.core.definition.language.meanings import Checker, Meaning
from manypeaks.core.definition.language.slips import Slips
from manypeaks.core.definition.language.syntax import Node, parse
from manypeaks.core.definition.language.tokens import FormulaError, spell
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import InputError, shorten, suggest
from manypeaks.core.lazy import cached_property

_QUOTED_AROUND = 60


@dataclass(frozen=True, eq=False)
class Expression:
    field: str
    text: str
    root: Node


@contextmanager
def _explained(field: str, text: str) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        start, end = max(error.place - _QUOTED_AROUND, 0), error.place + _QUOTED_AROUND
        quoted = "..." * (start > 0) + text[start:end] + "..." * (end < len(text))
        raise InputError(field, f"in {quoted!r} at character {error.place + 1}: {error.problem}") from None


def _names(root: Node) -> list[Node]:
    return [node for node in root.walk() if node.form == "name"]


class Program:
    """Raises `InputError` for the first fault. `outputs` are the names that are known to be outputs."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        formulas: Mapping[str, str],
        rules: Mapping[str, str],
        when: str | None,
        outputs: Collection[str],
    ) -> None:
        self.variables, self._outputs, self._terms = variables, set(outputs), 0
        for name in formulas.keys() & variables.keys():
            raise InputError(f"formulas.{name}", "is a variable's name too; remove one or rename it")
        self.formulas = {name: self._parse(f"formulas.{name}", text) for name, text in formulas.items()}
        self.switches = {
            name: self._parse(f"variables.{name}.active", variable.active)
            for name, variable in variables.items()
            if variable.active is not None
        }
        self.rules = {name: self._parse(f"rules.{name}", text) for name, text in rules.items()}
        self.when = None if when is None else self._parse("stop.when", when)
        self._definitions = self.formulas | self.switches
        self.order = self._ordered()  # variables and formulas, each after those that it needs
        self._needs: dict[str, list[str]] = {}
        for name in self.order:
            own = self._definitions.get(name)
            self._needs[name] = self.needs(own.root) if own else []
        self.meanings = {name: _meaning_of(variable) for name, variable in variables.items()}
        self._check()

    def needs(self, root: Node) -> list[str]:
        """The variables, formulas and raw outputs on which a tree depends, directly or not."""
        direct = dict.fromkeys(node.word for node in _names(root) if not self._is_constant(node.word))
        return list(dict.fromkeys(need for name in direct for need in (*self._needs.get(name, ()), name)))

    def reads(self, root: Node) -> set[str]:
        """The names whose values a tree uses, also through formulas, but not through a variable's switch."""
        found: set[str] = set()
        trees = [root]
        while trees:
            new = {node.word for node in _names(trees.pop())} - found
            found |= new
            trees += [self.formulas[name].root for name in new if name in self.formulas]
        return found

    def needs_of(self, name: str) -> list[str]:
        return self._needs[name]

    def raw(self, names: list[str]) -> list[str]:
        """Those of the names that are raw outputs."""
        return [name for name in names if not self._is_declared(name)]

    def _is_declared(self, name: str) -> bool:
        return name in self.variables or name in self.formulas

    def _is_constant(self, name: str) -> bool:
        return name in CONSTANTS and not self._is_declared(name) and name not in self._outputs

    def _parse(self, field: str, text: str) -> Expression:
        with _explained(field, text):
            root = parse(text)
        self._terms += sum(1 for _ in root.walk())
        if self._terms > limits.MAX_FORMULA_TERMS:
            problem = f"brings the study's formulas and rules to over {limits.MAX_FORMULA_TERMS} terms"
            raise InputError(field, f"{problem}; leave long calculations to the simulator")
        return Expression(field, text, root)

    def _ordered(self) -> list[str]:
        graph: dict[str, list[str]] = {name: [] for name in self.variables}
        for name, expression in self._definitions.items():
            graph[name] = [node.word for node in _names(expression.root) if self._is_declared(node.word)]
        sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(graph, ()))
        for name, needed in graph.items():
            sorter.add(name, *needed)
        try:
            return list(sorter.static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
        first = self._definitions[circle[0]]
        place = next(node.start for node in _names(first.root) if node.word == circle[1])
        remedy = "; if an output is meant, give the formula another name" * (circle[0] in self.formulas)
        with _explained(first.field, first.text):
            raise FormulaError(place, f"this makes a circle: {shorten(' -> '.join(circle), 300)}{remedy}")

    def _check(self) -> None:
        free = [*self.formulas.values(), *([self.when] if self.when else [])]
        self._outputs.update(node.word for each in free for node in _names(each.root) if node.text[0] == "`")
        for name in self.order:
            if formula := self.formulas.get(name):
                with _explained(formula.field, formula.text):
                    checker = Checker(partial(self._meaning_or_output, owner=name))
                    self.meanings[name] = checker.expect(formula.root, "number", "condition")
        checker = Checker(self._meaning_before_a_run)
        for condition in (*self.switches.values(), *self.rules.values()):
            with _explained(condition.field, condition.text):
                checker.expect(condition.root, "condition")
        roots = {name: formula.root for name, formula in self.formulas.items()}
        for rule in self.rules.values():
            with _explained(rule.field, rule.text):
                check_equalities(rule.root, checker, roots, self.variables)
        if self.when:
            with _explained(self.when.field, self.when.text):
                Checker(self._meaning_or_output).expect(self.when.root, "condition")

    @cached_property
    def _slips(self) -> Slips:
        return Slips([*self.variables, *self.formulas, *sorted(self._outputs)])

    def _meaning_or_output(self, node: Node, owner: str = "") -> Meaning:
        name = node.word
        if name in self.meanings:
            return self.meanings[name]
        if not is_name(name):
            raise FormulaError(node.start, f"{shorten(name)!r} cannot be the name of an output")
        if name not in self._outputs and (meant := self._slips.meant(name, besides=owner)):
            remedy = f"If it is an output of the simulator, write it in backticks: `{name}`"
            problem = f"{name!r} is no variable or formula; did you mean {spell(meant)!r}?"
            raise FormulaError(node.start, f"{problem} {remedy}")
        return Meaning("number")

    def _meaning_before_a_run(self, node: Node) -> Meaning:
        """For rules and `active`, which cannot know outputs."""
        name = node.word
        if self._is_constant(name):
            return Meaning("number")
        remedy = "which is known only after a run; bound it under [constraints] instead"
        if name in self.formulas and (raw := self.raw(self._needs[name])):
            hint = suggest(raw[0], self.variables)
            guess = f". If that is no output: {hint}" if hint.endswith("?") else ""
            raise FormulaError(node.start, f"{name!r} needs the output {raw[0]!r}, {remedy}{guess}")
        if name in self.meanings:
            return self.meanings[name]
        if name in self._outputs:
            raise FormulaError(node.start, f"{shorten(name)!r} is an output, {remedy}")
        is_label = any(name in variable.labels for variable in self.variables.values())
        hint = f"put a label in quotes: '{name}'" if is_label else suggest(name, self.meanings)
        raise FormulaError(node.start, f"{shorten(name)!r} is no variable or formula; {hint}")


def _meaning_of(variable: Variable) -> Meaning:
    if variable.labels:
        return Meaning("label", labels=variable.labels)
    return Meaning("number", variable.is_whole, variable.is_continuous)
