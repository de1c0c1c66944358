"""Tables as people save them give the clean one's values, or an error that says where and why."""

import csv
import datetime
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import contourest as ce
from contourest.files.tables import sheets
from contourest.files.tables.measured import TableFile, read_table
from contourest.questions.limits import read_limits
from contourest.space.reading import read_domain

AXES = {"Température": ce.Axis(-50, 2000, unit="°C"), "flow rate": (0, 10)}
LIMITS = {"yield": (0.5, None)}
HEAD = "Température,flow rate,yield\n"
BODY = "-20.5,1.25,0.75\n1200,3,12.5\n"
CLEAN = HEAD + BODY
VALUES = [[-20.5, 1.25, 0.75], [1200, 3, 12.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, limits=LIMITS, tolerant=False, **options):
    if content is not None:
        Path("t").write_bytes(content.encode() if isinstance(content, str) else content)
    table = TableFile(Path("t"), **options)
    return read_table(table, read_domain(AXES, None), read_limits(limits), tolerant)


def values(content, **options):
    done = read(content, **options).done
    return np.column_stack([done.x, done.outputs["yield"][:, 0]]).tolist()


def workbook(**pages):
    book = openpyxl.Workbook()
    for name, rows in pages.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("t")
    return book


ORDINARY = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in (
            "utf-8-sig",
            "utf-16",
            "utf-16-be",
            "utf-32",
            "cp1252",
            "mac_roman",
            "cp850",
        )
    },
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": GERMAN,
    "excel's hint": "sep=;\n" + GERMAN,
    "quoted commas": HEAD + '"-20,5","1,25","0,75"\n1200,3,"12,5"\n',
    "thousands": CLEAN.replace("1200", '"1,200.0"'),
    "bare thousands": GERMAN.replace("1200", "1.200"),
    "spaced thousands": GERMAN.replace("1200", "1\N{NARROW NO-BREAK SPACE}200"),
    "signs": CLEAN.replace("-", "\N{MINUS SIGN}").replace("1200", "+1.2E+03"),
    "ledger": CLEAN.replace("-20.5", "(20.5)"),
    "stray bytes": CLEAN.encode().replace(b"0.75", b"0.75\0") + b"\0\0",
    "text marks": CLEAN.replace("1.25", "'1.25").replace("0.75", '="0.75"'),
    "units in cells": CLEAN.replace("1200", "1200 °C"),
    "spelling": " TEMPE\u0301RATURE [degC] , Flow_Rate ,Yield (g)\n" + BODY,
    "title": "Trials, 2026\nby: the lab\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "header again": CLEAN.replace("1200", HEAD + "1200"),
    "other columns": (
        'date,yield,,flow rate,Température,notes\n01/02/2026,0.75,,1.25,-20.5,"wet,\nlate"\n'
        '2026-02-03,12.5,x,3,1200,5" pipe, bent\n'
    ),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_table_reads_as_the_clean_one(kind):
    with warnings.catch_warnings(action="error"):
        assert values(ORDINARY[kind]) == VALUES


@pytest.mark.parametrize(
    ("content", "report"),
    [
        (HEAD + "°C,l/s,\n" + BODY, "row 2: passed over as units"),
        (CLEAN + "# 5,5,5\n", "row 4: passed over as a comment"),
        (CLEAN + "\nExported by the lab\n", "row 5: passed over as a note"),
        ("n," + HEAD + "1," + BODY.replace("\n1", "\n2,1") + "Mean,590,2,6\n", "row 4: .* a total"),
    ],
)
def test_a_row_that_is_no_measurement_is_reported(content, report):
    with pytest.warns(UserWarning, match=report):
        assert values(content) == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (CLEAN.replace("yield", "yeild"), "no column 'yield'; did you mean 'yeild'"),
        ("yield," + HEAD, "row 1, column 'yield': two columns"),
        (CLEAN.replace("ure", "ure (K)"), "row 1, column 'Température': its unit is 'K'"),
        (HEAD + "K,-,\n" + BODY, "row 2, column 'Température': 'K' is not a number, nor the unit"),
        (HEAD + "min,,kg\n" + BODY, "'min' is not a number, nor the unit"),
        (CLEAN + "10\N{SUPERSCRIPT TWO},1,1\n", "row 4, .* is not a number"),
        (HEAD.replace(",", ";") + "1;2;1.125\n5,98;9,94;\n", "this could be 1.125 or 1125"),
        (HEAD + "1,1,0\n2,2,failed\n3,3,1\n", "row 3, .* failed measurement"),
        (CLEAN + "5,,1\n", "row 4, column 'flow rate': it is empty"),
        (CLEAN + "<5,1,0.1\n", "row 4, column 'Température': '<5' is not a number"),
        (CLEAN + "5,1,45%\n", "row 4, column 'yield': a percentage"),
        (CLEAN + "5,1,#DIV/0!\n", "row 4, column 'yield': .* failed measurement.* on_error"),
        (CLEAN + "5,1,pass\n", "row 4, column 'yield': .* holds numbers too"),
        (CLEAN + "5,5,1,2\n", "row 4: it has 4 cells, and the header 3"),
        (CLEAN + "5,5,16,6,2\n", "two rows that have run together"),
        (HEAD + '1,2,"1,234"\n', "row 2, column 'yield': this could be 1.234 or 1234"),
        (HEAD.replace(",", ";") + "1;2;1.234\n", "this could be 1.234 or 1234"),
        (CLEAN + '5,1,"1,234"\n', "row 4, column 'yield': this could be"),
        (HEAD[:-1] + ',note\n1,1,1,"odd\n2,2,2,\n3,3,3,"\n', "row 2: a quote is left open"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
        (b"PK\x03\x04 cut", "no sound xlsx"),
        (bytes(range(256)), "no text"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(content, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        read(content)


def test_summaries_are_told_from_measurements_by_their_numbers():
    rows = "Max,1,2,3\nSD,2,4,9\nMin,6,3,1\n"
    with pytest.warns(UserWarning, match="rows 5, 6: passed over as a total"):
        assert len(values("by," + HEAD + rows + "Mittelwert,3,3,4.33\nmaximum,6,4,9\n")) == 3
    assert len(values("id," + HEAD + "#A1,1,2,3\n#A2,2,4,9\n")) == 2


def test_milli_is_not_mega():
    assert values(CLEAN.replace("yield", "yield_um"), units=(("yield", "um"),)) == VALUES
    with pytest.raises(ce.ContourestError, match="its unit is 'mW'"):
        read(CLEAN.replace("yield", "yield (mW)"), units=(("yield", "MW"),))


def test_the_decimal_mark_can_be_given():
    table = HEAD + '1,2,"1,234"\n'
    assert [values(table, decimal=mark)[0][2] for mark in ",."] == [1.234, 1234]


def test_rows_with_no_result_are_pending_and_failures_follow_on_error():
    table = read(CLEAN + "1,1,\n2,2,n/a\n3,3\n4,4,failed\n", tolerant=True)
    assert table.pending[:, 0].tolist() == [1, 2, 3]
    assert np.isnan(table.done.value).tolist() == [False, False, True]


def test_pass_and_fail():
    words = ["Pass", "FAIL", "yes", "no", "TRUE", "false", "1", "0"]
    table = HEAD + "".join(f"1,1,{word}\n" for word in words)
    assert [row[2] for row in values(table)] == [1, 0] * 4
    with pytest.raises(ce.ContourestError, match='must = "pass"'):
        read(table, {"yield": (3, None)})


def test_workbooks():
    head, day = HEAD.strip().split(","), datetime.date(2026, 1, 2)
    rows = [["Trials"], [], ["day", *head], [day, *VALUES[0]], [], [day, "1200", 3, "12,5"]]
    book = workbook(notes=[["nothing"]], trials=rows)
    assert values(None) == VALUES
    book["trials"]["D4"].number_format = "0%"
    book.save("t")
    assert values(None, units=(("yield", "%"),))[0][2] == 75
    workbook(first=[head, VALUES[0]], second=[head, VALUES[1]])
    assert values(None, sheet="Second") == VALUES[1:]
    with pytest.raises(ce.ContourestError, match="sheets 'first' and 'second'"):
        read(None)
    for cell, cause in (
        ("=1+1", "never calculated"),
        (day, "'2026-01-02 00:00:00' is not a number"),
    ):
        workbook(a=[head, [1, 1, cell]])
        with pytest.raises(
            ce.ContourestError, match=f"sheet 'a', row 2, column 'yield': .*{cause}"
        ):
            read(None)


def test_the_size_limit_counts_a_workbook_unpacked(monkeypatch):
    workbook(a=[[1, 2, 3]] * 2000)
    monkeypatch.setattr(sheets, "LARGEST", 2 * Path("t").stat().st_size)
    with pytest.raises(ce.ContourestError, match="holds over"):
        read(None)


def test_exported_points_are_safe_in_a_spreadsheet_and_can_be_read_again():
    def model(x):
        return {"@sum": x.sum(axis=1), "b\nc": np.where(x[:, 0] > 0.8, np.nan, x[:, 1])}

    axes = {"=1+1": ce.Axis(0, 1, unit="µm"), "-y,\r\nz": (0, 1)}
    options = {"limits": {"@sum": (None, 1), "b\nc": (0.2, None)}, "on_error": "skip"}
    result = ce.estimate(model, axes, budget=10, engine="lattice", **options)
    result.export("points.csv", "points")
    with open("points.csv", encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file)) == ["'=1+1 (µm)", "'-y, z", "'@sum", "b c"]
    again = ce.AskTell(axes, data="points.csv", engine="lattice", **options).result()
    assert np.array_equal(again.points, result.points) and len(again.failures) > 0
    assert np.array_equal(again.values, result.values, equal_nan=True)


@pytest.mark.parametrize("kind", ["estimator", "labels"])
def test_one_column_of_values_with_errors_or_of_labels(kind):
    x = np.linspace(0, 1, 6)
    data = (x, ["=a", "=a", "b", "b", "b", "b"]) if kind == "labels" else (x, x - 0.5, 0.1)
    first = ce.AskTell([(0, 1)], kind=kind, data=data, engine="lattice").result()
    first.export("points.csv", "points")
    again = ce.AskTell([(0, 1)], kind=kind, data="points.csv", engine="lattice").result()
    assert np.array_equal(again.values, first.values)
    assert again.error_estimate == first.error_estimate
