"""The files that a run read, which nothing that contourest writes may replace."""

import csv
import os
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..space.axes import axis_names
from ..space.domain import Domain, axis_labels
from .tables.cells import tidy
from .tables.header import find_header
from .tables.measured import LABEL, TableFile
from .tables.names import Column

INPUTS = "input_files"  # the key in a result's `info`


def input_files(*sources: Any) -> list[str]:
    """The full paths of the files that a run's arguments name. Other arguments are ignored."""
    found = []
    for source in sources:
        path = source.path if isinstance(source, TableFile) else source
        if isinstance(path, str | PathLike):  # a folder stands for the result in it
            found.append(
                os.path.realpath(Path(path, "result.npz") if os.path.isdir(path) else path)
            )
    return found


def is_input(path: str | PathLike[str], inputs: Iterable[str]) -> bool:
    """Whether a file that exists is one of the inputs, or lies in one that is a folder."""
    target = Path(os.path.realpath(path))
    if not target.exists():
        return False
    for each in map(Path, inputs):
        with suppress(OSError):
            if each.exists():
                if any(each.samefile(place) for place in (target, *target.parents)):
                    return True
            elif each.name == target.name:  # the study's folder has moved since
                return True
    return False


def refuse_input(path: str | PathLike[str], inputs: Iterable[str]) -> None:
    """Raise an error if writing to this path would replace one of the inputs."""
    if is_input(path, inputs):
        raise InputError(f"{path} is an input of the run, and is not replaced: choose another name")


def holds_measurements(path: Path, domain: Domain) -> bool:
    """Whether a file is a table over these axes that `export` did not write.

    This protects the tables that a result does not know as its inputs.
    """
    if not path.is_file():
        return False
    names = axis_names(domain.names, domain.space.dim)
    columns = [
        Column(name, required=not axis.fixed)
        for name, axis in zip(names, domain.space.axes, strict=True)
    ]
    if _is_an_export(path, [tidy(label) for label in axis_labels(domain)]):
        return False
    try:
        find_header(path, columns, None)
    except InputError:
        return False
    return True


def _is_an_export(path: Path, axes: list[str]) -> bool:
    """Whether it has the header of an export, and then only numbers as Python prints them."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.reader(file)
            titles = [tidy(title) for title in next(rows, [])]
            if titles[:1] in (["point"], ["curve"], ["triangle"]) and titles[1:] == axes:
                return True
            numbers = len(titles) - (titles[-1:] == [LABEL])
            return titles[: len(axes)] == axes and all(
                len(row) == len(titles) and all(repr(float(cell)) == cell for cell in row[:numbers])
                for row in rows
            )
    except (OSError, ValueError, csv.Error):
        return False
