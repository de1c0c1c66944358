"""The folder of `--out`."""

import json
import shlex
import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..core.atomic import replacing
from ..core.errors import ContourestError
from ..core.remote_errors import describe
from ..core.spelling import difference
from ..files.inputs import is_input, refuse_input
from ..files.results import checkpoint_at, newer_checkpoint, read_header
from ..methods.session import Method
from ..problem import Problem
from ..result import Result, approximation_of, load
from .evaluations import NAME, adds_nothing, set_aside

_REPORTS = "summary.json", "picture.png"


class Output:
    """The folder that a run writes to. Only with `overwrite` is a different result replaced.

    Attributes:
        evaluations: the checkpoint in the folder, if the run is to keep one there.
        inputs: the files that the run reads. A result or a checkpoint among them is renamed
            rather than replaced.
    """

    def __init__(
        self, folder: str, overwrite: bool, keeps_evaluations: bool, inputs: list[str]
    ) -> None:
        self.folder, self._overwrite = Path(folder), overwrite
        self.evaluations = self.folder / NAME if keeps_evaluations else None
        self._earlier: Path | None = None
        self.written: list[Path] = []
        self.inputs = inputs
        self._run: dict[str, Any] = {}
        self._last_round: dict[str, Any] | None = None  # an experiment's earlier settings here

    def claim(self, method: Method, identity: dict[str, Any]) -> None:
        """Make sure, before any work, that the result can be written.

        `identity` is that of the model's run, and is empty for an experiment.
        """
        fixed = (
            identity
            | method.settings
            | {"threshold": method.goal.threshold, "degree": method.degree}
        )
        self._run = json.loads(json.dumps(fixed))
        if other := self._other_run(is_experiment=not identity):
            raise ContourestError(
                f"{self.folder} holds {other}: choose another --out, or add --overwrite"
            )
        for name in _REPORTS:
            refuse_input(self.folder / name, self.inputs)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
            if self.evaluations is not None and identity:
                self._clear_evaluations(self.evaluations)
        except OSError as error:
            raise ContourestError(f"cannot write in {self.folder}: {error.strerror}") from None

    def _clear_evaluations(self, path: Path) -> None:
        """Set an earlier run's evaluations aside, and delete them if they are of no more use."""
        must_stay = is_input(path, self.inputs)
        if (earlier := set_aside(path)) is None:
            return
        if must_stay:
            warn(f"{path} is an input of this run, and is now {earlier}")
            return
        result = self.folder / "result.npz"
        has_ended = result.exists() and result.stat().st_mtime >= earlier.stat().st_mtime
        if (has_ended and self._overwrite) or adds_nothing(earlier, None):
            earlier.unlink()
            return
        self._earlier = earlier
        if not has_ended:
            warn(
                "starting afresh. A stopped run's evaluations are kept: to go on from them "
                f"instead, stop this one and add --checkpoint {shlex.quote(str(earlier))}"
            )

    def _other_run(self, is_experiment: bool) -> str | None:
        """A description of the result that is in the way, or None."""
        path = self.folder / "result.npz"
        if self._overwrite or not path.exists():
            return None
        try:
            header = read_header(path)
            stored = dict(header["info"]["run"])
        except (ContourestError, KeyError, TypeError, ValueError):
            return "a result.npz that this command did not write"
        if is_experiment and "measured" in header["info"]:  # it cost no call, and is kept anyway
            self._last_round = stored
            return None
        if header["version"] == 1 and self._run["criterion"]["name"] == "Kriging":
            # The first release ran the grid for the same command. `save` renames its result.
            stored |= {name: self._run[name] for name in ("criterion", "base", "degree")}
        for name, value in self._run.items():
            if stored.get(name) != value:
                if name == "regions":
                    return "another run's result, with other limits or thresholds"
                return f"another run's result, with {difference(name, stored.get(name), value)}"
        return None

    def save(self, result: Result) -> None:
        """Write the result, and clear away the summary and picture of an earlier one."""
        path, result.info["run"] = self.folder / "result.npz", self._run
        try:
            may_lose = not self.written and (not self._overwrite or is_input(path, self.inputs))
            if may_lose and (self._last_round not in (None, self._run) or not _holds(path, result)):
                # The model has changed under the same name, or another run finished meanwhile.
                names = (path.with_name(f"result-{number}.npz") for number in count(1))
                aside = path.rename(next(name for name in names if not name.exists()))
                if self._last_round is None:
                    warn(f"{path} held a different result, which is now {aside}")
            result.save(path)
            earlier, self._earlier = self._earlier, None
            if earlier is not None and adds_nothing(earlier, self.evaluations):
                earlier.unlink()
            for name in _REPORTS:
                (self.folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise ContourestError(f"cannot write in {self.folder}: {error.strerror}") from None
        self.written = [path]

    def save_summary(self, summary: dict[str, Any]) -> None:
        with replacing(self.folder / "summary.json") as file:
            file.write(json.dumps(summary, indent=2).encode() + b"\n")
        self.written.append(self.folder / "summary.json")

    def save_picture(self, result: Result, problem: Problem) -> None:
        try:
            figure = result.plot(truth=problem.truth)
            with replacing(self.folder / "picture.png") as file:
                figure.savefig(file, format="png", dpi=150)
        except Exception as error:
            warn(f"no picture was drawn ({describe(error)}); the result is saved")
        else:
            self.written.append(self.folder / "picture.png")


def _holds(path: Path, result: Result) -> bool:
    """Whether replacing this file by the result loses nothing."""
    try:
        old, new = (approximation_of(each).arrays() for each in (load(path), result))
        return all(
            np.array_equal(old.get(name, []), new.get(name, []), equal_nan=True)
            for name in ("values", "outputs")
        )
    except ContourestError:
        return not path.exists()


def warn(message: str) -> None:
    print(f"contourest: warning: {message}", file=sys.stderr, flush=True)


def load_latest(path: str) -> Result:
    """Load a result, and warn if its folder has newer evaluations."""
    if checkpoint_at(path) is None and (newer := newer_checkpoint(Path(path))):
        warn(f"this is an earlier run's result: for the one that stopped since, name {newer}")
    return load(path)
