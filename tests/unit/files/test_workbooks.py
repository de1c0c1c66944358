"""Workbooks are read as a person sees them. LibreOffice 7.4 saved the two in workbooks/."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from table_reading import read, said

import contourest as ce
from contourest.files.tables.cells import INCOMPLETE, UNCALCULATED
from contourest.files.tables.formulas import Book, Worksheet, sheets_of

TITLES = ["heat", "cure time", "strength"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["lab.xlsx", "lab.ods"])
def test_a_lab_sheet_with_formulas_merged_cells_and_a_row_that_is_struck_out(name):
    shutil.copy(Path(__file__).parent / "workbooks" / name, "t")
    values, text = said(tolerant=True)
    expected = [[80, 10, 9], [80, 60, 10], [120, 10, 13], [140, 10, np.nan], [150, 60, 16]]
    assert np.array_equal(values, expected, equal_nan=True)
    assert "rows 5, 6: pending, as 'strength' is a formula that uses an empty cell" in text
    assert "row 8: passed over, as it is struck out" in text


@pytest.mark.parametrize(
    ("formula", "value", "expected"),
    [
        ("=A2-B2", 5.0, INCOMPLETE),
        ("=A2*D2", 0.0, INCOMPLETE),
        ("=IFERROR(A2/B2,0)", 0.0, INCOMPLETE),
        ('=IF(B2>12,"pass","fail")', "fail", INCOMPLETE),
        ("=AVERAGE(B2:C2)", "#DIV/0!", INCOMPLETE),
        ("=Lab[[#This Row],[load]]+A2", 5.0, INCOMPLETE),
        ("=AVERAGE(A2:C2)", 5.0, 5.0),
        ("=MAX(A2,B2)", 5.0, 5.0),
        ('=IF(B2="",A2,A2-B2)', 5.0, 5.0),
        ("=LOG10(A2)-LOG10(A2)", 0.0, 0.0),
    ],
)
def test_which_formulas_lack_an_input(formula, value, expected):
    values = {(1, 2): "load", (2, 1): 5.0, (2, 4): 0.0, (2, 5): value}
    (sheet,) = sheets_of(Book({"s": Worksheet(values, {(2, 4): "=2*B2", (2, 5): formula})}))
    assert dict(sheet.rows())[2][4] == expected


def test_formulas_that_all_give_zero_were_not_calculated():
    values = {(row, k): float(row * (k == 1)) for row in (1, 2, 3) for k in (1, 2)}
    formulas = {(row, 2): f"=2*A{row}" for row in (1, 2, 3)}
    (sheet,) = sheets_of(Book({"s": Worksheet(values, formulas)}))
    assert [cells[1] for _, cells in sheet.rows()] == [UNCALCULATED] * 3


def save(result, number_format="General", edit=lambda data: data):
    book = openpyxl.Workbook()
    book.active.append(TITLES)
    book.active.append([80, 10, result])
    book.active["C2"].number_format = number_format
    book.save("first")
    with zipfile.ZipFile("first") as old, zipfile.ZipFile("t", "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)))


def test_the_zero_that_a_program_stores_for_a_formula_is_no_measurement():
    def with_zero(data):
        for empty in (b"<v />", b"<v/>", b"<v></v>"):
            data = data.replace(empty, b"<v>0</v>")
        return data

    save("=A2-80", edit=with_zero)
    with pytest.raises(ce.ContourestError, match=r"row 2, .* never calculated"):
        read()
    save("=A2-80", edit=lambda data: with_zero(data).replace(b'fullCalcOnLoad="1"', b""))
    assert said()[0] == [[80, 10, 0]]


@pytest.mark.parametrize(
    ("number_format", "value"), [("0.0%", 50), ('0.0"% RH"', 0.5), ("0\\%", 0.5), ("0_%", 0.5)]
)
def test_only_a_true_percent_format_multiplies(number_format, value):
    save(0.5, number_format)
    assert said(unit="%")[0] == [[80, 10, value]]


def test_repeated_cells_and_percentages_of_an_ods_file():
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    titles = "".join(
        f"<table:table-cell><text:p>{name}</text:p></table:table-cell>"
        for name in ("heat", "cure<text:s/>time", "strength")
    )
    content = f"""<office:document-content {spaces}><office:body><office:spreadsheet>
        <table:table table:name="A"><table:table-row>{titles}</table:table-row>
        <table:table-row table:number-rows-repeated="2">
        <table:table-cell office:value-type="float" office:value="80"
            table:number-columns-repeated="2"/>
        <table:table-cell office:value-type="percentage" office:value="0.25"/></table:table-row>
        <table:table-row table:number-rows-repeated="1048000">
        <table:table-cell table:number-columns-repeated="16384"/></table:table-row>
        </table:table></office:spreadsheet></office:body></office:document-content>"""
    with zipfile.ZipFile("t", "w") as archive:
        archive.writestr("content.xml", content)
    assert said(unit="%")[0] == [[80, 80, 25]] * 2
