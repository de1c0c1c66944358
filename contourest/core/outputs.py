"""Several outputs at once: as they are held, and as users give them."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError, as_reals

# An output's name or number, or a label.
Name = str | int | float
# For each output, rows (n, 2) of its value and its spread or standard error; NaN where it has none.
# A label is an output that is 1 where it was returned.
Outputs = dict[Name, Floats]


def selected(outputs: Outputs, rows: Any) -> Outputs:
    return {name: column[rows] for name, column in outputs.items()}


def place(outputs: Outputs, count: int, rows: Any, new: Outputs) -> None:
    """Replace some of `count` rows. An output that is new has no value in the others."""
    for name in new:
        if name not in outputs:
            outputs[name] = np.full((count, 2), np.nan)
    for name, column in outputs.items():
        column[rows] = new.get(name, np.nan)


def joined(parts: Iterable[tuple[int, Outputs]]) -> Outputs:
    """Concatenate the outputs of several parts, each given with its number of rows."""
    parts = list(parts)
    names = dict.fromkeys(name for _, outputs in parts for name in outputs)
    return {
        name: np.concatenate([each.get(name, np.full((n, 2), np.nan)) for n, each in parts])
        for name in names
    }


def checked_name(name: Any, what: str) -> Name:
    """Check an output's name or a label, and return it as a type that JSON can hold."""
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, str):
        return str.__str__(name)
    if isinstance(name, numbers.Real) and np.isfinite(float(name)):
        return name if isinstance(name, bool) else int(name) if name == int(name) else float(name)  # type: ignore[call-overload]
    raise InputError(f"{what} must be text, a number, True or False, not {name!r}")


def split_columns(given: Any, count: int) -> dict[Name, Any]:
    """Split a dict of outputs, or an array (count, k), into unchecked columns by name.

    An array's outputs are numbered, and anything else is output 0. A dict's entries that are not
    numbers, such as a note, are left out.
    """
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        columns = {checked_name(name, "an output's name"): given[name] for name in given}
        return {name: each for name, each in columns.items() if as_reals(each) is not None}
    if getattr(getattr(given, "dtype", None), "names", None):
        return {name: given[name] for name in given.dtype.names}
    if isinstance(given, tuple) and all(np.shape(each) == (count,) for each in given):
        return dict(enumerate(given))
    table = as_reals(given)
    if table is not None and count == 1 and table.ndim == 1:
        table = table[None]
    if table is not None and table.ndim == 2 and len(table) == count:
        return dict(enumerate(table.T))
    return {0: given}


def error_columns(stderr: Any, names: Iterable[Name], count: int) -> dict[Name, Any]:
    """Each output's standard errors, NaN if missing.

    They are given like the values, or as one number for all.
    """
    if not isinstance(stderr, Mapping) and np.ndim(stderr) == 0:
        return dict.fromkeys(names, stderr)
    columns = split_columns(stderr, count)
    return {name: columns.get(name, np.nan) for name in names}


def label_outputs(given: Any, count: int) -> Outputs:
    """The outputs for one label at each of `count` points. None and NaN stand for a failure."""
    labels = np.array(given, object)
    if labels.shape not in ((count,), (count, 1)) and (count, labels.shape) != (1, ()):
        raise InputError(f"there must be one label for each of {count} points, not {labels.shape}")
    outputs: Outputs = {}
    for row, label in enumerate(labels.flat):
        if label is not None and not (isinstance(label, float | np.floating) and np.isnan(label)):
            name = checked_name(label, "a label")
            if name not in outputs:
                outputs[name] = np.full((count, 2), np.nan)
            outputs[name][row] = 1, 0
    return outputs


def label_status(outputs: Outputs, count: int) -> Floats:
    """The `Reply.value` of `count` rows of labels: 0, or NaN where a row has no label."""
    labelled = np.zeros(count, bool)
    for column in outputs.values():
        labelled |= column[:, 0] > 0
    return np.where(labelled, 0.0, np.nan)


def listed(names: Iterable[Name]) -> str:
    return ", ".join(map(repr, names)) or "none"
