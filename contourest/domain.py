"""Domains: a first grid of root cells, each the image of the unit cell."""

import math
from os import PathLike
from typing import Any, Protocol

import numpy as np

from .arrays import Floats, Ints, Keys
from .box import Box
from .cells import Cells
from .errors import InputError, whole_number

MAX_DIMENSION = 6


class Domain(Protocol):
    """What the loop, the engines and a result need to know of a domain."""

    @property
    def bounds(self) -> Floats:
        """The bounding box (d, 2) in the user's units. Scaled, it is the unit cube."""

    @property
    def dim(self) -> int: ...

    @property
    def n_roots(self) -> int: ...

    @property
    def measure(self) -> float:
        """Volume in the user's units."""

    @property
    def cell_size(self) -> float:
        """Diameter of the largest root in the unit cube (h_0)."""

    @property
    def max_level(self) -> int:
        """The deepest level whose nodes floating point still tells apart."""

    def node_keys(self, cells: Cells, degree: int) -> Keys:
        """Keys (n, m) of the cells' nodes; equal wherever the nodes coincide."""

    def node_points(self, cells: Cells, offsets: Ints, degree: int) -> Floats:
        """One node (n, d) of each cell, at `offsets / degree`, in the user's units."""

    def points(self, cells: Cells, local: Floats) -> Floats:
        """Local points (q, d) or (n, q, d) of each cell in the user's units: (n, q, d)."""

    def density(self, cells: Cells, local: Floats) -> Floats:
        """Fraction of the domain for each unit of local volume; broadcasts to (n, q)."""

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """The root (n,) of each point, -1 outside the domain, and the point (n, d) in it."""

    def arrays(self) -> dict[str, Any]:
        """The arrays from which `restore_domain` makes this domain again."""


def cell_fractions(domain: Domain, cells: Cells) -> Floats:
    """Each cell's fraction (n,) of the domain's volume, by the midpoint rule."""
    return domain.density(cells, np.full((1, domain.dim), 0.5))[:, 0]


def read_domain(domain: Any, base: Any) -> Domain:
    """Check the user's `domain` and `base`. With no `base`, a box has one root."""
    from .meshes.sources import library_of

    if isinstance(domain, str | PathLike) or library_of(domain):
        return _read_mesh(domain, base)
    bounds = _checked_bounds(domain)
    if base is None:
        base = 1
    counts = list(base) if np.iterable(base) and not isinstance(base, str) else [base] * len(bounds)
    if len(counts) != len(bounds):
        raise InputError(f"base has {len(counts)} entries, but the domain has {len(bounds)} axes")
    return Box(bounds, np.array([whole_number("base", count, 1, 2**40) for count in counts]))


def restore_domain(arrays: dict[str, Any]) -> Domain:
    """The inverse of `Domain.arrays`."""
    if "vertices" in arrays:
        from .meshes.roots import restore_mesh

        return restore_mesh(arrays["vertices"], arrays["corners"])
    return read_domain(arrays["bounds"], arrays["base"])


def _read_mesh(source: Any, base: Any) -> Domain:
    from .memory import require_memory
    from .meshes.roots import build_mesh
    from .meshes.sources import read_source

    if np.iterable(base) and not isinstance(base, str):
        if len(counts := list(base)) != 1:
            raise InputError("on a mesh, base is one number: the parts into which each edge is cut")
        base = counts[0]
    count = 1 if base is None else whole_number("base", base, 1, 2**20)
    mesh = build_mesh(*read_source(source))
    require_memory(mesh.n_roots * float(count) ** mesh.dim, 1000 * mesh.dim, "the first grid")
    return mesh if count == 1 else mesh.subdivided(count)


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
