"""Tells a misspelt name from the name of an output, which a study does not declare."""

import re
from collections import defaultdict
from collections.abc import Iterable
from os.path import commonprefix

# Shorter words are symbols, as in t and T, cl and cd, or sigma_x and sigma_y, and differ on purpose.
_SHORTEST_WORD = 3


class Slips:
    def __init__(self, known: Iterable[str]) -> None:
        self._by_key: dict[str, list[str]] = defaultdict(list)
        for name in known:
            for key in _keys(name):
                self._by_key[key].append(name)

    def meant(self, name: str, besides: str) -> str:
        """The known name of which this one looks like a slip, or nothing."""
        similar = (known for key in _keys(name) for known in self._by_key.get(key, ()))
        return next((known for known in similar if known != besides and _is_slip(name, known)), "")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name)


def _keys(name: str) -> list[str]:
    """Names that are at most one edit apart share one of these."""
    letters = "".join(_words(name)).casefold()
    return [letters, *(letters[:gap] + letters[gap + 1 :] for gap in range(len(letters)))]


def _is_slip(name: str, known: str) -> bool:
    words, others = _words(name), _words(known)
    if len(words) != len(others):
        return "".join(words).casefold() == "".join(others).casefold()
    return all(word == other or _is_misspelt(word, other) for word, other in zip(words, others, strict=True))


def _is_misspelt(word: str, other: str) -> bool:
    if not (word + other).isalpha() or min(len(word), len(other)) < _SHORTEST_WORD:
        return False
    word, other = word.casefold(), other.casefold()
    same = len(commonprefix([word, other]))  # noqa: RUF071 - letter by letter is what is meant
    rest, others = word[same:], other[same:]
    if rest == others or (rest[:2] == others[1::-1] and rest[2:] == others[2:]):
        return True
    # Another first letter makes another quantity, as in xmax and ymax, or temp and dtemp.
    if not same or max(len(word), len(other)) == _SHORTEST_WORD:
        return False
    return rest[1:] in (others, others[1:]) or rest == others[1:]
