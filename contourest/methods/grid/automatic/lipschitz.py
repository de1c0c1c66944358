"""Cells in which a Lipschitz bound cannot rule out a component that has not been found."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats
from ....space.basis import node_offsets
from ....space.cells import Cells
from ....space.domain import Domain, cell_fractions
from ...protocols import DEFAULT_TOL
from ..nodes import Nodes
from ..rule import Leaves, Task

_SLOPE_SLACK = 1.001  # so that rounding does not refute a bound that f attains
_FINEST_PER_TOL = 8  # cells are split down to a side of tol / 8, so a tangency ends the search


@dataclass(frozen=True, eq=False)
class LipschitzCheck:
    """What the bound says of the leaves.

    Attributes:
        to_split: whether each leaf may hide a crossing and is large enough to split.
        undecided: whether any leaf may hide one.
        refuted: whether the values show a slope above the bound.
    """

    to_split: Bools
    undecided: bool = False
    refuted: bool = False


def check_bound(
    constant: float | None, task: Task, leaves: Leaves, nodes: Nodes, flat: Bools
) -> LipschitzCheck:
    """Test the leaves against a Lipschitz `constant`.

    With no constant no leaf is undecided. Nor is a `flat` leaf, which is on a plateau.
    """
    domain, cells, tol = task.domain, leaves.cells, task.tol or DEFAULT_TOL
    if constant is None:
        return LipschitzCheck(np.zeros(len(cells), bool))
    measured = np.where(nodes.failed, np.nan, nodes.value)[leaves.ids]
    if steepest_slope(domain, cells, measured, task.degree) > _SLOPE_SLACK * constant:
        return LipschitzCheck(np.zeros(len(cells), bool), refuted=True)
    values, reach = nodes.value[leaves.ids] - task.threshold, tol ** (1 / domain.dim)
    undecided = unexplored(domain, cells, values, task.degree, constant, reach) & ~flat
    side = cell_fractions(domain, cells) ** (1 / domain.dim)
    can_split = (side > tol / _FINEST_PER_TOL) & (cells.level < domain.max_level)
    return LipschitzCheck(undecided & can_split, undecided=bool(undecided.any()))


def _edges(domain: Domain, cells: Cells) -> tuple[Floats, Floats]:
    """The cells' corners (n, 2**d, d), and their longest edge (n, d) along each local axis."""
    corners = domain.points(cells, node_offsets(domain.dim, 1).astype(float))
    grid = corners.reshape(len(cells), *(2,) * domain.dim, domain.dim)
    lengths = (np.linalg.norm(np.diff(grid, axis=1 + a), axis=-1) for a in range(domain.dim))
    return corners, np.stack([each.reshape(len(cells), -1).max(axis=1) for each in lengths], 1)


def steepest_slope(domain: Domain, cells: Cells, values: Floats, degree: int) -> float:
    """A slope that f certainly reaches, from neighbouring nodes."""
    grid = values.reshape(len(cells), *(degree + 1,) * domain.dim)
    spacing = _edges(domain, cells)[1] / degree
    slopes = (np.abs(np.diff(grid, axis=1 + a)).T / spacing[:, a] for a in range(domain.dim))
    return max(float(np.nan_to_num(each).max()) for each in slopes)


def unexplored(
    domain: Domain, cells: Cells, values: Floats, degree: int, constant: float, reach: float
) -> Bools:
    """Cells where f - threshold may vanish farther than `reach` from a known change of sign.

    `reach` is a distance in the unit cube. Some is needed: the bound never clears the cells
    next to a contour.
    """
    from scipy.spatial import KDTree

    corners, edges = _edges(domain, cells)
    radius = np.linalg.norm(edges, 2 if domain.rectangular else 1, axis=1) / (2 * degree)
    cut = (values <= 0).any(axis=1) & (values > 0).any(axis=1)
    undecided = cut | (np.abs(values).min(axis=1) <= constant * radius)
    unit = corners / np.diff(domain.bounds)[:, 0]
    centre = unit.mean(axis=1)
    # Two radii of reach / 4, and reach / 2 between the centres, add up to reach.
    small = undecided & (np.linalg.norm(unit - centre[:, None], axis=2).max(axis=1) <= reach / 4)
    if (cut & small).any():
        distance = KDTree(centre[cut & small]).query(centre[small], distance_upper_bound=reach / 2)
        undecided[small] = np.isinf(distance[0])
    return undecided
