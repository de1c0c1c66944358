"""The P2 neo-Hookean solve as a compiled batch solver, one sample in each SIMD lane.

Each sample is factorised once, for linear elasticity. A slender beam's tangent matrix differs
from that one mostly by the rotation of its sections, which is enough to make a plain chord
iteration diverge. So each step is taken in the rotated frame. The nodes hang on a tree (the
centre line, then up and down each section), and each edge carries a complex `turn`, its
deformed over its resting vector. Residuals are turned back before the linear solve, and its
answer is turned forward. The fixed point is that of the full nonlinear residual.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import lanes
from .compiling import compiled
from .elimination import Indices, Pattern, analyse, factorise, substitute
from .lanes import WIDTH, load, maximum, store, zero
from .mesh import Floats, Mesh, element
from .parameters import Beam

TOLERANCE = 3e-7
"""A sample has converged when a step moves no node by more than this share of the answer."""

MAX_STEPS = 60

# log J is a series in s = (J - 1) / (J + 1), good to 1e-9 up to this s^2: 1/2 <= J <= 2.
_SERIES_LIMIT = 1 / 9


class _Layout(NamedTuple):
    cells: Indices
    tree: Indices
    """(node, parent) of each edge, parents first."""
    pattern: Pattern


class _Tables(NamedTuple):
    """What depends on the aspect ratio. The first axis of the first three is the cell's parity."""

    weights: Floats
    gradients: Floats
    stiffness: Floats
    """For a unit modulus at one point, by (parity, row node, column node, point, entry)."""
    edges: Floats
    """The resting vector of each edge of the tree, and its complex inverse."""
    weight: Floats
    pull: Floats
    """The nodal forces of gravity and of a unit traction."""


def solve(beam: Beam, r: float, traction: float, modulus: Floats) -> Floats:
    """The largest nodal displacement for each `modulus` (n, cell, point); NaN if not converged."""
    layout, tables = _layout(beam), _tables(beam, r)
    modulus = np.ascontiguousarray(modulus, dtype=float).reshape(len(modulus), layout.cells.size)
    force = tables.weight + traction * tables.pull
    sizes = (modulus.shape[1], 4 * len(layout.pattern.nodes), *3 * [2 * len(force)], 24, 3)
    work = tuple(np.split(lanes.zeros(sum(sizes)), np.cumsum(sizes[:-1])))
    return _solve(modulus, force, *beam.lame, layout, tables, work)


@lru_cache(maxsize=8)
def _layout(beam: Beam) -> _Layout:
    mesh = Mesh.of(beam, 1.0)
    grid, centre = mesh.grid, beam.cells_across
    tree = []
    for previous, column in pairwise(grid):
        tree.append((column[centre], previous[centre]))
        tree += [(column[i], column[i + 1]) for i in reversed(range(centre))]
        tree += [(column[i], column[i - 1]) for i in range(centre + 1, len(column))]
    pattern = analyse(mesh.cells, grid[0])
    return _Layout(mesh.cells.astype(np.int32), np.array(tree, np.int32), pattern)


@lru_cache(maxsize=64)
def _tables(beam: Beam, r: float) -> _Tables:
    mesh = Mesh.of(beam, r)
    weights, gradients = mesh.tables(slice(2))
    lam, mu = beam.lame
    outer = np.einsum("kq,kqai,kqbj->kabqij", weights, gradients, gradients)
    trace = np.trace(outer, axis1=-2, axis2=-1)[..., None, None]
    stiffness = lam * outer + mu * (outer.swapaxes(-1, -2) + trace * np.eye(2))

    child, parent = _layout(beam).tree.T
    edge = (mesh.nodes[child] - mesh.nodes[parent]) @ [1, 1j]
    edges = np.column_stack([edge.real, edge.imag, (1 / edge).real, (1 / edge).imag])

    areas = np.tile(weights[0] @ element().values, len(mesh.cells))
    weight = -beam.gravity * np.bincount(mesh.cells.ravel(), areas)
    pull = np.zeros_like(weight)
    simpson = np.r_[1, np.tile([4, 2], beam.cells_across)[:-1], 1]
    pull[mesh.grid[-1]] = beam.thickness(r) * simpson / simpson.sum()
    arrays = (weights, gradients, stiffness.reshape(2, 6, 6, 6, 4), edges, weight, pull)
    return _Tables(*map(np.ascontiguousarray, arrays))


@compiled()
def _solve(
    moduli: Floats,
    force: Floats,
    lam: float,
    mu: float,
    layout: _Layout,
    tables: _Tables,
    work: tuple[Floats, ...],
) -> Floats:
    modulus, matrix, displacement, vector, turn, stress, measures = work
    pattern = layout.pattern
    largest = np.empty(len(moduli))
    for start in range(0, len(moduli), WIDTH):
        used = min(WIDTH, len(moduli) - start)
        for point in range(len(modulus)):
            for lane in range(WIDTH):
                modulus[point, lane] = moduli[start + min(lane, used - 1), point]
        _assemble(matrix, modulus, pattern.cell_blocks, tables.stiffness)
        factorise(matrix, pattern.starts, pattern.updates)
        for node in range(len(force)):
            store(turn, 2 * node, 1.0)
            store(turn, 2 * node + 1, 0.0)
        for lane in range(used):
            largest[start + lane] = np.nan

        pending = (1 << used) - 1
        for step in range(MAX_STEPS):
            for node in range(len(force)):
                store(vector, 2 * node, 0.0)
                store(vector, 2 * node + 1, force[node])
            if step > 0:
                _subtract_stress(
                    vector, displacement, modulus, lam, mu, layout.cells, tables, stress, measures
                )
                _turn_back(vector, turn, layout.tree)
            substitute(matrix, pattern.starts, pattern.nodes, vector)
            _advance(displacement, turn, vector, layout.tree, tables.edges, measures)
            # A lane keeps its first converged value, so that its neighbours cannot change it.
            for lane in range(used):
                size, change, series = measures[0, lane], measures[1, lane], measures[2, lane]
                if step > 0 and pending >> lane & 1:
                    converged = change <= TOLERANCE**2 * size < np.inf
                    if converged and series <= _SERIES_LIMIT:
                        largest[start + lane] = np.sqrt(size)
                    if converged or not size < np.inf:
                        pending ^= 1 << lane
            if not pending:
                break
    return largest


@compiled()
def _assemble(matrix: Floats, modulus: Floats, cell_blocks: Indices, stiffness: Floats) -> None:
    for row in range(len(matrix)):
        store(matrix, row, 0.0)
    for cell in range(len(cell_blocks)):
        parity = cell & 1
        for a in range(6):
            for b in range(6):
                row = 4 * cell_blocks[cell, a, b]
                if row >= 0:
                    for entry in range(4):
                        total = load(matrix, row + entry)
                        for q in range(6):
                            total += load(modulus, 6 * cell + q) * stiffness[parity, a, b, q, entry]
                        store(matrix, row + entry, total)


@compiled()
def _subtract_stress(
    vector: Floats,
    displacement: Floats,
    modulus: Floats,
    lam: float,
    mu: float,
    cells: Indices,
    tables: _Tables,
    stress: Floats,
    measures: Floats,
) -> None:
    """Subtract the nodal forces of the Piola stress mu F + (lambda log J - mu) F^-T."""
    weights, gradients = tables.weights, tables.gradients
    worst = zero()
    for cell in range(len(cells)):
        parity = cell & 1
        for q in range(6):
            xx = xy = yx = yy = zero()
            for a in range(6):
                row = 2 * cells[cell, a]
                x, y = load(displacement, row), load(displacement, row + 1)
                dx, dy = gradients[parity, q, a, 0], gradients[parity, q, a, 1]
                xx, xy, yx, yy = xx + x * dx, xy + x * dy, yx + y * dx, yy + y * dy
            store(stress, 4 * q, xx)
            store(stress, 4 * q + 1, xy)
            store(stress, 4 * q + 2, yx)
            store(stress, 4 * q + 3, yy)
        for q in range(6):
            xx, xy = load(stress, 4 * q), load(stress, 4 * q + 1)
            yx, yy = load(stress, 4 * q + 2), load(stress, 4 * q + 3)
            swelling = xx + yy + xx * yy - xy * yx  # J - 1, with no cancellation
            both = 1.0 / ((swelling + 1.0) * (swelling + 2.0))
            s = swelling * (swelling + 1.0) * both
            s2 = s * s
            s4 = s2 * s2
            worst = maximum(s2, worst)
            low = s2 * (2 / 3) + 2.0 + s4 * (s2 * (2 / 7) + 2 / 5)
            high = s2 * (2 / 11) + 2 / 9 + s4 * (s2 * (2 / 15) + 2 / 13)
            log = s * (low + s4 * s4 * high)
            scale = load(modulus, 6 * cell + q) * weights[parity, q]
            shear = scale * mu
            bulk = scale * (log * lam + swelling * mu) * (swelling + 2.0) * both
            stretch, slip = shear * (xx - yy), shear * (xy + yx)
            store(stress, 4 * q, bulk * (yy + 1.0) + stretch)
            store(stress, 4 * q + 1, slip - bulk * yx)
            store(stress, 4 * q + 2, slip - bulk * xy)
            store(stress, 4 * q + 3, bulk * (xx + 1.0) - stretch)
        for a in range(6):
            row = 2 * cells[cell, a]
            x, y = load(vector, row), load(vector, row + 1)
            for q in range(6):
                dx, dy = gradients[parity, q, a, 0], gradients[parity, q, a, 1]
                x -= load(stress, 4 * q) * dx + load(stress, 4 * q + 1) * dy
                y -= load(stress, 4 * q + 2) * dx + load(stress, 4 * q + 3) * dy
            store(vector, row, x)
            store(vector, row + 1, y)
    store(measures, 2, worst)


@compiled()
def _turn_back(vector: Floats, turn: Floats, tree: Indices) -> None:
    """Turn the force that each edge carries into the resting frame: `_advance`, transposed."""
    for edge in range(len(tree) - 1, -1, -1):
        node, parent = 2 * tree[edge, 0], 2 * tree[edge, 1]
        store(vector, parent, load(vector, parent) + load(vector, node))
        store(vector, parent + 1, load(vector, parent + 1) + load(vector, node + 1))
    for edge in range(len(tree)):
        node, parent = 2 * tree[edge, 0], 2 * tree[edge, 1]
        x, y = load(vector, node), load(vector, node + 1)
        cos, sin = load(turn, node), load(turn, node + 1)
        x, y = cos * x + sin * y, cos * y - sin * x
        store(vector, node, x)
        store(vector, node + 1, y)
        store(vector, parent, load(vector, parent) - x)
        store(vector, parent + 1, load(vector, parent + 1) - y)


@compiled()
def _advance(
    displacement: Floats, turn: Floats, step: Floats, tree: Indices, edges: Floats, measures: Floats
) -> None:
    """Multiply each turn by exp(g), where g is the complex strain of `step` along its edge.

    `measures` gets the largest squared displacement and the largest squared change in it.
    """
    for row in range(2 * tree[:, 0].min()):
        store(step, row, 0.0)  # the clamped nodes come first
    size = change = zero()
    for edge in range(len(tree)):
        node, parent = 2 * tree[edge, 0], 2 * tree[edge, 1]
        x, y = load(step, node) - load(step, parent), load(step, node + 1) - load(step, parent + 1)
        gx, gy = x * edges[edge, 2] - y * edges[edge, 3], x * edges[edge, 3] + y * edges[edge, 2]
        x, y = gx * (1 / 6) + 0.5, gy * (1 / 6)
        x, y = gx * x - gy * y + 1.0, gx * y + gy * x
        x, y = gx * x - gy * y + 1.0, gx * y + gy * x
        cos, sin = load(turn, node), load(turn, node + 1)
        cos, sin = cos * x - sin * y, cos * y + sin * x
        store(turn, node, cos)
        store(turn, node + 1, sin)
        cos -= 1.0
        x = load(displacement, parent) + (cos * edges[edge, 0] - sin * edges[edge, 1])
        y = load(displacement, parent + 1) + (cos * edges[edge, 1] + sin * edges[edge, 0])
        dx, dy = x - load(displacement, node), y - load(displacement, node + 1)
        store(displacement, node, x)
        store(displacement, node + 1, y)
        size, change = maximum(size, x * x + y * y), maximum(change, dx * dx + dy * dy)
    store(measures, 0, size)
    store(measures, 1, change)
