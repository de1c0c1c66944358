"""Whether a model works on several ranks at once, and whether it is the same on every rank.

Both are found by reading the model, without calling it. Compiled code cannot be read, and the
insides of well-known libraries are not.
"""

import ast
import hashlib
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from logging import Logger
from pathlib import Path
from typing import Any

import numpy as np

from ....core.launcher import running_mpi
from ...inspection.files import (
    body_of,
    imported_files,
    is_imported,
    is_local,
    syntax_of,
    with_their_imports,
)
from ...inspection.objects import PLAIN_TYPES, Reachable

_DISTRIBUTED = {"dolfinx", "dolfin", "petsc4py", "slepc4py", "firedrake", "dolfinx_mpc"}
_LIBRARIES = {
    *sys.stdlib_module_names,
    *_DISTRIBUTED,
    *("contourest", "numpy", "scipy", "numba", "llvmlite", "mpi4py", "ufl", "basix", "ffcx"),
    *("mfem", "dolfinx_solver", "matplotlib", "pandas", "sklearn", "sympy", "torch", "jax"),
    *("h5py", "meshio", "gmsh", "threadpoolctl", "bluest"),
}
_HARMLESS = {"rank", "size", "Get_rank", "Get_size", "getRank", "getSize", "Abort"}
_MOST_BYTES = 2**27  # of an array that is hashed


@dataclass(frozen=True)
class ModelRanks:
    """What one rank has found out about its model.

    Attributes:
        digest: equal on two ranks if their models are the same; None if that cannot be told.
        spread: the number of ranks over which its widest mesh, vector or solver lies.
        used: the size of the widest communicator that it uses for more than its rank and size.
    """

    digest: str | None
    spread: int
    used: int

    @property
    def widest(self) -> int:
        return max(self.spread, self.used)

    @staticmethod
    def of(model: Any) -> "ModelRanks":
        reached = Reachable(model, _is_library)
        nodes: list[ast.AST] = []
        lazy: dict[Path, bytes] = {}  # the modules that it will import when it is called
        for function in reached.functions:
            nodes += (body := body_of(function))
            folder = Path(function.__code__.co_filename).parent
            lazy |= with_their_imports(imported_files(body, folder), _is_unread)
        nodes += (node for text in lazy.values() for node in syntax_of(text))
        distributed = (v for v in reached.hidden if _package(type(v).__module__) in _DISTRIBUTED)
        spread = max(map(_spread, distributed), default=1)
        return ModelRanks(_digest(reached, lazy), spread, _widest_use(reached, nodes))


def _package(module: str) -> str:
    return module.partition(".")[0]


def _is_library(module: str) -> bool:
    return _package(module) in _LIBRARIES


def _is_unread(path: Path) -> bool:
    _, is_installed, inside = path.as_posix().partition("-packages/")
    is_users = not _is_library(inside.replace("/", ".")) if is_installed else is_local(path)
    return is_users and not is_imported(path)


def _size(value: Any) -> int | None:
    """The size of a communicator of mpi4py or petsc4py, and None for any other object."""
    kind = type(value)
    if kind.__module__.startswith(("mpi4py", "petsc4py")) and "comm" in kind.__name__.lower():
        return value.size if value else 1
    return None


def _spread(value: Any, depth: int = 4) -> int:
    """The number of ranks over which an object of a FEM library lies."""
    for name in ("comm", "mesh", "function_space", "u", "_cpp_object") if depth else ():
        with suppress(Exception):
            part = getattr(value, name)
            if (size := _size(part) or _spread(part, depth - 1)) > 1:
                return size
    return 1


def _digest(reached: Reachable, lazy: dict[Path, bytes]) -> str | None:
    if reached.names & {"getattr", "COMM_WORLD"}:
        return None
    if any(word in text for text in lazy.values() for word in (b"COMM_WORLD", b"env")):
        return None
    digest = hashlib.sha256(repr((os.getcwd(), sys.argv, list(lazy.values()))).encode())
    for value in reached.hidden:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            if value.nbytes > _MOST_BYTES:
                return None
            digest.update(value.tobytes())
        elif not isinstance(value, Logger) and _size(value) != 1:
            return None
    for value in (each for _, each in reached.found if isinstance(each, PLAIN_TYPES)):
        digest.update(repr(value).encode())
        if isinstance(value, str) and value.isidentifier():  # such as SLURM_PROCID
            digest.update(repr(os.environ.get(value)).encode())
    return digest.hexdigest()


def _widest_use(reached: Reachable, nodes: list[ast.AST]) -> int:
    """The size of the largest communicator that the code passes on or sends messages through."""
    sizes = _communicators(reached)
    idle = set()  # expressions that are only renamed, or asked for their rank or size
    for node in nodes * 2:  # twice, since a name may be used before the line that gives it
        match node:
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                if _spelling(value) in sizes and _spelling(target):
                    sizes[_spelling(target)] = sizes[_spelling(value)]
                    idle |= {target, value}
            case ast.alias(name, alias) if f".{name}" in sizes:
                sizes[alias or name] = sizes[f".{name}"]
            case ast.Attribute(value, attribute) if attribute in _HARMLESS:
                idle.add(value)
    uses = [sizes.get(_spelling(node), 1) for node in nodes if node not in idle]
    if petsc := sys.modules.get("petsc4py.PETSc"):  # its `create()` takes COMM_WORLD by default
        calls = (n for n in nodes if isinstance(n, ast.Call) and not (n.args or n.keywords))
        uses += (petsc.COMM_WORLD.size for call in calls if _spelling(call.func) == ".create")
    for function in reached.functions:  # with no source, as under `python -c`, go by its names
        names = {*function.__code__.co_names, *function.__code__.co_freevars}
        if not body_of(function) and not names & _HARMLESS:
            uses += (sizes.get(name, 1) for name in names)
    return max([sizes.get("", 1), *uses])


def _communicators(reached: Reachable) -> dict[str | None, int]:
    """The sizes of those with several ranks, by what the code calls them."""
    found = [(name, size) for name, value in reached.found if (size := _size(value))]
    # A default is often overridden, if the code knows of a communicator of one rank.
    if "COMM_SELF" in reached.names or any(size == 1 for _, size in found):
        found = [(name, size) for name, size in found if not name.startswith("=")]
    world = running_mpi().COMM_WORLD.size
    found += [("COMM_WORLD", world), (".COMM_WORLD", world)]
    by_size = sorted(found, key=lambda pair: pair[1])
    return {name.removeprefix("="): size for name, size in by_size if size > 1}


def _spelling(node: ast.AST) -> str | None:
    """The name of an expression, as `Reachable` spells it."""
    match node:
        case ast.Name(name):
            return name
        case ast.Attribute(attr=name) | ast.Subscript(slice=ast.Constant(str(name))):
            return f".{name}"
    return None
