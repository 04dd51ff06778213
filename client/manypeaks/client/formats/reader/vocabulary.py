"""What a cell looks like, and the words by which tables mark lines that are no results."""

import re

from manypeaks.client.formats.reader.names import fold
from manypeaks.client.formats.reader.numbers import is_numeral


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_TOTAL = r"(?:grand |sub ?)?totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|suma"
_AVERAGE = (
    r"mean|average|avg|median|std(?:\.? ?dev)?|st\.? ?dev|sd|standard deviation|variance|rms|count|summary"
    r"|mittel(?:wert)?|durchschnitt|moyenne|promedio"
)
_EXTREME = r"min|max|minimum|maximum|peak|best|worst|range"
_TAIL = r"(?: values?| ?\(.*\))?\.?:?"

TOTAL = _words(rf"(?:{_TOTAL})\b")
AVERAGE = _words(rf"(?:{_AVERAGE}){_TAIL}")
EXTREME = _words(rf"(?:{_EXTREME}){_TAIL}")
STATISTIC = _words(rf"(?:{_AVERAGE}|{_EXTREME})\b")
HINT_OF_MEAN = _words(r"\b(?:means?|averages?|avg|mittel(?:wert)?|durchschnitt|moyenne|promedio|\u00f8)\b")
_HINT_OF_TOTAL = _words(rf"\b(?:{_TOTAL}|overall|all|net|\u03c3)\b|^$")
# Rows that may stand among numbered ones.
STAGE = _words(r"initial|first|last|final|base|baseline|ref|reference|nominal")
LOG_WORD = _words(r"(?:elapsed|(?:run|cpu|wall) ?time|cpu|duration|warning|info|done|finished|solver)\b")
# The words by which a run says that it has no value.
FAILURE = _words(r"\b(?:fail(?:ed|ure)?|error|diverged|aborted|crash(?:ed)?|overflow)\b")
# How spreadsheets, R, pandas and people say that there is no value.
NO_VALUE = _words(r"|[+-]?nan|#?n/?a|<na>|#nv|null|none|[-\u2013\u2014]+")
RULE = re.compile(r"[-=_+*:|\s\u2500-\u257f]*")
COMMENT_MARK = re.compile(r"\s*(?:[#%!]+|//+)\s*")

_SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|NV|#{2,})")
_STARTS_AS_NUMBER = re.compile(r"['(]?[+\-\u2212]?[.,]?\d(?!/[^\W\d])")  # but 1/s is a unit
_LETTERS = re.compile(r"[^\W\d]{2}")
_DATE_OR_TIME = re.compile(r"\d[\d\s.,:/TZ+-]*")
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[\w]*[%\u00b0\u00b7/^][\w\u00b0\u00b7/^*()-]*"
    r"|[kMGcm\u00b5\u03bcun]?(?:m|g|s|A|K|N|Pa|J|W|V|Hz|F|H|T|C|[Oo]hms?|\u03a9|L|t|rad|mol|bar|eV|Nm|Wh)"
    r"[23\u00b2\u00b3]?|psi|ksi|lb[fs]?|in|ft|deg[CF]?|rpm|dB|sec(?:ond)?s?|h|hours?|USD|EUR"
)


def is_value(cell: str) -> bool:
    """Whether a cell was meant as a number, though it may not be a readable one."""
    is_overflow = ("**" in cell and not _LETTERS.search(cell)) or bool(_SPREADSHEET_ERROR.fullmatch(cell))
    return is_overflow or bool(_STARTS_AS_NUMBER.match(cell)) or is_numeral(cell)


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return is_numeral(cell) or bool(_DATE_OR_TIME.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is text that stands neither for a number nor for the lack of one."""
    return not (is_value(cell) or NO_VALUE.fullmatch(cell) or FAILURE.fullmatch(cell))


def is_comment(cell: str) -> bool:
    return bool(COMMENT_MARK.match(cell)) and not _SPREADSHEET_ERROR.fullmatch(cell)


def is_rule(cells: list[str]) -> bool:
    """Whether a row is a drawn line. Several cells of asterisks are numbers that overflowed."""
    drawn = all(RULE.fullmatch(cell) for cell in cells)
    return drawn and not (len(cells) > 1 and any("*" in cell for cell in cells))


def names_footer(label: str) -> bool:
    return bool(TOTAL.match(label) or STATISTIC.match(label))


def may_name_footer(label: str) -> bool:
    words = plain_words(label)
    is_statistic = AVERAGE.fullmatch(words) or EXTREME.fullmatch(words)
    return bool(is_statistic or HINT_OF_MEAN.search(words) or _HINT_OF_TOTAL.search(words))


def is_unit(word: str) -> bool:
    return bool(_UNIT.fullmatch(word))


def plain_words(cell: str) -> str:
    return re.sub(r"[ _-]+", " ", fold(cell))
