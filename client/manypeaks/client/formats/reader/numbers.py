"""What a number is. Text that is more or less than one number is refused, never read in part."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from manypeaks.client.formats.reader.names import fold
from manypeaks.core.errors import InputError, shorten
from manypeaks.core.lazy import cached_property

DecimalMark = Literal[".", ","]

_WHOLE = r"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*)"
# Fortran writes D or Q for E, and drops the letter before three digits. Nastran always drops it.
_EXPONENT = r"(?:[edq](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{{{},3}}))?"
_NUMBER = {
    ".": re.compile(
        rf"(?P<sign>[+-]?)(?=\.?\d){_WHOLE.format(',')}(?:\.(?P<fraction>\d*))?{_EXPONENT.format(1)}",
        re.ASCII,
    ),
    ",": re.compile(
        rf"(?P<sign>[+-]?)(?=,?\d){_WHOLE.format('.')}(?:,(?P<fraction>\d+))?{_EXPONENT.format(3)}", re.ASCII
    ),
}
_NOT_FINITE = re.compile(r"([+-]?(?:nan|inf))(?:inity|[qs]|\(\w*\))?")  # also NaNQ and -nan(ind)
_PUNCTUATION = re.compile(r"(?<=[\w.])[,;]+$|(?<=\w)\.$")
_RANGE = re.compile(r"(?P<low>(?P<whole>\d+)\.(?P<fraction>\d+))-(?P<high>[1-9]\d?)")
# How a spreadsheet's accounting formats, and SAP's exports, write a negative number.
_ACCOUNTANTS_MINUS = re.compile(r"\(\s*([\d.][^()]*?)\s*\)|([\d.][^()]*?) ?[-\u2212]")
_LONGEST_NUMBER = 40
_SAME_DIGITS = str.maketrans("023456789", "111111111")

# What may follow a number and change its value.
_SEQUELS = (
    r"(?:\s*e\s*[+-]?|d|\s*d\s*[+-])\s*\d{1,3}(?![\w.]\w|\w|\s*[=:])",  # 0.25 e 6
    r"\s*[x*\u00d7\u00b7 ]\s*10\s*(?:\^|\*\*|[\u00b2\u00b3\u00b9\u2070-\u207b])\S*",  # 2.5 x 10^5
    r"\s*[x*\u00d7\u00b7]\s*10[+-]\d+",
    r"\s*(?:\^|\*\*)\s*[+(-]?\d\S*|[\u00b2\u00b3\u00b9\u2070-\u207b]+",  # 10^5
    r"\s*[\u00bc-\u00be\u2150-\u215e]|\s*(?:thousand|million|billion)\b",
    r"\s*[+-]\s*\d[\d.]*(?:e[+-]?\d+)?[ij]\b",  # 1 + 2i
    # 2 min 30 s
    r"\s*(?:weeks?|days?|d|hours?|hrs?|h|minutes?|mins?|m|ft|feet|deg|\u00b0)\.?,?\s*(?:and )?\d[\d.]*"
    r"(?::\d\S*|\s*(?:days?|hours?|hrs?|h|minutes?|mins?|m|seconds?|secs?|s|in|inch|inches)\b|')",
)
_SEQUEL = re.compile("|".join(_SEQUELS), re.IGNORECASE)
_SEQUEL_OF_WHOLE = re.compile(r"(?:\s*/\s*| \d+/)\d+(?![\d/]|\.\d)|(?::\d+)+")  # 1 / 3, 1 1/2, 12:35
_THOUSANDS = re.compile(r"(?:\s\d{3})+(?!\d)")


class Exact(str):
    """A number from JSON or a workbook, where no decimal mark is in question."""

    __slots__ = ()

    @classmethod
    def of(cls, number: object) -> "Exact":
        return cls(repr(number).removesuffix(".0"))


class Uncomputed(str):
    """What a script stored in a workbook in place of a formula's result."""

    __slots__ = ()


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


def _tidy(text: str) -> str:
    """Without the punctuation of the sentence or list that it stands in."""
    if not text.isascii():
        # Folding would turn a raised digit into a plain one.
        text = "" if any(unicodedata.category(char) == "No" for char in text) else fold(text)
    return _PUNCTUATION.sub("", " ".join(text.lower().split()).replace("\u2212", "-"))


def _readings(tidy: str) -> tuple[float | None, float | None]:
    """The value with a decimal point and with a decimal comma; None where it cannot be read so."""
    if special := _NOT_FINITE.fullmatch(tidy):
        return float(special[1]), float(special[1])
    return _read(tidy, "."), _read(tidy, ",")


def is_numeral(text: str) -> bool:
    """Whether this is a number with either decimal mark."""
    return _readings(_tidy(text)) != (None, None)


def possible_values(text: str) -> list[float]:
    """What this may mean, with either decimal mark."""
    return [value for value in _readings(_tidy(text)) if value is not None]


def sequel(number: str, following: str, *, stands_alone: bool) -> str:
    """The start of the `following` text, if the number goes on in it.

    Where a number `stands_alone`, as after an equals sign, 12 500 is not two columns.
    """
    digits = number.lstrip("+-")
    found = _SEQUEL.match(following) or (digits.isdigit() and _SEQUEL_OF_WHOLE.match(following))
    if re.fullmatch(r"1\.0e[+-]\d+", number):  # MATLAB's scale factor, above the values
        found = found or re.fullmatch(r"\s+\*\s*", following)
    if not found and stands_alone and digits.isdigit() and len(digits) <= 3:
        found = _THOUSANDS.match(following)
    return found[0] if found and number[-1:] not in ",;" else ""


def not_one_number(text: str) -> str:
    return f"{shorten(text.strip())!r} is not one plain number"


class NumberReader:
    """Reads the numbers of one file, whose other numbers tell what 1,234 and 1.234 mean."""

    def __init__(
        self,
        others: Iterable[str] = (),
        mark: DecimalMark | None = None,
        delimiter: str = "",
        *,
        typed_by_people: bool = False,
    ) -> None:
        """The `others` are read only if a number is in doubt. A stated `mark` always holds."""
        self._others, self._stated, self._delimiter = others, mark, delimiter
        self._typed_by_people = typed_by_people
        self.first_negated = ""  # that was read as negative, though it does not start with a minus sign

    def read(self, text: str) -> float:
        """The value, which may be NaN or infinite. Raises `InputError` if there is none, or two."""
        if type(text) is Exact:
            return float(text)
        if self._stated != "," and text.isascii() and "_" not in text and text[-1:] != " ":
            try:
                value = float(text)  # by far the most common spelling, and ten times as quick
            except ValueError:
                pass
            else:
                if text[-4:-3] != "." or self._marks["."] == ".":
                    return value
        return self._read_closely(text.strip())

    def _read_closely(self, text: str) -> float:
        signed = _with_plain_minus(text) if self._typed_by_people else text
        self.first_negated = self.first_negated or (text if signed != text else "")
        tidy = _tidy(signed)
        with_point, with_comma = _readings(tidy)
        if self._is_range(tidy):
            raise InputError("", f"{text!r} may be a range or {with_point:g}")
        if tidy.startswith(",") and self._stated != ",":  # more likely a delimiter
            with_comma = None
        if with_point is None and with_comma is None:
            raise InputError("", f"{shorten(text)!r} is not a number")
        mark = self._stated or ("." if with_comma is None else "," if with_point is None else None)
        if mark is None:
            mark = "." if "." not in tidy and "," not in tidy else self._marks["." if "." in tidy else ","]
        if mark is None:
            raise AmbiguousNumberError("", f"{text!r} may mean {with_point:g} or {with_comma:g}")
        value = with_point if mark == "." else with_comma
        if value is None:
            raise InputError("", f"{shorten(text)!r} is not a number with the stated decimal mark {mark!r}")
        return value

    def _is_range(self, text: str) -> bool:
        """Nastran writes 0.015 as 1.5-2, which a person writes for "1.5 to 2"."""
        ends = _RANGE.fullmatch(text)
        if not ends or float(ends["low"]) >= int(ends["high"]):
            return False
        return len(ends["whole"]) > 1 or (self._typed_by_people and len(ends["fraction"]) == 1)

    @cached_property
    def _marks(self) -> dict[str, DecimalMark | None]:
        if self._stated:
            return dict.fromkeys(".,", self._stated)
        others = map(_with_plain_minus, self._others) if self._typed_by_people else self._others
        return _infer_marks(others, self._delimiter)


def _with_plain_minus(text: str) -> str:
    found = (
        _ACCOUNTANTS_MINUS.fullmatch(text)
        if len(text) < _LONGEST_NUMBER and not text[-1:].isdigit()
        else None
    )
    return f"-{found[1] or found[2]}" if found else text


def _infer_marks(texts: Iterable[str], delimiter: str) -> dict[str, DecimalMark | None]:
    """For 1.234 and for 1,234, the decimal mark to read it with, or None if that stays open."""
    # One number of each shape is enough, however long the file.
    shapes = {
        text[:2] + text[2:_LONGEST_NUMBER].translate(_SAME_DIGITS)
        for text in texts
        if "." in text or "," in text
    }
    numbers = [tidy for tidy in map(_tidy, shapes) if not tidy.startswith(",") and is_numeral(tidy)]
    decimal: set[DecimalMark] = set()
    has_point = grouped = False
    for text in numbers:
        with_point, with_comma = _readings(text)
        has_point |= with_point is not None and "." in text
        if (with_point is None) != (with_comma is None):
            mark: DecimalMark = "." if with_comma is None else ","
            decimal.add(mark)
            grouped |= ("," if mark == "." else ".") in text
    # Without any comma, 1.100.200 is a version or an address.
    if grouped and len(decimal) == 1 and any("," in text for text in numbers):
        return dict.fromkeys(".,", decimal.pop())
    # Spreadsheets turn to semicolons because the comma is their decimal mark.
    comma = "," in decimal or delimiter == ";"
    has_comma = "," in decimal and any("," in text for text in numbers)
    return {".": None if has_comma else ".", ",": "," if comma and not has_point else None}
