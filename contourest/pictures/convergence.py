"""The picture of how a run converged."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.spelling import work_name
from ..methods.protocols import Report
from .style import GRID
from .ticks import label_log_axis

_LONGEST_COUNT = 1e7  # larger counts, written in full, would overlap along an axis


@dataclass(frozen=True, eq=False)
class Course:
    """A run's estimated error after each pass, or else its cells, against the work so far."""

    work: Floats
    height: Floats
    labels: tuple[str, str]
    goal: float | None

    @staticmethod
    def of(report: Report) -> "Course":
        settings, history = report.info.get("settings", {}), report.history
        work = np.cumsum([level.work for level in history])
        across = work_name(settings.get("model"))
        if not work[-1]:  # all values were given
            work, across = np.cumsum([level.points for level in history]), "measured points"
        error = np.array([level.error_estimate for level in history], float)
        if not (known := np.isfinite(error) & (error > 0)).any():
            return Course(
                work, np.array([level.cells for level in history]), (across, "cells"), None
            )
        labels = across, "estimated error, as a share of the domain"
        return Course(work[known], error[known], labels, history[-1].goal or settings.get("tol"))


def draw_convergence(ax: Any, report: Report, colour: str) -> None:
    course = Course.of(report)
    scale = "log" if course.work[0] > 0 and course.work[-1] > 20 * course.work[0] else "linear"
    ax.set(xscale=scale, yscale="log", xlabel=course.labels[0], ylabel=course.labels[1])
    label_log_axis(ax.yaxis)
    if scale == "log":
        label_log_axis(ax.xaxis)
    else:
        ax.set_xlim(0, 1.05 * course.work[-1] or 1)
        ax.locator_params("x", nbins=6, integer=bool(course.work[-1] >= 2), steps=[1, 2, 5, 10])
        if course.work[-1] < _LONGEST_COUNT:
            ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.grid(color="0.9")
    ax.plot(course.work, course.height, "o-", color=colour, ms=4)
    if course.goal:
        ax.axhline(
            course.goal, color=GRID, lw=0.8, linestyle="dashed", label=f"goal {course.goal:.2g}"
        )
        ax.legend(frameon=False)
