"""Tensor-product Lagrange polynomials on the unit cell.

Nodes are evenly spaced, so a parent's nodes are also its children's. They are numbered in
C order: values of shape (n, (degree + 1)**d) reshape to (n, degree + 1, ..., degree + 1).
"""

from functools import cache
from math import comb

import numpy as np

from ..core.arrays import Floats, Ints

MAX_DEGREE = 4


@cache
def node_offsets(dim: int, degree: int) -> Ints:
    """Integer position (m, d) of each node; degree 1 gives the corners, and the children."""
    return np.indices((degree + 1,) * dim).reshape(dim, -1).T


def lagrange(degree: int, t: Floats) -> Floats:
    """The one-dimensional basis at `t`, on a new last axis."""
    shifted = [t * degree - j for j in range(degree + 1)]
    basis = np.ones((degree + 1, *np.shape(t)))
    for i in range(degree + 1):
        for j in range(degree + 1):
            if j != i:
                basis[i] *= shifted[j] / (i - j)
    return np.moveaxis(basis, 0, -1)


def tabulate(degree: int, local: Floats) -> Floats:
    """Every basis function at local points (q, d): shape (q, m)."""
    table = np.ones((len(local), 1))
    for t in local.T:
        table = (table[:, :, None] * lagrange(degree, t)[:, None, :]).reshape(len(local), -1)
    return table


def apply_along_axes(matrix: Floats, values: Floats, dim: int) -> Floats:
    """Apply a one-dimensional operator (q, p) along every axis: (n, p**d) -> (n, q**d)."""
    n, (q, p) = len(values), matrix.shape
    if (p * q) ** dim <= 2**16:  # one small dense product is faster than d strided ones
        full = matrix
        for _ in range(dim - 1):
            full = np.kron(full, matrix)
        return values @ full.T
    for axis in range(dim):
        lines = values.reshape(n, p, p ** (dim - 1 - axis) * q**axis)
        values = lines.transpose(0, 2, 1) @ matrix.T
    return values.reshape(n, q**dim)


@cache
def _to_bernstein(degree: int) -> Floats:
    t = np.linspace(0, 1, degree + 1)
    columns = [comb(degree, j) * t**j * (1 - t) ** (degree - j) for j in range(degree + 1)]
    return np.linalg.inv(np.stack(columns, axis=1))


def value_range(values: Floats, dim: int, degree: int) -> tuple[Floats, Floats]:
    """Safe lower and upper bounds (n,) of each cell's polynomial, exact for degree 1."""
    if degree > 1:
        values = apply_along_axes(_to_bernstein(degree), values, dim)
    if values.shape[1] <= 16:  # NumPy reduces short rows slowly
        low, high = values[:, 0].copy(), values[:, 0].copy()
        for column in values.T[1:]:
            np.minimum(low, column, out=low)
            np.maximum(high, column, out=high)
        return low, high
    return values.min(axis=1), values.max(axis=1)


def distance_from_zero(values: Floats, dim: int, degree: int) -> Floats:
    """A lower bound (n,) of |polynomial| on each cell.

    Where some nodes failed (NaN) there is no polynomial, and the others' range, widened
    on both sides, stands in for it. A cell with no value at all is infinitely far.
    """
    low, high = value_range(values, dim, degree)
    broken = np.flatnonzero(np.isnan(low))
    if len(broken):
        least = np.fmin.reduce(values[broken], axis=1)
        most = np.fmax.reduce(values[broken], axis=1)
        low[broken] = np.nan_to_num(least - 2 * (most - least), nan=np.inf)
        high[broken] = np.nan_to_num(most + 2 * (most - least), nan=np.inf)
    return np.maximum(np.maximum(low, -high), 0)


@cache
def children_nodes(dim: int, degree: int) -> Ints:
    """Where each child's nodes (2**d, m) lie among its parent's nodes of twice the degree."""
    position = degree * node_offsets(dim, 1)[:, None] + node_offsets(dim, degree)
    return position @ (2 * degree + 1) ** np.arange(dim)[::-1]
