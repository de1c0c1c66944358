"""What a run says while it works."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..core.errors import InputError
from ..core.spelling import amount, work_name
from ..methods.grid.paper_rule import APriori
from ..methods.protocols import DEFAULT_TOL, Level
from ..methods.session import Method

_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 30.0


class Progress:
    """A run's progress report. This plain one gives each finished pass to the user's function."""

    def __init__(self, report: Callable[[Level], Any] | None = None) -> None:
        self._report = report

    def begin(self, work: float) -> None:
        """This much of a request has to be evaluated."""

    def advance(self, work: float) -> None:
        """This much more of it is finished."""

    def level(self, level: Level) -> None:
        if self._report is not None:
            self._report(level)

    def close(self) -> None:
        """The run has ended, well or not."""


class PrintedProgress(Progress):
    """A report on standard error: one line that overwrites itself, or rare lines in a log."""

    def __init__(self, method: Method) -> None:
        # A notebook is no terminal, but it too can overwrite a line.
        self._is_live = sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
        goal, self._unit = method.goal, work_name(method.accuracy.kind)
        self._is_paper = method.settings["criterion"]["name"] == APriori.__name__
        self._budget = goal.budget
        self._last: Level | None = None
        self._goal = goal.tol or (None if goal.rtol or goal.budget < math.inf else DEFAULT_TOL)
        self._spent = self._total = self._done = 0.0
        self._began = self._shown = time.monotonic()
        self._width = 0

    def begin(self, work: float) -> None:
        self._total, self._done, self._began = work, 0.0, time.monotonic()
        if self._is_live:  # the first call may take minutes
            self._show(at_once=not self._width)

    def advance(self, work: float) -> None:
        self._done += work
        self._show(at_once=False)

    def level(self, level: Level) -> None:
        self._spent, self._last = self._spent + level.work, level
        self._total = self._done = 0.0
        self._show(at_once=self._is_live)

    def _show(self, at_once: bool) -> None:
        now = time.monotonic()
        if at_once or now - self._shown > (_TERMINAL_SECONDS if self._is_live else _LOG_SECONDS):
            self._shown = now
            self._print(", ".join(self._facts()))

    def _facts(self) -> Iterator[str]:
        last, of = self._last, f" of {amount(self._budget)}" if self._budget < math.inf else ""
        yield f"{self._unit} {amount(self._spent + self._done)}{of}"
        if last is not None and self._is_paper:
            yield f"level {last.level} done"
        elif last is not None and last.error_estimate is not None:
            goal = last.goal or self._goal
            yield f"error about {last.error_estimate:.1e}" + (f" (goal {goal:.1e})" if goal else "")
            if goal and last.error_estimate <= goal:
                yield "checking"
        if 0 < self._done < self._total:
            left = (time.monotonic() - self._began) * (self._total / self._done - 1)
            yield f"pass {self._done / self._total:.0%} done, {duration(left)} left at this rate"

    def close(self) -> None:
        if self._width:
            self._print("")

    def _print(self, text: str) -> None:
        if not self._is_live:
            print(text, file=sys.stderr, flush=True)
            return
        text = text[: shutil.get_terminal_size((120, 1)).columns - 1]  # a wrapped line would stay
        print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)


def as_progress(progress: Any, method: Method) -> Progress:
    """Interpret `estimate`'s argument."""
    if progress is True:
        return PrintedProgress(method)
    if progress is None or progress is False or callable(progress):
        return Progress(progress or None)
    raise InputError(f"progress must be True, False or a function, not {progress!r}")


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def describe_pass(level: Level) -> str:
    """One line on a finished pass."""
    text = (
        f"level {level.level}: {level.cells:,} cells, {level.points:,} points, "
        f"work {amount(level.work)}, {duration(level.seconds)}"
    )
    if level.error_estimate is not None:
        text += f", estimated error {level.error_estimate:.2e}"
    return text
