"""The errors that the library raises, and the checks of arguments that raise them."""

import math
import numbers
from typing import Any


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
