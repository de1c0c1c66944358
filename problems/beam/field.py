"""The Matern field on the beam, by the SPDE approach.

The field solves (kappa^2 - Laplacian)^((nu + 1) / 2) z = white noise on a padded rectangle.
With P2 elements, mass matrix M and K = kappa^2 M + stiffness, its covariance is proportional
to (K^-1 M)^nu K^-1. Only the beam's own nodes matter, so their block is factored once for each
aspect ratio and a batch of fields is one matrix product.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from threadpoolctl import ThreadpoolController

from contourest import ContourestError

from .mesh import Floats, Mesh, element
from .parameters import Beam

Singles = NDArray[np.float32]

CACHE_BYTES = 400 * 2**20
"""The most that a process keeps in factors. One takes 1 to 3.3 MB for the default beam."""

# The longest side of a cell, in correlation lengths, at which P2 still holds the correlation
# to 0.02 between its nodes.
_CELL_SIZE = 0.23

# Widths of the padding's cells, in correlation lengths: the far ones only damp the reflection.
_PADDING = np.array([0.2, 0.4, 0.9])

_MAX_NODES = 8000

_factors: dict[tuple[Beam, float], Singles] = {}


@cache
def blas() -> ThreadpoolController:
    """The BLAS libraries. One thread keeps a field's bits the same on any number of ranks."""
    return ThreadpoolController()


def mesh_of(beam: Beam, r: float) -> Mesh:
    """The field's mesh: the solver's, with more cells where those are too large for it."""
    size = _CELL_SIZE * beam.correlation_length
    along = max(beam.cells_along, math.ceil(beam.length / size))
    across = max(beam.cells_across, math.ceil(beam.thickness(r) / size))
    if (nodes := (2 * along + 1) * (2 * across + 1)) > _MAX_NODES:
        raise ContourestError(
            f"the field needs {nodes} nodes at r = {r:g}, and its dense factor allows {_MAX_NODES}"
        )
    return Mesh.of(replace(beam, cells_along=along, cells_across=across), r)


def covariance(beam: Beam, r: float) -> Floats:
    """The covariance of the field at the nodes of `mesh_of`, (node, node)."""
    mesh = mesh_of(beam, r)
    reach = beam.correlation_length * np.cumsum(_PADDING)
    padded = Mesh(*(np.r_[t[0] - reach[::-1], t, t[-1] + reach] for t in (mesh.x, mesh.y)))
    margin = 2 * len(reach)
    inside = padded.grid[margin:-margin, margin:-margin].ravel()

    # Dividing K by kappa^2 leaves this multiple of (K^-1 M)^nu K^-1 with variance 1.
    kappa_squared = 8 * beam.smoothness / beam.correlation_length**2
    scale = 4 * np.pi * beam.smoothness / kappa_squared
    weights, gradients = padded.tables()
    local_mass = np.einsum("cq,qa,qb->cab", weights, element().values, element().values)
    local_stiffness = np.einsum("cq,cqad,cqbd->cab", weights, gradients, gradients)
    mass = _assemble(padded, local_mass)
    solver = _BlockTridiagonal(
        _assemble(padded, local_mass + local_stiffness / kappa_squared), padded
    )

    columns = np.zeros((padded.grid.size, len(inside)))
    columns[inside, np.arange(len(inside))] = scale
    columns = solver.solve(columns)
    for _ in range(beam.smoothness):
        columns = solver.solve(mass @ columns)
    return columns[inside]


def factor(beam: Beam, r: float) -> Singles:
    """F (mode, node) such that `normals @ F` is a field.

    No mode is dropped. They are ordered by their variance near the clamp, where the beam bends
    most, so that the first few nearly decide the displacement.
    """
    found = _factors.pop((beam, r), None)
    modes = _factors[beam, r] = _factorise(beam, r) if found is None else found
    if found is None:
        for oldest in list(_factors)[:-1]:
            if sum(each.nbytes for each in list(_factors.values())) > CACHE_BYTES:
                _factors.pop(oldest, None)
    return modes


def _factorise(beam: Beam, r: float) -> Singles:
    weight = 1.05 - mesh_of(beam, r).nodes[:, 0] / beam.length
    with blas().limit(limits=1):
        variances, modes = linalg.eigh(covariance(beam, r) * np.outer(weight, weight), driver="evd")
    modes *= np.where(modes[0] < 0, -1, 1) * np.sqrt(np.maximum(variances, 0))
    return np.ascontiguousarray(modes.T[::-1] / weight, dtype=np.float32)


def sample(
    beam: Beam, r: float, n: int, rng: np.random.Generator, leading: Singles | None = None
) -> Singles:
    """`n` fields, (n, node). `leading` (n, k) fixes the normals of their first k modes."""
    modes = factor(beam, r)
    if leading is None:
        leading = np.empty((n, 0), np.float32)
    rest = rng.standard_normal((n, len(modes) - leading.shape[1]), dtype=np.float32)
    with blas().limit(limits=1):
        return np.hstack([leading, rest]) @ modes


def _assemble(mesh: Mesh, local: Floats) -> sparse.csr_array:
    rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None, :])
    return sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))


class _BlockTridiagonal:
    """Solves with a symmetric matrix on `mesh`, two columns of nodes at a time.

    With hundreds of right-hand sides, matrix products beat LAPACK's banded solver severalfold.
    """

    def __init__(self, matrix: sparse.csr_array, mesh: Mesh) -> None:
        size = 2 * mesh.grid.shape[1]
        self.blocks = [slice(i, i + size) for i in range(0, mesh.grid.size, size)]
        self.inverses: list[Floats] = []
        self.multipliers: list[Floats] = []
        pivot = matrix[self.blocks[0], self.blocks[0]].toarray()
        for here, below in pairwise(self.blocks):
            coupling = matrix[below, here].toarray()
            self.inverses.append(np.linalg.inv(pivot))
            self.multipliers.append(coupling @ self.inverses[-1])
            pivot = matrix[below, below].toarray() - self.multipliers[-1] @ coupling.T
        self.inverses.append(np.linalg.inv(pivot))

    def solve(self, columns: Floats) -> Floats:
        """The solution for each of `columns`, written over them."""
        steps = list(zip(pairwise(self.blocks), self.multipliers, strict=True))
        for (here, below), multiplier in steps:
            columns[below] -= multiplier @ columns[here]
        for here, inverse in zip(self.blocks, self.inverses, strict=True):
            columns[here] = inverse @ columns[here]
        for (here, below), multiplier in reversed(steps):
            columns[here] -= multiplier.T @ columns[below]
        return columns
