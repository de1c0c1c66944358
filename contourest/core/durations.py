"""Times as people write them."""

import re

from .errors import InputError

_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def read_seconds(text: str) -> float:
    """The seconds in a duration: a number with a unit, or Slurm's D-H:MM:SS."""
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((24 * days + hours) * 60 + minutes) * 60 + seconds
    if amount := re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?|\.\d+) ?(s|m|min|h|d|)", text):
        return float(amount[1]) * _UNITS[amount[2]]
    raise InputError(f"{text!r} is not a time such as 90, 20m, 12h or 11:50:00")
