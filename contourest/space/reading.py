"""From a user's `domain`, or from a file's arrays, to a checked domain."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, whole_number
from .box import Box
from .domain import Domain
from .meshes.roots import build_mesh, restore_mesh
from .meshes.sources import library_of, read_source

MAX_DIMENSION = 20


def read_domain(domain: Any, base: Any) -> Domain:
    """Check the user's `domain` and `base`. With no `base`, a box has one root."""

    if isinstance(domain, str | PathLike) or library_of(domain):
        return _read_mesh(domain, base)
    bounds = _checked_bounds(domain)
    if base is None:
        base = 1
    counts = list(base) if np.iterable(base) and not isinstance(base, str) else [base] * len(bounds)
    if len(counts) != len(bounds):
        raise InputError(f"base has {len(counts)} entries, but the domain has {len(bounds)} axes")
    return Box(bounds, np.array([whole_number("base", count, 1, 2**40) for count in counts]))


def restore_domain(arrays: Mapping[str, Any]) -> Domain:
    """The inverse of `Domain.arrays`."""
    if "vertices" in arrays:
        return restore_mesh(arrays["vertices"], arrays["corners"])
    return read_domain(arrays["bounds"], arrays["base"])


def checked_points(x: Any, dim: int) -> tuple[Floats, tuple[int, ...]]:
    """A user's points as rows (n, d), and the shape that one number for each would have."""
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"points must be numbers of shape (n, {dim})") from None
    if dim == 1 and points.ndim < 2:
        points = points[..., None]
    if points.ndim == 0 or points.shape[-1] != dim:
        raise InputError(f"points must have shape (n, {dim}), not {points.shape}")
    return points.reshape(-1, dim), points.shape[:-1]


def _read_mesh(source: Any, base: Any) -> Domain:

    if np.iterable(base) and not isinstance(base, str):
        if len(counts := list(base)) != 1:
            raise InputError("on a mesh, base is one number: the parts into which each edge is cut")
        base = counts[0]
    count = 1 if base is None else whole_number("base", base, 1, 2**20)
    return build_mesh(*read_source(source)).subdivided(count)


def _checked_bounds(domain: Any) -> Floats:
    expected = "the domain must be a mesh, or one (low, high) pair for each axis, such as [(0, 1)]"
    try:
        bounds = np.array(domain, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds):
        raise InputError(f"{expected}; this one has shape {np.shape(domain)}")
    if len(bounds) > MAX_DIMENSION:
        raise InputError(f"the domain has {len(bounds)} axes; at most {MAX_DIMENSION} are possible")
    for axis, (low, high) in enumerate(bounds.tolist()):
        name = f"the bounds ({low!r}, {high!r}) of axis {axis}"
        if not math.isfinite(high - low):
            raise InputError(f"{name} are not finite")
        if low > high:
            raise InputError(f"{name} are reversed: low must come before high")
        if high - low <= 1e-11 * max(abs(low), abs(high)):
            raise InputError(f"{name} are equal, or too close for floating point")
    return bounds
