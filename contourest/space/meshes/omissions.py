"""Warnings for a file that is a sound mesh, but probably only a part of the one that was meant."""

import re
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import warn
from .gmsh import GmshFile
from .roots import DIMENSION, spanned_axes
from .straight import shape_of

_BODY = {2: "surface", 3: "volume"}


def check_gmsh(path: Path, file: GmshFile) -> None:
    """Warn if a Gmsh file seems to lack a part of the mesh.

    Once there is a physical group, Gmsh saves only the cells that are in one.
    """
    dim = _dimension(file.blocks)
    if file.model_dim is None:
        check_placement(path, file.points, file.blocks, through_origin=True)
    elif 0 < dim < file.model_dim:
        body = _BODY[file.model_dim]
        _warn(
            f"the mesh {path} has only {dim}-D cells, so the domain is {dim}-D, but its geometry "
            f"has a {body}: to use that, put it in a physical group and mesh it with "
            f"gmsh -{file.model_dim}"
        )
    numbered = re.search(r"_(\d+)\.msh", path.name)
    if numbered and file.partitions == {int(numbered[1])}:
        _warn(
            f"the mesh {path} holds only partition {numbered[1]}: for the whole domain, save it "
            "with Mesh.PartitionSplitMeshFiles = 0"
        )


def check_placement(
    path: Path, points: Floats, blocks: dict[str, Ints], through_origin: bool = False
) -> None:
    """Warn if a flat mesh lies where it is probably one wall of a body.

    With no geometry in the file, only its place shows that. A mesh that is meant to be flat is
    drawn along the first axes, and in Gmsh also `through_origin`.
    """
    dim = _dimension(blocks)
    if not dim or np.ndim(points) != 2 or points.shape[1] <= dim:
        return
    used = np.concatenate([cells.ravel() for cells in blocks.values()])
    x = points.take(used, axis=0, mode="clip")
    spanned = spanned_axes(x)
    aside = through_origin and np.abs(x[0, dim:]).max() > 1e-12 * np.abs(x).max()
    if spanned.sum() == dim and (aside or not spanned[:dim].all()):
        fixed = " and ".join(f"{'xyz'[k]} = {x[0, k]:g}" for k in np.flatnonzero(~spanned[:3]))
        _warn(
            f"the mesh {path} has only {dim}-D cells, at {fixed}, so the domain is {dim}-D: if "
            "that is one wall of a body, save the body's cells too (in Gmsh, put it in a "
            "physical group)"
        )


def _dimension(blocks: dict[str, Ints]) -> int:
    """The dimension of the cells; 0 if there are none that can be used."""
    return min((DIMENSION.get(shape_of(name), 0) for name in blocks), default=0)


def _warn(message: str) -> None:
    warn(message)
