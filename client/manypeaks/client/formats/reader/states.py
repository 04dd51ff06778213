"""The column in which a table says whether each of its runs succeeded."""

import re
from collections.abc import Callable, Collection
from typing import Literal

from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.vocabulary import plain_words

State = Literal["good", "failed", "unconverged", "unfinished", "unknown"]

_STATE_HEADING = re.compile(r"(?:\w+ )?(?:state|status|outcome)")
_FAILED = re.compile(
    r"\b(?:fail\w*|pruned|error(?:ed)?|crash\w*|abort\w*|abandoned|diverged|killed|cancell?ed"
    r"|invalid|timed? ?out|early stopped|(?:not |non ?|un)converged|no convergence|unsuccessful)\b"
)
_UNFINISHED = re.compile(
    r"\b(?:running|waiting|pending|queued|staged|stopped|incomplete|unfinished|skipped)\b"
)
_GOOD = re.compile(
    r"|(?:\w+\.)?(?:complete|completed|ok|success\w*|succeeded|done|finished|converged|no errors?)"
)
# Columns of yes and no, with the answer that a good run gives.
_FLAGS = {
    "converged": True,
    "success": True,
    "completed": True,
    "failed": False,
    "crashed": False,
    "pruned": False,
}
_ANSWERS = {
    "true": True,
    "yes": True,
    "1": True,
    "false": False,
    "no": False,
    "0": False,
    "y": True,
    "n": False,
}
_EXIT_HEADING = re.compile(r"(?:exit|return) ?(?:code|status)")


class StateColumns:
    def __init__(self, headings: list[str], taken: Collection[int]) -> None:
        """The `taken` columns are the study's own, whatever they are called."""
        self._headings = headings
        readers = {
            column: _reader_for(plain_words(heading).rstrip("?")) for column, heading in enumerate(headings)
        }
        self._readers = {column: read for column, read in readers.items() if read and column not in taken}

    def __bool__(self) -> bool:
        return bool(self._readers)

    def judge(self, row: Row) -> tuple[State, str]:
        """The row's state, and the words that show it."""
        verdict: tuple[State, str] = ("good", "")
        for column, read in self._readers.items():
            state = read(plain_words(row.cell(column)))
            if state != "good" and verdict[0] in ("good", "unknown"):
                verdict = state, f"{self._headings[column]!r} is {row.cell(column)[:40]!r}"
        return verdict


def _reader_for(heading: str) -> Callable[[str], State] | None:
    if heading in _FLAGS:
        bad: State = "unconverged" if _FLAGS[heading] else "failed"
        return lambda cell: "good" if _ANSWERS.get(cell, _FLAGS[heading]) == _FLAGS[heading] else bad
    if _EXIT_HEADING.fullmatch(heading):
        return lambda cell: "good" if cell in ("", "0", "0.0") else "failed"
    if heading == "result":  # may as well hold numbers
        return lambda cell: "failed" if _FAILED.search(cell) else "good"
    return _state_in_words if _STATE_HEADING.fullmatch(heading) else None


def _state_in_words(cell: str) -> State:
    if _GOOD.fullmatch(cell):
        return "good"
    return "failed" if _FAILED.search(cell) else "unfinished" if _UNFINISHED.search(cell) else "unknown"
