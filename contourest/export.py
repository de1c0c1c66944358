"""The contour and the grid as files for other programs."""

import csv
import shutil
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .atomic import replacing
from .axes import axis_names
from .basis import node_offsets
from .contours.contour import Contour
from .errors import ContourestError, InputError
from .meshes.roots import ROUND_CORNER
from .result import Result

SUFFIXES = {"contour": (".vtu", ".stl", ".ply", ".csv"), "grid": (".vtu",)}


def export(result: Result, path: str | PathLike[str], what: str, tolerance: float | None) -> None:
    """See `Result.export`."""
    target, dim = Path(path), result._domain.dim
    suffix = target.suffix.lower()
    if what not in SUFFIXES:
        raise InputError(f"what must be 'contour' or 'grid', not {what!r}")
    if suffix not in SUFFIXES[what]:
        raise InputError(f"cannot export the {what} to {path}: use {', '.join(SUFFIXES[what])}")
    if dim > 3:
        raise InputError(f"an export needs 1 to 3 axes, not {dim}")
    if suffix in (".stl", ".ply") and dim != 3:
        raise InputError(
            f"{suffix} holds surfaces, and this result has {dim} axes: use .vtu or .csv"
        )
    if not target.parent.is_dir():
        raise ContourestError(f"cannot write {path}: there is no folder {target.parent}")
    # meshio writes to paths, and a failure must leave an earlier file whole.
    with replacing(path) as file, tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, f"draft{suffix}")
        if what == "grid":
            _grid_mesh(result).write(draft, "vtu")
        elif suffix == ".csv":
            names = axis_names(result.info.get("axes"), dim)
            _write_table(draft, result.contour(tolerance), names)
        else:
            _contour_mesh(result.contour(tolerance), suffix).write(draft, suffix[1:])
        with draft.open("rb") as written:
            shutil.copyfileobj(written, file)


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def _contour_mesh(contour: Contour, suffix: str) -> Any:
    import meshio

    shape = ("vertex", "line", "triangle")[contour.cells.shape[1] - 1]
    data = {"component": [contour._labels()]} if suffix == ".vtu" else {}
    cells = [(shape, contour.cells.astype(np.int32))]
    return meshio.Mesh(_in_space(contour.points), cells, cell_data=data)


def _write_table(path: Path, contour: Contour, names: list[str]) -> None:
    """One point a row: in order along each curve, or three rows for each triangle."""
    dim = contour.cells.shape[1]
    if dim == 2:
        lines = contour.polylines()
        group = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        points = np.concatenate([np.empty((0, 2)), *lines])
    else:
        group = np.repeat(np.arange(len(contour.cells)), dim)
        points = contour.points[contour.cells.ravel()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([("point", "curve", "triangle")[dim - 1], *names])
        for start in range(0, len(group), 2**16):
            rows = slice(start, start + 2**16)
            writer.writerows(zip(group[rows].tolist(), *points[rows].T.tolist(), strict=True))


def _grid_mesh(result: Result) -> Any:
    """Each cell as degree**d linear ones between its nodes, so that every node shows."""
    import meshio

    dim, degree = result._domain.dim, result.degree
    used = np.zeros(len(result._values), bool)
    used[result._ids] = True
    ids = (np.cumsum(used) - 1)[result._ids]
    slot = np.empty(used.sum(), np.int64)
    slot[ids.ravel()] = np.arange(ids.size)
    cell, node = np.divmod(slot, ids.shape[1])
    points = result._domain.node_points(
        result._cells[cell], node_offsets(dim, degree)[node], degree
    )

    round_faces = np.argsort(ROUND_CORNER[dim])
    corners = node_offsets(dim, degree - 1)[:, None] + node_offsets(dim, 1)[round_faces]
    cells = ids[:, corners @ (degree + 1) ** np.arange(dim)[::-1]].reshape(-1, 2**dim)
    by_cell = {"level": result._cells.level, "cell": np.arange(result.n_cells)}
    return meshio.Mesh(
        _in_space(points),
        [(("line", "quad", "hexahedron")[dim - 1], cells)],
        point_data={"value": result._values[used], "stderr": result._stderr[used]},
        cell_data={k: [np.repeat(v.astype(np.int32), degree**dim)] for k, v in by_cell.items()},
    )
