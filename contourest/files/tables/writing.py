"""Writing tables that a spreadsheet opens as they are meant."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.request import Measurements
from ...space.domain import Domain, axis_labels
from .measured import LABEL, LONE_OUTPUT, STDERR

_FORMULA_OR_DATE = re.compile(r"[=+\-@']|\d+([-/:]\d+)+$")


def as_text(name: Any) -> str:
    """A name on one line, after an apostrophe if a spreadsheet would take it for something else."""
    text = " ".join(str(name).split())
    return f"'{text}" if isinstance(name, str) and _FORMULA_OR_DATE.match(text) else text


def encoding_for(texts: Sequence[str]) -> str:
    """UTF-8 for a new file with these titles and labels, with a byte-order mark if Excel needs it.

    Without the mark, Excel reads accents in its own code page, and takes a file that starts with
    "ID" for another format.
    """
    is_plain = all(map(str.isascii, texts)) and not texts[0].startswith("ID")
    return "utf-8" if is_plain else "utf-8-sig"


def write_csv(
    path: Path, titles: Sequence[str], rows: Iterable[Iterable[Any]], labels: Sequence[str] = ()
) -> None:
    """Write a header and rows. `labels` are the texts that stand in the rows."""
    with path.open("w", newline="", encoding=encoding_for([*titles, *labels])) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, titles))
        writer.writerows(rows)


def write_points(path: Path, found: tuple[Measurements, Any], domain: Domain) -> None:
    """Write the user's points with all outputs, or with their labels if those are given."""
    table, labels = found
    titles, columns = axis_labels(domain), table.x.T.tolist()
    if not domain.space.is_plain:  # the way to working coordinates and back costs the last digits
        columns = [[float(f"{each:.14g}") for each in column] for column in columns]
    texts = []
    if labels is not None:
        texts = ["nan" if label is None else as_text(label) for label in labels]
        titles.append(LABEL)
        columns.append(texts)
    else:
        outputs = table.outputs or {LONE_OUTPUT: np.column_stack([table.value, table.stderr])}
        for name, (values, errors) in ((name, each.T) for name, each in outputs.items()):
            titles.append(str(name))
            signs = np.select([errors == -np.inf, errors == np.inf], ["<", ">"], "").tolist()
            columns.append(
                [f"{s}{v!r}" if s else v for s, v in zip(signs, values.tolist(), strict=True)]
            )
            if ((errors := np.where(np.isinf(errors), np.nan, errors)) > 0).any():
                titles.append(STDERR.format(name))
                columns.append(errors.tolist())
    write_csv(path, titles, zip(*columns, strict=True), texts)
