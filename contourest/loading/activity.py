"""Progress for work that has no steps to count, such as fitting a long table."""

import sys
import time
from contextlib import ExitStack
from typing import Any, Self

from ..execution.progress import duration
from ..execution.stopping import repeating

_LONG_TABLE = 500  # rows: fitting so many takes a while, so it is announced
_TICK_SECONDS = 0.5
_TERMINAL_SECONDS, _LOG_SECONDS = 2.0, 30.0  # quicker work says nothing


class Activity:
    """Says on standard error what is being done, and for how long, while its block lasts.

    On a terminal that is one line which overwrites itself. In a log it is a line every 30 s.
    """

    def __init__(self, shown: bool) -> None:
        self._is_shown, self._is_live = shown, sys.stderr.isatty()
        self._doing, self._width = "", 0
        self._began = time.monotonic()
        self._due = self._began + (_TERMINAL_SECONDS if self._is_live else _LOG_SECONDS)
        self._stack = ExitStack()

    def begin(self, doing: str, rows: int = 0) -> None:
        """Name the work that starts now, on a table of so many rows."""
        self._doing = doing
        if self._is_shown and rows >= _LONG_TABLE:
            self._due = self._began
            self._tick()

    def __enter__(self) -> Self:
        if self._is_shown:
            self._stack.enter_context(repeating(self._tick, _TICK_SECONDS))
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()
        if self._width:
            self._overwrite("")

    def _tick(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        text = f"{self._doing}, {duration(now - self._began)} so far"
        if self._is_live:
            self._overwrite(text)
        else:
            print(text, file=sys.stderr, flush=True)
            self._due = now + _LOG_SECONDS

    def _overwrite(self, text: str) -> None:
        print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)
