"""The methods for exact functions. Each takes a target and a size, and returns an `Answer`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

import contourest as ce

from .functions import Target
from .measure import Floats, Function, Gauge


@dataclass(frozen=True)
class Answer:
    """Evaluations or samples spent, and the contour: a function's zero set, curves or facets."""

    work: float
    contour: Function | list[Floats] | Floats

    def mismatch(self, gauge: Gauge) -> float:
        if callable(self.contour):
            return gauge.of_function(self.contour)
        if isinstance(self.contour, np.ndarray):
            return gauge.of_facets(self.contour)
        segments = [np.stack([curve[:-1], curve[1:]], axis=1) for curve in self.contour]
        return gauge.of_facets(np.concatenate([np.empty((0, 2, 2)), *segments]))


def region(target: Target, size: float) -> Answer:
    """`size` is a budget, or a tolerance if it is below 1."""
    result = _estimate(target, size)
    return Answer(result.work, result)


def kriging(target: Target, size: float) -> Answer:
    result = _estimate(target, size, ce.Kriging())
    return Answer(result.work, result)


def facets(target: Target, size: float) -> Answer:
    result = _estimate(target, size)
    contour = result.contour()
    return Answer(result.work, contour.points[contour.cells])


def _estimate(target: Target, size: float, criterion: ce.Kriging | None = None) -> ce.Result:
    tol, budget = (size, None) if size < 1 else (None, size)
    return ce.estimate(
        target.f,
        target.bounds,
        tol=tol,
        budget=budget,
        criterion=criterion or ce.APosteriori(),
        engine="lattice",
    )


def _grid(target: Target, size: float) -> tuple[Floats, Floats]:
    """One axis and the values on its grid. Slabs that stay in the cache are fastest."""
    axis = np.linspace(-target.reach, target.reach, round(size ** (1 / target.dim)))
    count, rest = len(axis), [axis] * (target.dim - 1)
    values, step = np.empty((count,) * target.dim), max(1, 2**14 // count ** len(rest))
    for start in range(0, count, step):
        slab = np.array(np.meshgrid(axis[start : start + step], *rest, indexing="ij", copy=False))
        values[start : start + step].flat = target.f(slab.reshape(target.dim, -1).T)
    return axis, values


def contourpy_grid(target: Target, size: float) -> Answer:
    from contourpy import contour_generator

    axis, values = _grid(target, size)
    # Without x and y it works in indices, columns first.
    curves = contour_generator(z=values, name="serial", line_type="Separate").lines(0)
    spacing = axis[1] - axis[0]
    return Answer(values.size, [axis[0] + spacing * np.array(curve)[:, ::-1] for curve in curves])


def skimage_grid(target: Target, size: float) -> Answer:
    from skimage.measure import find_contours, marching_cubes

    axis, values = _grid(target, size)
    spacing = axis[1] - axis[0]
    if target.dim == 2:
        return Answer(values.size, [axis[0] + spacing * c for c in find_contours(values, 0)])
    points, triangles, _, _ = marching_cubes(values, 0)
    return Answer(values.size, (axis[0] + spacing * points.astype(float))[triangles])


def spline_grid(target: Target, size: float) -> Answer:
    from scipy.interpolate import NdBSpline, make_interp_spline

    axis, coefficients = _grid(target, size)
    for _ in range(target.dim):
        along = make_interp_spline(axis, coefficients, k=3)
        coefficients = np.moveaxis(along.c, 0, -1)
    return Answer(coefficients.size, NdBSpline((along.t,) * target.dim, coefficients, 3))


def isosurfaces_tree(target: Target, size: float) -> Answer:
    """`size` is the depth of the tree."""
    from isosurfaces import plot_isoline

    known: dict[bytes, float] = {}

    def f(point: Floats) -> float:  # it asks for many points twice, which is not held against it
        key = point.tobytes()
        if key not in known:
            known[key] = float(target.f(point[None])[0])
        return known[key]

    first = min(target.depth, int(size))
    # Its curves stop half a cell short of the edge, so its box is that much larger.
    corner = np.full(2, target.reach / (1 - 2.0**-first))
    # It splits cells down to 10 tol. A smaller tol only adds steps of bisection.
    tol = 2 * corner / 2**size / 8
    curves = plot_isoline(f, -corner, corner, min_depth=first, max_quads=10**9, tol=tol)
    return Answer(len(known), [np.array(curve) for curve in curves])


def _contour_loss(simplex: Floats, values: Floats, value_scale: float) -> float:
    """Large simplices first, and among them those whose values come near zero."""
    corners, heights = np.asarray(simplex).tolist(), np.asarray(values).tolist()
    low, high = min(heights), max(heights)
    distance = max(low, -high, 0) / (high - low + 1e-300)
    return max(math.dist(*edge) for edge in combinations(corners, 2)) / min(1 + 8 * distance, 12)


def adaptive_learner(target: Target, size: float) -> Answer:
    from adaptive import LearnerND
    from adaptive.runner import simple
    from scipy.interpolate import LinearNDInterpolator

    learner = LearnerND(lambda x: float(target.f(np.array([x]))[0]), target.bounds, _contour_loss)
    simple(learner, npoints_goal=int(size))
    # Its isolines and isosurfaces are the zero set of this interpolant.
    return Answer(learner.npoints, LinearNDInterpolator(learner.points, learner.values))


@dataclass(frozen=True)
class Method:
    """How to run it, and the sizes to run it at in each dimension that it is compared in.

    Larger sizes are left out once the mismatch is below `enough`.
    """

    run: Callable[[Target, float], Answer]
    sizes: dict[int, Sequence[float]]
    enough: float = 1e-8


_LADDER = (150, 400, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 10**6, 4 * 10**6, 16 * 10**6)
_KRIGING_LADDER = (20, 30, 45, 70, 100, 150, 220, 330, 500, 750, 1100, 1700, 2500, 3700, 5500)
METHODS = {
    "Kriging": Method(kriging, dict.fromkeys((2, 3), _KRIGING_LADDER), 5e-7),
    "grid": Method(region, {2: _LADDER[:8], 3: _LADDER[:7]}),
    "grid, contour()": Method(facets, {2: _LADDER[:7]}),
    "contourpy": Method(contourpy_grid, {2: _LADDER}),
    "scikit-image": Method(skimage_grid, {2: _LADDER[:10], 3: _LADDER[:10]}),
    "SciPy spline": Method(spline_grid, {2: _LADDER[:9], 3: _LADDER[:9]}),
    "isosurfaces": Method(isosurfaces_tree, {2: range(2, 10)}),
    "adaptive": Method(adaptive_learner, {2: (150, 400, 1500, 6000), 3: (150, 1000, 4000)}),
}
