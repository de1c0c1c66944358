"""Drawing a fit's contour with the grid method, for which the fit is a cheap exact function."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.accuracy import ExactValues
from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.request import Reply
from ..space.basis import MAX_DEGREE
from ..space.domain import Domain
from ..space.reading import read_domain
from .grid.automatic.rule import APosteriori
from .grid.engines import choose_engine
from .grid.method import MOST_AXES, GridMethod
from .piecewise import Piecewise
from .protocols import Goal
from .session import run_alone

_MOST_CONTOUR_AXES = 3  # beyond them a drawing only shows its cells, and a coarse one will do
DRAWN_DEGREE = MAX_DEGREE
# The drawing's tol is this fraction of the fit's mismatch, and the grid ends well within it. It is
# never coarser than a picture shows, nor finer than the rounding of a fit allows.
_FRACTION, _COARSEST, _FINEST = 0.25, 3e-4, 1e-8
DRAWN_ERROR = 1e-4  # used on distributions, where the mismatch is not a volume
_MOST_VALUES = 400_000  # a few seconds' worth
_FIRST_ROOTS = {1: 24, 2: 6, 3: 3}


def serves_integrals(domain: Domain) -> bool:
    """Whether a drawing is fine enough to integrate.

    It is refined by volume, which says nothing of probability.
    """
    return domain.dim <= _MOST_CONTOUR_AXES and not domain.space.normal.any()


def draw(
    f: Callable[[Floats], Floats],
    domain: Domain,
    threshold: float,
    error: float,
    sites: Floats,
    engine: str,
) -> Piecewise:
    """Polynomials with the contour of `f`, whose own mismatch is `error`.

    The first grid is made finer for as long as it steps over a component that the `sites` found.
    """
    if domain.dim > MOST_AXES:
        raise InputError(f"there is no grid on {domain.dim} axes: draw the region or its slices")
    if domain.space.normal.any():
        drawing = draw(f, read_domain(domain.bounds, None), threshold, DRAWN_ERROR, sites, engine)
        return replace(drawing, domain=domain.with_roots((drawing.domain.counts() or [1])[0]))
    engine = choose_engine("auto" if engine == "fem" else engine, domain)  # here it may not run
    tol, offset = float(np.clip(_FRACTION * error, _FINEST, _COARSEST)), f(sites) - threshold
    typical = np.median(np.abs(offset[np.isfinite(offset)])) if np.isfinite(offset).any() else 0
    roots = _FIRST_ROOTS.get(domain.dim, 1)
    while True:
        grid = _refined(f, domain.with_roots(roots), Goal(threshold, tol, np.inf, "skip"), engine)
        drawn = grid.evaluate(sites, threshold)[0] - threshold
        missed = (np.sign(drawn) * np.sign(offset) < 0) & (np.abs(drawn - offset) > typical / 2)
        roots *= 2
        if not missed.any() or (2 * DRAWN_DEGREE * roots) ** domain.dim > _MOST_VALUES:
            # Its nodes are no values of the model, and have no standard error.
            return replace(grid, stderr=np.full(len(grid.stderr), np.nan))


def _refined(f: Callable[[Floats], Floats], domain: Domain, goal: Goal, engine: str) -> Piecewise:
    degree = DRAWN_DEGREE if domain.dim <= _MOST_CONTOUR_AXES else 2
    first = domain.n_roots * (2 * degree + 1) ** domain.dim
    method = GridMethod.plan(
        APosteriori(),
        domain,
        ExactValues(),
        replace(goal, budget=float(first + _MOST_VALUES)),
        keep_roots=True,
        degree=degree,
        engine=engine,
    )
    drawing = run_alone(method, lambda request: Reply(f(request.x), np.zeros(len(request))))[1]
    return drawing.piecewise(goal.threshold)
