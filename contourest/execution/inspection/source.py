"""Which Python model a run uses, so that a checkpoint notices when it is another."""

import ast
import hashlib
import inspect
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ...models.protocol import Model
from .files import body_of, imported_files, is_local, text_of, with_their_imports
from .objects import Reachable, closure_of

_SCRIPT_SUFFIXES = ".py", ".sh", ".bash", ".bat", ".m", ".jl", ".R", ".pl", ".tcl"
_LONGEST_COMMAND = 1000  # a longer string is data, and is not searched for scripts


@dataclass(frozen=True)
class Source:
    """The user's code behind a model, as it was when the run began.

    Attributes:
        modules: the text of each local module that it imports.
        scripts: the text of each local script that it names, as in `subprocess.run("./a.sh")`.
        described: what a checkpoint stores, or None if there is no such code.
    """

    modules: dict[Path, bytes]
    scripts: dict[Path, bytes]
    described: dict[str, Any] | None

    @staticmethod
    def of(model: Model) -> "Source":
        if model.is_external:  # its `identity` has its files
            return Source({}, {}, None)
        reached = Reachable(model, _is_installed)
        homes = [Path(each.__code__.co_filename) for each in reached.functions]
        held = (
            vars(value).get("__file__") for _, value in reached.found if type(value) is ModuleType
        )
        paths = homes + [Path(file) for file in held if file]
        for function, home in zip(reached.functions, homes, strict=True):
            paths += imported_files(body_of(function), home.parent)  # a notebook's cell is no file
        modules = with_their_imports(paths, is_local)
        folder = next(iter(modules)).parent if modules else Path()
        named = _named_scripts(reached, folder)
        scripts = with_their_imports(named, lambda path: is_local(path) and path not in modules)
        files = {_name(path, folder): _digest(text) for path, text in (modules | scripts).items()}
        described = _described(model.function) | ({"files": files} if files else {})
        return Source(modules, scripts, described or None)

    def edited_scripts(self) -> list[str]:
        """The names of the scripts that have changed since."""
        return [path.name for path, text in self.scripts.items() if text_of(path) != text]


def change(then: dict[str, Any], now: dict[str, Any]) -> str | None:
    """How a described source differs from an earlier one, in words, if it does."""
    old, new = then.get("files", {}), now.get("files", {})
    edited = [name for name in new if old.get(name, new[name]) != new[name]]
    is_comparable = "digest" in then and "digest" in now
    if is_comparable and then["digest"] != now["digest"] and now["file"] not in edited:
        edited.insert(0, now["file"])
    if edited:
        return f"{', '.join(edited)} {'has' if len(edited) == 1 else 'have'} changed"
    if is_comparable and then.get("function", now["function"]) != now["function"]:
        return f"the model has changed from {then['function']} to {now['function']}"
    dropped = [name for name in old if old[name] not in new.values()]
    added = [name for name in new if new[name] not in old.values()]
    if dropped and added:
        return f"the model has changed from {dropped[0]} to {added[0]}"
    for name, value in then.get("numbers", {}).items():
        if now.get("numbers", {}).get(name, value) != value:
            return f"the model's {name} has changed from {value} to {now['numbers'][name]}"
    return None


def _is_installed(module: str) -> bool:
    if file := getattr(sys.modules.get(module), "__file__", None):
        return not is_local(file)
    return module.partition(".")[0] in sys.stdlib_module_names


def _named_scripts(reached: Reachable, folder: Path) -> list[Path]:
    texts = (str(value) for _, value in reached.found if isinstance(value, str | Path))
    words = (word for text in texts if len(text) < _LONGEST_COMMAND for word in text.split())
    names = sorted({word for word in words if word.endswith(_SCRIPT_SUFFIXES) and "\0" not in word})
    # f"{HERE}/solver.sh" leaves the constant "/solver.sh".
    return [path for name in names for path in (Path(name), folder / name.lstrip("/"))]


def _name(path: Path, folder: Path) -> str:
    """Relative to the model's folder, so that a study can be moved."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.name


def _digest(text: bytes) -> str:
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _described(function: Any) -> dict[str, Any]:
    """The function's name and numbers, and a digest of the file or cell that defines it."""
    bound: dict[str, Any] = {}
    while isinstance(function, partial):
        given = {f"argument {k}": each for k, each in enumerate(function.args, 1)}
        bound = given | function.keywords | bound
        function = function.func
    with suppress(TypeError, ValueError, AttributeError):  # compiled code has none of this
        function = inspect.unwrap(function)
        if not (inspect.isfunction(function) or inspect.ismethod(function)):
            function = type(function).__call__
        if str(function.__module__).startswith("contourest."):  # which an upgrade may change
            return {}
        code = function.__code__
        if text := text_of(path := Path(code.co_filename)):
            return {
                "file": path.name if path.is_file() else "the cell that defines the model",
                "digest": _digest(text),
                "function": f"{code.co_name} on line {code.co_firstlineno}",
                "numbers": {
                    name: str(value)
                    for name, value in (_read_by(function) | bound).items()
                    if isinstance(value, Real) and not isinstance(value, bool)
                },
            }
    return {}


def _read_by(function: FunctionType) -> dict[str, Any]:
    """Its defaults and outer variables, but not those that it assigns, such as a count of calls."""
    names = [node for node in body_of(function) if isinstance(node, ast.Name)]
    used = sorted({node.id for node in names} & set(function.__code__.co_names))
    assigned = {node.id for node in names if not isinstance(node.ctx, ast.Load)}
    outer = closure_of(function) | {name: function.__globals__.get(name) for name in used}
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    return {name: value for name, value in outer.items() if name not in assigned} | defaults
