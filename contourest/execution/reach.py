"""What a model's Python code can reach, found by reading it and without calling it.

Under `mpirun` two things matter: whether it works on several ranks at once, and whether it may be
another function on each. Compiled code is hidden, and so are the insides of known libraries.
"""

import dis
import hashlib
import os
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial
from importlib.machinery import PathFinder
from itertools import pairwise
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
)
from typing import Any

import numpy as np

from ..core.launcher import running_mpi

_DISTRIBUTED = {"dolfinx", "dolfin", "petsc4py", "slepc4py", "firedrake", "dolfinx_mpc"}
_LIBRARIES = {
    *sys.stdlib_module_names,
    *_DISTRIBUTED,
    *("contourest", "numpy", "scipy", "numba", "llvmlite", "mpi4py", "ufl", "basix", "ffcx"),
    *("mfem", "dolfinx_solver", "matplotlib", "pandas", "sklearn", "sympy", "torch", "jax"),
    *("h5py", "meshio", "gmsh", "threadpoolctl", "bluest"),
}
_HARMLESS = {"rank", "size", "Get_rank", "Get_size", "getRank", "getSize", "Abort"}
_NUMBERS = int, float, complex, np.generic, np.dtype, range, slice
_PLAIN = (*_NUMBERS, NoneType, EllipsisType, str, bytes, PurePath, Enum, Pattern)
_MOST_OBJECTS = 20_000  # some tenths of a second
_MOST_BYTES = 2**27  # of one array that is hashed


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
        digest = None if walk.is_opaque else walk.hash.hexdigest()
        return Reach(digest, walk.spread, max(walk.unnamed, _widest_use(walk.codes, walk.comms)))
    except Exception:  # any object of the user's may refuse to be looked at
        return Reach(None, walk.spread, 1)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _size(value: Any) -> int | None:
    """Of a communicator of mpi4py or petsc4py."""
    if (
        type(value).__module__.startswith(("mpi4py", "petsc4py"))
        and "comm" in type(value).__name__.lower()
    ):
        return value.size if value else 1
    return None


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


class _Walk:
    """`comms` has the size of each communicator by its name; `unnamed`, the widest with none."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256(repr((os.getcwd(), sys.argv)).encode())
        self.is_opaque, self.spread, self.unnamed = False, 1, 1
        self.comms = {"COMM_WORLD": running_mpi().COMM_WORLD.size}
        self.codes: list[CodeType] = []
        self._queue: deque[tuple[Any, Any]] = deque()
        self._seen: dict[int, Any] = {}  # the objects are kept, so that no id is used again
        self._imports: set[str] = set()

    def run(self, model: Any) -> None:
        self._queue.append((None, model))
        while self._queue and len(self._seen) < _MOST_OBJECTS:
            name, value = self._queue.popleft()
            if isinstance(value, _PLAIN):
                self.hash.update(repr(value).encode())
            elif (size := _size(value)) is not None:
                self.is_opaque |= size > 1
                if isinstance(name, str):
                    self.comms[name] = max(size, self.comms.get(name, 1))
                else:
                    self.unnamed = max(self.unnamed, size)
            elif id(value) not in self._seen:
                self._seen[id(value)] = value
                self._queue.extend(self._parts(value))
        self.is_opaque |= bool(self._queue)

    def _parts(self, value: Any) -> Iterator[tuple[Any, Any]]:
        """What it holds, each under the name by which code would load it."""
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.is_opaque |= value.nbytes > _MOST_BYTES
            self.hash.update(b"" if self.is_opaque else value.tobytes())
        elif isinstance(value, dict):
            yield from ((None, each) for item in value.items() for each in item)
        elif isinstance(value, list | tuple | set | frozenset):
            yield from ((None, each) for each in value)
        elif isinstance(value, MethodType):
            yield from ((None, value.__func__), (None, value.__self__))
        elif isinstance(value, partial):
            yield from ((None, value.func), (None, value.args), *value.keywords.items())
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._members(value, skipped=())
        elif isinstance(value, ModuleType | BuiltinFunctionType | np.ufunc):
            yield None, value.__name__
        else:
            yield from self._instance(value)

    def _instance(self, value: Any) -> Iterator[tuple[Any, Any]]:
        module = type(value).__module__.partition(".")[0]
        held = getattr(value, "__dict__", {})
        if module in _DISTRIBUTED:
            self.is_opaque, self.spread = True, max(self.spread, _spread(value))
        elif wrapped := held.get("__wrapped__", held.get("pyfunc")):  # a cache, or Numba's function
            yield None, wrapped
        elif _is_library(module) and module != "contourest":
            self.is_opaque = True
            yield from (item for item in held.items() if not _is_library(type(item[1]).__module__))
        else:
            slots = [
                name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())
            ]
            self.is_opaque |= not (held or slots)
            yield from (*held.items(), *((name, getattr(value, name, None)) for name in slots))
            # Its constructor has run, and what that left is among the above.
            yield from self._members(type(value), skipped=("__init__", "__post_init__"))

    def _members(self, kind: type, skipped: tuple[str, ...]) -> Iterator[tuple[Any, Any]]:
        yield None, kind.__qualname__
        for base in kind.__mro__:
            for name, member in () if _is_library(base.__module__) else vars(base).items():
                member = getattr(member, "fget", getattr(member, "__func__", member))
                member = member.func if type(member).__name__ == "cached_property" else member
                is_special = name.startswith("_") and not isinstance(member, FunctionType)
                if name not in skipped and not (is_special and name.startswith(("__", "_abc"))):
                    yield name, member

    def _function(self, function: FunctionType) -> Iterator[tuple[Any, Any]]:
        code = function.__code__
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is empty
                yield name, cell.cell_contents
        if _is_library(function.__globals__.get("__name__")):
            yield None, function.__qualname__
            return
        names = code.co_varnames[: code.co_argcount][::-1]
        yield from zip(names, (function.__defaults__ or ())[::-1], strict=False)
        yield from (function.__kwdefaults__ or {}).items()
        yield from self._code(code, function.__globals__)

    def _code(self, outer: CodeType, scope: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
        for code in _codes(outer):
            self.codes.append(code)
            self.is_opaque |= "COMM_WORLD" in code.co_names
            yield None, code.co_code
            yield from ((None, each) for each in code.co_consts if not isinstance(each, CodeType))
            texts = [
                each for each in code.co_consts if isinstance(each, str) and each.isidentifier()
            ]
            yield None, [os.environ.get(each) for each in texts]  # such as SLURM_PROCID
            scopes = [scope, *self._imported(code)]
            for each in scopes:  # which grows by the user's modules that the code names
                for name in filter(each.__contains__, code.co_names):
                    yield name, (value := each[name])
                    is_users = isinstance(value, ModuleType) and not _is_library(value.__name__)
                    if is_users and not any(vars(value) is known for known in scopes):
                        scopes.append(vars(value))

    def _imported(self, code: CodeType) -> Iterator[Mapping[str, Any]]:
        """The user's modules that it imports when it is called. One not yet loaded is only read."""
        steps = dis.get_instructions(code)
        for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
            if name in sys.modules and not _is_library(name):
                yield vars(sys.modules[name])
            elif name and not _is_library(name) and name not in self._imports:
                self._imports.add(name)
                loader = getattr(PathFinder.find_spec(name), "loader", None)
                if found := hasattr(loader, "get_code") and loader.get_code(name):  # type: ignore[union-attr]
                    self._queue.extend(list(self._code(found, {})))


def _spread(value: Any, depth: int = 4) -> int:
    """Over how many ranks an object of a FEM library lies."""
    for name in ("comm", "mesh", "function_space", "u", "_cpp_object") if depth else ():
        with suppress(Exception):
            part = getattr(value, name)
            if (size := _size(part) or _spread(part, depth - 1)) > 1:
                return size
    return 1


def _widest_use(codes: list[CodeType], comms: dict[str, int]) -> int:
    """Any use counts but asking for the rank or size, and giving the communicator another name."""
    petsc, widest = sys.modules.get("petsc4py.PETSc"), 1
    for _ in range(2):  # a name may be used in code that comes before the one that gives it
        for code in codes:
            steps = (
                s for s in dis.get_instructions(code) if s.opname not in ("EXTENDED_ARG", "PRECALL")
            )
            for step, then in pairwise(steps):
                if not step.opname.startswith(("LOAD_", "IMPORT_FROM", "STORE_FAST_LOAD")):
                    continue
                if step.argval == "create" and then.opname == "CALL" and not then.arg and petsc:
                    widest = max(widest, petsc.COMM_WORLD.size)  # PETSc's default
                if step.opname in ("LOAD_CONST", "LOAD_CLOSURE"):
                    continue
                *before, name = step.argval if isinstance(step.argval, tuple) else [step.argval]
                if step.opname.startswith("LOAD_"):
                    widest = max(widest, *(comms.get(each, 1) for each in before), 1)
                if (size := comms.get(name, 1)) == 1:
                    continue
                if then.opname.startswith("STORE_"):
                    comms[then.argval[0] if isinstance(then.argval, tuple) else then.argval] = size
                elif not (then.opname.startswith("LOAD_") and then.argval in _HARMLESS):
                    widest = max(widest, size)
    return widest
