"""The beam's physical parameters."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real

from contourest import ContourestError


@dataclass(frozen=True)
class Beam:
    """A plane-strain neo-Hookean cantilever, clamped on the left and loaded on the right.

    The aspect ratio r (length over half the thickness) and the vertical traction are the
    coordinates of the study, so they are arguments of the solvers and not fields here.
    """

    length: float = 1.0
    poisson_ratio: float = 0.31
    gravity: float = 9.81
    """Downward force on each unit of area."""
    modulus_mean: float = 1e7
    modulus_deviation: float = 0.75e7
    correlation_length: float = 0.1
    smoothness: int = 2
    """The Matern field's nu."""
    failure_displacement: float = 0.01
    """The beam fails when a node moves further than this."""
    cells_along: int = 50
    cells_across: int = 2
    """The mesh has cells_along x cells_across rectangles of two triangles each."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            kind, noun = (Integral, "whole") if field.type is int else (Real, "finite")
            if not isinstance(value, kind) or not math.isfinite(float(value)):  # type: ignore[arg-type]
                raise ContourestError(f"{field.name} must be a {noun} number, not {value!r}")
            if field.name not in ("poisson_ratio", "gravity") and not value > 0:  # type: ignore[operator]
                raise ContourestError(f"{field.name} must be positive, not {value!r}")
        if not -1 < self.poisson_ratio < 0.5:
            raise ContourestError(f"poisson_ratio must be in (-1, 0.5), not {self.poisson_ratio}")

    @property
    def lame(self) -> tuple[float, float]:
        """Lame's lambda and mu for a Young's modulus of 1."""
        nu = self.poisson_ratio
        return nu / ((1 + nu) * (1 - 2 * nu)), 1 / (2 * (1 + nu))

    def thickness(self, r: float) -> float:
        """The full thickness (2w) at aspect ratio `r`."""
        return 2 * self.length / r
