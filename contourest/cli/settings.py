"""Printing an experiment's next settings as rows of its table."""

import csv
import io
import os
import stat
import sys
from collections.abc import Sequence
from pathlib import Path

from ..core.arrays import Floats
from ..files.study.reading import StudyFile
from ..files.tables.cells import SPACES
from ..files.tables.measured import LONE_OUTPUT, Measured, TableFile
from ..files.tables.writing import as_text, encoding_for

_PASTED = ".tsv", ".xlsx", ".ods"  # a spreadsheet splits pasted text at tabs


def print_settings(x: Floats, file: StudyFile, table: Measured | None, labels: list[str]) -> None:
    """Print them under the table's own header or, with no table yet, under one that starts it."""
    if table is None:
        titles = list(map(as_text, [*labels, *(file.outputs or [LONE_OUTPUT])]))
        places = {name: k for k, name in enumerate(file.axes)}
        data, mark, by_tabs = file.settings["data"], ".", False
        if isinstance(data, TableFile):
            mark, by_tabs = data.decimal or ".", data.path.suffix.lower() in _PASTED
        separator = "\t" if by_tabs else {".": ",", ",": ";"}[mark]
    else:
        titles, places = list(map(_title, table.header.cells)), table.header.places
        separator, mark = table.header.sheet.separator or "\t", table.decimal
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(titles)
    empty = "NA" if separator == SPACES else ""
    for point in x.tolist():
        cells = {places.get(n): _number(v, mark) for n, v in zip(file.axes, point, strict=True)}
        writer.writerow(cells.get(k, empty) for k in range(len(titles)))
    _print(text.getvalue(), titles, table)


def _title(cell: str) -> str:
    """A title as the table has it, unless a spreadsheet would take it for a formula."""
    return cell if cell.startswith("'") or not as_text(cell).startswith("'") else as_text(cell)


def _number(value: float, mark: str) -> str:
    """A setting as text. 1.234 gets a fourth decimal, so that it cannot be read as thousands."""
    text = f"{value:.15g}"
    whole, _, decimals = text.lstrip("-").partition(".")
    if len(decimals) == 3 and decimals.isdigit() and whole != "0":
        text += "0"
    return text.replace(".", mark)


def _print(text: str, titles: Sequence[str], table: Measured | None) -> None:
    """Write to standard output. If that is a file, the file decides the encoding."""
    target = _output_file()
    if target is not None and table is not None and _is_table(target, table.header.path):
        encoding = table.header.sheet.encoding or "utf-8"
        ending = table.header.path.read_bytes().decode(encoding, "replace")[-1:]
        text = text if ending in "\r\n" else f"\n{text}"
    elif target is not None and target.st_size == 0:
        encoding = encoding_for(titles)
    else:
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode(encoding, "backslashreplace"))


def _output_file() -> os.stat_result | None:
    """The regular file that standard output goes to, if it does."""
    try:
        found = os.fstat(sys.stdout.fileno())
    except (OSError, ValueError):
        return None
    return found if stat.S_ISREG(found.st_mode) else None


def _is_table(target: os.stat_result, path: Path) -> bool:
    return os.path.samestat(target, path.stat())
