"""The scripts beside the study that a program uses, held as they were when the run began.

They run where they lie, so that they find their neighbours. Once one of them has been edited,
calls go to a mirror of its folder, which has the scripts as they were and links to all else.
"""

import os
import re
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path

from .mentions import imported_modules, is_script, named_folders, named_scripts, without_comments
from .templates import Snapshot, Stamp, Templates, stamp_of

_INSTALLED = re.compile(r"/(?:site-packages|dist-packages|lib/python[\d.]+)(?:/|$)")
_LONGEST_SEARCHED = 2**18  # characters: a longer text is a mesh, whose words name no script
_VARIABLE = re.compile(r"""\$\{?(\w+)|environ\W+(?:get\W+)?(\w+)|getenv\W+(\w+)""")
_HOME = re.compile(r"""(?<![\w/])~[/"']|Path\.home\b|homedir\(""")

Redirect = Callable[[str], str]


class Scripts:
    """Finds the scripts that a command runs, and those that they source, run or import.

    Attributes:
        files: by their path.
        module_folders: from which Python modules among them are imported.
    """

    def __init__(self, command: list[str], templates: Templates, written: Collection[str]) -> None:
        self._home, self._taken = templates.home, {*templates.files, *written}
        self.files: dict[Path, Snapshot] = {}
        self.module_folders: list[Path] = []
        self._copied: set[Path] = set()  # those that a call seeks in its own folder
        self._texts: list[str] = []
        given = [Path(word) for word in command if os.path.isabs(word) and os.path.isfile(word)]
        scripts = [path for path in given if os.access(path, os.R_OK) and is_script(path)]
        scripts += [path.resolve() for path in scripts]
        self._roots = list(dict.fromkeys([self._home, *(path.parent for path in scripts)]))
        for path in scripts:
            self._add(path)
        if (program := Path(command[0])) in given and self._is_local(program.resolve()):
            self._add(program)  # a solver that is compiled here
        self._follow(" ".join(command), "", self._home, is_copied=False)
        for file in templates.files.values():
            if file.has_fields or (file.data is not None and is_script(file.source)):
                self._follow(file.text, file.source.suffix, file.source.parent, is_copied=True)

    def _is_local(self, path: Path) -> bool:
        is_beside = any(path.is_relative_to(root) for root in self._roots)
        return is_beside and not _INSTALLED.search(str(path))

    def _add(self, path: Path, is_copied: bool = False) -> None:
        if path not in (self._copied if is_copied else self.files) and os.access(path, os.R_OK):
            self.files[path] = file = Snapshot.read(path)
            if is_copied:
                self._copied.add(path)
            self._follow(file.text, path.suffix, path.parent, is_copied)

    def _follow(self, text: str, suffix: str, folder: Path, is_copied: bool) -> None:
        """Add what a text uses. Its file lies in `folder`, and may be copied to a call's."""
        if len(text) > _LONGEST_SEARCHED:
            return
        self._texts.append(text := without_comments(text))
        searched = [*os.get_exec_path(), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        bases = [folder, self._home, *(Path(p) for p in [*searched, *sys.path] if os.path.isabs(p))]
        bases = [folder, *filter(self._is_local, bases)]
        bases = list(dict.fromkeys([*bases, *filter(self._is_local, named_folders(text, bases))]))
        with suppress(PermissionError):
            for word, path in named_scripts(text, suffix, bases):
                is_near = self._is_local(path) or (".." in word and not os.path.exists(word))
                if is_near and os.path.normpath(word) not in self._taken:
                    is_relative = os.path.normpath(word) == self._name(path)
                    is_sought = (is_copied or is_relative) and word != str(path)
                    self._add(path, is_sought and path.is_relative_to(self._home))
        for base, path in imported_modules(text, bases):
            if self._is_local(path) and self._name(path) not in self._taken:
                if base not in self.module_folders and not (base / "__init__.py").exists():
                    self.module_folders.append(base)
                self._add(path)

    def _name(self, path: Path) -> str:
        return str(path.relative_to(self._home) if path.is_relative_to(self._home) else path)

    @property
    def digests(self) -> dict[str, str]:
        return {self._name(path): file.digest for path, file in self.files.items()}

    def stamps(self) -> list[Stamp]:
        """They change if any script is written to."""
        return [stamp_of(path) for path in self.files]

    @property
    def are_current(self) -> bool:
        return all(file.is_current for file in self.files.values())

    def copy_to(self, folder: Path, redirect: Redirect) -> None:
        """Let a call find the scripts by the paths that lead to them from the study."""
        for path in self._copied:
            if not os.path.lexists(target := folder / self._name(path)):
                self.files[path].write(target, redirect(self.files[path].text) or None)

    def mirror(self, top: Path, environment: Mapping[str, str]) -> Redirect:
        """Make the mirror under `top`. The answer turns the paths in a text towards it."""
        folders = {parent for path in self.files for parent in path.parents}
        roots = sorted(str(root) for root in self._roots if root.parent != root)
        if not roots or self._is_reached_indirectly(folders - set(self._roots), environment):
            edited = [file for file in self.files.values() if not file.is_current]
            raise (edited or list(self.files.values()))[0].changed()
        paths = re.compile(rf"(?<![\w/.-])(?:{'|'.join(map(re.escape, roots))})(?![\w.-])")

        def redirect(text: str) -> str:
            return paths.sub(lambda root: f"{top}{root[0]}", text)

        for path, file in self.files.items():
            file.write(Path(f"{top}{path}"), redirect(file.text) or None)
        for folder in folders:
            with suppress(FileNotFoundError, PermissionError):
                for entry in folder.iterdir():
                    # Python's cache would hold the edited module.
                    if entry.name != "__pycache__" and not os.path.lexists(f"{top}{entry}"):
                        Path(f"{top}{entry}").symlink_to(entry)
        return redirect

    def _is_reached_indirectly(self, above: set[Path], environment: Mapping[str, str]) -> bool:
        """Whether a path may start at a folder above the study, which is not redirected."""
        text = "\n".join(self._texts)
        names = {"".join(each) for each in _VARIABLE.findall(text)} - {"PWD", "TMPDIR"}
        if _HOME.search(text):
            names.add("HOME")
        return any(Path(environment[name]) in above for name in names if environment.get(name))
