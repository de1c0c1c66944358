"""What a model's Python code can reach, found by reading it and without calling it.

Under `mpirun` two things matter: whether it works on several ranks at once, and whether it may be
another function on each. Compiled code is hidden, and so are the insides of known libraries.
"""

import dis
import hashlib
import os
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name, spec_from_file_location
from itertools import islice
from logging import Logger
from pathlib import PurePath
from re import Pattern
from types import (
    BuiltinFunctionType,
    CodeType,
    EllipsisType,
    FunctionType,
    MethodType,
    ModuleType,
    NoneType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from ....core.launcher import running_mpi
from .communicators import Binding, size_of, widest_use

_DISTRIBUTED = {"dolfinx", "dolfin", "petsc4py", "slepc4py", "firedrake", "dolfinx_mpc"}
_LIBRARIES = {
    *sys.stdlib_module_names,
    *_DISTRIBUTED,
    *("contourest", "numpy", "scipy", "numba", "llvmlite", "mpi4py", "ufl", "basix", "ffcx"),
    *("mfem", "dolfinx_solver", "matplotlib", "pandas", "sklearn", "sympy", "torch", "jax"),
    *("h5py", "meshio", "gmsh", "threadpoolctl", "bluest"),
}
_NUMBERS = int, float, complex, np.generic, np.dtype, range, slice
_PLAIN = (*_NUMBERS, NoneType, EllipsisType, str, bytes, PurePath, Enum, Pattern)
_MOST_OBJECTS, _MOST_ITEMS = 50_000, 200  # in all, which takes a second; and in one container
_MOST_BYTES = 2**27  # of one array that is hashed
_UNNAMED: Binding = "", None

Parts = Iterator[tuple[Binding, Any]]


@dataclass(frozen=True)
class Reach:
    """Sizes are numbers of ranks.

    Attributes:
        digest: equal on two ranks if the model is the same; None if that cannot be told.
        spread: the size over which the widest mesh, vector or solver that it holds is spread.
        used: that of the widest communicator which it uses for more than its rank and size.
    """

    digest: str | None
    spread: int
    used: int


def reach_of(model: Any) -> Reach:
    walk = _Walk()
    try:
        walk.run(model)
        # A default is often overridden, if the code knows of a communicator of one rank.
        sizes = walk.sizes if walk.knows_self else walk.defaults | walk.sizes
        used = max(sizes.get(_UNNAMED, 1), widest_use(walk.codes, sizes))
        return Reach(None if walk.is_opaque else walk.hash.hexdigest(), walk.spread, used)
    except Exception:  # any object of the user's may refuse to be looked at
        return Reach(None, walk.spread, 1)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _unnamed(*values: Any) -> Parts:
    return ((_UNNAMED, value) for value in values)


def _named(kind: str, items: Iterable[tuple[Any, Any]]) -> Parts:
    return (((kind, name), value) for name, value in items)


class _Walk:
    """Of a module or a class it follows only the members whose names stand in some code.

    Attributes:
        sizes: of the communicators that it has found; `defaults`, of those that are an argument's.
    """

    def __init__(self) -> None:
        self.hash = hashlib.sha256(repr((os.getcwd(), sys.argv)).encode())
        self.is_opaque, self.knows_self, self.spread = False, False, 1
        world = running_mpi().COMM_WORLD.size
        self.sizes: dict[Binding, int] = {
            (k, "COMM_WORLD"): world for k in ("attribute", "variable")
        }
        self.defaults: dict[Binding, int] = {}
        self.codes: list[CodeType] = []
        self._queue: deque[tuple[Binding, Any]] = deque()
        self._seen: dict[Any, Any] = {}  # the objects are kept, so that no id is used again
        self._names = {"__call__", "__getitem__", "__getattr__", "__enter__", "__exit__"}
        self._waiting: list[tuple[str, Any]] = []  # members whose names no code has had so far

    def run(self, model: Any) -> None:
        self._queue.append((_UNNAMED, model))
        while self._queue and len(self._seen) < _MOST_OBJECTS:
            self._visit(*self._queue.popleft())
            if not self._queue:
                self._queue.extend(
                    _named("attribute", (m for m in self._waiting if m[0] in self._names))
                )
                self._waiting = [member for member in self._waiting if member[0] not in self._names]
        self.is_opaque |= (
            bool(self._queue) or "getattr" in self._names or "COMM_WORLD" in self._names
        )
        self.knows_self |= "COMM_SELF" in self._names

    def _visit(self, binding: Binding, value: Any) -> None:
        if isinstance(value, _PLAIN):
            self.hash.update(repr(value).encode())
            if isinstance(value, str) and value.isidentifier():  # such as SLURM_PROCID
                self.hash.update(repr(os.environ.get(value)).encode())
        elif (size := size_of(value)) is not None:
            self.is_opaque, self.knows_self = (
                self.is_opaque or size > 1,
                self.knows_self or size == 1,
            )
            kind, name = binding
            table = self.defaults if kind == "default" else self.sizes
            # A dictionary may become keyword arguments.
            for own in {"default": ["variable"], "key": ["key", "variable"]}.get(kind, [kind]):
                table[own, name] = max(size, table.get((own, name), 1))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            self._queue.extend(self._parts(value))

    def _parts(self, value: Any) -> Parts:
        """What it holds, each as code would get at it."""
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.is_opaque |= value.nbytes > _MOST_BYTES
            self.hash.update(b"" if self.is_opaque else value.tobytes())
        elif isinstance(value, dict | list | tuple | set | frozenset):
            self.is_opaque |= len(value) > _MOST_ITEMS
            yield from _unnamed(*islice(value, _MOST_ITEMS))
            if isinstance(value, dict):
                for key, each in islice(value.items(), _MOST_ITEMS):
                    yield ("key", key) if isinstance(key, str) else _UNNAMED, each
        elif isinstance(value, MethodType):
            yield from _unnamed(value.__func__, value.__self__)
        elif isinstance(value, partial):
            yield from (
                *_unnamed(value.func, value.args),
                *_named("variable", value.keywords.items()),
            )
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._members(value, made=False)
        elif isinstance(value, ModuleType | BuiltinFunctionType | np.ufunc):
            yield from _unnamed(value.__name__, getattr(value, "__self__", None))
            if isinstance(value, ModuleType) and not _is_library(value.__name__):
                self._waiting += vars(value).items()
        else:
            yield from self._instance(value)

    def _instance(self, value: Any) -> Parts:
        module = type(value).__module__.partition(".")[0]
        held = getattr(value, "__dict__", {})
        if module in _DISTRIBUTED:
            self.is_opaque, self.spread = True, max(self.spread, _spread(value))
        elif wrapped := held.get("__wrapped__", held.get("pyfunc")):  # a cache, or Numba's function
            yield _UNNAMED, wrapped
        elif isinstance(value, SimpleNamespace | Namespace):
            yield from _named("attribute", held.items())
        elif _is_library(module) and module != "contourest":
            self.is_opaque |= not isinstance(value, Logger)
            own = (item for item in held.items() if not _is_library(type(item[1]).__module__))
            yield from () if isinstance(value, Logger) else _named("attribute", own)
        else:
            slots = [n for kind in type(value).__mro__ for n in vars(kind).get("__slots__", ())]
            self.is_opaque |= not (held or slots)
            yield from _named(
                "attribute", [*held.items(), *((n, getattr(value, n, None)) for n in slots)]
            )
            yield from self._members(type(value), made=True)

    def _members(self, kind: type, made: bool) -> Parts:
        """Once an object is `made`, what its constructor left is among its attributes."""
        yield _UNNAMED, kind.__qualname__
        for base in kind.__mro__:
            for name, member in () if _is_library(base.__module__) else vars(base).items():
                member = getattr(member, "fget", getattr(member, "__func__", member))
                member = member.func if isinstance(member, cached_property) else member
                if name in ("__init__", "__post_init__"):
                    yield from () if made else _unnamed(member)
                else:
                    self._waiting.append((name, member))

    def _function(self, function: FunctionType) -> Parts:
        code = function.__code__
        yield from _named("variable", closure_of(function).items())
        if _is_library(function.__globals__.get("__name__")):
            yield _UNNAMED, function.__qualname__
            return
        names = code.co_varnames[: code.co_argcount][::-1]
        yield from _named("default", zip(names, (function.__defaults__ or ())[::-1], strict=False))
        yield from _named("default", (function.__kwdefaults__ or {}).items())
        yield from self._code(code, function.__globals__)

    def _code(self, outer: CodeType, scope: Mapping[str, Any]) -> Parts:
        for code in _codes(outer):
            self.codes.append(code)
            self._names.update(code.co_names)
            constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
            yield from _unnamed(code.co_code, repr(code.co_names), *constants)
            yield from _named("variable", ((n, scope[n]) for n in code.co_names if n in scope))
            for name in _imports(code, scope.get("__package__") or ""):
                yield from self._module(name)

    def _module(self, name: str) -> Parts:
        """One that the code imports when it is called. If it is not loaded yet, it is only read."""
        if _is_library(name) or name in self._seen:
            return
        self._seen[name] = None
        if name in sys.modules:
            yield _UNNAMED, sys.modules[name]
            return
        found = _specification(name)
        if code := found and hasattr(found.loader, "get_code") and found.loader.get_code(name):
            yield from self._code(code, {"__package__": found.parent})


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables of the functions around it that it uses."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return found


def _imports(code: CodeType, package: str) -> Iterator[str]:
    """The full names of all modules that it may import, with their parents."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for dots, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not dots.argval):
            parts = resolve_name("." * dots.argval + step.argval, package).split(".")
            yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
            yield from (".".join([*parts, member]) for member in members.argval or ())


def _specification(name: str) -> Any:
    """As `importlib.util.find_spec`, which would run the packages above the module."""
    parent, _, _ = name.rpartition(".")
    if not parent:
        return find_spec(name)
    above = getattr(sys.modules.get(parent), "__spec__", None) or _specification(parent)
    places = getattr(above, "submodule_search_locations", None)
    found = places and PathFinder.find_spec(name.rpartition(".")[2], list(places))
    if not found or not found.origin:
        return found
    return spec_from_file_location(name, found.origin)


def _spread(value: Any, depth: int = 4) -> int:
    """Over how many ranks an object of a FEM library lies."""
    for name in ("comm", "mesh", "function_space", "u", "_cpp_object") if depth else ():
        with suppress(Exception):
            part = getattr(value, name)
            if (size := size_of(part) or _spread(part, depth - 1)) > 1:
                return size
    return 1
