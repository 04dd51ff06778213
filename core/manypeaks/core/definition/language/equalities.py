"""Refuses a rule that continuous variables could meet only by chance, and words what replaces it."""

from collections import Counter
from collections.abc import Iterator, Mapping

from manypeaks.core import limits
from manypeaks.core.definition.language.meanings import Checker
from manypeaks.core.definition.language.syntax import Node
from manypeaks.core.definition.language.tokens import FormulaError, spell
from manypeaks.core.definition.variables import Variable
from manypeaks.core.errors import shorten

_INVERSES = {"+": "-", "-": "+", "*": "/", "/": "*"}


def check_equalities(
    rule: Node, checker: Checker, formulas: Mapping[str, Node], variables: Mapping[str, Variable]
) -> None:
    for place, equality in _demanded(rule, formulas):
        if any(checker.meaning(side).continuous for side in equality.parts):
            problem = f"continuous variables meet {shorten(equality.text)} only by chance"
            raise FormulaError(place, f"{problem}; {_replacement(equality, formulas, variables)}")


def _demanded(rule: Node, formulas: Mapping[str, Node]) -> Iterator[tuple[int, Node]]:
    """The equalities that the rule asks for, itself or through formulas, and their places in it."""
    stack: list[tuple[Node, bool, int | None]] = [(rule, True, None)]
    seen = set()
    while stack:
        node, holds, place = stack.pop()
        here = node.start if place is None else place
        if node.form == "compare":
            wanted = "==" if holds else "!="
            yield from ((here, pair) for pair in node.pairs() if pair.signs[0] == wanted)
        elif node.form == "name" and (node.word, holds) not in seen:
            seen.add((node.word, holds))
            stack.append((formulas[node.word], holds, here))
        else:
            parts = node.parts[::2] if node.form == "if" else node.parts
            stack += [(part, holds != (node.form == "not"), place) for part in parts]


def _replacement(equality: Node, formulas: Mapping[str, Node], variables: Mapping[str, Variable]) -> str:
    sides = [formulas.get(side.word, side) if side.form == "name" else side for side in equality.parts]
    names = [node.word for side in sides for node in side.walk() if node.form == "name"]
    # A variable that is also reached through a formula would make a circle.
    counts = Counter([*names, *_names_behind(names, formulas)])
    for name in reversed(names):
        variable = variables.get(name)
        if variable and variable.is_continuous and counts[name] == 1:
            side, other = sides if _holds(sides[0], name) else sides[::-1]
            if solved := _solve(side, name, other.text, is_plain=not other.signs and other.form != "if"):
                formula = f'{name} = "{shorten(solved, limits.MAX_NAME_LENGTH * 2)}"'
                bounds = f'"{variable.min:.12g} <= {spell(name)} <= {variable.max:.12g}"'
                return f"move {name} from [variables] to [formulas] as {formula}, and make the rule {bounds}"
    return "solve it for one variable and move that to [formulas], or allow a band, as in abs(a - b) <= 0.01"


def _names_behind(names: list[str], formulas: Mapping[str, Node]) -> set[str]:
    found: set[str] = set()
    stack = [name for name in names if name in formulas]
    while stack:
        new = {node.word for node in formulas[stack.pop()].walk() if node.form == "name"} - found
        found |= new
        stack += [name for name in new if name in formulas]
    return found


def _holds(node: Node, name: str) -> bool:
    return any(part.form == "name" and part.word == name for part in node.walk())


def _solve(node: Node, name: str, value: str, *, is_plain: bool) -> str:
    """The text of `name` where `node` equals `value`, if only sums and products stand in the way."""
    if node.form == "name":
        return value
    if node.form not in ("sum", "product") or "%" in node.signs:
        return ""
    signs = ["+" if node.form == "sum" else "*", *node.signs]
    own = next(index for index, part in enumerate(node.parts) if _holds(part, name))
    value = value if is_plain else f"({value})"
    for index, (sign, part) in enumerate(zip(signs, node.parts, strict=True)):
        if index != own:
            is_loose = part.form in ("sum", "if", node.form)
            value += f" {_INVERSES[sign]} {f'({part.text})' if is_loose else part.text}"
    value = {"-": f"-({value})", "/": f"1 / ({value})"}.get(signs[own], value)
    return _solve(node.parts[own], name, value, is_plain=False)
