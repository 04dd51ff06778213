"""Earlier runs in a spreadsheet's own file."""

import datetime
import io
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
import python_calamine
import xlsxwriter
import xlwt

from manypeaks.client.formats.reader.ods import OdsBook
from manypeaks.client.formats.reader.xlsx import XlsxBook
from manypeaks.core.errors import InputError
from tests.client.formats.test_import_files import PLATE, TWO_RUNS, columns, read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SHEET = [
    [],
    [None, "Plate tests"],
    [None, "t", "w", "Mass [kg]"],
    [None, 1.5, 20, 12.5],
    [None, "2,5", 30, 14.5],
]


def test_a_workbook_is_read_like_its_csv():
    runs = read(workbook(notes=[["mass is in kg"]], runs=[*SHEET, [None, "Mean", 25, 13.5]]), PLATE)
    assert (columns(runs), list(runs.lines)) == (TWO_RUNS, [4, 5])
    assert "left out as units, remarks or totals: line 6" in runs.notes


def test_a_workbooks_numbers_have_no_decimal_mark_and_its_times_are_no_numbers():
    assert columns(read(workbook(a=[["t", "w", "mass"], [1.234, 20, 1e-7]]), PLATE, decimal=","))["t"] == [
        1.234
    ]
    with pytest.raises(InputError, match="line 2, column 'mass': '00:12:35' is not a number"):
        read(workbook(a=[["t", "w", "mass"], [1.5, 20, datetime.time(0, 12, 35)]]), PLATE)


def test_of_two_sheets_with_runs_the_user_chooses():
    content = workbook(old=SHEET[:4], new=SHEET)
    with pytest.raises(InputError, match=re.escape("several sheets ('old', 'new'); choose one with --sheet")):
        read(content, PLATE)
    with pytest.raises(InputError, match="did you mean 'new'"):
        read(content, PLATE, sheet="neww")
    assert columns(read(content, PLATE, sheet="new")) == TWO_RUNS


def scripted(cells, *, mode="auto", **options):
    """Two runs as XlsxWriter saves them, with these cells on top. A tuple is a formula and its result."""
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for line, row in enumerate([TWO_RUNS, *zip(*TWO_RUNS.values(), strict=True)]):
            sheet.write_row(line, 1, row)
        for place, cell in cells.items():
            if ":" in place:
                sheet.write_array_formula(place, cell)
            elif isinstance(cell, tuple):
                sheet.write_formula(place, cell[0], None, cell[1])
            else:
                sheet.write(place, cell)
    return file.getvalue()


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize(
    ("cells", "place"),
    [
        ({"D3": "=B3*C3"}, "line 3, column 'mass'"),
        ({"B2": "=1+0.5"}, "line 2, column 't'"),
        ({"A2:D2": "{=A3:D3}"}, "line 2, column 't'"),
    ],
)
def test_the_stand_in_for_a_formulas_result_is_refused(cells, place, mode):
    with pytest.raises(InputError, match=f"{place}: is a formula that has not been computed"):
        read(scripted(cells, mode=mode), PLATE)


def test_formulas_do_no_harm_where_they_have_a_result_or_are_not_read():
    cells = {"D3": ("=29/2", 14.5), "E1": "cost", "E2": "=D2", "B4": "Total", "D4": "=SUM(D2:D3)"}
    assert columns(read(scripted(cells), PLATE)) == TWO_RUNS
    assert columns(read(scripted({"D2": 0, "E2": "=D2"}), PLATE))["mass"] == [0, 14.5]


def edited(content, part, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        assert old in source.read(part)
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new) if name == part else source.read(name))
    return file.getvalue()


def test_a_formula_that_was_computed_may_give_zero():
    content = edited(scripted({"D2": "=1-1"}), "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")
    assert columns(read(content, PLATE))["mass"] == [0, 14.5]


@pytest.mark.parametrize("result", ["#DIV/0!", "#SPILL!", ""])
def test_an_error_or_no_stored_result_is_an_empty_cell(result):
    content = edited(scripted({"D2": ("=1/0", "#N/A")}), "xl/worksheets/sheet1.xml", b"#N/A", result.encode())
    np.testing.assert_equal(columns(read(content, PLATE))["mass"], [np.nan, 14.5])


@pytest.mark.parametrize("place", ["Z1048576", "XFD1", "XFD2000", "XFD1048576"])
def test_a_stray_cell_takes_no_room(place):
    content = scripted({place: "note"})
    tracemalloc.start()
    try:
        runs = read(content, PLATE)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert columns(runs) == TWO_RUNS
    assert peak < 2**23


def test_a_footers_name_may_stand_beside_the_table():
    assert columns(read(scripted({"A4": "Mean", "B4": 2, "C4": 25, "D4": 13.5}), PLATE)) == TWO_RUNS


def test_a_workbook_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("manypeaks.client.formats.reader.workbooks._MOST_UNPACKED_BYTES", 1_000)
    with pytest.raises(InputError, match="the limit for a workbook; save the sheet as CSV"):
        read(scripted({}), PLATE)


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        ("xl/worksheets/sheet1.xml", b"</sheetData>", b""),
        ("xl/worksheets/sheet1.xml", b"<v>0</v>", b"<v>99</v>"),
        ("xl/worksheets/sheet1.xml", b"12.5", b"heavy"),
        ("xl/_rels/workbook.xml.rels", b"sheet1", b"sheet7"),
    ],
)
def test_a_damaged_workbook_is_refused(part, old, new):
    with pytest.raises(InputError, match="damaged workbook"):
        read(edited(scripted({}), part, old, new), PLATE)


@pytest.mark.parametrize("has_inline_texts", [False, True])
def test_cells_are_those_that_calamine_reads(has_inline_texts):
    forms = ["General", "0.00E+00", '0.0 "mm"', "[Red]0.0\\m", "0%", "hh:mm:ss", "d/m/yy", 14, 22]
    with xlsxwriter.Workbook(file := io.BytesIO(), {"constant_memory": has_inline_texts}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Gr\u00f6\u00dfe <a>", "a\rb", "_x0041_", True, "007", -1.25e-7])
        sheet.write_rich_string(1, 27, "m", book.add_format({"bold": True}), "ass")
        for column, form in enumerate(forms):
            sheet.write(3, column, 45_000.25, book.add_format({"num_format": form}))
    grid = python_calamine.load_workbook(io.BytesIO(file.getvalue())).get_sheet_by_index(0).to_python()
    expected = {
        line: {column: str(cell) for column, cell in enumerate(row) if cell != ""}
        for line, row in enumerate(grid, 1)
        if any(row)
    }
    assert XlsxBook(zipfile.ZipFile(file)).cells("Sheet1") == expected


def open_document(rows, hidden_rows=()):
    """An .ods file. A whole number stands for so many empty rows or cells, and text in < > for itself."""

    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell table:number-columns-repeated="{value}"/>'
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return value if value.startswith("<") else text

    def table(name, lines):
        body = "".join(
            f'<table:table-row table:number-rows-repeated="{row}">{cell(1)}</table:table-row>'
            if isinstance(row, int)
            else f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
            for row in lines
        )
        return f'<table:table table:name="{name}" table:style-name="{name}">{body}</table:table>'

    spaces = " ".join(
        f'xmlns:{word}="urn:oasis:names:tc:opendocument:xmlns:{word}:1.0"'
        for word in ("office", "style", "table", "text")
    )
    style = '<style:style style:name="old"><style:table-properties table:display="false"/></style:style>'
    content = style + table("old", hidden_rows) + table("runs", rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{content}</office:document-content>"
        )
    return file.getvalue()


OPEN_ROWS = [2, [1, "t", "w", "mass"], [1, 1.5, 20.0, 12.5], [1, 2.5, 30.0, 14.5]]
REPEATED = (
    '<table:table-cell office:value-type="percentage" office:value="0.5" table:number-columns-repeated="{}"/>'
)


def test_an_open_document_is_read_without_its_hidden_sheets_and_empty_cells():
    runs = read(open_document([*OPEN_ROWS, 1_000_000, [16_000, "note"]], OPEN_ROWS), PLATE)
    assert (columns(runs), list(runs.lines)) == (TWO_RUNS, [4, 5])
    with pytest.raises(InputError, match="cells, the limit for a workbook"):
        read(open_document([*OPEN_ROWS, [REPEATED.format(10**9)]]), PLATE)


def test_an_open_documents_cells_are_those_that_calamine_reads():
    texts = ['a<text:s text:c="2"/><text:span>b</text:span>c', "a</text:p><text:p>b"]
    truth = '<table:table-cell office:value-type="boolean" office:boolean-value="true"/>'
    date = '<table:table-cell office:value-type="date" office:date-value="2026-01-05"/>'
    content = open_document([[*texts, 2, REPEATED.format(2), "<table:covered-table-cell/>", truth, date]])
    (row,) = python_calamine.load_workbook(io.BytesIO(content)).get_sheet_by_name("runs").to_python()
    expected = {column: str(cell) for column, cell in enumerate(row) if cell != ""}
    assert OdsBook(zipfile.ZipFile(io.BytesIO(content))).cells("runs") == {1: expected}


def test_an_old_workbook_is_read_like_a_new_one():
    book = xlwt.Workbook()
    book.add_sheet("empty")
    sheet = book.add_sheet("runs")
    for line, row in enumerate(SHEET[2:], 2):
        for column, value in enumerate(row[1:], 3):
            sheet.write(line, column, value)
    book.save(file := io.BytesIO())
    runs = read(file.getvalue(), PLATE)
    assert (columns(runs), list(runs.lines)) == (TWO_RUNS, [4, 5])
