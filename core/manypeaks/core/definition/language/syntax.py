"""Parses a formula into a tree. Precedence is Python's, and ^ is another way to write **."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from manypeaks.core import limits
from manypeaks.core.definition.language.tokens import FormulaError, Token, tokenize
from manypeaks.core.errors import shorten

Form = Literal[
    "number", "name", "label", "call", "minus", "power", "product", "sum", "compare", "not", "and", "or", "if"
]

# Loosest first. A run of operators of one rank is one node, so a long sum does not make a deep tree.
_RUNS: tuple[tuple[Form, tuple[str, ...]], ...] = (
    ("or", ("or",)),
    ("and", ("and",)),
    ("compare", ("<", "<=", ">", ">=", "==", "!=")),
    ("sum", ("+", "-")),
    ("product", ("*", "/", "%")),
)
_COMPARISON_RANK = 2


@dataclass(frozen=True, eq=False)
class Node:
    form: Form
    start: int
    text: str  # as written
    parts: tuple["Node", ...] = ()  # of "if": the value, the condition and the other value
    signs: tuple[str, ...] = ()  # between the parts of a run
    word: str = ""  # a name, label or function, without its quotes

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, from left to right."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.parts))

    def pairs(self) -> Iterator["Node"]:
        """The single comparisons that a chain such as a < b < c stands for."""
        for left, sign, right in zip(self.parts, self.signs, self.parts[1:], strict=False):
            yield Node("compare", left.start, f"{left.text} {sign} {right.text}", (left, right), (sign,))


# A definition is parsed anew from every status reply.
@lru_cache(maxsize=limits.MAX_FORMULAS + limits.MAX_RULES)
def parse(text: str) -> Node:
    """The tree of a formula, or `FormulaError`."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        most = limits.MAX_FORMULA_LENGTH
        raise FormulaError(most, f"is over {most} characters long; split it into several formulas")
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, tokenize(text)
        self._position = self._depth = 0

    def whole(self) -> Node:
        node = self._choice()
        self._expect("end", "an operator")
        return node

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *kinds: str) -> Token | None:
        token = self._next
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def _expect(self, kind: str, wanted: str) -> None:
        if not self._take(kind):
            raise self._unexpected(wanted)

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._next
        if token.kind == "end":
            return FormulaError(token.start, f"ends where {wanted} should follow")
        problem = f"has {shorten(token.text)!r} where {wanted} should be"
        if token.text == "in":
            problem += "; write a == 'x' or a == 'y'"
        elif token.kind == "name":
            problem += "; write * to multiply, and put a name with spaces in backticks"
        elif token.kind == ",":
            problem += "; write decimals with a point"
        return FormulaError(token.start, problem)

    def _node(
        self, form: Form, start: int, *parts: Node, signs: tuple[str, ...] = (), word: str = ""
    ) -> Node:
        text = self._text[start : self._tokens[self._position - 1].end]
        return Node(form, start, text, parts, signs, word)

    def _nested(self, read: Callable[[], Node]) -> Node:
        if self._depth == limits.MAX_FORMULA_DEPTH:
            problem = f"is nested over {limits.MAX_FORMULA_DEPTH} deep; split it into several formulas"
            raise FormulaError(self._next.start, problem)
        self._depth += 1
        node = read()
        self._depth -= 1
        return node

    def _choice(self) -> Node:
        start, value = self._next.start, self._run(0)
        if not self._take("if"):
            return value
        condition = self._run(0)
        self._expect("else", "`else`")
        return self._node("if", start, value, condition, self._nested(self._choice))

    def _run(self, rank: int) -> Node:
        start = self._next.start
        if rank == len(_RUNS):
            return self._signed()
        if rank == _COMPARISON_RANK and self._take("not"):
            return self._node("not", start, self._nested(lambda: self._run(rank)))
        form, kinds = _RUNS[rank]
        parts, signs = [self._run(rank + 1)], []
        while sign := self._take(*kinds):
            signs.append(sign.kind)
            parts.append(self._run(rank + 1))
        return self._node(form, start, *parts, signs=tuple(signs)) if signs else parts[0]

    def _signed(self) -> Node:
        start = self._next.start
        if sign := self._take("-", "+"):
            operand = self._nested(self._signed)
            return self._node("minus", start, operand) if sign.kind == "-" else operand
        base = self._atom()
        return self._node("power", start, base, self._nested(self._signed)) if self._take("**", "^") else base

    def _atom(self) -> Node:
        token = self._take("number", "label", "name", "(")
        if token is None:
            raise self._unexpected("a number, a name or (")
        if token.kind == "(":
            inner = self._nested(self._choice)
            self._expect(")", "an operator or )")
            return inner
        if token.kind == "label":
            return self._node("label", token.start, word=token.text[1:-1])
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise FormulaError(token.start, f"{shorten(token.text)} is too large a number")
            return self._node("number", token.start)
        if token.text.startswith("`"):
            return self._node("name", token.start, word=token.text[1:-1].replace("``", "`"))
        return self._call(token) if self._take("(") else self._node("name", token.start, word=token.text)

    def _call(self, function: Token) -> Node:
        arguments = [self._nested(self._choice)]
        while self._take(","):
            arguments.append(self._nested(self._choice))
        self._expect(")", "an operator, a comma or )")
        return self._node("call", function.start, *arguments, word=function.text)
