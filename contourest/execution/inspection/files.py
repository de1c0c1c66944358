"""The user's own source files: their syntax, and the other files that they import."""

import ast
import linecache
import os
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType

_NOT_LOCAL = Path(sysconfig.get_path("stdlib")), Path(__file__).parents[2]
_MOST_FILES = 200  # the nearest ones, so that a large package under development stays quick


@cache
def is_local(path: str | Path) -> bool:
    """Whether a file is the user's own, and not Python's, contourest's or an installed one."""
    path = Path(path)
    is_installed = "site-packages" in path.parts or "dist-packages" in path.parts
    return not is_installed and not any(map(path.is_relative_to, _NOT_LOCAL))


def text_of(path: str | Path) -> bytes:
    """The text of a file, or of a notebook's cell. It is empty if there is none."""
    try:
        return Path(path).read_bytes()
    except OSError:
        return "".join(linecache.getlines(str(path))).encode()


@lru_cache(_MOST_FILES)
def syntax_of(text: bytes) -> tuple[ast.AST, ...]:
    """All nodes of a text's syntax tree. There are none if it is not Python."""
    with (
        suppress(SyntaxError, ValueError, RecursionError),
        warnings.catch_warnings(action="ignore"),
    ):
        return tuple(ast.walk(ast.parse(text)))
    return ()


def body_of(function: FunctionType) -> list[ast.AST]:
    """The syntax nodes in a function's body. There are none if its source is not at hand."""
    code, body = function.__code__, list[ast.AST]()
    for node in syntax_of(text_of(code.co_filename)):
        if isinstance(node, ast.Lambda) and code.co_name == "<lambda>":
            if node.lineno == code.co_firstlineno:
                body.append(node.body)
        elif isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            first = (node.decorator_list[0] if node.decorator_list else node).lineno
            if first == code.co_firstlineno:
                body += node.body
    return [node for part in body for node in ast.walk(part)]


def with_their_imports(paths: Iterable[Path], wanted: Callable[[Path], bool]) -> dict[Path, bytes]:
    """The texts of the `wanted` files among these, and of those that they import in turn."""
    texts, waiting = dict[Path, bytes](), list(paths)
    while waiting and len(texts) < _MOST_FILES:
        path = Path(os.path.realpath(waiting.pop(0)))
        if path not in texts and wanted(path) and os.path.isfile(path):
            texts[path] = text_of(path)
            if path.suffix in (".py", ""):
                waiting += imported_files(syntax_of(texts[path]), path.parent)
    return texts


def imported_files(nodes: Iterable[ast.AST], folder: Path) -> Iterator[Path]:
    """The modules that code in `folder` may import, at once or when called. None is run."""
    for node in nodes:
        match node:
            case ast.Import(names):
                for alias in names:
                    yield from _module_files(alias.name, folder)
            case ast.ImportFrom(module, names, level):
                home = (folder / "_").parents[: level or 1][-1]
                for alias in names:
                    name = f"{module}.{alias.name}" if module else alias.name
                    yield from _module_files(name, home, is_relative=bool(level))
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"), args
            ):
                match args:
                    case [ast.Constant(str(name))]:
                        yield from _module_files(name, folder)
                    case _:  # the name is computed, so it may be any module nearby
                        yield from sorted([*folder.glob("*.py"), *folder.glob("*/*.py")])


def _module_files(name: str, folder: Path, is_relative: bool = False) -> Iterator[Path]:
    """The source files of a dotted name and of the packages above it."""
    first, *rest = name.split(".")
    spec = None
    with suppress(ImportError, ValueError):
        spec = None if is_relative else find_spec(first)
    # A model often adds its own folder to `sys.path` only when it is called.
    spec = spec or PathFinder.find_spec(first, [str(folder)])
    while spec is not None:
        if spec.origin and spec.origin.endswith(".py"):
            yield Path(spec.origin)
        if not rest or not spec.submodule_search_locations:
            return
        spec = PathFinder.find_spec(rest.pop(0), list(spec.submodule_search_locations))


def module_name(path: Path) -> str:
    """The last part of the name under which a file is imported."""
    return path.parent.name if path.stem == "__init__" else path.stem


def is_imported(path: Path) -> bool:
    """Whether this process has imported a file under its own name."""
    own = module_name(path)
    modules = (each for name, each in sys.modules.copy().items() if name.rpartition(".")[2] == own)
    files = filter(None, (getattr(each, "__file__", None) for each in modules))
    return any(Path(os.path.realpath(file)) == path for file in files)
