"""The table in a spreadsheet's own file: .xlsx or .ods, and through calamine .xls or .xlsb."""

import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from manypeaks.client.formats.reader.entries import Cells, Row
from manypeaks.client.formats.reader.headers import as_header
from manypeaks.client.formats.reader.numbers import Exact
from manypeaks.client.formats.reader.ods import OdsBook, is_ods
from manypeaks.client.formats.reader.tables import Table, Wanted
from manypeaks.client.formats.reader.xlsx import XlsxBook, is_xlsx
from manypeaks.core.errors import InputError, shorten, suggest

_ZIP_MARK, _XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED_BYTES = 2**28
# A column without a heading may name a row or a footer, but not if it is further than this from any heading.
_MARGIN = 26
# zipfile raises RuntimeError for a password or an unknown compression.
_DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError, ParseError, LookupError, ValueError, OSError)


def is_workbook(file: BinaryIO) -> bool:
    return _mark_of(file) in (_ZIP_MARK, _XLS_MARK)


def _mark_of(file: BinaryIO) -> bytes:
    start = file.read(4)
    file.seek(0)
    return start


def find_sheet(file: BinaryIO, wanted: Wanted, within: int, sheet: str | None) -> Table | None:
    """The table on the named sheet, or on the one whose header holds most of the wanted names."""
    try:
        sheets = _read(file, sheet)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(error) from None
    tables = {name: table for name, cells in sheets.items() if (table := _table(cells, wanted, within))}
    most = max((table.header.score for table in tables.values()), default=None)
    best = [name for name, table in tables.items() if table.header.score == most]
    if len(best) > 1:
        names = shorten(", ".join(map(repr, best)), 200)
        raise InputError("", f"has runs on several sheets ({names}); choose one with --sheet")
    return tables[best[0]] if best else None


def _read(file: BinaryIO, sheet: str | None) -> dict[str, Cells]:
    if _mark_of(file) == _ZIP_MARK:
        with ZipFile(file) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
                problem = f"unpacks to more than {_MOST_UNPACKED_BYTES >> 20} MiB, the limit for a workbook"
                raise InputError("", f"{problem}; save the sheet as CSV")
            if (
                book := XlsxBook(archive)
                if is_xlsx(archive)
                else OdsBook(archive)
                if is_ods(archive)
                else None
            ):
                return {name: book.cells(name) for name in _chosen(book.names, book.shown, sheet)}
        file.seek(0)
    return _read_with_calamine(file, sheet)


def _read_with_calamine(file: BinaryIO, sheet: str | None) -> dict[str, Cells]:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        shown = [
            about.name for about in book.sheets_metadata if about.visible == calamine.SheetVisibleEnum.Visible
        ]
        return {
            name: _in_use(book.get_sheet_by_name(name)) for name in _chosen(book.sheet_names, shown, sheet)
        }
    except calamine.PasswordError:
        raise InputError("", "is locked by a password; save a copy without one") from None
    except calamine.CalamineError as error:
        raise _damaged(error) from None


def _chosen(names: list[str], shown: list[str], sheet: str | None) -> list[str]:
    if sheet is not None and sheet not in names:
        raise InputError("--sheet", f"there is no {shorten(sheet)!r}; {suggest(sheet, names)}")
    return shown if sheet is None else [sheet]


def _damaged(error: Exception) -> InputError:
    cause = shorten(str(error), 200)
    return InputError("", f"is an archive or a damaged workbook ({cause}); save it as .xlsx or CSV")


def _in_use(sheet: Any) -> Cells:
    """calamine gives every row from the first, but only the columns from the first that is in use."""
    rows = enumerate(sheet.iter_rows(), 1) if sheet.start else ()
    found = {
        line: {column: text for column, value in enumerate(row, sheet.start[1]) if (text := _as_cell(value))}
        for line, row in rows
        if row.count("") < len(row)
    }
    return {line: cells for line, cells in found.items() if cells}


def _as_cell(value: object) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return Exact.of(value) if is_number else str(value).strip()


def _table(cells: Cells, wanted: Wanted, within: int) -> Table | None:
    packed = [Row(line, list(cells[line].values())) for line in sorted(cells)]
    headers = (
        as_header(row, islice(packed, place + 1, None), wanted.names)
        for place, row in enumerate(packed[:within])
    )
    best = max(filter(None, headers), key=lambda header: header.score, default=None)
    if best is None:
        return None
    width = max(map(max, cells.values())) + 1
    near = {named + step for named in cells[best.row.line] for step in range(-_MARGIN, _MARGIN + 1)}
    columns = sorted(column for column in near if 0 <= column < width)

    def rows_from(first: int) -> Iterator[Row]:
        lines = (row.line for row in packed if row.line >= first)
        rows = (Row(line, [cells[line].get(column, "") for column in columns]) for line in lines)
        return (row for row in rows if any(row.cells))

    header = as_header(next(rows_from(best.row.line)), rows_from(best.row.line + 1), wanted.names)
    return Table(header, wanted, lambda: rows_from(best.row.line + 1)) if header else None
