"""What a failed call means."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.request import Request


@dataclass(frozen=True)
class Policy:
    """What every process must agree on.

    Attributes:
        tolerant: whether a failure is a NaN and not an error.
        timeout: seconds for one call, unless the model sees to that itself.
        fatal: by `call_name`, how each attempt ended that took an earlier job with it.
        axes: their names, if the user gave any.
        fatal_file: where this job notes such an attempt, under the name `job`.
    """

    seed: int
    tolerant: bool
    retries: int
    timeout: float | None = None
    fatal: Mapping[int, list[str]] = field(default_factory=dict)
    fatal_file: str | None = None
    job: str = ""
    axes: tuple[str, ...] = ()


class Crash(Exception):
    """A call ended its process."""


def timed_out(seconds: float) -> TimeoutError:
    return TimeoutError(f"no answer within {seconds:g} s")


def call_name(batch: Request) -> int:
    """The same in every run."""
    return int(batch.names.sum())


def place_of(batch: Request) -> str:
    """For a message."""
    if len(batch) == 1:
        return f"at x = {batch.x[0].tolist()}"
    return f"on {len(batch)} points from x = {batch.x[0].tolist()} to {batch.x[-1].tolist()}"
