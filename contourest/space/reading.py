"""From a user's `domain`, or from a file's arrays, to a checked domain."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, whole_number
from .axes import Axis, axis_names, by_name, checked_names, require_interval
from .box import Box
from .coordinates import Space
from .distributions import Correlated, Quantiles, checked_correlation, is_distribution
from .domain import Domain
from .meshes.roots import build_mesh, restore_mesh
from .meshes.sources import library_of, read_source

MAX_DIMENSION = 20
_EXPECTED = (
    "the domain must be a mesh, or one (low, high) pair, Axis or distribution for each axis, "
    "such as [(0, 1)]"
)


def read_domain(domain: Any, base: Any) -> Domain:
    """Check the user's `domain` and `base`. With no `base`, a box has one root."""

    if isinstance(domain, str | PathLike) or library_of(domain):
        return _read_mesh(domain, base)
    axes, matrix = (
        (domain.domain, domain.matrix) if isinstance(domain, Correlated) else (domain, None)
    )
    names = checked_names(list(axes), len(axes)) if isinstance(axes, Mapping) else None
    found = _read_axes(list(axes.values()) if isinstance(axes, Mapping) else axes, names)
    space = Space(found, None if matrix is None else checked_correlation(matrix, len(found)))
    return _box(space, base).named(names)


def _box(space: Space, base: Any) -> Box:
    if not len(space.free):
        raise InputError("every axis is fixed, as its bounds are equal: let at least one vary")
    if (dim := len(space.free)) > MAX_DIMENSION:
        raise InputError(f"the domain has {dim} axes; at most {MAX_DIMENSION} are possible")
    base = 1 if base is None else base
    counts = list(base) if np.iterable(base) and not isinstance(base, str) else [base] * dim
    if len(counts) == space.dim:
        counts = [counts[k] for k in space.free]
    if len(counts) != dim:
        raise InputError(f"base has {len(counts)} entries, but the domain has {space.dim} axes")
    roots = np.array([whole_number("base", count, 1, 2**40) for count in counts])
    return Box(space.working_bounds, roots, user_space=space)


def restore_domain(arrays: Mapping[str, Any]) -> Domain:
    """The inverse of `Domain.arrays`."""
    domain = _restore_shape(arrays)
    formats = Space.restore_formats(arrays, domain.space.dim)
    return domain.with_formats(formats) if formats else domain


def _restore_shape(arrays: Mapping[str, Any]) -> Domain:
    if "vertices" in arrays:
        return restore_mesh(arrays["vertices"], arrays["corners"])
    if "axis_kinds" in arrays:
        return _box(Space.restore(arrays), arrays["base"])
    return read_domain(arrays["bounds"], arrays["base"])


def checked_points(x: Any, dim: int, names: Any = None) -> tuple[Floats, tuple[int, ...]]:
    """A user's points as rows (n, d), and the shape that one number for each would have."""
    columns = by_name(x, axis_names(names, dim)) if isinstance(x, Mapping) else None
    if columns and (missing := [name for name in axis_names(names, dim) if x.get(name) is None]):
        raise InputError(f"the points need a value of {missing[0]!r}")
    try:
        points = np.asarray(np.stack(np.broadcast_arrays(*columns), -1) if columns else x, float)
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


def _read_axes(given: Any, names: tuple[str, ...] | None) -> tuple[Axis | Quantiles, ...]:
    entries = [given] if _is_axis(given) else given
    if not (isinstance(entries, list | tuple) and any(map(_is_axis, entries))):
        entries = _pairs(entries)
    axes: list[Axis | Quantiles] = []
    for k, entry in enumerate(entries):
        name = f"axis {names[k]!r}" if names else f"axis {k}"
        if _is_axis(entry):
            axes.append(entry if isinstance(entry, Axis | Quantiles) else Quantiles.of(entry, name))
        elif len(pair := _pairs(entry)) == 1:
            require_interval(pair[0][0], pair[0][1], name)
            axes.append(Axis(*pair[0]))
        else:
            raise InputError(_EXPECTED)
    if names and len(axes) != len(names):
        raise InputError(f"{_EXPECTED}; to fix an axis, give its value twice")
    return tuple(axes)


def _is_axis(entry: Any) -> bool:
    return isinstance(entry, Axis | Quantiles) or is_distribution(entry)


def _pairs(given: Any) -> list[list[float]]:
    try:
        bounds = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(_EXPECTED) from None
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds):
        raise InputError(f"{_EXPECTED}; this one has shape {np.shape(given)}")
    return bounds.tolist()
