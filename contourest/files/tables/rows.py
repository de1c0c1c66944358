"""Which rows under the header are measurements. What is passed over is reported."""

import re
from collections.abc import Sequence

from ...core.errors import InputError, warn
from .header import Header, lowered, same_unit, tidy
from .numbers import readings
from .sheets import Cell, Row
from .summaries import summary_rows

_TOTALS = re.compile(
    r"(sub|grand )?(totals?|sum|mean|average|avg|median|sd|sem|st(an)?d(ard)?|stdev)"
    r"\.? ?(values?|dev(iation)?|err(or)?)?[.:]?",
    re.IGNORECASE,
)
_ERROR_CELL = re.compile(r"#+|#\S+[!?]|#N/A")
_INITIALS = 3  # letters: beside full settings, so short a label may be a person's
_LISTED = 8  # rows in one warning


def data_rows(header: Header, parameters: Sequence[str]) -> list[Row]:
    """Each is as long as the header. `parameters` are the names of those columns."""
    found: list[Row] = []
    passed: dict[str, list[int]] = {}
    longer, titles, rows = [], list(map(lowered, header.cells)), list(header.sheet.rows())
    hashes = [tidy(c[0]).startswith("#") for n, c in rows if n > header.number and c and c[0]]
    numbered = 0 not in header.places.values() and sum(hashes) > len(hashes) / 2  # as in #A1
    for number, cells in rows:
        _require_closed_quotes(header, number, cells)
        if number <= header.number or not any(map(tidy, cells)):
            continue
        padded = [*cells, *[""] * (len(header.cells) - len(cells))]
        if all(lowered(padded[k]) == titles[k] for k in header.places.values()):
            continue  # the header again, as `contourest ask` prints it
        hashed = tidy(cells[0]).startswith("#") and not _ERROR_CELL.fullmatch(tidy(cells[0]))
        kind = "a comment" if hashed and not numbered else None
        if kind := kind or _other_kind(header, number, padded, parameters, first=not found):
            passed.setdefault(kind, []).append(number)
            continue
        if header.sheet.separator and any(map(tidy, cells[len(header.cells) :])):
            _require_no_shift(header, number, cells)
            longer.append(number)
        found.append((number, padded))
    if len(longer) > max(len(found) / 2, 2):
        raise InputError(f"{header.at(longer[0])}: most rows have more cells than the header")
    if summed := summary_rows(header, found):
        passed.setdefault("a total", []).extend(summed)
        found = [row for row in found if row[0] not in summed]
    for kind, numbers in passed.items():
        warn_of_rows(header, sorted(numbers), f"passed over as {kind}")
    return found


def warn_of_rows(header: Header, numbers: Sequence[int], fate: str) -> None:
    more = f" and {len(numbers) - _LISTED} more" * (len(numbers) > _LISTED)
    rows = ", ".join(map(str, numbers[:_LISTED])) + more
    warn(f"{header.path}, row{'s' * (len(numbers) > 1)} {rows}: {fate}")


def _other_kind(
    header: Header, number: int, cells: list[Cell], parameters: Sequence[str], first: bool
) -> str | None:
    """What the row is, if it is no measurement."""
    texts, own = list(map(tidy, cells)), header.places
    opening = next(text for text in texts if text)
    filled = [name for name, k in own.items() if texts[k]]
    has_number = any(readings(cells[k], header.units[name]) for name, k in own.items())
    is_lone = sum(map(bool, texts)) == 1
    if first and filled and not has_number and not (is_lone and texts[0]):
        return _as_units(header, number, {name: texts[own[name]] for name in filled})
    is_total = _TOTALS.fullmatch(opening) and texts.index(opening) <= min(own.values())
    has_settings = all(readings(cells[own[name]]) for name in parameters if name in own)
    if is_total and not (len(opening) <= _INITIALS and has_settings):
        return "a total"
    if not filled or (is_lone and not has_number and (texts[0] or filled[0] not in parameters)):
        return "a note"
    return None


def _as_units(header: Header, number: int, texts: dict[str, str]) -> str | None:
    for name, unit in texts.items():
        if (given := header.units[name]) and unit.strip("-") and not same_unit(unit, given):
            at = header.at(number, name)
            raise InputError(f"{at}: {unit!r} is not a number, nor the unit {given!r}")
    if any(re.match(r"[-+]?\d[\d.,]", text) for text in texts.values()):
        return None
    header.units.update({name: header.units[name] or text for name, text in texts.items()})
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
            f"put a cell that holds {header.sheet.separator!r} in double quotes, or part two rows "
            "that have run together"
        )
