"""Computes checked formulas over whole columns.

A condition is computed as a *margin*: positive where it holds, negative where it does not, and NaN where
that cannot be told. Its size says how far the nearest comparison is from turning, which guides a search.
"""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise

import numpy as np

from manypeaks.core.arrays import Floats
from manypeaks.core.definition.language.functions import CONSTANTS, FUNCTIONS, power
from manypeaks.core.definition.language.syntax import Node
from manypeaks.core.definition.rounding import ROUNDING, as_written

# The margin of a condition that has no degrees, such as a comparison of labels.
FLAT = 1e30
# The margin of a comparison whose sides are equal.
_TIE = 1e-300
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


class Evaluator:
    """Call `value` with numpy's warnings off. With `rounds`, numbers come out as people write them."""

    def __init__(
        self,
        rows: int,
        values: Mapping[str, Floats],
        labels: Mapping[str, tuple[str, ...]],
        conditions: set[str],
        *,
        rounds: bool,
    ) -> None:
        self._rows, self._values, self._labels = rows, values, labels
        self._conditions, self._rounds = conditions, rounds

    def value(self, node: Node) -> Floats:
        match node.form:
            case "number":
                return np.full(self._rows, float(node.text))
            case "name":
                known = self._values.get(node.word)
                return np.full(self._rows, CONSTANTS.get(node.word, np.nan)) if known is None else known
            case "compare":
                return self._comparison(node)
        parts = [self.value(part) for part in node.parts]
        match node.form:
            case "minus":
                return -parts[0]
            case "not" | "and" | "or" | "if":
                return combine(node, parts)
            case "sum" | "product":
                return self._run(node, parts)
        return self._written(power(*parts) if node.form == "power" else FUNCTIONS[node.word].apply(*parts))

    def _written(self, values: Floats, *terms: Floats) -> Floats:
        if not self._rounds:
            return values
        return as_written(values, reduce(np.maximum, map(np.abs, terms), np.abs(values)))

    def _run(self, node: Node, parts: list[Floats]) -> Floats:
        result = parts[0]
        for sign, part in zip(node.signs, parts[1:], strict=True):
            if sign == "%":  # by way of the quotient, so that 0.3 % 0.1 is 0
                result = self._written(result - part * np.floor(self._written(result / part)), result)
            else:
                result = _ARITHMETIC[sign](result, part)
        return self._written(result, *(parts if node.form == "sum" else ()))

    def _comparison(self, node: Node) -> Floats:
        first = node.parts[0]
        if first.form == "label" or (first.form == "name" and first.word in self._labels):
            equal = [self._same_label(*pair.parts) for pair in node.pairs()]
        elif self._is_condition(first):
            truths = [np.sign(self.value(part)) for part in node.parts]
            equal = [FLAT * left * right for left, right in pairwise(truths)]
        else:
            sides = [self.value(part) for part in node.parts]
            return reduce(both, map(_margin, sides, node.signs, sides[1:]))
        return reduce(both, [m if sign == "==" else -m for m, sign in zip(equal, node.signs, strict=True)])

    def _is_condition(self, node: Node) -> bool:
        if node.form == "if":
            return self._is_condition(node.parts[0])
        is_named = node.form == "name" and node.word in self._conditions
        return is_named or node.form in ("compare", "and", "or", "not")

    def _same_label(self, left: Node, right: Node) -> Floats:
        (first, positions), (second, others) = self._positions(left), self._positions(right)
        place = {label: position for position, label in enumerate(second)}
        # NaN equals nothing, and the last entry serves all labels that are no longer listed.
        translated = np.array([*(place.get(label, np.nan) for label in first), np.nan])
        listed = np.where((positions >= 0) & (positions < len(first)), positions, len(first))
        margin = np.where(translated[listed.astype(np.int64)] == others, FLAT, -FLAT)
        return np.where(np.isnan(positions + others), np.nan, margin)

    def _positions(self, node: Node) -> tuple[tuple[str, ...], Floats]:
        if node.form == "label":
            return (node.word,), np.zeros(self._rows)
        return self._labels[node.word], self._values[node.word]


def combine(node: Node, parts: list[Floats]) -> Floats:
    """The value of a `not`, `and`, `or` or `if`, from those of its parts."""
    match node.form:
        case "not":
            return -parts[0]
        case "and":
            return reduce(both, parts)
        case "or":
            return -reduce(both, [-part for part in parts])
    return np.where(parts[1] > 0, parts[0], np.where(parts[1] < 0, parts[2], np.nan))


def both(first: Floats, second: Floats) -> Floats:
    """One side that fails settles it, even if the other cannot be told."""
    known = np.fmin(first, second)
    return np.where(known < 0, known, np.minimum(first, second))


def _margin(left: Floats, sign: str, right: Floats) -> Floats:
    lead = left - right if sign[0] == ">" else right - left
    if sign in ("==", "!="):
        lead = np.abs(lead) if sign == "!=" else -np.abs(lead)
    size = np.maximum(np.abs(left), np.abs(right))
    margin = np.where(np.abs(lead) <= ROUNDING * size, _TIE if sign in ("<=", ">=", "==") else -_TIE, lead)
    return np.where(np.isfinite(size), margin, np.nan)
