"""The automatic criterion."""

from dataclasses import dataclass


@dataclass(frozen=True)
class APosteriori:
    """The automatic rule, run to `tol` or `budget`."""

    lipschitz: float | None = None
