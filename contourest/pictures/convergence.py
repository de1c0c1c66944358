"""How a run went."""

from typing import Any

import numpy as np

from ..result import Result
from .scene import CONTOUR, GRID


def draw_convergence(ax: Any, result: Result) -> None:
    """The estimated error after each pass against the work so far; without one, the cells."""
    work = np.cumsum([level.work for level in result.history])
    error = np.array([level.error_estimate for level in result.history], float)
    known = np.isfinite(error) & (error > 0)
    ax.set(xscale="log", yscale="log", xlabel="work")
    ax.grid(color="0.9")
    if not known.any():
        ax.plot(work, [level.cells for level in result.history], "o-", color=CONTOUR)
        ax.set_ylabel("cells")
        return
    ax.plot(work[known], error[known], "o-", color=CONTOUR, label="estimated error")
    ax.set_ylabel("mismatch, as a fraction of the domain")
    tol = result.info.get("settings", {}).get("tol")
    if tol:
        ax.axhline(tol, color=GRID, lw=0.8, linestyle="dashed", label="tol")
    ax.legend(frameon=False)
