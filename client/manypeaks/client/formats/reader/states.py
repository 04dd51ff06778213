"""The column in which a table says whether each of its runs succeeded."""

import re
from collections.abc import Collection
from typing import Literal

from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.vocabulary import plain_words

State = Literal["good", "failed", "unfinished", "unknown"]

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
_ANSWERS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class StateColumns:
    def __init__(self, headings: list[str], taken: Collection[int]) -> None:
        """The `taken` columns are the study's own, whatever they are called."""
        plain = {
            column: plain_words(heading) for column, heading in enumerate(headings) if column not in taken
        }
        self._headings = headings
        self._columns = {
            column: _FLAGS.get(word)
            for column, word in plain.items()
            if word in _FLAGS or _STATE_HEADING.fullmatch(word)
        }

    def __bool__(self) -> bool:
        return bool(self._columns)

    def judge(self, row: Row) -> tuple[State, str]:
        """The row's state, and the words that show it."""
        verdict: tuple[State, str] = ("good", "")
        for column, good_answer in self._columns.items():
            state = _state_of(plain_words(row.cell(column)), good_answer)
            if state != "good" and verdict[0] in ("good", "unknown"):
                verdict = state, f"{self._headings[column]!r} is {row.cell(column)[:40]!r}"
        return verdict


def _state_of(cell: str, good_answer: bool | None) -> State:
    if good_answer is not None:
        if _ANSWERS.get(cell, good_answer) == good_answer:
            return "good"
        # In a solver's history, every step but the last has yet to converge.
        return "unfinished" if good_answer else "failed"
    if _GOOD.fullmatch(cell):
        return "good"
    return "failed" if _FAILED.search(cell) else "unfinished" if _UNFINISHED.search(cell) else "unknown"
