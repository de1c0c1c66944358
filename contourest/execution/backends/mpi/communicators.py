"""Whether compiled Python code uses a communicator for more than its rank and size."""

import dis
import sys
from collections.abc import Iterator
from itertools import pairwise
from types import CodeType
from typing import Any

# How code gets at a communicator: as a "variable", an "attribute" or by a "key", of this name.
Binding = tuple[str, Any]

_HARMLESS = {"rank", "size", "Get_rank", "Get_size", "getRank", "getSize", "Abort"}
_PASSED_OVER = "EXTENDED_ARG", "PRECALL", "BINARY_SUBSCR", "BINARY_OP", "LOAD_CLOSURE"


def size_of(value: Any) -> int | None:
    """Of a communicator of mpi4py or petsc4py."""
    kind = type(value)
    if kind.__module__.startswith(("mpi4py", "petsc4py")) and "comm" in kind.__name__.lower():
        return value.size if value else 1
    return None


def widest_use(codes: list[CodeType], sizes: dict[Binding, int]) -> int:
    """The size of the largest that is used. To give one another name is no use of it."""
    petsc, widest, sizes = sys.modules.get("petsc4py.PETSc"), 1, dict(sizes)
    for _ in range(2):  # a name may be used in code that comes before the one that gives it
        for (action, binding), (then, target) in pairwise(_steps(codes)):
            if binding == ("attribute", "create") and (then, target[1]) == ("CALL", 0) and petsc:
                widest = max(widest, petsc.COMM_WORLD.size)  # PETSc's default
            if action != "LOAD" or (size := sizes.get(binding, 1)) == 1:
                continue
            if then == "STORE":
                sizes[target] = size
            elif not (then == "LOAD" and target[0] == "attribute" and target[1] in _HARMLESS):
                widest = max(widest, size)
    return widest


def _steps(codes: list[CodeType]) -> Iterator[tuple[str, Binding]]:
    """Each instruction as a LOAD, a STORE or another action, with what it names."""
    for step in (step for code in codes for step in dis.get_instructions(code)):
        name = step.opname
        if name in _PASSED_OVER:
            continue
        if name == "LOAD_CONST":
            yield "LOAD", ("key", step.argval if isinstance(step.argval, str) else None)
        elif name.endswith(("_ATTR", "_METHOD")) or name == "IMPORT_FROM":
            yield "STORE" if name.startswith("STORE") else "LOAD", ("attribute", step.argval)
        elif actions := [word for word in name.split("_") if word in ("LOAD", "STORE")]:
            # From Python 3.13 on, one instruction may stand for two.
            names = step.argval if isinstance(step.argval, tuple) else [step.argval]
            yield from ((a, ("variable", n)) for a, n in zip(actions, names, strict=False))
        else:
            yield name, ("", step.arg)
