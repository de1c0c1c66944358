"""Putting each cell of a row under its title, where a text file leaves a doubt about that."""

import re
from collections.abc import Sequence
from statistics import median_low

from ...core.errors import InputError, warn
from .cells import SPACES, Cell, Quoted, Row, looks_numeric, tidy
from .header import Header
from .numbers import readings
from .spaced import Layout
from .statistics import statistic_named


def lined_up(header: Header, rows: list[Row], parameters: Sequence[str]) -> list[Row]:
    """Each row with at least a cell for each title, and last its row name, which may be empty."""
    count, separator = len(header.cells), header.sheet.separator
    layout = None
    if separator == SPACES:
        layout = Layout(header.cells, header.places.values(), [cells for _, cells in rows])
    elif separator == "\t":
        rows = _without_padding(header, rows)
    has_names = not (layout and layout.is_aligned) and _has_row_names(header, rows)
    if has_names:
        warn(f"{header.path}: each row's first cell has no title, and is taken as the row's name")
    elif separator not in (None, SPACES):
        _require_no_shift(header, rows)
    found: list[Row] = []
    for number, cells in rows:
        if has_names and len(cells) == count + 1:
            cells = [*cells[1:], cells[0]]
        elif layout is not None:
            cells = layout.cells(cells) or _unplaced(header, number, cells, parameters)
        else:
            cells = [*cells, *[""] * (count - len(cells)), ""]
        found.append((number, cells))
    return found


def _has_row_names(header: Header, rows: list[Row]) -> bool:
    """Whether the rows start with a name that has no title, as R's write.table writes them."""
    longer = [c for _, c in rows if len(c) == len(header.cells) + 1 and tidy(c[-1])]
    names = [tidy(cells[0]) for cells in longer]
    if header.sheet.separator is None or 2 * len(set(names)) <= len(rows):
        return False
    if all(isinstance(cells[0], Quoted) for cells in longer):
        return True
    # Among commas, a further cell more likely comes from a decimal comma.
    return header.sheet.separator != "," and names[:3] in (["0", "1", "2"], ["1", "2", "3"])


def _without_padding(header: Header, rows: list[Row]) -> list[Row]:
    """Undo the further tabs with which people line up columns, if every row is then complete."""
    places = [place for place, title in enumerate(header.cells) if tidy(title)]
    filled = [[cell for cell in cells if tidy(cell)] for _, cells in rows]
    if places[0] > 0 or any(len(cells) != len(places) for cells in filled):
        return rows
    if all(len(cells) == len(header.cells) for _, cells in rows):
        return rows
    found: list[Row] = []
    for (number, _), cells in zip(rows, filled, strict=True):
        by_place = dict(zip(places, cells, strict=True))
        found.append((number, [by_place.get(k, "") for k in range(len(header.cells))]))
    return found


def _unplaced(
    header: Header, number: int, words: list[Cell], parameters: Sequence[str]
) -> list[Cell]:
    """A row of a spaced table that does not fit the header: a trial with no result, or a note."""
    count, numbers = len(header.cells), sum(map(looks_numeric, words))
    settings = [place for name, place in header.places.items() if name in parameters]
    results = [place for place in header.places.values() if place not in settings]
    if max(settings) + 1 == len(words) <= min(results, default=0):
        return [*words, *[""] * (count + 1 - len(words))]
    is_prose = not looks_numeric(words[0]) and numbers < min(len(header.places), len(words) / 2 + 1)
    if is_prose or statistic_named(str(words[0])):
        return [*[""] * count, " ".join(map(str, words))]
    raise InputError(
        f"{header.at(number)}: it has {len(words)} cells, and the header {count}; write NA in an "
        "empty cell, and put a name or a note that has spaces in double quotes"
    )


def _require_no_shift(header: Header, rows: list[Row]) -> None:
    """A row that is too long is harmless if a note has spilt over, and not if a number has."""
    count, last = len(header.cells), max(header.places.values())
    strays = _with_stray_number(rows, last)
    for number, cells in rows:
        has_spilt = any(map(tidy, cells[count:]))
        if not has_spilt and number not in strays:
            continue
        texts = list(map(tidy, cells))
        if not any(readings(texts[place]) for place in header.places.values()):
            continue  # a sentence
        has_decimal_comma = header.sheet.separator == "," and any(
            re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", ",".join(texts[k : k + 2]), re.IGNORECASE)
            for k in range(last + 1)
        )
        is_shifted = has_decimal_comma and (not texts[last + 1] or readings(texts[last + 1]))
        if is_shifted and len(cells) <= count:
            warn(
                f"{header.at(number)}: it has one number more than the other rows; if that comes "
                "from a decimal comma, the row is misread, so write a point"
            )
        elif is_shifted or any(map(readings, cells[count:])):
            raise InputError(
                f"{header.at(number)}: it has {len(cells)} cells, and the header {count}; put a "
                f"cell that holds {header.sheet.separator!r} in double quotes, or part two rows "
                "that have run together"
            )


def _with_stray_number(rows: list[Row], last: int) -> set[int]:
    """The rows longer than most, with a number beyond column `last` where the others have none."""
    usual = median_low([len(cells) for _, cells in rows] or [0])
    longer = [(number, cells) for number, cells in rows if len(cells) > usual]
    if not longer:
        return set()

    def numeric(cells: list[Cell]) -> set[int]:
        return {k for k in range(last + 1, len(cells)) if looks_numeric(cells[k])}

    expected = set().union(*(numeric(cells) for _, cells in rows if len(cells) <= usual))
    return {number for number, cells in longer if numeric(cells) - expected}
