"""Which rows under the header are measurements. What is passed over is reported."""

import re
import warnings
from collections.abc import Sequence

from ...core.errors import InputError
from .header import Header, same_unit, tidy
from .numbers import readings
from .sheets import Cell, Row

_TOTALS = re.compile(
    r"(sub|grand )?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|st(an)?d(ard)?\.? ?(dev(iation)?)?|stdev):?",
    re.IGNORECASE,
)
# What begins with a hash and is no comment: a spreadsheet's error, or a sample's number.
_MARKED_CELL = re.compile(r"#+|#\S+[!?]|#N/A")
_ID = re.compile(rf"{_MARKED_CELL.pattern}|# ?\d+")
_LISTED = 8  # rows in one warning


def data_rows(header: Header, parameters: Sequence[str]) -> list[Row]:
    """Each is as long as the header. `parameters` are the names of those columns."""
    found: list[Row] = []
    passed: dict[str, list[int]] = {}
    longer, titles = [], list(map(_lowered, header.cells))
    for number, cells in header.sheet.rows():
        _require_closed_quotes(header, number, cells)
        if number <= header.number or not any(map(tidy, cells)):
            continue
        padded = [*cells, *[""] * (len(header.cells) - len(cells))]
        if all(_lowered(padded[k]) == titles[k] for k in header.places.values()):
            continue  # the header again, as `contourest ask` prints it
        if kind := _other_kind(header, number, padded, parameters, first=not found):
            passed.setdefault(kind, []).append(number)
            continue
        if header.sheet.separator and any(map(tidy, cells[len(header.cells) :])):
            _require_no_shift(header, number, cells)
            longer.append(number)
        found.append((number, padded))
    if len(longer) > max(len(found) / 2, 2):
        raise InputError(f"{header.at(longer[0])}: most rows have more cells than the header")
    for kind, numbers in passed.items():
        warn_of_rows(header, numbers, f"passed over as {kind}")
    return found


def warn_of_rows(header: Header, numbers: Sequence[int], fate: str) -> None:
    more = f" and {len(numbers) - _LISTED} more" * (len(numbers) > _LISTED)
    rows = ", ".join(map(str, numbers[:_LISTED])) + more
    warnings.warn(f"{header.path}, row{'s' * (len(numbers) > 1)} {rows}: {fate}", stacklevel=2)


def _lowered(cell: Cell) -> str:
    return tidy(cell).casefold()


def _other_kind(
    header: Header, number: int, cells: list[Cell], parameters: Sequence[str], first: bool
) -> str | None:
    """What the row is, if it is no measurement."""
    texts, own = list(map(tidy, cells)), header.places
    opening = next(text for text in texts if text)
    if texts[0].startswith("#") and not (_MARKED_CELL if 0 in own.values() else _ID).fullmatch(
        texts[0]
    ):
        return "a comment"
    if _TOTALS.fullmatch(opening) and texts.index(opening) <= min(own.values()):
        return "a total"
    if not any(texts[k] for k in own.values()):
        return "a note"
    if any(readings(cells[k], header.units[name]) for name, k in own.items()):
        return None
    filled = [name for name, k in own.items() if texts[k]]
    if sum(map(bool, texts)) == 1 and (texts[0] or not set(filled) & set(parameters)):
        return "a note"
    if not first:
        return None
    for name in filled:
        unit, given = texts[own[name]], header.units[name]
        if given and unit.strip("-") and not same_unit(unit, given):
            at = header.at(number, name)
            raise InputError(f"{at}: {unit!r} is not a number, nor the unit {given!r}")
    if any(re.match(r"[-+]?\d[\d.,]", texts[own[name]]) for name in filled):
        return None
    header.units.update({name: header.units[name] or texts[own[name]] for name in filled})
    return "units"


def _require_closed_quotes(header: Header, number: int, cells: list[Cell]) -> None:
    """An open quote takes in all rows up to the next one, and they would be lost."""
    separator = header.sheet.separator
    for cell in cells if separator else ():
        for line in str(cell).splitlines()[1:]:
            if sum(bool(readings(each)) for each in line.split(separator)) > 1:
                raise InputError(f"{header.at(number)}: a quote is left open, and hides later rows")


def _require_no_shift(header: Header, number: int, cells: list[Cell]) -> None:
    """Further cells are harmless if a note has spilt into them, and not if a number has."""
    texts, last = list(map(tidy, cells)), max(header.places.values())
    split = header.sheet.separator == "," and any(
        re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", ",".join(texts[k : k + 2]), re.IGNORECASE)
        for k in range(last + 1)
    )
    split = split and (not texts[last + 1] or bool(readings(texts[last + 1])))
    if split or any(map(readings, cells[len(header.cells) :])):
        raise InputError(
            f"{header.at(number)}: it has {len(cells)} cells, and the header {len(header.cells)}; "
            f"put a cell that holds {header.sheet.separator!r} in double quotes"
        )
