"""All that a call is given: its command, its templates and its scripts."""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ...core.errors import InputError, warn
from ...core.number_format import Formats
from ..protocol import Ranges
from .faults import Outage, ProgramFailure
from .fields import BRACES, checked_formats, fields_in, filled
from .scripts import Redirect, Scripts
from .templates import Templates, is_within

_COMMAND = "the command"
_MIRROR = ".contourest-mirror"


class Inputs:
    """The files as they are now. `home` is the study's folder, and `written` are output files."""

    def __init__(
        self, command: list[str], templates: list[Path], written: Collection[str], home: Path
    ) -> None:
        self.home, self._templates = home, Templates(home)
        for path in templates:
            self._templates.add(path)
        self._command = [self._located(word, first=not k) for k, word in enumerate(command)]
        files = self._templates.files
        for name in written:  # an earlier run's file must not pass for an answer
            if name in files and not files[name].has_fields:
                del files[name]
        try:
            self._scripts = Scripts(self._command, self._templates, written)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        self._texts = {name: file.text for name, file in files.items() if file.has_fields}

    def _located(self, word: str, first: bool) -> str:
        """The argument that means in a call's folder what this one means at home."""
        path = self.home / word
        if not word or not os.path.isfile(path) or (first and os.sep not in word):
            return word
        if (name := self._templates.name_of(path)) is not None:
            return os.path.join(".", name) if first else name
        if first or not is_within(Path(word)):
            return os.path.abspath(path)
        self._templates.add(Path(word), fill=False)
        return word

    @property
    def template_digests(self) -> dict[str, str]:
        """Those that a checkpoint's header holds. Released checkpoints fix which they are."""
        files, linked = self._templates.files, self._templates.linked
        return {name: file.digest for name, file in files.items() if name not in linked}

    @property
    def other_digests(self) -> dict[str, str]:
        linked = {name: self._templates.files[name].digest for name in self._templates.linked}
        return dict(sorted((self._scripts.digests | linked).items()))

    def formats(self, ranges: Ranges) -> tuple[Formats, ...]:
        """Check every field, and return the formats of each axis."""
        texts = {_COMMAND: "\n".join(self._command)} | self._texts
        fields = [each for place, text in texts.items() for each in fields_in(text, place, ranges)]
        formats = checked_formats(fields, ranges)
        for file in (*self._templates.files.values(), *self._scripts.files.values()):
            names = [] if file.has_fields else BRACES.findall(file.text)
            if unfilled := [name for name in names if name.partition(":")[0] in ranges]:
                warn(
                    f"{{{{{unfilled[0]}}}}} in {file.source.name} is not filled: list that file "
                    "in `templates`"
                )
        return formats

    @contextmanager
    def written(
        self,
        folder: Path,
        point: Mapping[str, float],
        fixed: Collection[str],
        environment: dict[str, str],
    ) -> Iterator[tuple[list[str], dict[str, str]]]:
        """Fill a call's folder, and give the command and environment to run in the block.

        If a script is edited meanwhile, whatever the block has found is dropped as an `Outage`.
        """
        scripts = self._scripts
        redirect: Redirect = str
        if scripts.module_folders:
            searched = [environment.get("PYTHONPATH"), *map(str, scripts.module_folders)]
            environment = environment | {"PYTHONPATH": os.pathsep.join(filter(None, searched))}
            # Python's cache of a module misses an edit within the same second.
            environment["PYTHONDONTWRITEBYTECODE"] = "1"
        stamps, in_place = scripts.stamps(), scripts.are_current
        texts = {name: filled(text, name, point, fixed) for name, text in self._texts.items()}
        if not in_place:
            redirect = scripts.mirror(folder / _MIRROR, environment)
            unfilled = {name: file.text for name, file in self._templates.files.items()}
            texts = {name: redirect(text) for name, text in (unfilled | texts).items() if text}
        self._templates.write(folder, texts)
        scripts.copy_to(folder, redirect)
        command = [redirect(filled(word, _COMMAND, point, fixed)) for word in self._command]
        redirected = {name: redirect(value) for name, value in environment.items()}
        failure = None
        try:
            yield command, redirected | {"PWD": str(folder)}
        except ProgramFailure as error:
            failure = error
        finally:
            shutil.rmtree(folder / _MIRROR, ignore_errors=True)
        if in_place and scripts.stamps() != stamps:
            raise Outage("had one of its scripts edited while it ran")
        if failure is not None:
            raise failure
