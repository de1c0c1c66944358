"""The errors that the library raises, and the checks of arguments that raise them."""

import math
import numbers
from typing import Any

import numpy as np

from .arrays import Floats


class ContourestError(Exception):
    """The base of every error that the library raises."""


class InputError(ContourestError, ValueError):
    """An argument is wrong."""


class ModelError(ContourestError):
    """The model raised, or returned something that cannot be used."""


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
        limits = [f"above {above:g}"] * (above > -math.inf) + [f"below {below:g}"] * (
            below < math.inf
        )
        wanted = f"a finite number {' and '.join(limits)}".rstrip()
        raise InputError(f"{name} must be {wanted}, not {value}")
    return float(value)


def real_numbers(name: str, given: Any, count: int | None) -> Floats:
    """Return `given` as an array of so many floats, or of any number, or say what is wrong."""
    try:
        numbers = np.array(given, ndmin=1)
    except ValueError:
        numbers = np.array([None])
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{name} must be real numbers")
    count = len(numbers) if count is None else count
    if numbers.shape not in ((count,), (count, 1)):
        raise InputError(f"{name} must have shape ({count},), not {numbers.shape}")
    return numbers.astype(float).reshape(count)


def require_shape(arrays: dict[str, Any], kinds: str, shape: tuple[int, ...], *names: str) -> None:
    """Check that these arrays of a file have this shape, and one of these `dtype.kind`."""
    for name in names:
        if arrays[name].dtype.kind not in kinds or arrays[name].shape != shape:
            raise ValueError(f"{name} holds {arrays[name].dtype} of shape {arrays[name].shape}")
