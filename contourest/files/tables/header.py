"""Finding the row that names the columns, and with it the file's encoding and separator."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...core.errors import InputError
from ...core.spelling import nearest
from .sheets import Cell, Row, Sheet, read_sheets

_LONGEST_TITLE = 1000  # rows above the header: an instrument's preamble has a few hundred
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|(?:/|,| in )(.+))")
_UNIT_WITHIN = re.compile(r"([(\[].*[)\]])\s*(stderr)$", re.IGNORECASE)
_INVISIBLE = dict.fromkeys([0, 0x200B, 0x200E, 0x200F, 0x2060, 0xAD])


@dataclass(frozen=True)
class Column:
    """One that is sought. `binary` if its limits part 0 from 1; with `must` it holds only those."""

    name: str
    unit: str | None = None
    required: bool = True
    binary: bool = False
    must: bool = False


def tidy(cell: Cell) -> str:
    """Without odd spaces, look-alike letters, or the marks that keep text from a spreadsheet."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = " ".join(unicodedata.normalize("NFKC", cell).translate(_INVISIBLE).split())
    marked = re.fullmatch(r"=?\"(.*)\"|'(.*?)'?", text)
    return (marked[1] or marked[2] or "").strip() if marked else text


def lowered(cell: Cell) -> str:
    return tidy(cell).casefold()


def _folded(text: str) -> str:
    return re.sub(r"[\s_#.-]", "", lowered(text))


def same_unit(first: str, second: str) -> bool:
    """But for case, spaces, brackets and the ways to write degrees and ohms."""

    def plain(unit: str) -> str:
        text = re.sub(r"[\s()\[\]°^]|deg(rees?)?|^o(?=[cf]$)", "", _folded(unit))
        return text.replace("ω", "ohm").replace("μ", "u")

    a, b = (tidy(unit).strip("([ )]") for unit in (first, second))
    milli_and_mega = {a[:1], b[:1]} == {"m", "M"} and a[1:] == b[1:] and a[1:2].isupper()
    return plain(first) == plain(second) and not milli_and_mega


@dataclass(frozen=True)
class Header:
    """The row with this `number` and these `cells`. `places` and `units` go by a column's name."""

    path: Path
    sheet: Sheet
    number: int
    cells: list[str]
    places: dict[str, int]
    units: dict[str, str | None]

    def at(self, row: int, name: str | None = None) -> str:
        """Where a message points."""
        sheet = "" if self.sheet.name is None else f", sheet {self.sheet.name!r}"
        return f"{self.path}{sheet}, row {row}" + ("" if name is None else f", column {name!r}")


def find_header(path: Path, columns: Sequence[Column], sheet_name: str | None) -> Header:
    """The first row that names every required column."""
    found, closest, fault, names = list[Header](), list[str](), None, []
    most = -1.0
    for sheet in read_sheets(path):
        names.append(sheet.name or "")
        if sheet.name is not None and _folded(sheet_name or sheet.name) != _folded(sheet.name):
            continue
        try:
            for row in islice(sheet.rows(), _LONGEST_TITLE):
                header = _as_header(path, sheet, row, columns)
                if all(each.name in header.places for each in columns if each.required):
                    found.append(_checked(header, columns))
                    break
                # Among rows that match alike, a header has the most words.
                words = sum(tidy(cell)[:1].isalpha() for cell in header.cells)
                if (score := len(header.places) - 1 / (2 + words)) > most:
                    most, closest, places = score, header.cells, header.places
        except InputError as error:  # perhaps only of this encoding or separator
            fault = fault or error
        if found and sheet.name is None:
            break
    if len(found) > 1:
        sheets = " and ".join(repr(each.sheet.name) for each in found)
        raise InputError(f"{path} has these columns on the sheets {sheets}: choose with `sheet`")
    if found:
        return found[0]
    if fault:
        raise fault
    if sheet_name is not None and all(names) and _folded(sheet_name) not in map(_folded, names):
        raise InputError(f"{path} has no sheet {sheet_name!r}; {nearest(sheet_name, names)}")
    if not any(map(tidy, closest)):
        raise InputError(f"{path} is empty: its first row must name the columns")
    missing = next(each.name for each in columns if each.required and each.name not in places)
    others = [tidy(cell)[:40] for k, cell in enumerate(closest[:30]) if k not in places.values()]
    hint = nearest(missing, filter(None, others)).replace("there are", "the others are")
    raise InputError(f"{path} has no column {missing!r}; {hint}")


def _as_header(path: Path, sheet: Sheet, row: Row, columns: Sequence[Column]) -> Header:
    """With the place of each column that it names. A second place is kept as its negative."""
    cells = [cell if isinstance(cell, str) else tidy(cell) for cell in row[1]]
    exact, places, units = list(map(tidy, cells)), dict[str, int](), dict[str, str | None]()
    split = [_WITH_UNIT.fullmatch(_UNIT_WITHIN.sub(r"\2 \1", text)) for text in exact]
    bare = [match[1] if match else "" for match in split]
    readings = [(tidy, exact), (tidy, bare), (_folded, exact), (_folded, bare)]
    for form, texts in readings:  # the closer spelling wins, as T and t may both be columns
        formed = [form(text) if text else None for text in texts]
        for column in columns:
            wanted = form(column.name), form(f"{column.name} {column.unit or ''}")
            hits = [
                k for k, text in enumerate(formed) if text in wanted and k not in places.values()
            ]
            if hits and column.name not in places:
                places[column.name] = hits[0] if len(hits) == 1 else -hits[1]
                match = split[hits[0]] if texts is bare else None
                units[column.name] = match and (match[2] or match[3] or match[4] or "").strip()
    return Header(path, sheet, row[0], cells, places, units)


def _checked(header: Header, columns: Sequence[Column]) -> Header:
    for column in columns:
        place, unit = header.places.get(column.name, 0), header.units.get(column.name)
        at = header.at(header.number, column.name)
        if place < 0:
            raise InputError(f"{at}: two columns have this name; rename one")
        if unit and column.unit and not same_unit(unit, column.unit):
            raise InputError(f"{at}: its unit is {unit!r}, but the study's is {column.unit!r}")
        header.units[column.name] = column.unit or unit
    return header
