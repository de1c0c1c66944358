"""Tables that are safe to open in a spreadsheet."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ...core.request import Measurements
from ...space.domain import Domain, axis_labels
from .measured import LABEL, LONE_OUTPUT, STDERR


def as_text(name: Any) -> str:
    """On one line, and with an apostrophe before what a spreadsheet would take for a formula."""
    text = " ".join(str(name).split())
    return f"'{text}" if isinstance(name, str) and text.startswith(tuple("=+-@'")) else text


def write_points(path: Path, found: tuple[Measurements, Any], domain: Domain) -> None:
    """The user's points with all outputs, or with their labels if those are given."""
    table, labels = found
    titles, columns = axis_labels(domain), table.x.T.tolist()
    if not domain.space.is_plain:  # the way to working coordinates and back costs the last digits
        columns = [[float(f"{each:.14g}") for each in column] for column in columns]
    if labels is not None:
        titles.append(LABEL)
        columns.append(["nan" if label is None else as_text(label) for label in labels])
    else:
        outputs = table.outputs or {LONE_OUTPUT: np.column_stack([table.value, table.stderr])}
        for name, (values, errors) in ((name, each.T) for name, each in outputs.items()):
            noisy = bool((errors > 0).any())
            titles += [str(name), STDERR.format(name)][: 1 + noisy]
            columns += [values.tolist(), errors.tolist()][: 1 + noisy]
    plain = all(map(str.isascii, [*titles, *map(str, [] if labels is None else labels)]))
    # Excel takes a file for UTF-8 only if it has the mark.
    with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, titles))
        writer.writerows(zip(*columns, strict=True))
