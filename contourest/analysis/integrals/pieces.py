"""Boxes within a grid's leaves, and the polynomials on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...methods.piecewise import Piecewise
from ...space.basis import lagrange, node_offsets, value_range

# The rounding errors of a value and of a bound, as fractions of the leaf's largest value.
_ONE_ROUNDING, _ROUNDING = 2.0**-53, 4e-15


@dataclass(frozen=True, eq=False)
class Pieces:
    """Boxes in leaves: piece i covers `low[i] + size[i] * [0, 1]**d` of `leaf[i]`'s unit cell."""

    leaf: Ints
    low: Floats
    size: Floats

    @staticmethod
    def whole(leaf: Ints, dim: int) -> "Pieces":
        return Pieces(leaf, np.zeros((len(leaf), dim)), np.ones((len(leaf), dim)))

    @staticmethod
    def around_nodes(leaf: Ints, node: Ints, dim: int, degree: int) -> "Pieces":
        """The part of each leaf that is nearest to one of its nodes."""
        offset = node_offsets(dim, degree)[node]
        low, high = np.maximum(offset - 0.5, 0) / degree, np.minimum((offset + 0.5) / degree, 1)
        return Pieces(leaf, low, high - low)

    @staticmethod
    def join(parts: list["Pieces"]) -> "Pieces":
        return Pieces(
            *(np.concatenate([getattr(p, n) for p in parts]) for n in Pieces.__annotations__)
        )

    def __len__(self) -> int:
        return len(self.leaf)

    def __getitem__(self, which: Any) -> "Pieces":
        return Pieces(self.leaf[which], self.low[which], self.size[which])

    def halves(self, axis: Ints) -> "Pieces":
        step = self.size / 2 * (np.arange(self.size.shape[1]) == axis[:, None])
        size = self.size - step
        return Pieces.join([Pieces(self.leaf, low, size) for low in (self.low, self.low + step)])

    def in_leaf(self, local: Floats) -> Floats:
        """Points (q, d) or (n, q, d) of the pieces, in their leaves' coordinates: (n, q, d)."""
        return self.low[:, None] + self.size[:, None] * local


def leaf_values(grid: Piecewise, threshold: float, leaf: Any) -> tuple[Floats, Ints]:
    """f - threshold at the nodes (n, m), scaled below 1 by a power of two, and that exponent.

    Nothing overflows after that, whatever the scale of f, and every sign is kept.
    """
    values = grid.cell_values(leaf)
    values *= 0.5
    values -= threshold / 2
    if np.isinf(values).any():
        values = values.clip(-np.finfo(float).max, np.finfo(float).max)
    largest = value_range(np.abs(values), grid.domain.dim, 1)[1]
    broken = np.isnan(largest)
    largest[broken] = np.fmax.reduce(np.abs(values[broken]), axis=1, initial=0)
    exponent = np.maximum(np.frexp(largest)[1], np.finfo(float).minexp)
    values *= np.ldexp(1.0, -exponent)[:, None]
    return values, exponent + 1


def piece_values(grid: Piecewise, threshold: float, pieces: Pieces, nudge: int = 0) -> Floats:
    """The `leaf_values` at the pieces' own nodes: (n, degree + 1, ...).

    A leaf with a failed node has no polynomial, and only its inner parts are ever pieces.

    Args:
        nudge: how many rounding errors to add in leaves whose nodes all lie on one side. A
            crossing there is known only through cancellation.
    """
    values, width = leaf_values(grid, threshold, pieces.leaf)[0], grid.degree + 1
    values[np.isnan(values @ np.ones(values.shape[1]))] = -1
    if nudge:
        values[(values > 0).all(axis=1) | (values < 0).all(axis=1)] += nudge * _ONE_ROUNDING
    if (pieces.size < 1).any():
        nodes = pieces.low[..., None] + pieces.size[..., None] * np.linspace(0, 1, width)
        for basis in np.ascontiguousarray(lagrange(grid.degree, nodes).transpose(1, 0, 3, 2)):
            # Each axis in turn is first, and goes to the back.
            values = values.reshape(len(pieces), width, -1).transpose(0, 2, 1) @ basis
    return values.reshape(len(pieces), *(width,) * grid.domain.dim)


def sides(values: Floats, dim: int, degree: int) -> tuple[Bools, Bools]:
    """Whether polynomials (n, m) are surely at most 0, and whether they may change sign.

    Neither holds where a node failed.
    """
    low, high = value_range(values, dim, degree)
    inside, outside = high < -_ROUNDING, low > _ROUNDING
    # One that touches 0 at a node has a bound that rounding may have put just beyond it.
    close = np.flatnonzero((np.abs(low) <= _ROUNDING) | (np.abs(high) <= _ROUNDING))
    least, most = value_range(values[close], dim, 1)
    inside[close] |= (most == 0) & (high[close] <= _ROUNDING)
    outside[close] |= (least == 0) & (low[close] >= -_ROUNDING)
    return inside, ~(inside | outside | np.isnan(low))


def steepest_axis(values: Floats) -> Ints:
    """The axis along which each polynomial with nodal values (n, degree + 1, ...) varies most."""
    steps = (np.abs(np.diff(values, axis=axis)) for axis in range(1, values.ndim))
    each = values[0].size // values.shape[1] * (values.shape[1] - 1)
    return np.argmax([step.reshape(-1, each) @ np.ones(each) for step in steps], axis=0)
