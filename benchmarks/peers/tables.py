"""The tables of docs/peers.md."""

import math
from collections.abc import Iterable, Sequence
from statistics import median

from . import exact, noisy
from .functions import NOISY_TARGETS, TARGETS
from .runs import RACE_TOL, SEEDS, Record

Results = dict[str, list[Record]]

GOALS = (1e-2, 1e-3, 1e-4, 1e-6)


def select(records: list[Record], kind: str, function: str) -> list[Record]:
    return [each for each in records if (each["kind"], each["function"]) == (kind, function)]


def medians(records: list[Record], function: str) -> list[Record]:
    """Over the seeds, for each budget."""
    chosen, keys = select(records, "noisy", function), ("size", "seconds", "mismatch")
    groups = [[each for each in chosen if each["size"] == budget] for budget in noisy.BUDGETS]
    return [{key: median(r[key] for r in group) for key in keys} for group in groups if group]


def needed(records: list[Record], key: str, goal: float) -> float:
    """The work or time from which runs stay within `goal`, or infinity if the last is not.

    It is interpolated on logarithmic axes between the runs on both sides.
    """
    above = [index for index, record in enumerate(records) if record["mismatch"] > goal]
    if not records or len(records) - 1 in above:
        return math.inf
    if not above:
        return records[0][key]
    before, after = records[above[-1] : above[-1] + 2]
    if after["mismatch"] < 1e-8:  # exact, so no rate leads there
        return after[key]
    share = math.log(before["mismatch"] / goal) / math.log(before["mismatch"] / after["mismatch"])
    return before[key] * (after[key] / before[key]) ** share


def _power(value: float, digits: int = 1) -> str:
    return f"{value:.{digits}e}".replace("e-0", "e-")


def _rounded(value: float) -> str:
    """To two figures."""
    return "-" if value == math.inf else f"{float(f'{value:.2g}'):,.10g}"


def _bold_least(values: Sequence[float], cells: Sequence[str]) -> list[str]:
    best = cells[values.index(min(values))]
    return [f"**{cell}**" if cell == best != "-" else cell for cell in cells]


def _table(title: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)]
    return "\n".join([f"### {title}", "", *lines, ""])


def _race(results: Results) -> str:
    rows = [
        [name, f"{r['work']:,.0f}", _rounded(r["seconds"]), _power(r["mismatch"])]
        for name, records in results.items()
        for r in select(records, "race", TARGETS[0].name)
    ]
    title = f"Exact drop-wave to {_power(RACE_TOL, 0)}"
    return _table(title, ["method", "evaluations", "CPU seconds", "mismatch"], rows)


def _exact(results: Results, title: str, key: str, scale: float, names: list[str]) -> str:
    rows = []
    for target in TARGETS:
        for goal in GOALS:
            runs = [select(results[name], "exact", target.name) for name in names]
            values = [scale * needed(records, key, goal) for records in runs]
            cells = _bold_least(values, [_rounded(value) for value in values])
            cells = [cell if records else "" for cell, records in zip(cells, runs, strict=True)]
            rows.append([target.name, _power(goal, 0), *cells])
    return _table(title, ["function", "mismatch", *names], rows)


def _noisy(results: Results) -> str:
    names, rows = [name for name in noisy.METHODS if name in results], []
    for target in NOISY_TARGETS:
        for row in zip(*(medians(results[name], target.name) for name in names), strict=True):
            errors = [record["mismatch"] for record in row]
            cells = _bold_least(errors, [_power(error) for error in errors])
            times = [_rounded(record["seconds"]) for record in row]
            rows.append([target.name, f"{row[0]['size']:,.0f}", *cells, *times])
    head = ["function", "samples", *names, *(f"{name}, CPU seconds" for name in names)]
    return _table(f"Mismatch with noise, median of {len(SEEDS)} seeds", head, rows)


def render(results: Results, versions: dict[str, str]) -> str:
    names = [name for name in exact.METHODS if name in results]
    goals = ("Evaluations", "work", 1), ("CPU milliseconds", "seconds", 1000)
    parts = [
        _race(results),
        *(_exact(results, f"{g[0]} to reach a mismatch", *g[1:], names) for g in goals if names),
        _noisy(results),
        f"Versions: {', '.join(f'{name} {number}' for name, number in versions.items())}.\n",
    ]
    return "\n".join(parts)
