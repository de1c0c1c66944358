"""The probability of the region, under independent distributions of the parameters."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.chunks import chunks
from ..core.errors import InputError
from ..methods.piecewise import Piecewise
from ..methods.protocols import Approximation
from ..space.basis import lagrange
from .contours.field import contract
from .sampling import POINTS
from .volume import across, by_steepest_axis, crossings, sides

_LINES = 2**18  # shared among the cells that the contour may cut
_MOST_CROWDED_AXES = 6  # each one raises the variance of the weights by 10 / 7


class _Marginal:
    """One parameter's distribution. Upper tails are measured from above, to keep their digits."""

    def __init__(self, distribution: Any, axis: int) -> None:
        classic = hasattr(distribution, "ppf")
        names = ("cdf", "sf", "ppf", "isf") if classic else ("cdf", "ccdf", "icdf", "iccdf")
        try:
            self.cdf, self.sf, self.ppf, self.isf = (getattr(distribution, n) for n in names)
            self.median = float(np.reshape(self.ppf(0.5), ()))
            continuous = not hasattr(distribution, "pmf") or distribution.pmf(self.median) == 0
            usable = continuous and abs(self.cdf(self.median) - 0.5) < 1e-6
        except (AttributeError, TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"distribution {axis} must be a continuous SciPy distribution of one variable "
                "with valid parameters, such as scipy.stats.norm(0, 1)"
            )

    def _tail(self, x: Floats, upper: np.ndarray) -> Floats:
        """The cdf, or where `upper` the cdf less 1."""
        tail = np.empty(x.shape)
        tail[upper], tail[~upper] = -self.sf(x[upper]), self.cdf(x[~upper])
        return tail

    def mass(self, low: Floats, high: Floats) -> Floats:
        """The probability of each interval."""
        upper = low > self.median
        return self._tail(high, upper) - self._tail(low, upper)

    def quantiles(self, low: Floats, high: Floats, share: Floats) -> Floats:
        """Points (n, q) below which lie these shares (q,) of each interval's probability."""
        # Many cells have the same interval, and some distributions are slow to invert.
        ends, which = np.unique(low + 1j * high, return_inverse=True)
        low, high, upper = ends.real, ends.imag, ends.real > self.median
        tail = self._tail(low, upper)[:, None] + self.mass(low, high)[:, None] * share
        x = np.empty(tail.shape)
        x[upper], x[~upper] = self.isf(-tail[upper]), self.ppf(tail[~upper])
        return np.fmin(np.fmax(x, low[:, None]), high[:, None])[which]


def probability(
    approximation: Approximation, threshold: float, distributions: Sequence[Any]
) -> float:
    """See `Result.probability`."""
    dim = approximation.domain.dim
    given = list(distributions) if np.iterable(distributions) else [distributions]
    if len(given) != dim:
        raise InputError(f"give one distribution for each of the {dim} axes, not {len(given)}")
    marginals = [_Marginal(distribution, axis) for axis, distribution in enumerate(given)]
    if approximation.integrates_by_cells and approximation.domain.rectangular:
        inside, known, accuracy = _on_box(approximation.piecewise(threshold), threshold, marginals)
    else:
        inside, known, accuracy = _sampled(approximation, threshold, marginals)
    inside = min(max(inside, 0.0), 1.0)
    if 1 - known > max(0.01 * min(inside, 1 - inside), accuracy):
        warnings.warn(
            f"a probability of {1 - known:.3g} lies outside the domain or where the model failed, "
            "and is not counted",
            stacklevel=3,
        )
    return inside


def _on_box(
    grid: Piecewise, threshold: float, marginals: list[_Marginal]
) -> tuple[float, float, float]:
    """The probabilities of the region and of a known f, and the latter's accuracy."""
    dim, ends = len(marginals), np.array([[0.0], [1.0]]) * np.ones(len(marginals))
    inside, known, cut, masses = 0.0, 0.0, [], []
    for rows, share, defined, crossed in sides(grid, threshold):
        low, high = grid.domain.points(grid.cells[rows], ends).transpose(1, 2, 0)
        mass = np.prod([m.mass(low[k], high[k]) for k, m in enumerate(marginals)], axis=0)
        inside, known = inside + float(share @ mass), known + float(defined @ mass)
        cut.append(rows.start + np.flatnonzero(crossed & (mass > 0)))
        masses.append(mass[crossed & (mass > 0)])
    cells, mass = np.concatenate(cut), np.concatenate(masses)
    # A narrow distribution puts its weight, and so the lines, into a few cells.
    wanted = np.log2(np.maximum(_LINES * mass / mass.sum(), 1))
    counts = 2 ** (np.clip(wanted, 3, 14).astype(int) * (dim > 1))
    for lines in np.unique(counts).tolist():
        group = cells[counts == lines]
        for seed, rows in enumerate(chunks(len(group), lines * max(grid.ids.shape[1], 16))):
            inside += _cut_mass(
                grid, threshold, marginals, group[rows], across(dim - 1, lines, seed)
            )
    return inside, known, 1e-9


def _cut_mass(
    grid: Piecewise, threshold: float, marginals: list[_Marginal], cells: Ints, shares: Floats
) -> float:
    """Exact along lines, which are placed across each cell by the other parameters' quantiles."""
    dim, width, lines, total = len(marginals), grid.degree + 1, len(shares), 0.0
    for axis, chosen, faces in by_steepest_axis(grid, threshold, cells):
        ends = np.array([[0.0], [1.0]]) * np.ones(dim)
        low, high = grid.domain.points(grid.cells[chosen], ends).transpose(1, 2, 0)
        weight, local = np.full(len(chosen), 1 / lines), np.empty((len(chosen), lines, dim - 1))
        for column, other in enumerate(np.delete(np.arange(dim), axis)):
            x = marginals[other].quantiles(low[other], high[other], shares[:, column])
            local[..., column] = (x - low[other, :, None]) / (high - low)[other, :, None]
            weight *= marginals[other].mass(low[other], high[other])
        basis = lagrange(grid.degree, local)
        nodal = np.stack([contract(faces[..., j], basis) for j in range(width)], axis=-1)
        line, root, sign, ends_inside = crossings(nodal.reshape(-1, width))
        cell, start, end = line // lines, low[axis], high[axis]
        reached = marginals[axis].mass(start[cell], start[cell] + root * (end - start)[cell])
        whole = ends_inside.reshape(-1, lines).sum(axis=1) * marginals[axis].mass(start, end)
        total += float(weight @ whole + weight[cell] @ (sign * reached))
    return total


def _sampled(
    approximation: Approximation, threshold: float, marginals: list[_Marginal]
) -> tuple[float, float, float]:
    """As `_on_box`, by Sobol' points. On few axes they crowd into the tails."""
    from scipy.stats import qmc

    shares, weight = qmc.Sobol(len(marginals), rng=0).random(POINTS), np.ones(POINTS)
    if len(marginals) <= _MOST_CROWDED_AXES:
        weight = np.prod(30 * (shares * (1 - shares)) ** 2, axis=1)
        shares = shares**3 * (10 + shares * (6 * shares - 15))
    weight /= weight.sum()
    x = np.empty(shares.shape)
    for axis, (low, high) in enumerate(approximation.domain.bounds[..., None]):
        x[:, axis] = marginals[axis].quantiles(low, high, shares[:, axis])[0]
        weight *= marginals[axis].mass(low, high)
    value = approximation.evaluate(x, threshold)[0]
    return float(weight @ (value <= threshold)), float(weight @ ~np.isnan(value)), 1e-6
