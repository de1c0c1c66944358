"""Finding the row that names the columns, and with it the file's encoding and separator."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile, zip_longest
from pathlib import Path

from ...core.errors import InputError
from ...core.spelling import nearest
from .cells import MERGED, SPACES, Cell, Row, Sheet, folded, looks_numeric, tidy
from .names import Column, Match, best_matches
from .sheets import read_sheets
from .spaced import possible_titles
from .units import same_unit
from .vocabulary import MEAN

_LONGEST_TITLE = 1000  # rows above the header: an instrument's preamble has a few hundred
_UPPER_ROWS = 2  # of a header: pandas writes an output, its statistics and then the settings
_NEARBY = 6  # rows below a header, among which its first numbers are


class NoHeader(InputError):
    """No row of a table names the columns that are needed."""


@dataclass(frozen=True)
class Header:
    """A row that names columns.

    Attributes:
        number, cells: those of the row.
        columns: all that are sought.
        matches: by the name of each column that it has, the cells that name it, closest first.
        places, units: by that name, the column's index and its unit.
    """

    path: Path
    sheet: Sheet
    number: int
    cells: list[str]
    columns: Sequence[Column]
    matches: dict[str, list[Match]]
    places: dict[str, int]
    units: dict[str, str | None]

    @property
    def missing(self) -> list[str]:
        """The required columns that it does not name."""
        return [
            each.name for each in self.columns if each.required and each.name not in self.places
        ]

    def at(self, row: int, name: str | None = None) -> str:
        """A row, or a cell, as a message names it."""
        sheet = "" if self.sheet.name is None else f", sheet {self.sheet.name!r}"
        return f"{self.path}{sheet}, row {row}" + ("" if name is None else f", column {name!r}")

    def again(self, row: Row) -> "Header | None":
        """The header of a further block of rows, if this row names every required column."""
        found = _as_header(self.path, self.sheet, row, self.columns)
        return None if found.missing else _checked(found)


def find_header(path: Path, columns: Sequence[Column], sheet_name: str | None) -> Header:
    """The first row that names every required column."""
    found, near, faults, names = list[Header](), list[Header](), list[InputError](), list[str]()
    for sheet in read_sheets(path):
        if sheet.name is not None:
            names.append(sheet.name)
            if sheet_name is not None and folded(sheet_name) != folded(sheet.name):
                continue
        if faults and sheet.separator == SPACES:
            break
        try:
            for header in _candidates(path, sheet, columns):
                if not header.missing:
                    found.append(_checked(header))
                    break
                near = [max([*near, header], key=_likeness)]
        except InputError as error:  # perhaps only under this encoding or separator
            faults.append(error)
        if found and sheet.name is None:
            break
    if len(found) > 1:
        sheets = " and ".join(repr(each.sheet.name) for each in found)
        raise InputError(f"{path} has these columns on the sheets {sheets}: choose with `sheet`")
    if found:
        return found[0]
    if faults:
        raise faults[0]
    if sheet_name is not None and names and folded(sheet_name) not in map(folded, names):
        raise InputError(f"{path} has no sheet {sheet_name!r}; {nearest(sheet_name, names)}")
    if not near:
        raise NoHeader(f"{path} is empty: its first row must name the columns")
    raise _missing_column(near[0])


def _candidates(path: Path, sheet: Sheet, columns: Sequence[Column]) -> Iterator[Header]:
    rows = [row for row in islice(sheet.rows(), _LONGEST_TITLE) if any(map(tidy, row[1]))]
    for k, row in enumerate(rows):
        header = _as_header(path, sheet, row, columns)
        if header.missing and header.places and k > 0 and sheet.separator != SPACES:
            stacked = _as_header(path, sheet, _with_titles_above(row, rows[:k]), columns)
            header = header if stacked.missing else stacked
        elif not header.missing and k + 1 < len(rows) and _has_subtitles(header, rows[k + 1]):
            header = _as_header(path, sheet, _with_subtitles(header, rows[k + 1]), columns)
        below = [cells for _, cells in rows[k + 1 : k + 1 + _NEARBY]]
        fits = _heads_numbers if sheet.separator == SPACES else _shares_separator
        if header.missing or fits(header, below):
            yield header


def _with_titles_above(row: Row, above: list[Row]) -> Row:
    """The lowest row of a header, with each gap or bare "mean" completed from the upper rows."""
    number, cells = row
    for height, (upper_number, upper) in enumerate(reversed(above[-_UPPER_ROWS:]), 1):
        is_caption = not any(map(tidy, upper[1:]))
        if is_caption or upper_number != number - height:
            break
        cells = [_stacked(*pair) for pair in zip_longest(upper, cells, fillvalue="")]
    return number, cells


def _stacked(upper: Cell, lower: Cell) -> Cell:
    if tidy(lower) in ("", MERGED):
        return upper
    return f"{tidy(lower)} {tidy(upper)}" if MEAN.fullmatch(tidy(lower)) else lower


def _has_subtitles(header: Header, below: Row) -> bool:
    """Whether a title spans several columns, which the next row names, as in "1, 2, 3, mean"."""
    number, cells = below
    if number != header.number + 1 or header.sheet.separator == SPACES:
        return False
    pairs = [*_title_pairs(header, cells), ("", "")]
    split = {
        k for k in header.places.values() if pairs[k][1] and pairs[k + 1][1] and not pairs[k + 1][0]
    }
    numeric = {k for k in header.places.values() if looks_numeric(pairs[k][1])}
    counted = {k for k in split if (pairs[k][1], pairs[k + 1][1]) == ("1", "2")}
    return bool(split) and numeric <= counted and len(numeric) < len(header.places)


def _with_subtitles(header: Header, below: Row) -> Row:
    """A header's titles joined to those below. A mean among them stands for the whole title."""
    spans: list[tuple[str, list[str]]] = []
    for title, subtitle in _title_pairs(header, below[1]):
        if title or not subtitle or not spans:
            spans.append((title, []))
        spans[-1][1].append(subtitle)
    titles: list[Cell] = []
    for title, subtitles in spans:
        if any(map(MEAN.fullmatch, subtitles)):
            titles += [f"{each} {title}" if MEAN.fullmatch(each) else each for each in subtitles]
        else:
            titles += [f"{title} ({each.strip('()[]')})" if each else title for each in subtitles]
    return below[0], titles


def _title_pairs(header: Header, below: list[Cell]) -> list[tuple[str, str]]:
    pairs = zip_longest(header.cells, below, fillvalue="")
    return [(tidy(upper), "" if lower == MERGED else tidy(lower)) for upper, lower in pairs]


def _shares_separator(header: Header, below: list[list[Cell]]) -> bool:
    """Whether the rows below are separated as the header is."""
    words = [re.split(r"[\s,;]+", str(row[0])) for row in below if len(row) == 1]
    is_spaced = any(sum(map(looks_numeric, each)) >= len(header.places) > 1 for each in words)
    return header.sheet.separator is None or len(words) < len(below) or not is_spaced


def _heads_numbers(header: Header, below: list[list[Cell]]) -> bool:
    """Whether a line of words is a header, and not a sentence in a title."""
    has_only_names = len(header.cells) == len(header.places)
    numeric = [row for row in below if sum(map(looks_numeric, row)) >= len(header.places) - 1]
    has_room = any(2 * len(row) > len(header.cells) for row in numeric)
    # A title may name the columns too, and then the true header comes before any number.
    text = takewhile(lambda row: not any(map(looks_numeric, row)), below)
    is_last = not any(header.again((0, row)) for row in text)
    return has_only_names or not below or (has_room and is_last)


def _as_header(path: Path, sheet: Sheet, row: Row, columns: Sequence[Column]) -> Header:
    number, cells = row
    groupings = [cells]
    if sheet.separator == SPACES:
        groupings = list(possible_titles(cells, [each.name for each in columns]))
    elif sheet.separator and len(cells) == 1 and str(cells[0]).startswith("# "):
        groupings.append([*str(cells[0]).split()[1:]])  # as NumPy's savetxt may write it
    found = []
    for grouping in groupings:
        titles = [each if isinstance(each, str) else tidy(each) for each in grouping]
        titles = ["" if each == MERGED else each for each in titles]
        matches = best_matches(titles, columns)
        places = {name: first.place for name, (first, *_) in matches.items()}
        units = {name: first.column.unit or first.unit for name, (first, *_) in matches.items()}
        found.append(Header(path, sheet, number, titles, columns, matches, places, units))
    return max(found, key=lambda each: len(each.places))


def _likeness(header: Header) -> tuple[int, bool, int]:
    """How much a row looks like the header that was meant."""
    words = sum(tidy(cell)[:1].isalpha() for cell in header.cells)
    return len(header.places), words > 1 and header.sheet.separator != SPACES, words


def _checked(header: Header) -> Header:
    for name, (first, *others) in header.matches.items():
        at, unit = header.at(header.number, name), first.column.unit
        if others and others[0].distance == first.distance:
            both = " and ".join(repr(tidy(header.cells[m.place])) for m in (first, others[0]))
            raise InputError(
                f"{at}: two columns have this name, {both}; rename one, or use its whole title "
                "as the name in the study"
            )
        if first.unit and unit and not same_unit(first.unit, unit):
            raise InputError(
                f"{at}: its unit is {first.unit!r}, but the study's is {unit!r}; nothing is "
                "converted, so give the study the table's unit, spelt as it is there"
            )
    return header


def _missing_column(nearest_row: Header) -> NoHeader:
    name, sheet = nearest_row.missing[0], nearest_row.sheet
    first_cells = [tidy(cells[0]) for _, cells in islice(sheet.rows(), _LONGEST_TITLE) if cells]
    downwards = best_matches(first_cells, nearest_row.columns)
    others = [
        tidy(cell)[:40]
        for place, cell in enumerate(nearest_row.cells[:30])
        if tidy(cell) and place not in nearest_row.places.values()
    ]
    if all(each.name in downwards for each in nearest_row.columns if each.required):
        hint = "its names run down the first column: transpose it, so that each row is one trial"
    elif not others:
        hint = f"row {nearest_row.number} comes closest to a header, and must name it too"
    else:
        hint = nearest(name, others).replace("there are", "the others are")
    return NoHeader(f"{nearest_row.path} has no column {name!r}; {hint}")
