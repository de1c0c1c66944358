"""The errors and warnings of the library, and the checks of arguments that raise them."""

import contextlib
import math
import numbers
import reprlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats


class _Ending:
    """The base of exceptions that end a run early, and may carry its partial result."""

    _so_far: "SoFar | None" = None

    @property
    def result(self) -> Any:
        """The `Result` from the values that the run had by then, or None. Made on first use."""
        return self._so_far and self._so_far.result


@dataclass
class SoFar:
    """The evaluations of a run that ended early (`paid`), and how to `make` a result of them."""

    make: Callable[[Any], Any]
    paid: Any

    @cached_property
    def result(self) -> Any:
        return self.make(self.paid)

    def attach(self, error: Any) -> Any:
        error._so_far = self
        return error

    @staticmethod
    def of(error: BaseException) -> "SoFar | None":
        return getattr(error, "_so_far", None)


class ContourestError(_Ending, Exception):
    """The base of every error that the library raises."""


class Stopped(_Ending, KeyboardInterrupt):
    """Ctrl-C in a run with no checkpoint. Its `result` has what was paid for."""


class InputError(ContourestError, ValueError):
    """An argument is wrong."""


class BudgetError(InputError):
    """The budget does not cover the first step."""


class ModelError(ContourestError):
    """The model raised, or returned something that cannot be used."""


class ContourestWarning(UserWarning):
    """The base of every warning that the library gives."""


def warn(message: str, stacklevel: int = 2) -> None:
    """Give a `ContourestWarning`. `stacklevel` counts as in `warnings.warn`."""
    warnings.warn(message, ContourestWarning, stacklevel=stacklevel + 1)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or say what is wrong with it."""
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or int(value) < least
        or (most is not None and int(value) > most)
    ):
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a finite float strictly between two limits, or say what is wrong."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not above < float(value) < below:
        limits = []
        if above > -math.inf:
            limits.append(f"above {above:g}")
        if below < math.inf:
            limits.append(f"below {below:g}")
        wanted = f"a finite number {' and '.join(limits)}".rstrip()
        raise InputError(f"{name} must be {wanted}, not {value}")
    return float(value)


def as_reals(given: Any) -> Floats | None:
    """`given` as floats, whatever holds them; None if any is no real number. Masked means NaN."""
    if isinstance(given, np.ma.MaskedArray):
        missing = np.ma.getmaskarray(given)
        values = as_reals(given.filled(0)) if given.dtype.kind in "biufO" else None
        return None if values is None else np.where(missing, np.nan, values)
    try:
        array = np.asarray(given)
    except ValueError:  # ragged
        return None
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    if array.dtype.kind != "O":
        return None
    reals = [_as_real(each) for each in array.flat]
    return None if None in reals else np.array(reals, float).reshape(array.shape)


def _as_real(value: Any) -> float | None:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = np.nan if np.ma.is_masked(value) else value.item()
    # float() would also parse text, and drop the imaginary part of NumPy's complex numbers.
    imaginary = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    if imaginary or isinstance(value, str | bytes) or not hasattr(value, "__float__"):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except (TypeError, ValueError):
        return None


def first_unreal(given: Any) -> str:
    """The end of a message that names the first object that `as_reals` refuses, or nothing."""
    with contextlib.suppress(ValueError, StopIteration):
        if (array := np.asarray(given)).dtype.kind == "O" and array.ndim:
            wrong = next(each for each in array.flat if _as_real(each) is None)
            return f": one is {' '.join(reprlib.repr(wrong).split())}"
    return ""


def real_numbers(name: str, given: Any, count: int | None) -> Floats:
    """Return `given` as `count` floats (any number, if None), or say what is wrong."""
    if (numbers := as_reals(given)) is None:
        raise InputError(f"{name} must be real numbers{first_unreal(given)}")
    numbers = np.atleast_1d(numbers)
    count = len(numbers) if count is None else count
    if numbers.shape not in ((count,), (count, 1)):
        raise InputError(f"{name} must have shape ({count},), not {numbers.shape}")
    return numbers.astype(float).reshape(count)


def require_shape(
    arrays: Mapping[str, Any], kinds: str, shape: tuple[int, ...], *names: str
) -> None:
    """Check that these arrays of a file have this shape, and one of these `dtype.kind`."""
    for name in names:
        if arrays[name].dtype.kind not in kinds or arrays[name].shape != shape:
            raise ValueError(f"{name} holds {arrays[name].dtype} of shape {arrays[name].shape}")
