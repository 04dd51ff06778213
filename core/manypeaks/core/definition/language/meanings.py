"""Works out what each part of a formula gives, and refuses parts that do not fit together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from manypeaks.core.definition.language.functions import FUNCTIONS
from manypeaks.core.definition.language.syntax import Node
from manypeaks.core.definition.language.tokens import FormulaError
from manypeaks.core.errors import shorten, suggest

Kind = Literal["number", "condition", "label"]

_REMEDIES: dict[tuple[Kind, Kind], str] = {
    ("number", "condition"): "compare it with something, as in a <= b",
    ("condition", "number"): "write (1 if condition else 0)",
}
_LABEL_REMEDY = "a label can only be compared, as in material == 'steel'"


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    whole: bool = False
    continuous: bool = False  # it follows a continuous variable, so it hits a given value only by chance
    labels: tuple[str, ...] = ()


_CONDITION = Meaning("condition", whole=True)


class Checker:
    """Its methods raise `FormulaError`."""

    def __init__(self, meaning_of_name: Callable[[Node], Meaning]) -> None:
        self._meaning_of_name = meaning_of_name

    def expect(self, node: Node, *kinds: Kind) -> Meaning:
        meaning = self.meaning(node)
        if meaning.kind not in kinds:
            remedy = _REMEDIES.get((meaning.kind, kinds[0]), _LABEL_REMEDY)
            problem = f"{shorten(node.text)} is a {meaning.kind}, where a {kinds[0]} is needed"
            raise FormulaError(node.start, f"{problem}; {remedy}")
        return meaning

    def meaning(self, node: Node) -> Meaning:
        match node.form:
            case "number":
                return Meaning("number", whole=node.text.isdigit())
            case "label":
                return Meaning("label", labels=(node.word,))
            case "name":
                return self._meaning_of_name(node)
            case "call":
                return self._call(node)
            case "compare":
                return self._comparison(node)
            case "if":
                return self._choice(*node.parts)
            case "and" | "or" | "not":
                for part in node.parts:
                    self.expect(part, "condition")
                return _CONDITION
        divides = "/" in node.signs or (node.form == "power" and node.parts[1].form != "number")
        return _combined([self.expect(part, "number") for part in node.parts], keeps_whole=not divides)

    def _call(self, node: Node) -> Meaning:
        function, count = FUNCTIONS.get(node.word), len(node.parts)
        if function is None:
            raise FormulaError(
                node.start, f"{shorten(node.word)!r} is no function; {suggest(node.word, FUNCTIONS)}"
            )
        if not function.fewest <= count <= function.most:
            bound = f"at least {function.fewest}" if count < function.fewest else f"at most {function.most}"
            raise FormulaError(node.start, f"{node.word} has {count} in its brackets, and takes {bound}")
        arguments = [self.expect(part, "number") for part in node.parts]
        if function.whole == "always":
            return Meaning("number", whole=count == 1)
        return _combined(arguments, keeps_whole=function.whole == "kept")

    def _choice(self, value: Node, condition: Node, other: Node) -> Meaning:
        first = self.expect(value, "number", "condition")
        self.expect(condition, "condition")
        both = [first, self.expect(other, first.kind)]
        return _combined(both, keeps_whole=True) if first.kind == "number" else _CONDITION

    def _comparison(self, node: Node) -> Meaning:
        sides = [self.meaning(part) for part in node.parts]
        for pair, left, right in zip(node.pairs(), sides, sides[1:], strict=False):
            if left.kind != right.kind:
                remedy = "; labels stand in quotes, and numbers without" * (
                    "label" in (left.kind, right.kind)
                )
                problem = f"{shorten(pair.text)} compares a {left.kind} with a {right.kind}"
                raise FormulaError(pair.start, problem + remedy)
            if left.kind != "number" and pair.signs[0] not in ("==", "!="):
                raise FormulaError(pair.start, f"{left.kind}s have no order; compare them with == or !=")
            if left.kind == "label" and set(left.labels).isdisjoint(right.labels):
                raise _unknown_label(pair, left, right)
        return _CONDITION


def _combined(parts: list[Meaning], *, keeps_whole: bool) -> Meaning:
    whole = keeps_whole and all(part.whole for part in parts)
    return Meaning("number", whole, any(part.continuous for part in parts))


def _unknown_label(pair: Node, left: Meaning, right: Meaning) -> FormulaError:
    first, second = pair.parts
    for label, variable, known in ((second, first, left), (first, second, right)):
        if label.form == "label" and variable.form == "name":
            problem = f"{shorten(label.word)!r} is no label of {variable.text}"
            return FormulaError(label.start, f"{problem}; {suggest(label.word, known.labels)}")
    return FormulaError(pair.start, f"the two sides of {shorten(pair.text)} have no label in common")
