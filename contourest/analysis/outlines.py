"""A result's region in the forms that other programs take: a contour, and FEM objects."""

from types import ModuleType

import numpy as np

from ..core.errors import ContourestError, warn
from ..methods.drawing import DRAWN_ERROR
from ..methods.grid.engines import require_fem
from ..methods.protocols import Approximation
from ..space.domain import Domain
from .contours.contour import Contour
from .contours.marching import trace
from .contours.seams import in_user_units

# A contour is drawn no finer than this fraction of tol. An interpolant can be exact, and flat
# pieces cannot.
_FINEST = 1 / 8


def contour_of(
    approximation: Approximation,
    threshold: float,
    tolerance: float | None,
    error: float | None,
    tol: float | None,
) -> Contour:
    """See `Result.contour`. `error` is the run's estimated mismatch, and `tol` its goal."""
    if approximation.domain.space.normal.any():
        error = DRAWN_ERROR
    elif error is not None:
        error = max(error, _FINEST * (tol or 0)) if np.isfinite(error) else None
    contour = trace(approximation, threshold, tolerance, mismatch=error)
    return in_user_units(contour, approximation.domain)


def fem_converter(domain: Domain) -> ModuleType:
    """The module that makes FEM objects of a grid, if this domain can have them."""
    if domain.dim > 3:
        raise ContourestError(f"MFEM and DOLFINx take 1 to 3 axes, not {domain.dim}")
    require_fem()
    if domain.space.normal.any() or any(axis.log for axis in domain.space.axes):
        warn(
            "this mesh is in the decimal logarithm of a log axis, and the normal score of a "
            "distribution; export(what='grid') writes one in your own units",
            stacklevel=3,
        )
    from ..methods.grid.engines import replay

    return replay
