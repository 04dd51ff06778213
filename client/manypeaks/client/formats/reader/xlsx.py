"""The cells of an .xlsx file that are in use.

calamine fills the whole rectangle around a sheet's cells, and does not tell a formula from its stored result.
A stray note would then cost a gigabyte, and a stand-in would pass for a result.
"""

import datetime
import functools
import posixpath
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from manypeaks.client.formats.reader.entries import Cells
from manypeaks.client.formats.reader.numbers import Exact, Uncomputed

_MAIN_PART = "xl/workbook.xml"
_TEXTS_PART = "xl/sharedstrings.xml"
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_BUILT_IN_TIMES = frozenset(map(str, (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))))
# What a number format only displays: quoted or escaped text, padding, colours, conditions and General.
_DISPLAYED = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d+)")


def is_xlsx(archive: ZipFile) -> bool:
    return _MAIN_PART in archive.namelist()


class XlsxBook:
    """A damaged file raises whatever the archive, the parser or a look-up does."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower(): name for name in archive.namelist()}
        book, links = self._tree(_MAIN_PART), self._tree("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): _part_of(link) for link in links}
        sheets = book.findall("{*}sheets/{*}sheet")
        self._sheets = {sheet.attrib["name"]: targets[_link_of(sheet)] for sheet in sheets}
        self.names = list(self._sheets)
        self.shown = [sheet.attrib["name"] for sheet in sheets if sheet.get("state", "visible") == "visible"]
        self._awaits_computing = any(
            wish.get("fullCalcOnLoad") in ("1", "true") or wish.get("calcOnSave") in ("0", "false")
            for wish in book.findall("{*}calcPr")
        )
        texts = self._each(_TEXTS_PART, "si") if _TEXTS_PART in self._parts else ()
        self._texts = list(map(_text_of, texts))
        self._time_styles = _time_styles(self._tree("xl/styles.xml"))

    def cells(self, sheet: str) -> Cells:
        found: Cells = {}
        line = 0
        formulas: list[tuple[range, range]] = []  # lines and columns; an array formula covers several
        for row in self._each(self._sheets[sheet], "row"):
            line, column = int(row.get("r", line + 1)), -1
            formulas = [area for area in formulas if line in area[0]]
            for cell in row:
                place = cell.get("r")
                column = _column_of(place.rstrip("0123456789")) if place else column + 1
                if self._awaits_computing and (formula := cell.find("{*}f")) is not None:
                    formulas.append(_area_of(formula, line, column))
                if text := self._value(cell):
                    is_stand_in = text == "0" and any(column in area[1] for area in formulas)
                    found.setdefault(line, {})[column] = Uncomputed(text) if is_stand_in else text
        return found

    def _value(self, cell: Element) -> str:
        """Empty for an error, such as #DIV/0!, and for a formula without a stored result."""
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_text_of, cell.findall("{*}is")))
        stored = (cell.findtext(cell.tag.removesuffix("c") + "v") or "").strip()
        if not stored or kind == "e":
            return ""
        if kind == "s":
            return self._texts[int(stored)]
        if kind == "b":
            return str(stored in ("1", "true"))
        if kind != "n":
            return stored
        number = float(stored)
        return _as_time(number) if cell.get("s") in self._time_styles else Exact.of(number)

    def _tree(self, part: str) -> Element:
        if part not in self._parts:
            return Element("")
        with self._archive.open(self._parts[part]) as file:
            return parse(file).getroot()

    def _each(self, part: str, tag: str) -> Iterator[Element]:
        """The elements of a long part, of which only one is held at a time."""
        with self._archive.open(self._parts[part]) as file:
            for _, element in iterparse(file):
                if element.tag.rpartition("}")[2] == tag:
                    yield element
                    element.clear()


def _part_of(link: Element) -> str:
    return posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/").lower()


def _link_of(sheet: Element) -> str:
    return "".join(value for key, value in sheet.items() if key.endswith("}id"))


def _text_of(item: Element) -> str:
    """Plain or formatted text, without the hints on how to pronounce it."""
    text = "".join(part.text or "" for part in (*item.findall("{*}t"), *item.findall("{*}r/{*}t")))
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text).strip()


def _time_styles(styles: Element) -> set[str]:
    """The styles that show a number as a date or a time."""
    own = {
        form.get("numFmtId"): bool(re.search("[dmyhs]", _DISPLAYED.sub("", form.attrib["formatCode"]), re.I))
        for form in styles.findall("{*}numFmts/{*}numFmt")
    }
    forms = [style.get("numFmtId") for style in styles.findall("{*}cellXfs/{*}xf")]
    return {str(index) for index, form in enumerate(forms) if own.get(form, form in _BUILT_IN_TIMES)}


def _as_time(days: float) -> str:
    try:
        moment = _DAY_ZERO + datetime.timedelta(seconds=round(days * 86_400))
    except OverflowError:
        return "#####"  # as a spreadsheet shows it
    return str(moment.time() if 0 <= days < 1 else moment).removesuffix(" 00:00:00")


@functools.cache
def _column_of(letters: str) -> int:
    return functools.reduce(lambda number, letter: 26 * number + int(letter, 36) - 9, letters, 0) - 1


def _area_of(formula: Element, line: int, column: int) -> tuple[range, range]:
    corners = _REFERENCE.findall(formula.get("ref", "")) if formula.get("t") == "array" else []
    last_line, last_column = (int(corners[-1][1]), _column_of(corners[-1][0])) if corners else (line, column)
    return range(line, last_line + 1), range(column, last_column + 1)
