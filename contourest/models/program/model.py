"""An outside program as a model."""

import copy
import errno
import logging
import math
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy, ExactValues
from ...core.arrays import Floats
from ...core.errors import InputError, ModelError, real_number
from ...core.launcher import launcher_variables
from ...core.number_format import Formats
from ...core.outputs import Name, Outputs, checked_name, listed
from ...core.request import Request
from ..protocol import Answer, Axes, Model, Ranges
from . import keeper
from .faults import Killed, MachineFault, NoMatch, Outage, ProgramFailure, check_ending, last_words
from .folders import call_folder, clear_leftovers
from .inputs import Inputs
from .printed import Printed

_SHELL_WORDS = "|", ">", ">>", "<", "&&", "2>&1"
_PASSING_ERRORS = errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ETXTBSY
# After an outage, before the call is made again or the run ends. A signal to the whole job reaches
# the run meanwhile, which then stops in its own way.
_PAUSE_SECONDS = 1.0
_ATTEMPTS = 3  # at one call, while outages spoil it

_log = logging.getLogger(__name__)


class Program(Model):
    """An outside program, whose values are exact. Each call runs it in a folder of its own.

    `{{name}}` stands for the value on the axis of that name, in at most 20 characters.
    `{{name:.6e}}` and `{{name:10.4f}}` have a Python format. `{{name:8}}` and `{{name:nastran8}}`
    hold as many digits as fit in 8 characters. The run records each value as it was written.

    Args:
        command: the program and its arguments. There is no shell. A file that an argument names
            is copied into the folder.
        templates: files or folders to copy there, with their fields filled.
        outputs: `{name: pattern}`, `{name: (file, pattern)}`, or for each name a dict with any of
            the keys "pattern", "file" and "take". The number is the pattern's group, if it has
            one. `take` says which match counts: "last" (the default), "first", "largest",
            "smallest" or "largest_absolute". With no `outputs`, f is the last number printed.
        timeout: seconds after which a call has failed.
    """

    def __init__(
        self,
        command: str | Sequence[str | PathLike[str]],
        *,
        templates: Any = (),
        outputs: Mapping[Any, Any] | None = None,
        timeout: float | None = None,
    ) -> None:
        if os.name != "posix":
            raise InputError("Program needs Linux, macOS or WSL")
        self._given, self._templates = _words(command), _paths(templates)
        self._timeout = math.inf if timeout is None else real_number("timeout", timeout, above=0)
        if outputs is not None and not (isinstance(outputs, Mapping) and outputs):
            raise InputError(f"outputs must be like {{'gain': 'gain = (.*)'}}, not {outputs!r}")
        self._outputs = {
            checked_name(name, "an output's name"): Printed.of(name, each)
            for name, each in (outputs or {0: None}).items()
        }
        self._inputs = self._read_inputs(Path.cwd())
        self._axes: Axes = {}
        self._needed: Sequence[Name] = ()
        self._keepers: list[subprocess.Popen[bytes]] = []
        self._is_closed = self._has_cleared = False

    def _read_inputs(self, home: Path) -> Inputs:
        written = {each.file for each in self._outputs.values()}
        return Inputs(self._given, self._templates, written, home)

    def reread(self) -> "Program":
        """The same program with its files as they are now, for a run that begins."""
        own = copy.copy(self)
        own._inputs = self._read_inputs(self._inputs.home)
        return own

    def __repr__(self) -> str:
        return f"Program({self._given!r})"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_keepers": [], "_is_closed": False, "_has_cleared": False}

    @property
    def accuracy(self) -> Accuracy:
        return ExactValues()

    @property
    def pointwise(self) -> bool:
        return True

    @property
    def is_external(self) -> bool:
        return True

    def with_timeout(self, seconds: float) -> "Program":
        own = copy.copy(self)
        own._timeout = seconds
        return own

    @property
    def identity(self) -> dict[str, Any]:
        return {
            "command": self._given,
            "templates": self._inputs.template_digests,
            "patterns": {str(name): each.identity for name, each in self._outputs.items()},
        }

    @property
    def file_digests(self) -> dict[str, str]:
        return self._inputs.other_digests

    def formats(self, ranges: Ranges) -> tuple[Formats, ...]:
        return self._inputs.formats(ranges)

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> "Program":
        known = listed(self._outputs)
        if outputs is None and len(self._outputs) > 1:
            raise InputError(f"the program has the outputs {known}: give limits on them")
        for name in outputs or ():
            if name not in self._outputs:
                raise InputError(f"the program has no output {name!r}, only {known}")
        own = copy.copy(self)
        own._axes, own._needed = axes, outputs or list(self._outputs)
        own._clear_leftovers()
        return own

    def _clear_leftovers(self) -> None:
        """Once in each process, since a worker's machine has folders of its own."""
        if not self._has_cleared:
            self._has_cleared = True
            clear_leftovers()

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        return self._call(request.x[start])[self._needed[0]], 0.0

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        found = self._call(request.x[start])
        return {name: np.array([[value, 0.0]]) for name, value in found.items()}

    def advice(self, message: str) -> str:
        return ""

    def close(self) -> None:
        self._is_closed = True
        for each in list(self._keepers):
            _dismiss(each)

    def _call(self, x: Floats) -> dict[Name, float]:
        """The outputs at a point. A call that an outage has spoilt is made again."""
        self._clear_leftovers()
        point = dict(zip(self._axes, x.tolist(), strict=True))
        faults: list[MachineFault] = []
        while not (faults and self._is_closed):
            try:
                return self._attempt(point, any(isinstance(each, Killed) for each in faults))
            except MachineFault as fault:
                faults.append(fault)
            if not isinstance(faults[-1], Outage) or len(faults) == _ATTEMPTS:
                break
            _log.warning("trying again, since %s %s", self._given[0], faults[-1])
            time.sleep(_PAUSE_SECONDS)
        raise ModelError(
            f"{self._given[0]} {faults[-1]}. That is no failure of the point: remove the cause, "
            "and resume the run"
        )

    def _attempt(self, point: dict[str, float], was_killed: bool) -> dict[Name, float]:
        fixed = [name for name, value in self._axes.items() if value is not None]
        try:
            with call_folder() as folder:
                try:
                    with self._inputs.written(folder, point, fixed, _environment(folder)) as launch:
                        self._run(*launch, folder)
                    return {name: self._read(name, folder) for name in self._outputs}
                except (ProgramFailure, Killed) as failure:
                    if isinstance(failure, Killed) and not was_killed:
                        raise
                    raise ProgramFailure(self._described(failure, folder)) from None
        except OSError as error:
            kind = Outage if error.errno in _PASSING_ERRORS else MachineFault
            raise kind(f"could not be run: {error}") from None
        except MemoryError:
            raise Outage("could not be run, for lack of memory") from None

    def _described(self, failure: Exception, folder: Path) -> str:
        logs = f"see {keeper.STDOUT} and {keeper.STDERR} in {folder}"
        advice = (
            "; if the program ran well, mend the pattern" if isinstance(failure, NoMatch) else ""
        )
        return f"{self._given[0]} {failure}{last_words(folder)}; {logs}{advice}"

    def _run(self, command: list[str], environment: dict[str, str], folder: Path) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", keeper.__file__, repr(self._timeout), *command],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that a kill of our whole group leaves it to clean up
        )
        assert process.stdout is not None
        with process.stdout:
            try:
                self._keepers.append(process)
                ending, _, number = process.stdout.read().decode().partition(" ")
            finally:
                _dismiss(process)
                self._keepers.remove(process)
        self._judge(ending, int(number or 0), folder)

    def _judge(self, ending: str, number: int, folder: Path) -> None:
        """Raise what the keeper's report calls for."""
        if ending == keeper.ENDED:
            check_ending(number, folder)
        elif ending == keeper.LATE:
            check_ending(0, folder)
            raise ProgramFailure(f"took over {self._timeout:g} s")
        elif ending == keeper.SIGNALLED:  # the job is ending, so no new call should begin
            time.sleep(_PAUSE_SECONDS)
            raise MachineFault(f"was stopped by {signal.Signals(number).name}")
        elif ending == keeper.UNSTARTED and number not in _PASSING_ERRORS:
            program = self._given[0]
            is_unreached = os.sep not in program and (self._inputs.home / program).is_file()
            remedy = f"; for the file of that name, write ./{program}" if is_unreached else ""
            raise ModelError(
                f"the program {program!r} cannot be started: {os.strerror(number)}{remedy}"
            )
        elif ending == keeper.UNLOGGED and number not in _PASSING_ERRORS:
            raise MachineFault(f"could not write its log in {folder.parent}: {os.strerror(number)}")
        elif ending in (keeper.UNSTARTED, keeper.UNLOGGED):
            raise OSError(number, os.strerror(number), str(folder))
        else:
            raise (MachineFault if self._is_closed else Outage)("was stopped from outside")

    def _read(self, name: Name, folder: Path) -> float:
        patterns = "\n".join(each.pattern or "" for each in self._outputs.values())
        try:
            return self._outputs[name].read(folder, expected=patterns)
        except ProgramFailure:
            if name in self._needed:
                raise
            return math.nan


def _words(command: Any) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else command
        words = [words] if isinstance(words, PathLike) else list(words)
    except (TypeError, ValueError):
        words = []
    if not words or not all(isinstance(word, str | PathLike | int | float) for word in words):
        raise InputError(f"command must be a list such as ['solver', '{{{{x}}}}'], not {command!r}")
    words = [os.fspath(word) if isinstance(word, PathLike) else str(word) for word in words]
    if shell := [word for word in words if word in _SHELL_WORDS]:
        raise InputError(f"the command has {shell[0]!r}, but no shell runs it: use sh -c '...'")
    return words


def _paths(templates: Any) -> list[Path]:
    paths = [templates] if isinstance(templates, str | PathLike) else list(templates)
    if wrong := [each for each in paths if not isinstance(each, str | PathLike)]:
        raise InputError(f"templates must be paths, not {wrong[0]!r}")
    return [Path(each) for each in paths]


def _environment(folder: Path) -> dict[str, str]:
    found = dict(os.environ) | {"PWD": str(folder)}
    for name in launcher_variables(found):
        del found[name]
    if locale := found.pop("LC_ALL", None):  # which would override the next line
        found |= {"LANG": locale, "LC_CTYPE": locale}
    return found | {"LC_NUMERIC": "C"}  # numbers come and go with a decimal point


def _dismiss(process: "subprocess.Popen[bytes]") -> None:
    """Have a keeper end its program, and wait for that."""
    assert process.stdin is not None
    process.stdin.close()
    process.wait()
