"""What a run says while it works."""

import sys
import time
from collections.abc import Callable
from typing import Any

from ..core.errors import InputError
from ..methods.protocols import Level

_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 30.0


class Progress:
    """Passes each finished pass to the user's function, if there is one."""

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
    """A line on standard error for each pass, and news of a long request on the way.

    On a terminal the news overwrites itself. In a log it is plain lines, and rare.
    """

    def __init__(self) -> None:
        self._terminal, self._width = sys.stderr.isatty(), 0
        self.begin(0.0)

    def begin(self, work: float) -> None:
        self._total, self._done = work, 0.0
        self._began = self._shown = time.monotonic()

    def advance(self, work: float) -> None:
        self._done, now = self._done + work, time.monotonic()
        if self._total and now - self._shown > (
            _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS
        ):
            self._shown, share = now, min(1.0, self._done / self._total)
            left = duration((now - self._began) * (1 - share) / share)
            text = f"  evaluating: {share:.0%} of work {self._total:.4g}, about {left} left"
            self._print(text, lasting=not self._terminal)

    def level(self, level: Level) -> None:
        self._print(describe_pass(level), lasting=True)

    def close(self) -> None:
        if self._width:
            self._print("", lasting=False)

    def _print(self, text: str, lasting: bool) -> None:
        erase = f"\r{' ' * self._width}\r" if self._width else ""
        self._width = 0 if lasting else len(text)
        print(erase + text, end="\n" if lasting else "", file=sys.stderr, flush=True)


def as_progress(progress: Any) -> Progress:
    """Interpret `estimate`'s argument."""
    if progress is True:
        return PrintedProgress()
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
        f"work {level.work:.4g}, {duration(level.seconds)}"
    )
    if level.error_estimate is not None:
        text += f", estimated error {level.error_estimate:.2e}"
    return text
