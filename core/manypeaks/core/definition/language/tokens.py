"""Cuts a formula's text into numbers, names, labels and signs."""

import re
from typing import NamedTuple

_KEYWORDS = ("and", "or", "not", "if", "else")
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹"  # which \w takes for letters
_PLAIN_NAME = rf"[^\W\d{_POWERS}][^\W{_POWERS}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>{_PLAIN_NAME}|`(?:[^`]|``)+`)
      | (?P<label>'[^']*'|"[^"]*")
      | (?P<sign>\*\*|[<>=!]=|[-+*/%^<>(),])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_REMEDIES = {
    "=": "compare with ==, <= or >=",
    "&": "write `and`",
    "|": "write `or`, or abs( ) for a magnitude",
    "!": "write `not`, or != for unequal",
    "?": "write `a if condition else b`",
    ".": "put a name that holds a dot in backticks",
    "[": "group with ( ), and put a name that holds [ ] in backticks",
    "{": "write the name without braces",
    "\N{LESS-THAN OR EQUAL TO}": "write <=",
    "\N{GREATER-THAN OR EQUAL TO}": "write >=",
    "\N{MINUS SIGN}": "write -",
    "\N{MULTIPLICATION SIGN}": "write *",
    **dict.fromkeys(_POWERS, "write a power with ^, as in x^2"),
    **dict.fromkeys("'\"`", "close it"),
}


class FormulaError(Exception):
    """A fault at a place in a formula, counted from 0."""

    def __init__(self, place: int, problem: str) -> None:
        super().__init__(place, problem)
        self.place, self.problem = place, problem


class Token(NamedTuple):
    kind: str  # "number", "name", "label", "end", or else the sign or keyword itself
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokenize(text: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match[0]
        if kind == "stray":
            remedy = _REMEDIES.get(word, "remove it, or put the name that holds it in backticks")
            raise FormulaError(match.start(), f"{word!r} cannot stand here; {remedy}")
        tokens.append(Token(word if kind == "sign" or word in _KEYWORDS else kind, word, match.start()))
    return [*tokens, Token("end", "", len(text))]


def spell(name: str) -> str:
    """A name as it is written in a formula."""
    is_plain = re.fullmatch(_PLAIN_NAME, name) and name not in _KEYWORDS
    return name if is_plain else f"`{name.replace('`', '``')}`"
