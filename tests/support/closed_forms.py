"""Regions of a chosen measure, drawn at random, on which polynomials are exact.

Volumes are shares of [-1, 1]**d. Probabilities are under standard normals, on [-REACH, REACH]**d.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, optimize, stats

import contourest as ce
from contourest.methods.grid.nodes import Nodes
from contourest.methods.piecewise import Piecewise
from contourest.result import approximation_of

REACH = 10.0
WIDEST_CELL = 30  # in radii of a small region that it holds


@dataclass(frozen=True)
class Region:
    """{f <= 0}, where f has this degree along each axis.

    `spot` is the centre and radius of a small one. Floats cannot hold it in a cell of any size.
    """

    f: Callable
    degree: int
    measure: float
    spot: tuple | None = None

    def interpolated(self, dim, reach, base):
        rule = {"criterion": ce.APriori(0), "engine": "lattice", "degree": self.degree}
        result = ce.estimate(self.f, [(-reach, reach)] * dim, base=base, **rule)
        if self.spot is None:
            return result
        (centre, radius), grid = self.spot, approximation_of(result)
        domain, cells = grid.domain, grid.cells
        while True:
            side = 2 * reach / base * cells.size
            middle = domain.points(cells, np.full((1, dim), 0.5))[:, 0]
            near = np.abs(middle - centre).max(axis=1) < side / 2 + radius
            if not (marked := near & (side > WIDEST_CELL * radius)).any():
                break
            cells = cells.replace(marked, cells[marked].children())
        nodes = Nodes(domain, None, 0.0, "skip")
        ids = nodes.register(cells, self.degree)
        grid = Piecewise(domain, cells, self.degree, ids, self.f(nodes.x), np.zeros(len(nodes)))
        return replace(result, _approximation=grid)


def _direction(dim, rng):
    normal = rng.uniform(0.3, 1, dim) * rng.choice([-1, 1], dim)
    return normal / np.linalg.norm(normal)


def _unit_ball(dim):
    return math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)


def _square(x, centre):
    return ((x - centre) ** 2).sum(axis=1)


def _between(centre, inner, outer):
    """At most 0 where the squared distance from the centre lies between these."""
    return lambda x: (_square(x, centre) - inner) * (_square(x, centre) - outer)


def corner_volume(dim, share, rng):
    """A half-space that cuts a simplex off the box."""
    normal = _direction(dim, rng)
    sizes = np.abs(normal)
    depth = min((share * 2**dim * math.factorial(dim) * sizes.prod()) ** (1 / dim), 2 * sizes.min())
    share = depth**dim / math.factorial(dim) / sizes.prod() / 2**dim
    return Region(lambda x: x @ normal + sizes.sum() - depth, 1, share)


def ball_volume(dim, share, rng):
    centre = rng.uniform(-0.2, 0.2, dim)
    radius = min((share * 2**dim / _unit_ball(dim)) ** (1 / dim), 0.8)
    share = _unit_ball(dim) * (radius / 2) ** dim
    return Region(
        lambda x: _square(x, centre) - radius**2, 2, share, (centre, radius) if dim == 1 else None
    )


def shell_volume(dim, share, rng):
    centre, thickness = rng.uniform(-0.2, 0.2, dim), min(share ** (1 / 3), 0.01)
    filled = 1 - (1 - thickness) ** dim
    outer = min((share * 2**dim / _unit_ball(dim) / filled) ** (1 / dim), 0.8)
    f = _between(centre, (outer * (1 - thickness)) ** 2, outer**2)
    return Region(
        f, 4, _unit_ball(dim) * (outer / 2) ** dim * filled, (centre, outer) if dim < 4 else None
    )


def paraboloid_volume(dim, share, rng):
    """A cap that stands on a face."""
    centre, bend = rng.uniform(-0.2, 0.2, dim - 1), rng.uniform(2, 4)
    factor = _unit_ball(dim - 1) * bend ** ((1 - dim) / 2) * 2 / (dim + 1) / 2**dim
    height = min((share / factor) ** (2 / (dim + 1)), 1.2)
    f = lambda x: x[:, -1] + 1 - height + bend * _square(x[:, :-1], centre)  # noqa: E731
    return Region(f, 2, factor * height ** ((dim + 1) / 2))


def half_space_probability(dim, chance, rng):
    normal = _direction(dim, rng)
    return Region(lambda x: stats.norm.isf(chance) - x @ normal, 1, chance)


def ball_probability(dim, chance, rng):
    """Out in a tail."""
    centre = _direction(dim, rng) * (stats.norm.isf(chance) + rng.uniform(0.3, 1))
    law = stats.ncx2(dim, centre @ centre)
    square = law.ppf(chance)
    return Region(lambda x: _square(x, centre) - square, 2, law.cdf(square))


def outside_ball_probability(dim, chance, rng):
    centre = rng.uniform(-0.2, 0.2, dim)
    law = stats.ncx2(dim, centre @ centre)
    square = law.isf(chance)
    return Region(lambda x: square - _square(x, centre), 2, law.sf(square))


def shell_probability(dim, chance, rng):
    """It holds from a tenth to a thousandth of what lies beyond its inner wall."""
    centre = rng.uniform(-0.2, 0.2, dim)
    law, beyond = stats.ncx2(dim, centre @ centre), min(chance * 10 ** rng.uniform(1, 3), 0.7)
    inner, outer = law.isf(beyond), law.isf(beyond - chance)
    return Region(_between(centre, inner, outer), 4, law.sf(inner) - law.sf(outer))


def paraboloid_probability(dim, chance, rng):
    """With a slanted axis, and bent either way."""
    normal, bend = _direction(dim, rng), rng.uniform(-0.05, 0.3) * (dim > 1)

    def beyond(index):
        law = stats.chi(max(dim - 1, 1))
        inner = lambda r: law.pdf(r) * stats.norm.sf(index + bend * r**2)  # noqa: E731
        return integrate.fixed_quad(inner, 0, 12, n=200)[0]

    index = optimize.brentq(lambda index: np.log(beyond(index) / chance), -3, 9)
    f = lambda x: index - x @ normal + bend * (_square(x, 0) - (x @ normal) ** 2)  # noqa: E731
    return Region(f, 2, beyond(index))


VOLUMES = [corner_volume, ball_volume, shell_volume, paraboloid_volume]
PROBABILITIES = [
    half_space_probability,
    ball_probability,
    outside_ball_probability,
    shell_probability,
    paraboloid_probability,
]
