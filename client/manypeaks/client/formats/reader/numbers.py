"""Numbers and names as solvers, spreadsheets and people spell them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import Literal

from manypeaks.client.formats.reader.text import fold
from manypeaks.core.errors import InputError, shorten

DecimalMark = Literal[".", ","]

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_EXPONENT = r"(?:[edq](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d*))?{_EXPONENT}",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)")
_UNIT = re.compile(r" ?(\([^()]*\)|\[[^\[\]]*\])$")


class AmbiguousNumberError(InputError):
    """A number such as 1,234, in a file that does not show which decimal mark it uses."""


def _read(text: str, mark: str) -> float | None:
    match = _NUMBER[mark].fullmatch(text)
    if not match or (match["bare"] and match["fraction"] is None):
        return None
    whole = match["whole"].replace(match["gap"] or " ", "")
    exponent = match["exponent"] or match["bare"]
    if exponent and match["gap"]:  # nobody groups thousands before an exponent
        return None
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{exponent or 0}")


def _readings(text: str) -> tuple[float | None, float | None]:
    """The value with a decimal point and with a decimal comma; None where it cannot be read so."""
    text = fold(text).replace("\u2212", "-")
    if _NOT_FINITE.fullmatch(text):
        return float(text), float(text)
    return _read(text, "."), _read(text, ",")


def is_numeral(text: str) -> bool:
    """Whether this is a number with either decimal mark."""
    return _readings(text) != (None, None)


class NumberReader:
    """Reads the numbers of one file, whose other numbers tell what 1,234 and 1.234 mean."""

    def __init__(self, texts: Iterable[str], mark: DecimalMark | None = None, delimiter: str = "") -> None:
        self._marks: dict[str, DecimalMark | None] = {".": mark, ",": mark}
        if mark is None:
            self._marks = _infer_marks(texts, delimiter)

    def read(self, text: str) -> float:
        """The value, which may be NaN or infinite. Raises `InputError` if there is none, or two."""
        if self._marks["."] == "." and text.isascii() and "_" not in text:
            try:
                return float(text)  # by far the most common spelling, and ten times as quick
            except ValueError:
                pass
        with_point, with_comma = _readings(text)
        if with_point is not None and with_comma is not None and ("." in text or "," in text):
            mark = self._marks["." if "." in text else ","]
            if mark is None:
                raise AmbiguousNumberError("", f"{text.strip()!r} may mean {with_point:g} or {with_comma:g}")
            return with_point if mark == "." else with_comma
        value = with_comma if with_point is None else with_point
        if value is None:
            raise InputError("", f"{shorten(text.strip())!r} is not a number")
        return value


def _infer_marks(texts: Iterable[str], delimiter: str) -> dict[str, DecimalMark | None]:
    """For 1.234 and for 1,234, the decimal mark to read it with, or None if that stays open."""
    texts = [text for text in texts if "." in text or "," in text]
    if not any("," in text for text in texts):
        return {".": ".", ",": None}
    decimal: set[DecimalMark] = set()
    has_point = grouped = False
    for text in texts:
        with_point, with_comma = _readings(text)
        has_point |= with_point is not None and "." in text
        if (with_point is None) != (with_comma is None):
            mark: DecimalMark = "." if with_comma is None else ","
            decimal.add(mark)
            grouped |= ("," if mark == "." else ".") in text
    if grouped and len(decimal) == 1:
        return dict.fromkeys(".,", decimal.pop())
    # Spreadsheets turn to semicolons because the comma is their decimal mark.
    comma = "," in decimal or delimiter == ";"
    return {".": None if "," in decimal else ".", ",": "," if comma and not has_point else None}


def _loosely(name: str) -> str:
    return re.sub(r"[ _-]+", " ", _UNIT.sub("", fold(name)))


def match_names(
    wanted: Iterable[str], found: Iterable[str], others: Collection[str] = ()
) -> dict[str, list[str]]:
    """For each wanted name that occurs, its closest spellings among those found.

    Closest is the name itself, then another letter case or spacing, then one with a unit in brackets.
    A spelling that is exactly one of the `others` means that name, and no wanted one.
    """
    open_names = dict.fromkeys(wanted)
    free = [text for text in dict.fromkeys(found) if text in open_names or text not in others]
    matches: dict[str, list[str]] = {}
    for simplify in (str, fold, _loosely):
        spellings = defaultdict(list)
        for text in free:
            spellings[simplify(text)].append(text)
        keys = {name: simplify(name) for name in open_names}
        if simplify is _loosely:
            # A name that has a unit of its own must not match another unit.
            keys = {name: key for name, key in keys.items() if not _UNIT.search(name)}
        rivals = Counter(keys.values())
        matches |= {
            name: spellings[key] for name, key in keys.items() if key in spellings and rivals[key] == 1
        }
        open_names = dict.fromkeys(name for name in open_names if name not in matches)
        if not open_names:
            break
        taken = {text for texts in matches.values() for text in texts}
        free = [text for text in free if text not in taken]
    return matches
