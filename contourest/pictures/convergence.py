"""How a run went."""

from typing import Any

import numpy as np

from ..methods.protocols import Report
from .scene import CONTOUR, GRID


def draw_convergence(ax: Any, report: Report) -> None:
    """The estimated error after each pass against the work so far; without one, the cells."""
    work = np.cumsum([level.work for level in report.history])
    error = np.array([level.error_estimate for level in report.history], float)
    known = np.isfinite(error) & (error > 0)
    ax.set(xscale="log", yscale="log", xlabel="work")
    ax.grid(color="0.9")
    if not known.any():
        ax.plot(work, [level.cells for level in report.history], "o-", color=CONTOUR)
        ax.set_ylabel("cells")
        return
    ax.plot(work[known], error[known], "o-", color=CONTOUR, label="estimated error")
    ax.set_ylabel("mismatch, as a fraction of the domain")
    tol = report.info.get("settings", {}).get("tol")
    if tol:
        ax.axhline(tol, color=GRID, lw=0.8, linestyle="dashed", label="tol")
    ax.legend(frameon=False)
