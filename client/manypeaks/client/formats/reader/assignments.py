"""Values that stand beside their names: `mass = 12.5 kg`, `mass: 12.5`, `mass ..... 12.5` or `mass,12.5`."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, tee

from manypeaks.client.formats.reader.entries import Entry
from manypeaks.client.formats.reader.numbers import is_numeral, not_one_number, sequel
from manypeaks.client.formats.reader.vocabulary import FAILURE, is_unit, is_value

Lines = Iterable[tuple[int, str]]

_COMMENT_MARKS = ("#", "!", "//")
_SEPARATOR = re.compile(r"[=:]")
# The colons of a clock time divide no names from values.
_VALUE = re.compile(r"[ \t]*([+-]?\d[\d.,T-]*(?::\d[^\s;=:]*)+|[^ \t;|=:]*)")
_ARITHMETIC = re.compile(r"\s*(?:[-+\u2013]\s+|[*/\u00d7:]\s*|(?:x|to)\s+)[+-]?\.?\d\S*")
_LEADING_WORD = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|\S+)(\s+)(\S.*)")
_LOG_PREFIX = re.compile(r"(?:\[?(?:INFO|DEBUG)\]?|(?i:step|iter|iteration) \d+) +")
_TYPE_NAME = re.compile(r"single|u?int\d+")
_DISPLAY_LINES = 6
_LONGEST_PAIR = 1_000
# LTspice shows what it measured: `gain: vo/vi=1.52`. With AT in capitals, the result is the time after it.
_MEASUREMENT = re.compile(
    r"\s*(?P<name>\w+): (?=[^\s=]*[(*/+-])[^\s=]+=(?P<value>[^\s=]+)(?: FROM \S+ TO \S+| at \S+)?\s*"
)
_LEADER = re.compile(r"(?P<name>\S.*?)\s*(?:\.{2,}|\.(?: \.(?!\d))+)(?P<gap>\s*)(?P<value>\S+)(?P<rest>.*)")


def read_assignments(source: Lines, is_wanted: Callable[[str], bool]) -> Iterator[Entry]:
    """`name = value` and `name: value`, with units after the value and several to a line."""
    (lines,) = tee(source, 1)
    for number, line in lines:
        if ("=" in line or ":" in line) and not line.lstrip().startswith(_COMMENT_MARKS):
            entries = list(_split_line(number, line, is_wanted))
            if (measured := _MEASUREMENT.fullmatch(line)) and is_numeral(measured["value"]):
                entries[0] = Entry(measured["name"], measured["value"], number)
            for entry in entries:
                if not entry.text and line.rstrip().endswith("=") and line.count("=") == 1:
                    entry = _displayed(entry, tee(lines)[1])
                if entry.name:
                    yield entry._replace(name=_without_prefix(entry.name, is_wanted))


def _split_line(number: int, line: str, is_wanted: Callable[[str], bool]) -> Iterator[Entry]:
    separator = _SEPARATOR.search(line)
    name = _bare(line[: separator.start()]) if separator else ""
    while separator:
        start = separator.end()
        text, end = _value_at(line, start)
        separator = _SEPARATOR.search(line, end)
        between = line[end : separator.start() if separator else None]
        is_number = is_numeral(text.removesuffix("%"))
        more = _more_of(text, line[end : end + 200], between if not separator else "") if is_number else ""
        yield (
            Entry(name, text, number, "broken", not_one_number(text + more))
            if more
            else Entry(name, text, number)
        )
        if not separator:
            return
        if is_number or ":" in text:
            name = _name_after_number(between.removeprefix(more), is_wanted)
            if between.lstrip().startswith(_COMMENT_MARKS) and not is_wanted(_bare(between)):
                return
        else:
            name = _bare(line[start : separator.start()])
            name = name if is_wanted(name) else _bare(re.split(r"[;|]|, ?(?![^(\[]*[)\]])", name)[-1])


def _value_at(line: str, start: int) -> tuple[str, int]:
    """The first word from here, and where it ends. In `a=1,b=2` that is before the comma."""
    found = _VALUE.match(line, start)
    assert found  # it takes anything
    word = found[1]
    number, comma, tail = word.rpartition(",")
    if comma and not tail[:1].isdigit():
        word = number
    return word.strip("\"'"), found.start(1) + len(word)


def _more_of(number: str, following: str, rest_of_line: str) -> str:
    """What makes a number only part of the value: its own sequel, a sum, or the rest of a list."""
    if more := sequel(number, following, stands_alone=True):
        return more
    if arithmetic := _ARITHMETIC.match(following):
        return arithmetic[0]
    words = rest_of_line.lstrip(",").partition("\t")[0].split()  # after a tab come other columns
    return rest_of_line if words and all(is_numeral(word.removesuffix("%")) for word in words) else ""


def _bare(name: str) -> str:
    return name.strip().strip("\"'").rstrip(". ")


def _without_prefix(name: str, is_wanted: Callable[[str], bool]) -> str:
    """Of "INFO mass" or "step 2 mass", the name that is looked for."""
    prefix = _LOG_PREFIX.match(name)
    return (
        name[prefix.end() :] if prefix and not is_wanted(name) and is_wanted(name[prefix.end() :]) else name
    )


def _name_after_number(between: str, is_wanted: Callable[[str], bool]) -> str:
    """The next name, without the unit of the value before it."""
    *before, last = re.split(r"[,;|]", between)
    name, lead = _bare(last), _LEADING_WORD.fullmatch(last.rstrip())
    if before or not lead or is_wanted(name):
        return name
    return _bare(lead[3]) if is_unit(lead[1]) or lead[2] != " " else name


def _displayed(entry: Entry, later: Lines) -> Entry:
    """MATLAB and Octave show a value on a line of its own, below its name."""
    shown = [(number, line.strip()) for number, line in islice(later, _DISPLAY_LINES) if line.strip()]
    shown = [(number, line) for number, line in shown if not _TYPE_NAME.fullmatch(line)]
    if not shown or not is_value(shown[0][1]):
        return entry
    number, text = shown[0]
    is_column = any(line == number + 1 and is_numeral(below) for line, below in shown)
    if is_column or len(text.split()) > 1:
        return Entry(entry.name, text, number, "broken", not_one_number(f"{text} ..." if is_column else text))
    return Entry(entry.name, text, number)


def read_pairs(lines: Lines) -> Iterator[Entry]:
    """Lines that hold one number, under the text beside it: `mass,12.5,kg` or `12.5 mass`."""
    for number, line in lines:
        if len(line) < _LONGEST_PAIR and (entry := _led_by_dots(number, line) or _pair(number, line)):
            yield entry


def _led_by_dots(number: int, line: str) -> Entry | None:
    found = _LEADER.fullmatch(line.strip()) if ".." in line or ". ." in line else None
    if not found or not is_value(text := found["value"]):
        return None
    # A last dot that touches plain digits may be their decimal point.
    is_cut = not found["gap"] and text[0].isdigit() and "." not in text
    more = _more_of(text, found["rest"], found["rest"])
    if is_cut or more:
        return Entry(
            found["name"], text, number, "broken", not_one_number(f"...{text}" if is_cut else text + more)
        )
    return Entry(found["name"], text, number)


def _pair(number: int, line: str) -> Entry | None:
    for between in (between for between in ";\t, " if between in line):
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=between)) if cell.strip()]
        places = [place for place, cell in enumerate(cells) if is_numeral(cell.removesuffix("%"))]
        if between != " " and len(cells) == 1 and line.rstrip(" ").endswith(between) and " " not in cells[0]:
            return None if is_numeral(cells[0]) else Entry(cells[0], "", number)
        is_two = len(cells) == 2 and not places and " " not in cells[0]
        if is_two and (is_value(cells[1]) or (FAILURE.fullmatch(cells[1]) and cells[1].lower() != "error")):
            # An earlier value of this name must not pass for the last.
            return Entry(_bare(cells[0]), cells[1], number)
        if len(cells) < 2 or not places:
            continue
        place, text = places[0], cells[places[0]]
        name = _bare(" ".join(cells[:place]) if between == " " else cells[0]) if place else cells[1]
        if (
            between == " "
            and place
            and (more := sequel(text, f" {' '.join(cells[place + 1 :])}", stands_alone=True))
        ):
            return Entry(name, text, number, "broken", not_one_number(text + more))
        is_sentence = between == " " and not place and not all(map(is_unit, cells[2:]))
        if len(places) == 1 and not is_sentence:
            return Entry(name, text, number)
    return None
