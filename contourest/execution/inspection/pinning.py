"""Gives every call of a run the same local modules, even if they are edited while it goes on."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from ...core.errors import ModelError
from .files import is_imported, module_name, text_of

_pins: list[Mapping[Path, bytes]] = []  # of the runs that are under way in this process
_imported: dict[Path, bytes] = {}  # the text from which this process made a module, if known


@contextmanager
def pinned(modules: Mapping[Path, bytes]) -> Iterator[None]:
    """Meanwhile, an import of one of these files gets this text, here and in forked children."""
    if modules and _Finder not in sys.meta_path:
        # It stays there, because removing it could upset another thread's import.
        sys.meta_path.insert(0, _Finder)
    _pins.append(modules)
    try:
        yield
    finally:
        _pins.remove(modules)


def require_same_modules(modules: Mapping[Path, bytes]) -> None:
    """Refuse to work in a process that has already imported another text of one of these files."""
    for path in filter(is_imported, modules):
        if _imported.setdefault(path, text_of(path)) != modules[path]:
            raise ModelError(
                f"{path.name} has been edited, and a worker may have imported another version of "
                "it than the run has. Start the workers anew, and run again"
            )


class PinnedLoader(SourceFileLoader):
    """Loads a module from its pinned text if there is one, and otherwise from its file."""

    def get_code(self, fullname: str) -> CodeType | None:
        text = _pinned_text(Path(os.path.realpath(self.path)))
        return super().get_code(fullname) if text is None else self.source_to_code(text, self.path)


class _Finder:
    """Leaves every import to Python, but for that of a pinned file which has been edited."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        known = [*_imported, *(file for modules in _pins for file in modules)]
        is_known = name.rpartition(".")[2] in map(module_name, known)
        spec = PathFinder.find_spec(name, path) if is_known else None
        if spec is None or spec.origin is None:
            return None
        file = Path(os.path.realpath(spec.origin))
        if (text := _pinned_text(file)) is None:
            _imported.pop(file, None)  # a reload between runs
            return None
        _imported[file], spec.loader = text, PinnedLoader(name, spec.origin)
        return None if text == text_of(file) else spec


def _pinned_text(file: Path) -> bytes | None:
    return next((modules[file] for modules in reversed(_pins) if file in modules), None)
