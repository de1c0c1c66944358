"""Numbers in cells. In 1,234 or 1.234 the mark may be decimal or may group thousands."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from ...core.errors import InputError
from .cells import UNCALCULATED, Cell, tidy
from .header import Header
from .units import same_unit
from .vocabulary import FOOTNOTED

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})
_PARTS = re.compile(
    r"([-+]?) ?([$€£]?) ?([-+]?[\d.,](?:[\d.,' ]*[\d.,])?(?:[ed][-+]?\d+)?) ?(.*)", re.I
)

_LEDGER = re.compile(r"^\(([^-+]+)\)$|^([\d.,]+)-$")  # how accounts write a negative number
_POWER = re.compile(r"\d ?[\u00b2\u00b3\u00b9\u2070-\u207b]")  # which `tidy` would flatten
_TIMES_TEN = re.compile(r" ?[x\u00d7*\u00b7] ?10(?:\^|(?=[\u00b2\u00b3\u00b9\u2070-\u207b]))")
_PLUS_MINUS = re.compile(r" ?(?:±|\+/-) ?[\d.,]+")
_BOUND = re.compile(r"\s*(?:(?P<below><=?|[≤≦\uff1c])|>=?|[≥≧\uff1e])\s*(?P<rest>.*\d.*)")
_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,15})\.(?:\d{1,2}|\d{4,})")  # the most common kind of cell
_EXACT_DIGITS = 15  # a float holds so many
_HUNDREDS = 100  # a column with such values may well have thousands too
_LIKE = 3  # a value within this factor of its column's range is like the others

# A cell's value, by the decimal mark under which it can be read.
Readings = dict[str, float]


def _under(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark, or None if it cannot be."""
    other = "." if mark == "," else ","
    whole = rf"\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*(?![\d{mark}]*[ed])"
    if not re.fullmatch(rf"[-+]?(?:{whole})(?:[{mark}]\d*)?(?:[ed][-+]?\d+)?", text, re.I):
        return None
    try:
        return float(re.sub(rf"[{other}' ]", "", text).replace(mark, ".").lower().replace("d", "e"))
    except ValueError:
        return None


@lru_cache(maxsize=2**16)
def readings(cell: Cell, unit: str | None = None) -> Readings:
    """A cell's possible values. It has none if it is no number, or has another unit after it."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    if len(cell) <= _EXACT_DIGITS and cell.isascii() and cell.isdecimal():
        return {".": float(cell), ",": float(cell)}
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}
    if marked := FOOTNOTED.fullmatch(cell.strip()):
        cell = marked[1]
    cell = _PLUS_MINUS.sub("", _TIMES_TEN.sub("e", cell))
    parts = _PARTS.fullmatch(_LEDGER.sub(r"-\1\2", tidy(cell).translate(_SIGNS)))
    if (
        not parts
        or _POWER.search(cell)
        or any(each and not (unit and same_unit(each, unit)) for each in parts.group(2, 4))
    ):
        return {}
    found = {mark: _under(parts[1] + parts[3], mark) for mark in ".,"}
    return {m: value for m, value in found.items() if value is not None and math.isfinite(value)}


def bound_of(cell: Cell) -> tuple[int, Cell]:
    """-1 for a cell such as <0.1, 1 for one such as >500, and else 0; and the rest of the cell."""
    found = _BOUND.fullmatch(cell) if isinstance(cell, str) else None
    return (0, cell) if found is None else (-1 if found["below"] else 1, found["rest"])


def _is_clear(cell: Readings) -> bool:
    return len(set(cell.values())) == 1


def marks_shown(cells: Iterable[Readings]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    return {mark for each in cells if len(each) == 1 for mark in each}


def no_number(header: Header, row: int, name: str, cell: Cell, is_result: bool) -> InputError:
    """The error for a cell that should hold a number, with the remedy if there is one."""
    text, at = str(cell).strip(), header.at(row, name)
    if text == UNCALCULATED:
        return InputError(
            f"{at}: it holds {text}; open the file in a spreadsheet, calculate all formulas "
            "(Ctrl+Shift+F9 in LibreOffice), and save it"
        )
    if readings(cell, "%"):
        return InputError(
            f"{at}: a percentage could count as a share of 1 or of 100; give the column the "
            "unit '%', with its bounds or limits in percent"
        )
    if not text:
        return InputError(f"{at}: it is empty; each row needs all of its settings")
    hint = ""
    if is_result and not any(map(str.isdigit, text)):
        hint = "; if the measurement failed, write 'failed', and if none was made, leave it empty"
    return InputError(f"{at}: {text[:60]!r} is not a number{hint}")


def resolved(
    header: Header, name: str, cells: Mapping[int, Readings], shown: set[str], decimal: str | None
) -> dict[int, float]:
    """One column's values by row. `shown` are the whole table's marks, and `decimal` the user's."""
    own = marks_shown(cells.values())
    marks = {decimal} if decimal else own or shown
    # With no other sign, 1.234 has a decimal point; but not among semicolons, which go with commas.
    if not marks and header.sheet.separator != ";":
        marks = {"."} if all(abs(c["."]) <= abs(c[","]) for c in cells.values()) else marks
    clear = [abs(v) for each in cells.values() for v in each.values() if _is_clear(each)]
    low, high, found = min(clear, default=0) / _LIKE, max(clear, default=0) * _LIKE, {}
    for row, each in cells.items():
        small, large = min(each.values(), key=abs), max(each.values(), key=abs)
        found[row] = value = each.get(min(marks, default="."), small)
        # If only the other reading is like its neighbours, someone may have used the other mark.
        outlying = not decimal and value == large and low <= abs(small) <= high < abs(large)
        # Other columns' marks are too weak a reason to make a value a thousand times larger.
        unproven = value == large and not (decimal or own) and high < _HUNDREDS * _LIKE
        if small != large and (len(marks) != 1 or outlying or unproven):
            raise InputError(
                f"{header.at(row, name)}: this could be {small:g} or {large:g}; write it without "
                'a mark for thousands and not with three decimals, or set decimal = "." or ","'
            )
    return found
