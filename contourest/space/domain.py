"""Domains: a first grid of root cells, each the image of the unit cell."""

from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ..core.arrays import Bools, Floats, Ints, Keys
from ..core.number_format import Formats
from .axes import axis_names
from .cells import Cells
from .coordinates import Space


class Domain(Protocol):
    """What a method, an engine and an approximation need to know of a domain.

    All its points are in working coordinates, which its `space` maps to the user's.

    Attributes:
        rectangular: whether it is its bounding box, and so every cell is a box too.
    """

    rectangular: ClassVar[bool]

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the user's axes, if any were given."""

    @property
    def space(self) -> Space: ...

    @property
    def bounds(self) -> Floats:
        """The bounding box (d, 2). Scaled, it is the unit cube."""

    @property
    def dim(self) -> int: ...

    @property
    def n_roots(self) -> int: ...

    @property
    def measure(self) -> float:
        """The domain's volume."""

    @property
    def cell_size(self) -> float:
        """Diameter of the largest root in the unit cube (h_0)."""

    @property
    def max_level(self) -> int:
        """The deepest level whose nodes floating point still tells apart."""

    def node_keys(self, cells: Cells, degree: int) -> Keys:
        """Keys (n, m) of the cells' nodes; equal wherever the nodes coincide."""

    def node_points(self, cells: Cells, offsets: Ints, degree: int) -> Floats:
        """One node (n, d) of each cell, at `offsets / degree`."""

    def points(self, cells: Cells, local: Floats) -> Floats:
        """Local points (q, d) or (n, q, d) of each cell, as (n, q, d)."""

    def density(self, cells: Cells, local: Floats) -> Floats:
        """Fraction of the domain for each unit of local volume; broadcasts to (n, q)."""

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """The root (n,) of each point, -1 outside the domain, and the point (n, d) in it."""

    def contains(self, x: Floats) -> Bools:
        """Whether points (n, d) lie in the domain, allowing for rounding."""

    def named(self, names: Any) -> Self:
        """The same domain with these names, checked, on its axes."""

    def with_formats(self, formats: tuple[Formats, ...]) -> Self:
        """The same domain, whose `space` has these formats."""

    def with_roots(self, count: int) -> Self:
        """The same domain with about `count` roots along each axis; never fewer than a mesh has."""

    def outline(self) -> Floats:
        """Segments (k, 2, d) that show its shape within the bounding box, in 2-D and 3-D."""

    def counts(self) -> list[int] | None:
        """The roots along each axis, if they lie in rows."""

    def digest(self) -> str | None:
        """A hash that tells the domain from others with the same bounds, however it is cut."""

    def arrays(self) -> dict[str, Any]:
        """The arrays from which `restore_domain` makes this domain again."""


def axis_ranges(domain: Domain) -> dict[str, tuple[float, float]]:
    """The bounds of each of the user's axes, under a name that no other has."""
    names = axis_names(domain.names, domain.space.dim)
    if len(set(names)) < len(names):  # labels for pictures may repeat
        names = axis_names(None, len(names))
    return dict(zip(names, map(tuple, domain.space.bounds.tolist()), strict=True))


def axis_labels(domain: Domain) -> list[str]:
    """A label for each of the user's axes: its name, and its unit if it has one."""
    names, axes = axis_names(domain.names, domain.space.dim), domain.space.axes
    return [f"{n} ({a.unit})" if a.unit else n for n, a in zip(names, axes, strict=True)]


def cell_fractions(domain: Domain, cells: Cells) -> Floats:
    """Each cell's fraction (n,) of the domain's volume, by the midpoint rule."""
    return domain.density(cells, np.full((1, domain.dim), 0.5))[:, 0]


def cell_shares(domain: Domain, cells: Cells) -> Floats:
    """Each cell's fraction (n,) of the domain's own measure: probability, on distributions."""
    shares, normal = cell_fractions(domain, cells), domain.space.normal
    if not normal.any():
        return shares
    from scipy.special import ndtr

    corners = np.outer([0.0, 1.0], np.ones(domain.dim))
    low, high = domain.points(cells, corners)[..., normal].transpose(1, 0, 2)
    sign = np.where(low > 0, -1, 1)  # the nearer tail keeps the digits
    mass = np.abs(ndtr(sign * high) - ndtr(sign * low))
    return shares * (mass * np.diff(domain.bounds[normal])[:, 0] / (high - low)).prod(axis=1)
