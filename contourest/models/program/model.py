"""An outside program as a model."""

import contextlib
import copy
import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.accuracy import Accuracy, ExactValues
from ...core.arrays import Floats
from ...core.errors import InputError, ModelError, real_number
from ...core.launcher import launcher_variables
from ...core.outputs import Name, Outputs, checked_name, listed
from ...core.request import Request
from ...core.spelling import nearest
from ..protocol import Answer, Axes, Model
from . import keeper
from .printed import Printed, ProgramFailure, read_log
from .templates import Template, fields, files_of, filled, is_within

_SHELL_WORDS = "|", ">", ">>", "<", "&&", "2>&1"


class Program(Model):
    """An outside program, whose values are exact. Each call runs it in a folder of its own.

    `{{name}}` stands for the value on the axis of that name, in full precision.

    Args:
        command: the program and its arguments. There is no shell. A file that an argument names
            is copied into the folder.
        templates: files or folders to copy there, with their fields filled.
        outputs: `{name: pattern}` or `{name: (file, pattern)}`. The last match counts, and of it
            the group, if there is one. With no `outputs`, f is the last number that is printed.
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
        self._given = _words(command)
        self._timeout = math.inf if timeout is None else real_number("timeout", timeout, above=0)
        if outputs is not None and not (isinstance(outputs, Mapping) and outputs):
            raise InputError(f"outputs must be like {{'gain': 'gain = (.*)'}}, not {outputs!r}")
        self._outputs = {
            checked_name(name, "an output's name"): Printed.of(name, each)
            for name, each in (outputs or {0: None}).items()
        }
        self._files: dict[str, Template] = {}
        for path in [templates] if isinstance(templates, str | PathLike) else templates:
            self._add_template(path)
        self._command = [self._located(word, first=not k) for k, word in enumerate(self._given)]
        for each in self._outputs.values():  # an earlier run's file must not pass for an answer
            if each.file in self._files and self._files[each.file].text is None:
                del self._files[each.file]
        program = self._given[0]
        is_unreached = os.path.isfile(program) and os.sep not in program
        self._remedy = f"; for the file of that name, write ./{program}" * is_unreached
        self._axes: Axes = {}
        self._needed: Sequence[Name] = ()
        self._keepers: list[subprocess.Popen[bytes]] = []

    def _add_template(self, path: Any) -> None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"templates must be paths, not {path!r}")
        if Path.cwd().is_relative_to(Path(path).resolve()):
            raise InputError(f"the template {path} would take in all results too: list the files")
        for name, source in files_of(Path(path)):
            template = Template.read(source, fill=True)
            if self._files.setdefault(name, template).source != template.source:
                raise InputError(f"two templates would both become {name} in a call's folder")

    def _located(self, word: str, first: bool) -> str:
        """The argument that means in a call's folder what this one means here."""
        if not word or not os.path.isfile(word) or (first and os.sep not in word):
            return word
        path = Path(word)
        for name, template in self._files.items():
            if template.source == path.resolve():
                return os.path.join(".", name) if first else name
        if first or not is_within(path):
            return os.path.abspath(word)
        self._files[str(path)] = Template.read(path, fill=False)
        return word

    def __repr__(self) -> str:
        return f"Program({self._given!r})"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_keepers": []}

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
            "templates": {name: each.digest for name, each in self._files.items()},
            "patterns": {str(name): [p.file, p.pattern] for name, p in self._outputs.items()},
        }

    def bound(self, axes: Axes, outputs: Sequence[Name] | None = None) -> "Program":
        self._check_fields(axes)
        known = listed(self._outputs)
        if outputs is None and len(self._outputs) > 1:
            raise InputError(f"the program has the outputs {known}: give limits on them")
        for name in outputs or ():
            if name not in self._outputs:
                raise InputError(f"the program has no output {name!r}, only {known}")
        own = copy.copy(self)
        own._axes, own._needed, own._keepers = axes, outputs or list(self._outputs), []
        return own

    def _check_fields(self, axes: Axes) -> None:
        texts = {name: each.text or "" for name, each in self._files.items()}
        used = {"the command": fields("\n".join(self._given))}
        used |= {name: fields(text) for name, text in texts.items()}
        for place, names in used.items():
            for name in names:
                if name not in axes and name.isidentifier():
                    raise InputError(f"{{{{{name}}}}} in {place} is no axis; {nearest(name, axes)}")
        for axis, fixed in axes.items():
            if fixed is None and not any(axis in names for names in used.values()):
                raise InputError(
                    f"the program is never given {axis!r}: write {{{{{axis}}}}} in its command, "
                    "or in a file that `templates` lists"
                )

    def answer(self, request: Request, start: int, stop: int, seed: int) -> Answer:
        return self._call(request.x[start])[self._needed[0]], 0.0

    def outputs(self, request: Request, start: int, stop: int, seed: int) -> Outputs:
        found = self._call(request.x[start])
        return {name: np.array([[value, 0.0]]) for name, value in found.items()}

    def advice(self, message: str) -> str:
        return "; if the program ran well, mend the pattern" * ("printed no match" in message)

    def close(self) -> None:
        for each in list(self._keepers):
            _dismiss(each)

    def _call(self, x: Floats) -> dict[Name, float]:
        values = dict(zip(self._axes, map(repr, x.tolist()), strict=True))
        for name, fixed in self._axes.items():  # such as a number of steps, which must be whole
            values[name] = values[name] if fixed is None else values[name].removesuffix(".0")
        try:
            folder = Path(tempfile.mkdtemp(prefix="contourest-call-"))
            for name, template in self._files.items():
                template.write(folder / name, values)
        except OSError as error:  # no fault of this point
            raise ModelError(f"cannot prepare the program's folder: {error}") from None
        program = self._given[0]
        try:
            self._run([filled(word, values) for word in self._command], folder)
            found = {name: self._read(name, folder) for name in self._outputs}
        except ProgramFailure as failure:
            logs = f"see {keeper.STDOUT} and {keeper.STDERR} in {folder}"
            raise ProgramFailure(f"{program} {failure}{_last_words(folder)}; {logs}") from None
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
        return found

    def _run(self, command: list[str], folder: Path) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", keeper.__file__, repr(self._timeout), *command],
            cwd=folder,
            env=_environment(folder),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that a kill of our whole group leaves it to clean up
        )
        assert process.stdout is not None
        with process.stdout:
            try:
                self._keepers.append(process)
                ending = process.stdout.read().decode()
            finally:
                _dismiss(process)
                self._keepers.remove(process)
        if ending.startswith(keeper.UNSTARTED):
            raise ModelError(f"the program {self._given[0]!r} {ending}{self._remedy}")
        if ending != keeper.DONE:
            raise ProgramFailure(ending or "was stopped")

    def _read(self, name: Name, folder: Path) -> float:
        try:
            return self._outputs[name].read(folder)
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


def _last_words(folder: Path) -> str:
    with contextlib.suppress(OSError, IndexError):
        return f" ({read_log(folder / keeper.STDERR).strip().splitlines()[-1][:200]})"
    return ""
