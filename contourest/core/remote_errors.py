"""Carries an error to another process with its traceback, which pickling would drop."""

import pickle
import traceback
from types import TracebackType
from typing import Any

from .errors import ContourestError


class RemoteTraceback(Exception):
    """The text of a traceback from another process."""


class Carried:
    """A wrapper that unpickles as the error itself, caused by a `RemoteTraceback`."""

    def __init__(self, error: BaseException, stand_in: type[Exception] = ContourestError) -> None:
        """An error that cannot be pickled arrives as a `stand_in`."""
        self.error, self._stand_in = error, stand_in

    def __reduce__(self) -> tuple[Any, ...]:
        error, text = self.error, original_traceback(self.error)
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            error = self._stand_in(describe(error))
        return _arrive, (error, text)


def _arrive(error: BaseException, text: str) -> BaseException:
    if text:
        error.__cause__ = RemoteTraceback("\n" + text)
    return error


def original_traceback(error: BaseException) -> str:
    """The traceback, as text, of the exception behind one of our errors, or of a foreign error."""
    if isinstance(error.__cause__, RemoteTraceback):
        return str(error.__cause__).strip()
    original = error.__cause__ if isinstance(error, ContourestError) else error
    if original is not None and isinstance(original.__cause__, RemoteTraceback):
        return original_traceback(original)
    if original is None or original.__traceback__ is None:  # it arose in none of the user's code
        return ""
    return "".join(traceback.format_exception(original)).strip()


def users_frames(error: BaseException) -> TracebackType | None:
    """The traceback from where it leaves this package."""
    entry, ours = error.__traceback__, ("contourest.", "importlib.", "_frozen_importlib")
    while entry is not None and entry.tb_frame.f_globals.get("__name__", "").startswith(ours):
        entry = entry.tb_next
    return entry


def describe(error: BaseException) -> str:
    """The type and the message, on one line."""
    message = " ".join(str(error).split())
    return f"{type(error).__name__}: {message}" if message else type(error).__name__
