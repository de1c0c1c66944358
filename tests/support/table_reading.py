"""One small experiment, and the reading of its table from the file "t" in the current folder."""

import warnings
from pathlib import Path

import numpy as np

import contourest as ce
from contourest.files.tables.measured import TableFile, read_table
from contourest.questions.limits import read_limits
from contourest.space.reading import read_domain

AXES = {"heat": ce.Axis(60, 160, unit="°C"), "cure time": ce.Axis(5, 240, unit="min")}
HEAD = "heat,cure time,strength\n"
_rng = np.random.default_rng(1)
ROWS = [
    [heat, time, round(heat / 10 + time / 60 + _rng.normal(0, 0.3), 2)]
    for heat, time in zip(
        _rng.integers(60, 160, 12).tolist(), _rng.uniform(5, 240, 12).round(1).tolist(), strict=True
    )
]


def lines(form, rows=ROWS):
    """Each row in this format, in which `i` counts from 1."""
    return "".join(form.format(*row, i=i) + "\n" for i, row in enumerate(rows, 1))


def read(content=None, limit=12, unit="MPa", tolerant=False):
    if content is not None:
        Path("t").write_text(content, "utf-8")
    table, limits = TableFile(Path("t"), units=(("strength", unit),)), {"strength": (limit, None)}
    return read_table(table, read_domain(AXES, None), read_limits(limits), tolerant)


def said(content=None, **options):
    """The measurements as rows, and all warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as given:
        done = read(content, **options).done
    values = np.column_stack([done.x, done.outputs["strength"][:, 0]]).tolist()
    return values, "\n".join(str(each.message) for each in given)
