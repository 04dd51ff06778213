"""The cells of an .ods file that are in use. calamine would fill the whole rectangle around them."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from manypeaks.client.formats.reader.entries import Cells
from manypeaks.client.formats.reader.numbers import Exact
from manypeaks.core.errors import InputError

_MAIN_PART = "content.xml"
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{word}:1.0}}" for word in ("office", "style", "table", "text")
)
_TRUE_KIND = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
# A few bytes can repeat a cell over a whole sheet.
_MOST_CELLS = 10_000_000


def is_ods(archive: ZipFile) -> bool:
    """Whether this is an .ods file without a password."""
    return _MAIN_PART in archive.namelist() and b"encryption-data" not in archive.read(
        "META-INF/manifest.xml"
    )


class OdsBook:
    """A damaged file raises whatever the archive, the parser or a look-up does."""

    def __init__(self, archive: ZipFile) -> None:
        self._sheets: dict[str, Cells] = {}
        self._cells: Cells = {}  # of the sheet that is being read
        self._line, self._count = 1, 0
        self._hiding_styles: set[str] = set()
        self.shown: list[str] = []
        with archive.open(_MAIN_PART) as file:
            for _, element in iterparse(file):
                self._take(element)
        self.names = list(self._sheets)

    def cells(self, sheet: str) -> Cells:
        return self._sheets[sheet]

    def _take(self, element: Element) -> None:
        if element.tag == f"{_TABLE}table-row":
            times = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            if row := dict(self._cells_of(element, times)):
                self._cells |= dict.fromkeys(range(self._line, self._line + times), row)
            self._line += times
            element.clear()
        elif element.tag == f"{_TABLE}table" and (name := element.get(f"{_TABLE}name")):
            self._sheets[name], self._cells, self._line = self._cells, {}, 1
            self.shown += [name] * (element.get(f"{_TABLE}style-name") not in self._hiding_styles)
        elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
            self._hiding_styles.add(element.attrib[f"{_STYLE}name"])

    def _cells_of(self, row: Element, rows: int) -> Iterator[tuple[int, str]]:
        column = 0
        for cell in row:
            times = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if text := _value(cell):
                self._count += times * rows
                if self._count > _MOST_CELLS:
                    problem = f"has more than {_MOST_CELLS:,} cells, the limit for a workbook"
                    raise InputError("", f"{problem}; save the sheet as CSV")
                yield from ((place, text) for place in range(column, column + times))
            column += times


def _value(cell: Element) -> str:
    """Empty for an error, such as #DIV/0!."""
    kind = cell.get(f"{_OFFICE}value-type", "string")
    if cell.get(_TRUE_KIND) == "error":
        return ""
    if kind in ("float", "percentage", "currency"):
        stored = cell.get(f"{_OFFICE}value")
        return Exact.of(float(stored)) if stored else ""
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].capitalize()
    stored = cell.get(f"{_OFFICE}{kind}-value")
    return (stored or "\n".join(map(_text_of, cell.findall(f"{_TEXT}p")))).strip()


def _text_of(element: Element) -> str:
    """A blank may be an element of its own."""
    start = " " * min(int(element.get(f"{_TEXT}c", 1)), 100) if element.tag == f"{_TEXT}s" else element.text
    return (start or "") + "".join(_text_of(part) + (part.tail or "") for part in element)
