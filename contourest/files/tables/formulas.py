"""A workbook's stored values, and which results of its formulas are no measurements.

People fill a formula down before they measure. It then shows 0, an error or a meaningless
number. And a program that writes formulas stores 0 or nothing in place of their results.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from .cells import INCOMPLETE, UNCALCULATED, Cell, Row, Sheet

Place = tuple[int, int]  # row and column, from 1
_ADDRESS = r"\$?([A-Z]{1,3})\$?(\d+)"
_REFERENCE = re.compile(
    rf"(?<![\w.])(?:('[^']+'|[\w.]+)!)?{_ADDRESS}(?::{_ADDRESS})?(?![\w(])"
    r"|[\w.]*\[\[#This Row\],\[([^\]]+)\](?::\[([^\]]+)\])?\]"  # in one of Excel's named tables
)
_TESTS_FOR_EMPTY = re.compile(r'[=>]\s*""|ISBLANK|ISNUMBER')
_OFTEN_ZERO = re.compile(r"[<>]|IF|COUNT|MAX|MIN")  # tests, counts and clipped values
_OPERATORS = set("+-*/^<>=")
_LEAST_ZEROS = 3  # formulas: if a sheet has so many and all give 0, they were not calculated
_DEEPEST = 50  # formulas that are followed back, one through the other


@dataclass
class Worksheet:
    """The cells that are not empty, and the formulas in Excel's notation."""

    values: dict[Place, Cell] = field(default_factory=dict)
    formulas: dict[Place, str] = field(default_factory=dict)

    @cached_property
    def size(self) -> Place:
        places = [(0, 0), *self.values, *self.formulas]
        return max(row for row, _ in places), max(column for _, column in places)

    @cached_property
    def columns(self) -> dict[Cell, int]:
        """For each text, the column in which it first stands."""
        texts = [(place, cell) for place, cell in self.values.items() if isinstance(cell, str)]
        return {cell: column for (_, column), cell in sorted(texts, reverse=True)}


@dataclass(frozen=True)
class Book:
    """Worksheets by name. It is `stale` if the file asks for its formulas to be calculated."""

    sheets: dict[str, Worksheet]
    stale: bool = False


def percentage(fraction: float) -> str:
    """A cell in the percent format, as it reads on the screen."""
    return f"{100 * fraction:.14e}%"


def sheets_of(book: Book) -> list[Sheet]:
    """Its rows, with `INCOMPLETE` or `UNCALCULATED` in the place of such formulas' results."""
    tracer, found = _Tracer(book), []
    for name, sheet in book.sheets.items():
        values = dict(sheet.values)
        complete = [place for place in sheet.formulas if not tracer.is_incomplete(name, place)]
        values |= dict.fromkeys(sheet.formulas.keys() - complete, INCOMPLETE)
        zeros = [place for place in complete if _is_zero(values.get(place, ""))]
        unlikely = [place for place in zeros if not _OFTEN_ZERO.search(sheet.formulas[place])]
        if book.stale or (len(zeros) == len(complete) and len(unlikely) >= _LEAST_ZEROS):
            values |= dict.fromkeys(zeros, UNCALCULATED)
        found.append(Sheet(_rows(values).__iter__, name))
    return found


def _is_zero(cell: Cell) -> bool:
    return cell in (0, percentage(0))


def _rows(values: dict[Place, Cell]) -> list[Row]:
    rows: dict[int, list[Cell]] = defaultdict(list)
    for (row, column), cell in sorted(values.items()):
        rows[row] += [*[""] * (column - 1 - len(rows[row])), cell]
    return list(rows.items())


@dataclass(frozen=True)
class _Reference:
    """A cell or a range that a formula uses. An operand stands beside a sign such as + or <."""

    sheet: str
    rows: range
    columns: range
    is_operand: bool


class _Tracer:
    """Follows formulas back to the cells that they use."""

    def __init__(self, book: Book) -> None:
        self._sheets = book.sheets
        self._known: dict[tuple[str, Place], bool] = {}

    def is_incomplete(self, sheet: str, place: Place, depth: int = 0) -> bool:
        """Whether the formula here lacks an input. AVERAGE or SUM may lack some of theirs."""
        if (sheet, place) not in self._known and depth < _DEEPEST:
            self._known[sheet, place] = False  # in case it refers to itself
            self._known[sheet, place] = self._lacks_input(sheet, place, depth)
        return self._known.get((sheet, place), False)

    def _lacks_input(self, sheet: str, place: Place, depth: int) -> bool:
        formula, value = self._sheets[sheet].formulas[place], self._sheets[sheet].values.get(place)
        references = list(self._references(sheet, place[0], formula))
        empty = [each for each in references if self._is_empty(each, depth)]
        if not empty or value in (None, ""):
            return False
        own_row = [each for each in references if list(each.rows[:2]) == [place[0]]]
        if all(each in empty for each in own_row or references):
            return True
        if _is_zero(value) or str(value).startswith("#"):
            return True
        return any(each.is_operand for each in empty) and not _TESTS_FOR_EMPTY.search(formula)

    def _is_empty(self, reference: _Reference, depth: int) -> bool:
        sheet = self._sheets[reference.sheet]
        rows = range(reference.rows.start, min(reference.rows.stop, sheet.size[0] + 1))
        columns = range(reference.columns.start, min(reference.columns.stop, sheet.size[1] + 1))
        return all(
            sheet.values.get(place, "") == ""
            or (place in sheet.formulas and self.is_incomplete(reference.sheet, place, depth + 1))
            for place in ((row, column) for row in rows for column in columns)
        )

    def _references(self, sheet: str, row: int, formula: str) -> Iterator[_Reference]:
        text = re.sub(r'"[^"]*"', '""', formula)
        for match in _REFERENCE.finditer(text):
            other, left, top, right, bottom, first_name, last_name = match.groups()
            name = other.strip("'") if other else sheet
            if first_name:
                by_name, rows = self._sheets[sheet].columns, (row, row)
                columns = by_name.get(first_name, 0), by_name.get(last_name or first_name, 0)
            else:
                rows, columns = (int(top), int(bottom or top)), _column_numbers(left, right or left)
            beside = text[: match.start()].rstrip()[-1:], text[match.end() :].lstrip()[:1]
            if name in self._sheets and all(columns):
                spans = (range(min(ends), max(ends) + 1) for ends in (rows, columns))
                yield _Reference(name, next(spans), next(spans), bool(_OPERATORS & set(beside)))


def _column_numbers(first: str, last: str) -> tuple[int, int]:
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(first), column_index_from_string(last)
