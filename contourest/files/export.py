"""The contour, the grid and the points as files for other programs."""

import shutil
import tempfile
from collections.abc import Callable, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.contours.contour import Contour, component_labels
from ..core.atomic import replacing
from ..core.errors import ContourestError, InputError
from ..methods.piecewise import Piecewise
from ..space.basis import node_offsets
from ..space.domain import Domain, axis_labels
from ..space.meshes.roots import ROUND_CORNER
from .inputs import holds_measurements
from .tables.writing import write_csv, write_points

_GROUPS = "point", "curve", "triangle"  # a contour's first column, in 1 to 3 dimensions
_CHUNK = 2**16  # rows that are turned into Python's numbers at once


def export(
    domain: Domain,
    path: str | PathLike[str],
    what: str,
    contents: Mapping[str, Callable[[], Any]],
) -> None:
    """Write a file for `Result.export`. One of the `contents` is made, after all checks."""
    target = Path(path)
    suffix = target.suffix.lower()
    if what not in WRITERS:
        raise InputError(f"what must be 'contour', 'grid' or 'points', not {what!r}")
    if suffix not in WRITERS[what]:
        known = [*WRITERS[what], ".html"] if what == "contour" else list(WRITERS[what])
        raise InputError(f"cannot export the {what} to {path}: use {', '.join(known)}")
    if domain.dim > 3 and what != "points":
        raise InputError(f"an export needs 1 to 3 axes, not {domain.dim}")
    if suffix in (".stl", ".ply") and domain.dim != 3:
        raise InputError(
            f"{suffix} holds surfaces, and this result has {domain.dim} axes: use .vtu or .csv"
        )
    if not target.parent.is_dir():
        raise ContourestError(f"cannot write {path}: there is no folder {target.parent}")
    if suffix == ".csv" and holds_measurements(target, domain):
        raise InputError(
            f"{path} is a table of measurements, and is not replaced: choose another name"
        )
    # meshio writes to paths, and a failure must leave an earlier file whole.
    with replacing(path) as file, tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, f"draft{suffix}")
        WRITERS[what][suffix](draft, contents[what](), domain)
        with draft.open("rb") as written:
            shutil.copyfileobj(written, file)


def _in_space(points: np.ndarray, domain: Domain) -> np.ndarray:
    """Three coordinates of the user's points. Fixed axes are left out only if they do not fit."""
    points = points if points.shape[1] <= 3 else points[:, domain.space.free]
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def _write_contour(path: Path, contour: Contour, domain: Domain) -> None:
    import meshio

    shape = ("vertex", "line", "triangle")[contour.cells.shape[1] - 1]
    data = {"component": [component_labels(contour)]} if path.suffix == ".vtu" else {}
    cells = [(shape, contour.cells.astype(np.int32))]
    meshio.Mesh(_in_space(contour.points, domain), cells, cell_data=data).write(
        path, path.suffix[1:]
    )


def _write_table(path: Path, contour: Contour, domain: Domain) -> None:
    """One point a row: in order along each curve, or three rows for each triangle."""
    dim = contour.cells.shape[1]
    if dim == 2:
        lines = contour.polylines()
        group = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        points = np.concatenate([contour.points[:0], *lines])
    else:
        group = np.repeat(np.arange(len(contour.cells)), dim)
        points = contour.points[contour.cells.ravel()]
    chunks = (slice(start, start + _CHUNK) for start in range(0, len(group), _CHUNK))
    rows = (zip(group[each].tolist(), *points[each].T.tolist(), strict=True) for each in chunks)
    write_csv(path, [_GROUPS[dim - 1], *axis_labels(domain)], chain.from_iterable(rows))


def _write_grid(path: Path, grid: Piecewise, domain: Domain) -> None:
    """Each cell as degree**d linear ones between its nodes, so that every node shows."""
    import meshio

    dim, degree = grid.domain.dim, grid.degree
    used = np.zeros(len(grid.values), bool)
    used[grid.ids] = True
    ids = (np.cumsum(used) - 1)[grid.ids]
    points = domain.space.to_user(grid.node_points()[used])

    round_faces = np.argsort(ROUND_CORNER[dim])
    corners = node_offsets(dim, degree - 1)[:, None] + node_offsets(dim, 1)[round_faces]
    cells = ids[:, corners @ (degree + 1) ** np.arange(dim)[::-1]].reshape(-1, 2**dim)
    by_cell = {"level": grid.cells.level, "cell": np.arange(len(grid.cells))}
    meshio.Mesh(
        _in_space(points, domain),
        [(("line", "quad", "hexahedron")[dim - 1], cells)],
        point_data={"value": grid.values[used], "stderr": grid.stderr[used]},
        cell_data={k: [np.repeat(v.astype(np.int32), degree**dim)] for k, v in by_cell.items()},
    ).write(path, "vtu")


# By what is exported and by suffix: a function of the path, the content and the domain.
WRITERS: dict[str, dict[str, Callable[[Path, Any, Domain], None]]] = {
    "contour": {
        ".vtu": _write_contour,
        ".stl": _write_contour,
        ".ply": _write_contour,
        ".csv": _write_table,
    },
    "grid": {".vtu": _write_grid},
    "points": {".csv": write_points},
}
