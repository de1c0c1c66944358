"""Excel's workbooks."""

import io
import re
import warnings
from typing import Any
from zipfile import ZipFile

from .cells import MERGED, STRUCK_OUT, UNCALCULATED, Cell
from .formulas import Book, Worksheet, percentage

# The parts of a number format that are shown as they are, or not at all.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def read_book(archive: ZipFile, data: bytes) -> Book:
    """The workbook in an open archive with these bytes."""
    import openpyxl

    # openpyxl gives either values or formulas, and merged cells only if it is not read-only.
    with warnings.catch_warnings(action="ignore"):  # of styles and charts that it passes over
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data))
        sheets = {each.title: _worksheet(each, formulas[each.title]) for each in values.worksheets}
    # Programs that cannot calculate ask the spreadsheet to. openpyxl reports True if it is absent.
    parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in parts)
    return Book(sheets, stale)


def _worksheet(values: Any, formulas: Any) -> Worksheet:
    values.reset_dimensions()  # some programs state too few rows
    found = Worksheet()
    for row, cells in enumerate(values.iter_rows(), 1):
        for column, cell in enumerate(cells, 1):
            if not hasattr(cell, "row"):  # the filler for a cell that the file does not have
                continue
            source = formulas.cell(row, column)
            if source.data_type == "f":
                formula = getattr(source.value, "text", source.value)  # an array formula has .text
                found.formulas[row, column] = str(formula)
            if cell.value is not None:
                found.values[row, column] = _shown(cell)
            elif source.data_type == "f" and cell.data_type == "n":  # not the result ""
                found.values[row, column] = UNCALCULATED
    last_row = max((row for row, _ in found.values), default=0)
    for merged in formulas.merged_cells.ranges:
        for row in range(merged.min_row + 1, min(merged.max_row, last_row) + 1):
            found.values[row, merged.min_col] = MERGED
    return found


def _shown(cell: Any) -> Cell:
    if cell.font is not None and cell.font.strike:
        return STRUCK_OUT
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value)
    if "%" in _LITERAL.sub("", cell.number_format or ""):
        return percentage(cell.value)
    return float(cell.value)
