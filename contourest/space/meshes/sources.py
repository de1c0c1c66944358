"""Points and cells from a file, or from a mesh of meshio, MFEM or DOLFINx."""

import codecs
import gzip
import io
import re
import subprocess
import sys
import tempfile
import zlib
from contextlib import redirect_stderr, redirect_stdout
from importlib.util import find_spec
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from .gmsh import is_gmsh, read_gmsh
from .omissions import check_gmsh, check_placement
from .roots import DIMENSION, ROUND_CORNER
from .straight import first_order, shape_of

Source = tuple[Floats, dict[str, Ints]]

_CURVED = "the mesh has the nodes of a curved or periodic one: give it with first-order geometry"
_GZIP_MARK = b"\x1f\x8b"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_source(source: Any) -> Source:
    """The points, and the cells of the highest dimension by shape."""
    if isinstance(source, str | PathLike):
        points, blocks = _from_file(Path(source))
    else:
        readers = {"meshio": _from_meshio, "mfem": from_mfem, "dolfinx": _from_dolfinx}
        points, blocks = readers[library_of(source) or ""](source)
    if not blocks:
        raise InputError("the mesh has no cells")
    return points, first_order(points, blocks)


def library_of(source: Any) -> str | None:
    """The name of the library whose mesh this is, found without importing any."""
    for kind in type(source).__mro__:
        library = kind.__module__.partition(".")[0]
        if kind.__name__ == "Mesh" and library in ("meshio", "mfem", "dolfinx"):
            return library
    return None


def _from_meshio(mesh: Any) -> Source:
    blocks = [block for block in mesh.cells if len(block) and block.dim]
    top = [block for block in blocks if block.dim == max(other.dim for other in blocks)]
    shapes = dict.fromkeys(block.type for block in top)
    return mesh.points, {
        shape: np.concatenate([b.data for b in top if b.type == shape]).astype(np.int64)
        if shape_of(shape) in DIMENSION
        else np.empty(0, int)
        for shape in shapes
    }


def from_mfem(mesh: Any) -> Source:
    """The points and cells of a serial MFEM mesh."""
    if hasattr(mesh, "GetNRanks"):
        raise InputError("the MFEM mesh is a parallel one: give the serial mesh")
    if not mesh.GetNE():
        return np.empty((0, 1)), {}
    points, nodes = np.array(mesh.GetVertexArray()), mesh.GetNodes()
    if nodes is not None:
        space = nodes.FESpace()
        if space.GetNDofs() != mesh.GetNV() or mesh.NURBSext:
            raise InputError(_CURVED)
        data, by_axis = np.array(nodes.GetDataArray()), space.GetOrdering() == 0
        points = data.reshape(-1, len(points)).T if by_axis else data.reshape(len(points), -1)
    shapes = ["vertex", "line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid"]
    blocks: dict[str, list[list[int]]] = {}
    for element in range(mesh.GetNE()):
        shape = shapes[mesh.GetElementBaseGeometry(element)]
        blocks.setdefault(shape, []).append(mesh.GetElementVertices(element))
    return points, {shape: np.array(cells) for shape, cells in blocks.items()}


def _from_dolfinx(mesh: Any) -> Source:
    if mesh.comm.size > 1:
        raise InputError("the DOLFINx mesh is spread over ranks: create it on MPI.COMM_SELF")
    name, geometry = mesh.topology.cell_type.name, mesh.geometry
    names = {"interval": "line", "quadrilateral": "quad", "tetrahedron": "tetra", "prism": "wedge"}
    shape, dim = names.get(name, name), mesh.topology.dim
    cells = np.array(geometry.dofmaps[0] if hasattr(geometry, "dofmaps") else geometry.dofmap)
    if mesh.ufl_domain().ufl_coordinate_element().degree > 1:
        raise InputError(_CURVED)
    if shape in ("quad", "hexahedron"):  # Basix counts in binary, as we do
        cells = cells[:, np.argsort(ROUND_CORNER[dim])]
    return geometry.x[:, : geometry.dim], {shape: cells}


def _from_file(path: Path) -> Source:
    try:
        content = path.read_bytes()
        if packed := content.startswith(_GZIP_MARK):
            content = gzip.decompress(content)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"cannot read the mesh {path}: its gzip is cut short or damaged") from None
    except OSError as error:
        raise InputError(f"cannot read the mesh {path}: {error.strerror}") from None
    text = _plain_text(content)
    if not text.strip():
        raise InputError(f"the mesh {path} is empty")
    if is_gmsh(text):
        return _read_gmsh(text, path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        if text.startswith((b"MFEM", b"NETGEN", b"areamesh2", b"TrueGrid", b"linemesh")):
            copy.write_bytes(text)
            return _read_with_mfem(copy, path)
        if packed:
            copy.write_bytes(content)
        # Other formats may refer to files beside them, so they are read where they are.
        points, blocks = _read_with_meshio(copy if packed else path, path)
    check_placement(path, points, blocks)
    return points, blocks


def _read_gmsh(content: bytes, path: Path) -> Source:
    try:
        file = read_gmsh(content)
    except ValueError as error:
        raise InputError(f"cannot read the mesh {path}: {error}") from None
    check_gmsh(path, file)
    return file.points, file.blocks


def _plain_text(content: bytes) -> bytes:
    """Undo what editors do to a text file. A binary one is left alone."""
    # UTF-32 comes first, as one of its marks begins like one of UTF-16.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith(tuple(start.encode(encoding) for start in ("\ufeff", "$M", "MFEM"))):
            content = content.decode(encoding, "replace").encode()
    if b"\0" in content:
        return content
    lines = content.removeprefix(codecs.BOM_UTF8).decode(errors="replace").splitlines()
    return "".join(f"{line.strip()}\n" for line in lines if line.strip()).encode()


def _read_with_meshio(path: Path, name: Path) -> Source:
    import meshio

    suffix = path.suffix.lower()
    formats = meshio.extension_to_filetypes.get(suffix)
    if not formats and len(path.suffixes) < 2:
        raise InputError(f"{name} is in no mesh format that MFEM or meshio knows by that suffix")
    said, reason = io.StringIO(), ""
    for file_format in formats or [None]:
        # On a bad file meshio prints, then exits or raises whatever its parser ran into.
        try:
            with redirect_stdout(said), redirect_stderr(said), np.errstate(over="ignore"):
                mesh = meshio.read(path, file_format)
        except ImportError as error:
            raise InputError(f"meshio needs the package {error.name} to read {name}") from None
        except (Exception, SystemExit) as error:
            reason = "" if isinstance(error, SystemExit) else str(error)
            continue
        if "not closed" not in said.getvalue():
            return _from_meshio(mesh)
        reason = "it ends too early"
    reason = " ".join(reason.split())[:200] or "meshio does not understand it"
    raise InputError(f"cannot read the mesh {name}: {reason}")


def _read_with_mfem(path: Path, name: Path) -> Source:
    """Read a mesh with MFEM, in a process of its own because MFEM aborts on a bad file."""
    if find_spec("mfem") is None:
        raise InputError(f"the mesh {name} is in a format of MFEM, and PyMFEM is not installed")
    answer = path.with_name(path.name + ".npz")
    package = str(Path(__file__).parents[3])
    code = f"import sys; sys.path.insert(0, sys.argv[1]); from {__name__} import _convert as c; c()"
    command = [sys.executable, "-c", code, package, str(path), str(answer)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if not answer.exists():
        lines = [line.strip(" ->") for line in done.stderr.splitlines()]
        reasons = [line for line in lines if line and not line.startswith("...")]
        reason = reasons[-1][:200] if reasons else "MFEM does not understand it"
        raise InputError(f"cannot read the mesh {name}: {reason}")
    with np.load(answer) as file:
        blocks = dict(file)
    points = blocks.pop("points")
    # MFEM does not notice when the coordinates run out, and leaves the rest to chance.
    words = re.sub(r"#.*|mfem_mesh_end", "", path.read_text(errors="replace")).split()
    numbers = sum(1 for _ in takewhile(_NUMBER.fullmatch, reversed(words)))
    if words[:2] == ["MFEM", "mesh"] and numbers != points.size + 2 - ("nodes" in words):
        raise InputError(
            f"cannot read the mesh {name}: it must end with {points.size} plain numbers, "
            "the coordinates of its vertices"
        )
    return points, blocks


def _convert() -> None:
    """The other process of `_read_with_mfem`."""
    import mfem.ser as mfem

    try:
        points, blocks = from_mfem(mfem.Mesh(sys.argv[2], 0, 0, False))
    except (InputError, RuntimeError) as error:
        sys.exit(str(error))
    arrays: dict[str, Any] = {"points": points, **blocks}
    np.savez(sys.argv[3], **arrays)
