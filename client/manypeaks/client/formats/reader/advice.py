"""Patterns to offer for values that cannot be read by name."""

import re
from collections.abc import Iterable
from itertools import islice, tee

from manypeaks.client.formats.reader import vocabulary
from manypeaks.client.formats.reader.numbers import is_numeral
from manypeaks.client.formats.reader.splitting import BLANKS, Span, word_spans

_NUMBER = re.compile(r"(?<![\w.#(])[-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eEdD][-+]?\d+)?")
_REST_OF_LIST = re.compile(r"(?:,[^,()]+)*\)")
_LONGEST_LITERAL = 60
_LINES_TO_FIRST_ROW = 6
_MOST_LINES_TRIED = 50
_LONGEST_LINE = 2_000


def literal(text: str) -> str:
    """A pattern for the first words of a line, without its numbers, which change from run to run."""
    words = next((part for part in _NUMBER.split(text) if re.search(r"[^\W\d]", part)), text)
    return _escaped(words.strip()[:_LONGEST_LITERAL].rstrip())


def _escaped(text: str) -> str:
    """A pattern for this text that can stand in TOML's single quotes."""
    special = re.sub(r"[\\.^$*+?{}\[\]|()]", r"\\\g<0>", text).replace("'", ".")
    return re.sub(r"\s{2,}|\t", r"\\s+", special)


def column_pattern(row: str, column: int, delimiter: str) -> str:
    """A pattern for one column of the rows that start with a number and have as many cells as this one."""
    if delimiter != BLANKS:
        width = row.count(delimiter) + 1
        gap = r"\t" if delimiter == "\t" else re.escape(delimiter)
        cell = rf"[^{gap}\n]*"
    elif re.search(r"\d[ -]\d?\.\d+[ED][+-]", row):  # a minus sign takes the only blank
        width, gap, cell = len(word_spans(row)), " *", r"-?(?:[ED]-|[^\s-])++"
    else:
        width, gap, cell = len(word_spans(row)), r"[ \t]+", r"\S+"

    def others(count: int) -> str:
        return f"(?:{gap}{cell}){{{count}}}" if count > 1 else f"{gap}{cell}" * count

    cells = f"{cell}{others(column - 1)}{gap}({cell})" if column else f"({cell})"
    return rf"^ *(?=-?\d){cells}{others(width - column - 1)}\s*$"


def pattern_for(name: str, source: Iterable[tuple[int, str]]) -> str:
    """Advice on how to read the number beside or below this name in these lines. Empty if there is none."""
    as_word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE)
    (lines,) = tee(source, 1)
    mentions = ((number, line, found) for number, line in lines if (found := as_word.search(line)))
    for number, line, found in islice(mentions, _MOST_LINES_TRIED):
        below = [text for _, text in islice(tee(lines)[1], _LINES_TO_FIRST_ROW)]
        if max(map(len, [line, *below])) > _LONGEST_LINE:
            continue
        is_assigned = "=" in line[found.end() :] or ":" in line[found.end() :]
        beside = _beside(number, line, found.span())
        if advice := (is_assigned and beside) or _below(number, line, found.span(), below) or beside:
            return advice
    return ""


def pattern_within_value(name: str, number: int, line: str) -> str:
    """Advice for a name whose value holds a number but is none, as `12.5kg` and `max=12.5` do."""
    holds_number = rf"(?<!\w)({re.escape(name)})\s*[:=]\s*(?:[^\s=]+=|(?=-?[\d.]+[^\W\d]+(?!\S)))"
    found = re.search(holds_number, line[:_LONGEST_LINE], re.IGNORECASE)
    return _beside(number, line, found.span(1)) if found else ""


def _beside(number: int, line: str, name: Span) -> str:
    """For the next number on the line, or for the time AT which a condition was met."""
    value = _NUMBER.search(line, max(name[1], line.find(" AT ")))
    if not value or vocabulary.FAILURE.search(line):
        return ""
    suffix = re.match(r"\S*", line[value.end() :])
    assert suffix  # it takes anything
    lead_in = r"\S+".join(map(_escaped, _NUMBER.split(line[name[0] : value.start()].rstrip())))
    pattern = rf"{lead_in}\s*(\S+){_escaped(suffix[0])}"
    return f"pattern = '{pattern}' would read {value[0]} from line {number}"


def _below(number: int, line: str, name: Span, below: list[str]) -> str:
    """For a column of the first rows below the line."""
    starts = (place for place, row in enumerate(below, 1) if any(map(is_numeral, row.split()[:1])))
    if not (distance := next(starts, 0)):
        return ""
    row = below[distance - 1]
    cells = word_spans(row)
    # A list in brackets, such as (vx,vy,vz), names the last columns.
    if rest_of_list := _REST_OF_LIST.match(line, name[1]):
        column = len(cells) - 1 - rest_of_list[0].count(",")
    else:
        under = (index for index, (start, end) in enumerate(cells) if start < name[1] and name[0] < end)
        column = next(under, -1)
    if column < 0 or not is_numeral(value := row[slice(*cells[column])]):
        return ""
    section = rf"after = '{literal(line)}(?:.*\n){{{distance}}}', before = '^ *[A-Za-z]'"
    pattern = column_pattern(row, column, BLANKS)
    return f"{section}, pattern = '{pattern}' would read the column of {value} on line {number + distance}"
