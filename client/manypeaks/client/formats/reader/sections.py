"""The part of a file that `after` and `before` choose, for values that are read by name."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from pathlib import Path

from manypeaks.client.formats.reader.patterns import Place, Section, find_places
from manypeaks.client.formats.reader.text import TextFile


class Excerpt(TextFile):
    """A file that is blank outside its sections, so that lines and columns keep their places.

    The text that `after` matches is part of a section, since it may be a header or hold a name.
    """

    def __init__(self, path: Path, words: Iterable[str], section: Section) -> None:
        super().__init__(path, words)
        self._spans = list(find_places(path, section))
        self._first_lines = [start.line for start, _ in self._spans]
        self.headings = frozenset(self._first_lines)

    def holds(self, line: int) -> bool:
        """Whether this line lies in a section, and is not cut by its end."""
        index = bisect_right(self._first_lines, line)
        return index > 0 and line < self._spans[index - 1][1].line

    def blocks(self) -> Iterator[str]:
        number = 1
        for block in super().blocks():
            lines = block.removesuffix("\n").split("\n")
            yield "".join(f"{self._shown(line, text)}\n" for line, text in enumerate(lines, number))
            number += len(lines)

    def _shown(self, line: int, text: str) -> str:
        index, shown = bisect_right(self._first_lines, line), ""
        while index and self._spans[index - 1][1].line >= line:
            index -= 1
            part = _within(text, line, *self._spans[index])
            shown = part + shown[len(part) :]
        return shown


def _within(text: str, line: int, start: Place, end: Place) -> str:
    text = text[: end.column] if line == end.line else text
    # Words before the match may be the start of a title or a header, but numbers are not in the section.
    if line == start.line and any(map(str.isdigit, text[: start.column])):
        return " " * start.column + text[start.column :]
    return text
