"""The names of the parameters, for pictures and tables."""

from typing import Any

import numpy as np

from ..core.errors import InputError


def axis_names(given: Any, dim: int) -> list[str]:
    """The given names, checked. Without any: x, y, z, or x1, x2 and so on."""
    if given is None:
        return list("xyz"[:dim]) if dim <= 3 else [f"x{k + 1}" for k in range(dim)]
    names = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if len(names) != dim:
        raise InputError(f"axes must list one name for each of the {dim} axes, not {given!r}")
    return [str(name) for name in names]


def checked_names(given: Any, dim: int) -> tuple[str, ...] | None:
    """The given names as a domain holds them."""
    return None if given is None else tuple(axis_names(given, dim))
