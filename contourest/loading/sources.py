"""Finding the model that a name, a Python file, a module or a URL stands for."""

import ast
import os
import sys
from collections.abc import Mapping, Sequence
from functools import reduce
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import ContourestError, InputError, ModelError
from ..core.remote_errors import describe, users_frames
from ..execution.inspection.pinning import PinnedLoader
from ..models.adoption import adopted
from ..models.protocol import Model
from ..models.umbridge import UMBridge
from ..problem import Problem, registered_problem
from .neighbours import MODEL_MODULE

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def find_problem(source: str, assignments: Sequence[str], server: dict[str, Any]) -> Problem:
    """The problem that a registered name, `file.py:name`, `module:name` or a URL stands for.

    Args:
        assignments: changes to its options, each as NAME=VALUE.
        server: keyword arguments of `UMBridge`, for a URL.
    """
    changes = dict(_assignment(text) for text in assignments)
    problem = _served_problem(source, server) if "://" in source else import_problem(source)
    if not changes:
        return problem
    if problem.configure is None or (changes.keys() - problem.options.keys()):
        unknown = min(changes.keys() - problem.options.keys() or changes)
        known = ", ".join(problem.options) if problem.configure else ""
        raise InputError(f"{problem.name} has no option {unknown!r}; it has {known or 'none'}")
    options = {name: _like(problem.options, name, text) for name, text in changes.items()}
    try:
        return problem.configure(**options)
    except ContourestError:
        raise
    except Exception as error:
        raise ModelError(f"configuring {problem.name} failed: {describe(error)}") from error


def _served_problem(url: str, server: dict[str, Any]) -> Problem:
    model = UMBridge(url, **server)
    client: Any = model.f
    # The address is left out: a resumed job often finds its server on another host.
    options = {"config": client.config, "output": server.get("output", 0)}
    return Problem(f"umbridge:{client.name}", model, None, options=options)


def names_a_file(place: str) -> bool:
    """Whether the part of a source before its colon is a file, and not a module."""
    return place.endswith(".py") or os.sep in place


def import_problem(source: str) -> Problem:
    """Import what `source` names. A bare model becomes a problem without bounds."""
    place, colon, name = source.rpartition(":")
    if source.endswith(".py"):
        raise InputError(f"say which function of {source} is the model: {source}:NAME")
    if not colon:
        return registered_problem(source)
    is_file = names_a_file(place)
    try:
        module = _import_file(Path(place).expanduser()) if is_file else _import_module(place)
    except ContourestError:
        raise
    except (Exception, SystemExit) as error:
        error.__traceback__ = users_frames(error)
        raise ModelError(f"importing {place} failed: {describe(error)}") from error
    try:
        found: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{place} defines no {name!r}") from None
    if isinstance(found, Problem):
        return found
    found = adopted(found)
    if not (callable(found) or isinstance(found, Model)):
        raise InputError(f"{source} is of type {type(found).__name__}, not a function or a model")
    return Problem(
        f"{Path(place).name.removesuffix('.py') if is_file else place}:{name}", found, None
    )


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    path = path.resolve()
    if sys.path[:1] != [str(path.parent)]:
        sys.path.insert(0, str(path.parent))  # as for a script, so that it finds its neighbours
    loader = PinnedLoader(MODEL_MODULE, str(path))
    specification = spec_from_loader(MODEL_MODULE, loader)
    assert specification is not None
    module = sys.modules[MODEL_MODULE] = module_from_spec(specification)
    loader.exec_module(module)
    return module


def _import_module(name: str) -> ModuleType:
    sys.path.insert(0, os.getcwd())
    parts = name.split(".")
    for depth in range(1, len(parts) + 1):
        if not parts[depth - 1] or find_spec(".".join(parts[:depth])) is None:
            raise InputError(f"there is no module {name!r}; for a file, write FILE.py:NAME")
    return import_module(name)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set takes NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def _like(options: Mapping[str, Any], name: str, text: str) -> Any:
    """Read a value as the type that the option has now."""
    current = options[name]
    if isinstance(current, str):
        return text
    value = _TRUTH.get(text.lower(), text) if isinstance(current, bool) else _literal(text)
    if isinstance(current, tuple | list):
        return type(current)(value if isinstance(value, tuple | list) else [value])
    if type(current) is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if type(current) is float and type(value) is int:
        return float(value)
    kinds = {bool: "true or false", int: "a whole number", float: "a number"}
    if type(current) in kinds and value is not None and type(value) is not type(current):
        raise InputError(f"the option {name} must be {kinds[type(current)]}, not {text!r}")
    return value


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval({"none": "None", "true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text
