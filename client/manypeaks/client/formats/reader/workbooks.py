"""The table in a spreadsheet's own file: .xlsx, and also .xls and .ods."""

from itertools import islice
from typing import BinaryIO

from manypeaks.client.formats.reader.entries import Row
from manypeaks.client.formats.reader.headers import as_header
from manypeaks.client.formats.reader.numbers import Exact
from manypeaks.client.formats.reader.tables import Table, Wanted
from manypeaks.core.errors import InputError, shorten, suggest

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(file: BinaryIO) -> bool:
    start = file.read(4)
    file.seek(0)
    return start.startswith(_MARKS)


def find_sheet(file: BinaryIO, wanted: Wanted, within: int, sheet: str | None) -> Table | None:
    """The table on the named sheet, or on the one whose header holds most of the wanted names."""
    tables = {
        name: table for name, rows in _read(file, sheet).items() if (table := _table(rows, wanted, within))
    }
    most = max((table.header.score for table in tables.values()), default=None)
    best = [name for name, table in tables.items() if table.header.score == most]
    if len(best) > 1:
        names = shorten(", ".join(map(repr, best)), 200)
        raise InputError("", f"has runs on several sheets ({names}); choose one with --sheet")
    return tables[best[0]] if best else None


def _read(file: BinaryIO, sheet: str | None) -> dict[str, list[Row]]:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        shown = [
            about.name for about in book.sheets_metadata if about.visible == calamine.SheetVisibleEnum.Visible
        ]
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError("--sheet", f"there is no {shorten(sheet)!r}; {suggest(sheet, book.sheet_names)}")
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in (shown if sheet is None else [sheet])
        }
    except calamine.PasswordError:
        raise InputError("", "is locked by a password; save a copy without one") from None
    except calamine.CalamineError as error:
        raise InputError(
            "", f"is an archive or a damaged workbook ({error}); save it as .xlsx or CSV"
        ) from None
    rows = {
        name: (Row(line, list(map(_as_cell, row))) for line, row in enumerate(grid, 1))
        for name, grid in grids.items()
    }
    return {name: [row for row in lines if any(row.cells)] for name, lines in rows.items()}


def _as_cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return str(value).strip()


def _table(rows: list[Row], wanted: Wanted, within: int) -> Table | None:
    headers = (
        as_header(row, islice(rows, place + 1, None), wanted.names) for place, row in enumerate(rows[:within])
    )
    header = max(filter(None, headers), key=lambda header: header.score, default=None)
    if header is None:
        return None
    return Table(header, wanted, lambda: (row for row in rows if row.line > header.row.line))
