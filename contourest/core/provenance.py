"""The versions that a result records."""

import platform
import sys
from functools import cache
from importlib import metadata

_LIBRARIES = ("numpy", "scipy", "numba", "mfem", "dolfinx", "petsc4py", "mpi4py", "bluest")


@cache
def _installed(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return str(getattr(sys.modules.get(name), "__version__", "unknown"))


def versions() -> dict[str, str]:
    """The versions of Python, contourest, and the numerical libraries that are loaded."""
    loaded = ["contourest", *(name for name in _LIBRARIES if name in sys.modules)]
    return {"python": platform.python_version()} | {name: _installed(name) for name in loaded}
