"""Which rows under the header are measurements. What is passed over is reported."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from ...core.errors import InputError, warn
from .cells import (
    INCOMPLETE,
    MERGED,
    SPACES,
    STRUCK_OUT,
    UNCALCULATED,
    Cell,
    Row,
    Unclosed,
    looks_numeric,
    tidy,
)
from .header import Header
from .lining_up import lined_up
from .names import doubts
from .numbers import readings
from .statistics import statistic_named
from .summaries import Record, find_summaries
from .units import same_unit
from .vocabulary import BROKEN, DITTO, PENDING

_RULE = re.compile(r"[-=_:+|~# \u2500-\u257f]*")  # a line that is drawn across the table
# A blank, a column's type in R, Polars or Julia, or a code of ANSYS's.
_NO_UNIT = re.compile(r"[-1\[\]()]*|<\w+>|(?:[iuf]|Int|Float)(?:8|16|32|64)\??|P\d+")
_NUMBERS = re.compile(r"[-+]?[\d.,]+([\s,;|]+[-+]?[\d.][\d.,]*(e[-+]?\d+)?){2,}", re.IGNORECASE)
# With so large a share of rows that lack a setting, that is the table's habit and no oversight.
_FILLED_DOWN = 0.4
_LISTED = 8  # rows in one warning


@dataclass
class Body:
    """The rows of a table that are measurements, and the last header, under which new ones go."""

    last_header: Header
    records: list[Record] = field(default_factory=list)


def read_body(header: Header, parameters: Sequence[str]) -> Body:
    """The measurements under a header and under its repetitions. `parameters` name columns."""
    body, fates = Body(header), defaultdict[str, list[int]](list)
    for doubt in doubts(header.cells, header.matches):
        warn(f"{header.path}: {doubt}")
    for own, rows in _blocks(header):
        body.last_header = own
        body.records += _Block(own, header, parameters, fates).records(rows)
    fates["empty settings are taken from the row above"] += _fill_down(body.records, parameters)
    summaries, doubtful = find_summaries(body.records, parameters, header.units)
    fates["passed over as a total, a mean or another statistic"] += summaries
    fates["read as a measurement; delete it if it is a statistic of other rows"] += doubtful
    kept = []
    for record in body.records:
        if record.number in summaries:
            continue
        if fate := _without_settings(record, parameters):
            fates[fate].append(record.number)
        else:
            kept.append(record)
    body.records = kept
    for fate, numbers in fates.items():
        warn_of_rows(header, sorted(numbers), fate)
    return body


def warn_of_rows(header: Header, numbers: Sequence[int], fate: str) -> None:
    """Say what became of the rows with these numbers, if there are any."""
    listed = ", ".join(map(str, numbers[:_LISTED]))
    if len(numbers) > _LISTED:
        listed += f" and {len(numbers) - _LISTED} more"
    if numbers:
        warn(f"{header.path}, {'rows' if len(numbers) > 1 else 'row'} {listed}: {fate}")


def _blocks(header: Header) -> Iterator[tuple[Header, list[Row]]]:
    """Each header with the rows below it. `ask` repeats the header, and so do pasted tables."""
    rows: list[Row] = []
    first = header.number
    for number, cells in header.sheet.rows():
        _check_quotes(header, number, cells)
        if number <= first:
            continue
        has_names = sum(not looks_numeric(cell) and cell != "" for cell in cells)
        may_be_header = has_names >= min(len(header.places), 2) or cells == header.cells
        if may_be_header and (again := header.again((number, cells))):
            yield header, rows
            header, rows = again, []
        elif not _is_blank(cells):
            rows.append((number, cells))
    yield header, rows


def _is_blank(cells: list[Cell]) -> bool:
    return all(cell in (MERGED, INCOMPLETE) or _RULE.fullmatch(tidy(cell)) for cell in cells)


class _Block:
    """Sorts the rows under one header.

    Args:
        main: the table's first header, which keeps the units.
        fates: gets the numbers of the rows that are passed over, under the reason.
    """

    def __init__(
        self, header: Header, main: Header, parameters: Sequence[str], fates: dict[str, list[int]]
    ) -> None:
        self._header, self._main, self._fates = header, main, fates
        self._parameters = [name for name in parameters if name in main.places]
        self._places = {name: header.places[name] for name in main.places if name in header.places}
        for name in self._places:
            unit, known = header.units[name], main.units[name]
            if unit and known and not same_unit(unit, known):
                at = header.at(header.number, name)
                raise InputError(f"{at}: its unit is {unit!r} here, and {known!r} above")

    def records(self, rows: list[Row]) -> list[Record]:
        found: list[Record] = []
        rows = lined_up(self._header, self._without_comments(rows), self._parameters)
        for number, cells in rows:
            if _NUMBERS.fullmatch(tidy(cells[0])) and not any(cells[1:]) and not readings(cells[0]):
                raise InputError(
                    f"{self._header.at(number)}: it has another separator than the header"
                )
        leading = list(takewhile(lambda row: self._may_be_units(row[1]), rows))
        self._read_units(leading)
        previous, in_other_table = self._header.number + len(leading), False
        for number, cells in rows[len(leading) :]:
            after_gap, previous = number > previous + 1, number
            if after_gap and self._heads_other_table(cells):
                in_other_table = True
            record = self._record(number, cells, found[-1] if found else None)
            if in_other_table:
                self._fates["passed over as a table with other columns"].append(number)
            elif STRUCK_OUT in record.cells.values():
                self._fates["passed over, as it is struck out"].append(number)
            elif not self._has_number(cells):
                self._fates["passed over as a note"].append(number)
            else:
                found.append(record)
        return found

    def _without_comments(self, rows: list[Row]) -> list[Row]:
        firsts = {number: tidy(cells[0]) for number, cells in rows}
        marked = {n for n, text in firsts.items() if text.startswith(("#", "%", "//"))}
        marked -= {number for number in marked if BROKEN.fullmatch(firsts[number])}
        if self._header.sheet.separator != SPACES:  # where these start a row of units
            marked -= {number for number in marked if firsts[number] in ("%", "#")}
        named = {number for number in marked if re.match(r"#\s?\w+$", firsts[number])}
        if 0 not in self._places.values() and 2 * len(named) > sum(map(bool, firsts.values())):
            marked -= named  # samples that are numbered #1, #2, ...
        self._fates["passed over as a comment"] += marked
        return [row for row in rows if row[0] not in marked]

    def _sought(self, cells: list[Cell]) -> dict[str, str]:
        """The texts in the columns that are read, where they have one."""
        texts = {name: cells[place] for name, place in self._places.items()}
        return {n: tidy(c) for n, c in texts.items() if tidy(c) and c not in (MERGED, INCOMPLETE)}

    def _has_number(self, cells: list[Cell]) -> bool:
        """Whether a column that is read holds a number, even a mistyped one, or a formula."""
        sought = self._sought(cells)
        is_lone = sum(bool(tidy(cell)) for cell in cells) == 1
        return any(
            readings(cells[self._places[name]], self._main.units[name])
            or text in (UNCALCULATED, STRUCK_OUT)
            or (not is_lone and re.match(r"[-+<>]?[.,]?\d(?!/[^\d])", text))
            for name, text in sought.items()
        )

    def _may_be_units(self, cells: list[Cell]) -> bool:
        """Whether a row has no number, except for the unit "1" of a result."""
        results = [k for name, k in self._places.items() if name not in self._parameters]
        blanked = ["" if k in results and tidy(c) == "1" else c for k, c in enumerate(cells)]
        return not self._has_number(blanked)

    def _heads_other_table(self, cells: list[Cell]) -> bool:
        words = [text for text in self._sought(cells).values() if not PENDING.fullmatch(text)]
        return len(words) == len(self._places) and not self._has_number(cells)

    def _read_units(self, rows: list[Row]) -> None:
        """Rows of text between the header and the first number: units, descriptions and notes."""
        texts = {}
        for number, cells in rows:
            own = self._sought(cells)
            is_lone = tidy(cells[0]) and sum(bool(tidy(cell)) for cell in cells) == 1
            is_note = not own or is_lone or any("=" in text for text in own.values())
            self._fates[f"passed over as {'a note' if is_note else 'units'}"].append(number)
            if not is_note:
                texts[number] = own
        for name in self._places:
            units = [
                (n, own[name])
                for n, own in texts.items()
                if not _NO_UNIT.fullmatch(own.get(name, ""))
            ]
            given = self._main.units[name]
            if units and given and not any(same_unit(unit, given) for _, unit in units):
                at = self._header.at(units[0][0], name)
                raise InputError(f"{at}: {units[0][1]!r} is not a number, nor the unit {given!r}")
            if units and not given:
                self._main.units[name] = units[0][1]

    def _record(self, number: int, cells: list[Cell], above: Record | None) -> Record:
        sought: dict[str, Cell] = dict.fromkeys(self._main.places, "")
        for name, place in self._places.items():
            cell = cells[place]
            is_ditto = cell == MERGED or (isinstance(cell, str) and DITTO.fullmatch(cell.strip()))
            if is_ditto and name in self._parameters and above is not None:
                cell = above.cells[name]
            sought[name] = "" if cell == MERGED else cell
        first = min(self._places.values())
        texts = ["" if cell in (MERGED, INCOMPLETE) else tidy(cell) for cell in cells]
        *texts, row_name = texts
        # A label that stands apart, with a number of its own, is of a box beside the table.
        trailing = [
            text
            for k, (text, following) in enumerate(pairwise([*texts, ""]))
            if k > first and k not in self._places.values()
            if texts[k - 1] or not looks_numeric(following)
        ]
        after_gap = number > above.number + 1 if above else self._header is not self._main
        return Record(number, sought, [row_name, *texts[:first]], trailing, after_gap)


def _fill_down(records: list[Record], parameters: Sequence[str]) -> list[int]:
    """If a table gives a setting only where it changes, repeat it. Returns the rows' numbers."""

    def lacking(record: Record) -> list[str]:
        has_result = any(
            tidy(cell) for name, cell in record.cells.items() if name not in parameters
        )
        is_trial = has_result and not any(map(statistic_named, record.leading))
        return [name for name in parameters if is_trial and record.cells.get(name) == ""]

    pairs = [(above, each) for above, each in pairwise(records) if lacking(each)]
    if len(pairs) < max(_FILLED_DOWN * len(records), 2):
        return []
    for above, record in pairs:
        record.cells.update({name: above.cells[name] for name in lacking(record)})
    return [record.number for _, record in pairs]


def _without_settings(record: Record, parameters: Sequence[str]) -> str | None:
    """Why a row that lacks a setting is passed over. None if it lacks none, or is an error."""
    settings = [record.cells[name] for name in parameters if name in record.cells]
    results = [tidy(cell) for name, cell in record.cells.items() if name not in parameters]
    lacking = [tidy(cell) for cell in settings if not looks_numeric(cell) and not readings(cell)]
    if not lacking or UNCALCULATED in lacking:
        return None
    if all(text and (PENDING.fullmatch(text) or BROKEN.fullmatch(text)) for text in lacking):
        return "left out, as a setting is not known"
    has_result = any(not PENDING.fullmatch(text) for text in results)
    if len(lacking) == len(settings) or not has_result:
        return "passed over as a note, since it has no complete settings"
    return None


def _check_quotes(header: Header, number: int, cells: list[Cell]) -> None:
    """An open quote takes in all rows up to the next quote, and they would be lost."""
    separator = header.sheet.separator
    for cell in cells:
        if separator is None or not isinstance(cell, str) or len(lines := cell.splitlines()) < 2:
            continue
        hidden = [line.split(separator) for line in lines[1:]]
        if isinstance(cell, Unclosed) or cell.endswith(separator):
            if any(sum(map(looks_numeric, line)) > 1 for line in hidden):
                raise InputError(f"{header.at(number)}: a quote is left open, and hides later rows")
        elif any(
            len(line) == len(header.cells)
            and all(readings(line[k]) for k in header.places.values())
            for line in hidden
        ):
            warn_of_rows(header, [number], "a note has lines like rows; is a quote left open?")
