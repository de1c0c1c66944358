"""How a run went."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.spelling import work_name
from ..methods.protocols import Report
from .style import GRID


@dataclass(frozen=True, eq=False)
class Course:
    """The estimated error after each pass against the work so far; without one, the cells."""

    work: Floats
    height: Floats
    labels: tuple[str, str]
    goal: float | None

    @staticmethod
    def of(report: Report) -> "Course":
        settings, history = report.info.get("settings", {}), report.history
        work, across = (
            np.cumsum([level.work for level in history]),
            work_name(settings.get("model")),
        )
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
    ax.grid(color="0.9")
    ax.plot(course.work, course.height, "o-", color=colour, ms=4)
    if course.goal:
        ax.axhline(
            course.goal, color=GRID, lw=0.8, linestyle="dashed", label=f"goal {course.goal:.2g}"
        )
        ax.legend(frameon=False)
