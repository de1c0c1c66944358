"""A table's rows as measurements, and as settings that have no result yet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from ...core.outputs import Name, Outputs, label_outputs
from ...core.request import Measurements
from ...questions.question import Question
from ...space.axes import axis_names
from ...space.domain import Domain
from .cells import INCOMPLETE, Cell, tidy
from .header import Header, find_header
from .names import Column
from .numbers import bound_of, marks_shown, no_number, readings, resolved
from .percentages import in_study_units
from .rows import read_body, warn_of_rows
from .vocabulary import BROKEN, FAIL, FOOTNOTED, NO_LABEL, NO_READING, NOT_GIVEN, PASS, PENDING

LONE_OUTPUT, LABEL, STDERR = "f", "label", "{} stderr"
_CODE_APART = 10  # a code for no reading is so many times larger than any true one


@dataclass(frozen=True)
class TableFile:
    """A table, and what a study file says of it.

    Attributes:
        units: the name and the unit of each of the study's outputs.
        pass_or_fail: the outputs that hold only passes and fails.
    """

    path: Path
    sheet: str | None = None
    decimal: str | None = None
    units: tuple[tuple[str, str | None], ...] = ()
    pass_or_fail: tuple[str, ...] = ()


@dataclass(frozen=True)
class Measured:
    """What a table holds, in the user's coordinates.

    Attributes:
        pending: (n, d) the settings that have no result yet.
        header, decimal: the header and the decimal mark that further rows should follow.
    """

    done: Measurements
    pending: Floats
    header: Header
    decimal: str


def read_table(table: TableFile, domain: Domain, question: Question, tolerant: bool) -> Measured:
    """A table's measurements. Unless `tolerant`, one that failed is an error."""
    axes = domain.space.axes
    names = axis_names(domain.names, len(axes))
    parameters = [
        Column(name, axis.unit, not axis.fixed, scale=tuple(bounds))
        for name, axis, bounds in zip(names, axes, domain.space.bounds.tolist(), strict=True)
    ]
    outputs = _output_columns(table, question) or _lone_output(table, parameters, question)
    errors = [Column(STDERR.format(each.name), each.unit, False) for each in outputs.values()]
    header = find_header(table.path, [*parameters, *outputs.values(), *errors], table.sheet)
    cells = _Cells(header, names, table.decimal)

    x = np.tile(domain.space.bounds[:, 0], (len(cells.numbers), 1))
    for k, name in enumerate(names):
        if name in header.places:
            x[:, k] = cells.values(name, allowed=np.zeros(len(x), bool))
    blank = NO_LABEL if question.reads_labels else PENDING
    for each in () if question.reads_labels else outputs.values():
        cells.take_bounds(each.name)
        cells.clear_codes(each)
        cells.clear_abbreviations(each)
    waiting = np.array([cells.matching(blank, c.name) for c in outputs.values() if c.required])
    pending = waiting.any(axis=0)
    partial = pending & ~waiting.all(axis=0)
    warn_of_rows(header, cells.numbers[partial].tolist(), "pending, as a result is missing")
    for name in (each.name for each in outputs.values() if each.required):
        incomplete = cells.numbers[cells.matching(re.compile(INCOMPLETE), name)].tolist()
        warn_of_rows(header, incomplete, f"pending, as {name!r} is {INCOMPLETE}")
    if question.reads_labels:
        found = label_outputs(cells.labels(outputs[0].name), len(x))
    else:
        found = _outputs(cells, outputs)
    reply = question.reply(found, len(x))
    if not tolerant and (failed := np.isnan(reply.value) & ~pending).any():
        _refuse_failure(cells, int(failed.argmax()), list(outputs.values()))
    kept = ~pending
    for name, axis, column in zip(names, axes, x.T, strict=True):
        if (off := kept & ~np.isfinite(axis.to_working(column))).any():
            cause = f"is not its fixed {axis.low:g}" if axis.fixed else "cannot have this value"
            warn_of_rows(header, cells.numbers[off].tolist(), f"left out, as {name!r} {cause}")
            kept &= ~off
    done = Measurements(x, reply.value, reply.spread, reply.outputs)[kept]
    return Measured(done, x[pending], cells.last_header, table.decimal or cells.usual_mark)


def _output_column(name: str, unit: str | None, question: Question, output: Name) -> Column:
    levels = tuple(each.level for each in question.boundaries if each.output == output)
    return Column(name, unit, binary=all(0 <= level < 1 for level in levels), scale=levels)


def _output_columns(table: TableFile, question: Question) -> dict[Name, Column]:
    """The columns of the outputs that the study names. A lone one with no limit is output 0."""
    limited, units = [each.output for each in question.boundaries], dict(table.units)
    if not question.reads_outputs or set(limited) == {0}:
        return dict(enumerate(_output_column(*each, question, 0) for each in table.units))
    return {
        name: replace(
            _output_column(str(name), units.get(str(name)), question, name),
            required=name in limited,
            must=name in table.pass_or_fail,
        )
        for name in [*units, *limited]
    }


def _lone_output(
    table: TableFile, parameters: Sequence[Column], question: Question
) -> dict[Name, Column]:
    """The column with the usual name, or else the only one that is left."""
    usual = Column(LABEL if question.reads_labels else LONE_OUTPUT, required=False)
    header = find_header(table.path, [*parameters, usual], table.sheet)
    others = [tidy(c) for k, c in enumerate(header.cells) if k not in header.places.values()]
    others = [name for name in others if name and name not in map(STDERR.format, others)]
    if usual.name not in header.places and len(others) != 1:
        raise InputError(
            f"{table.path} has {len(others)} columns beside the axes: name the one that holds the "
            f"values {usual.name!r}, or give limits"
        )
    name = usual.name if usual.name in header.places else others[0]
    return {0: _output_column(name, None, question, 0)}


class _Cells:
    """The measurements' cells by column, and the `numbers` of their rows."""

    def __init__(self, header: Header, parameters: Sequence[str], decimal: str | None) -> None:
        body = read_body(header, parameters)
        self.header, self.last_header = header, body.last_header
        self._decimal, self._parameters = decimal, parameters
        self.numbers = np.array([each.number for each in body.records], int)
        self.columns = {name: [each.cells[name] for each in body.records] for name in header.places}
        self._readings = {
            name: [readings(cell, header.units[name]) or readings(cell, "%") for cell in cells]
            for name, cells in self.columns.items()
        }
        self.bounds: dict[str, Floats] = {}
        self._shown = marks_shown(each for column in self._readings.values() for each in column)

    @property
    def usual_mark(self) -> str:
        semicolons = self.header.sheet.separator == ";"
        return "," if self._shown == {","} or (semicolons and not self._shown) else "."

    def matching(self, words: re.Pattern[str], name: str) -> Bools:
        return np.array([bool(words.fullmatch(tidy(cell))) for cell in self.columns[name]], bool)

    def take_bounds(self, name: str) -> None:
        """Read a result such as <0.1 as its number, and note its side in `bounds`."""
        self.bounds[name] = np.zeros(len(self.numbers))
        for k, (side, rest) in enumerate(map(bound_of, self.columns.get(name, ()))):
            if side and (found := readings(rest, self.header.units[name]) or readings(rest, "%")):
                self.bounds[name][k], self.columns[name][k] = side, rest
                self._readings[name][k] = found
                self._shown |= marks_shown([found])

    def clear_codes(self, column: Column) -> None:
        """Empty the cells that hold a code such as -9999, far from the others and the limits."""
        name = column.name
        numbers = {
            k: min(each.values(), key=abs)
            for k, each in enumerate(self._readings.get(name, ()))
            if each
        }
        codes = {k for k, value in numbers.items() if NO_READING.fullmatch(tidy(value))}
        codes -= set(np.flatnonzero(self.bounds[name]).tolist())
        others = [value for k, value in numbers.items() if k not in codes]
        largest = max(map(abs, [*others, *column.scale])) if others else np.inf
        rows = sorted(k for k in codes if abs(numbers[k]) > _CODE_APART * largest)
        for k in rows:
            self.columns[name][k], self._readings[name][k] = "", {}
        if rows:
            fate = f"{numbers[rows[0]]:g} in {name!r} is taken as a code for no reading"
            warn_of_rows(self.header, self.numbers[rows].tolist(), fate)

    def clear_abbreviations(self, column: Column) -> None:
        """Empty the cells that hold "n.d." or the like, and ask whether they meant a number."""
        if not column.required:
            return
        cells = self.columns[column.name]
        if rows := np.flatnonzero(self.matching(NOT_GIVEN, column.name)).tolist():
            fate = (
                f"{tidy(cells[rows[0]])!r} in {column.name!r} is taken as not measured; if it "
                "means that nothing was detected, write the limit of detection, such as <0.1"
            )
            warn_of_rows(self.header, self.numbers[rows].tolist(), fate)
        for k in rows:
            cells[k] = ""

    def numeric(self, name: str) -> Bools:
        return np.array(list(map(bool, self._readings[name])), bool)

    def values(self, name: str, allowed: Bools) -> Floats:
        """A column's numbers, with NaN where a cell is `allowed` to hold none."""
        read = dict(zip(self.numbers.tolist(), self._readings[name], strict=True))
        for k, (row, each) in enumerate(read.items()):
            if not each and not allowed[k]:
                raise no_number(
                    self.header, row, name, self.columns[name][k], name not in self._parameters
                )
        marked = self.numbers[self.matching(FOOTNOTED, name) & self.numeric(name)].tolist()
        warn_of_rows(self.header, marked, f"{name!r} is read without its mark for a footnote")
        numbers = {row: each for row, each in read.items() if each}
        found = resolved(self.header, name, numbers, self._shown, self._decimal)
        values = np.array([found.get(row, np.nan) for row in read])
        return in_study_units(self.header, name, self.numbers, self.columns[name], values)

    def labels(self, name: str) -> list[Cell | None]:
        failed = self.matching(NO_LABEL, name) | self.matching(re.compile("nan", re.I), name)
        cells = zip(self.columns[name], failed, strict=True)
        numeric = all(no or readings(cell, self.header.units[name]) for cell, no in cells)
        found = self.values(name, failed).tolist() if numeric else map(tidy, self.columns[name])
        return [None if no else label for label, no in zip(found, failed, strict=True)]


def _outputs(cells: _Cells, columns: dict[Name, Column]) -> Outputs:
    found: Outputs = {}
    for output, column in columns.items():
        if column.name in cells.columns:
            values, name = _results(cells, column), STDERR.format(column.name)
            errors = np.full(len(values), np.nan)
            if name in cells.columns:
                unknown = cells.matching(PENDING, name) | cells.matching(BROKEN, name)
                errors = cells.values(name, unknown)
            if (errors < 0).any():
                row = cells.numbers[(errors < 0).argmax()]
                raise InputError(f"{cells.header.at(row, name)}: a standard error is not negative")
            side = cells.bounds[column.name]
            errors = np.where(side, np.copysign(np.inf, side), errors)
            found[output] = np.column_stack([values, errors])
    return found


def _results(cells: _Cells, column: Column) -> Floats:
    """An output's values. Among numbers "failed" means no value, and beside "passed" it means 0."""
    name = column.name
    passed, failed = cells.matching(PASS, name), cells.matching(FAIL, name)
    absent = cells.matching(PENDING, name) | cells.matching(BROKEN, name)
    if not column.required and (odd := ~(absent | passed | failed | cells.numeric(name))).any():
        warn_of_rows(cells.header, cells.numbers[odd].tolist(), f"{name!r} has no number")
        absent |= odd
    values, words = cells.values(name, absent | passed | failed), passed | (failed & ~absent)
    other = np.isfinite(values) & (values != 0) & (values != 1)
    if column.must and other.any():
        at = cells.header.at(cells.numbers[other.argmax()], name)
        raise InputError(f"{at}: {values[other][0]:g} is neither a pass (1) nor a fail (0)")
    if column.binary and not other.any() and (column.must or words.any()):
        return np.where(passed, 1.0, np.where(failed, 0.0, values))
    if column.required and words.any():
        row = int(words.argmax())
        cause = (
            "the column holds numbers too" if other.any() else 'give it must = "pass" as a limit'
        )
        word = tidy(cells.columns[name][row])
        at = cells.header.at(cells.numbers[row], name)
        raise InputError(f"{at}: {word!r} is a pass or a fail, but {cause}")
    return values


def _refuse_failure(cells: _Cells, row: int, columns: Sequence[Column]) -> None:
    required = [each.name for each in columns if each.required]
    name = next(each for each in required if cells.matching(BROKEN, each)[row])
    raise InputError(
        f"{cells.header.at(cells.numbers[row], name)}: {tidy(cells.columns[name][row])!r} is a "
        'failed measurement; say what that means, with on_error = "outside", "inside" or "skip"'
    )
