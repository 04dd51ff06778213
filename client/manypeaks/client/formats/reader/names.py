"""Names as solvers, spreadsheets and people spell them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

_UNIT = re.compile(r" ?(\([^()]*\)|\[[^\[\]]*\])$")

# Spreadsheets run a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r])")


def guard_text(text: str) -> str:
    """Text for a CSV cell, such that no spreadsheet runs it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(cell: str) -> str:
    """The inverse of `guard_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def fold(text: str) -> str:
    """Text without what people do not see as a difference: letter case, spacing and Unicode form."""
    visible = text.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def _plainly(name: str) -> str:
    return fold(name).rstrip(". ")  # without a dotted leader


def _loosely(name: str) -> str:
    return re.sub(r"[ _-]+", " ", _UNIT.sub("", _plainly(name)))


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
    for simplify in (str, fold, _plainly, _loosely):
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
