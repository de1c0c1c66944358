"""Rows of means or totals at a table's end, told by their numbers and not by their language."""

import re
from functools import partial
from typing import Any

import numpy as np

from .header import Header, lowered, tidy
from .numbers import readings
from .sheets import Cell, Row

_EXTREMES = {"min": np.min, "max": np.max, "count": len}  # the first two are people's names too
_STATISTICS = np.mean, np.median, np.sum, np.std, partial(np.std, ddof=1)
_SUMMARY_ROWS, _LEAST_SUMMED = 8, 3  # at a table's end; and the rows that they are of
_CLOSE = 0.02  # of a column's range: coarse rounding must not let a measurement pass for a mean


def summary_rows(header: Header, rows: list[Row]) -> list[int]:
    """Their numbers."""
    for k in range(max(len(rows) - _SUMMARY_ROWS, _LEAST_SUMMED), len(rows)):
        if _sums_up(header, rows[k][1], rows[:k]):
            return [number for number, cells in rows[k:] if _sums_up(header, cells, rows[:k])]
    return []


def _sums_up(header: Header, cells: list[Cell], above: list[Row]) -> bool:
    """Whether it has a label, in any language, and one statistic of the rows above throughout."""
    others = [k for k in range(len(header.cells)) if k not in header.places.values()]
    words = {k: lowered(cells[k]) for k in others if re.fullmatch(r"\D+", tidy(cells[k]))}
    labels = [word for k, word in words.items() if all(lowered(c[k]) != word for _, c in above)]
    if not labels:
        return False
    checks = []
    for k in header.places.values():
        column = [min(r.values(), key=abs) for _, c in above if (r := readings(c[k]))]
        if (own := readings(cells[k])) and len(column) >= _LEAST_SUMMED:
            decimals = re.search(r"[.,](\d+)$", tidy(cells[k]))
            rounding = 0.51 * 10.0 ** -min(len(decimals[1]) if decimals else 0, 9)
            checks.append((column, min(own.values(), key=abs), rounding))
    named = [f for start, f in _EXTREMES.items() if any(word.startswith(start) for word in labels)]
    statistics: list[Any] = [*_STATISTICS, _standard_error, *named]
    return len(checks) > 1 and any(
        all(
            abs(f(column) - value) <= min(slack, _CLOSE * np.ptp(column))
            for column, value, slack in checks
        )
        for f in statistics
    )


def _standard_error(values: list[float]) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))
