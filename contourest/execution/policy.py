"""What a failed call means."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..core.accuracy import Levels
from ..core.errors import ModelError
from ..core.request import Request


@dataclass(frozen=True)
class Policy:
    """The settings of a run that every process needs to make a call and judge its failure.

    Attributes:
        tolerant: whether a failure is a NaN and not an error.
        timeout: seconds for one call, unless the model sees to that itself.
        fatal: for each `call_name`, the reasons why that call has ended earlier MPI jobs.
        fatal_file: where this job notes such a call, under the name `job`.
        axes: the names of the axes, if the user gave any.
        levels: the levels of a hierarchy.
        modules: the text of the model's local modules when the run began.
    """

    seed: int
    tolerant: bool
    retries: int
    timeout: float | None = None
    fatal: Mapping[int, list[str]] = field(default_factory=dict)
    fatal_file: str | None = None
    job: str = ""
    axes: tuple[str, ...] = ()
    levels: Levels | None = None
    modules: Mapping[Path, bytes] = field(default_factory=dict)

    def place(self, batch: Request) -> str:
        """Where a call was made, in words."""
        level = "" if self.levels is None else f" on level {self.levels.counted(batch)[1][0]}"
        first, last = batch.x[0].tolist(), batch.x[-1].tolist()
        if len(batch) == 1:
            return f"at x = {first}{level}"
        return f"on {len(batch)} points from x = {first} to {last}{level}"

    def error(self, message: str) -> ModelError:
        """The error for a failure that ends the run, with the remedy."""
        error = ModelError(message)
        order = f"x is ({', '.join(self.axes)}). " if self.axes else ""
        error.add_note(
            f"{order}If the model cannot work everywhere, give an on_error or --on-error."
        )
        return error

    def outage_error(self, batch: Request, reason: str) -> ModelError:
        """The error for an outage that does not pass. It ends the run, whatever `on_error` is."""
        return ModelError(
            f"the call {self.place(batch)} was tried again and could not finish ({reason}). "
            "That is no failure of the point: remove the cause, and resume the run"
        )


class Crash(Exception):
    """A call ended its process."""


def timed_out(seconds: float) -> TimeoutError:
    return TimeoutError(f"no answer within {seconds:g} s")


def call_name(batch: Request) -> int:
    """A number that names a call, and is the same in every run."""
    return int(batch.names.sum())
