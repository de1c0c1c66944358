"""Meshes as Gmsh saves them.

Gmsh 4.15.2 wrote the files in gmsh/, in the format that each name gives. The unit squares have 14
triangles, and but for format 3 are of second order, in 2 partitions, with SaveAll and
SaveParametric. A "half" is one file of a split mesh, and a "wall" the side x = 0 of a meshed cube.
"""

import gzip
from pathlib import Path

import meshio
import numpy as np
import pytest
from small_meshes import cubes, l_shape

import contourest as ce
from contourest.space.reading import read_domain

FILES = Path(__file__).parent / "gmsh"
FORMATS = ["1", "2.2", "2.2-binary", "4.0", "4.1", "4.1-binary"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(content, folder, name="a.msh"):
    (folder / name).write_bytes(content)
    return read_domain(folder / name, None)


@pytest.mark.parametrize("version", FORMATS)
def test_every_format_with_every_option(version):
    domain = read_domain(FILES / f"square-{version}.msh", None)
    assert (domain.n_roots, domain.measure) == (3 * 14, pytest.approx(1))
    assert domain.bounds.tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize("name", ["hex-order2-4.1-binary", "wedge-order2-2.2-binary"])
def test_straight_solids_of_second_order(name):
    domain = read_domain(FILES / f"{name}.msh", None)
    assert (domain.dim, domain.measure) == (3, pytest.approx(1))


@pytest.mark.parametrize("shape", ["tetra", "hexahedron", "wedge"])
@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
@pytest.mark.parametrize("binary", [False, True])
def test_the_mesh_is_the_one_that_meshio_reads(shape, version, binary, tmp_path):
    """Checkpoints hold the digests of meshes that meshio has read."""
    path = tmp_path / "a.msh"
    meshio.gmsh.write(path, cubes(3, 2, shape, jitter=0.2), version, binary)
    assert read_domain(path, None).digest() == read_domain(meshio.read(path, "gmsh"), None).digest()


@pytest.mark.parametrize("version", FORMATS)
def test_gzip_and_comments_in_any_encoding_change_nothing(version, tmp_path):
    content = (FILES / f"square-{version}.msh").read_bytes()
    digest = read(content, tmp_path).digest()
    comment = "$Comments\n網 … as in\n$Nodes\n$EndComments\n".encode("shift-jis")
    legacy = comment + content.replace("Körper".encode(), "Körper".encode("latin-1")) + comment
    assert read(legacy, tmp_path).digest() == digest
    assert read(gzip.compress(content), tmp_path, "a.msh.gz").digest() == digest
    with pytest.raises(ce.ContourestError, match="gzip is cut short"):
        read(gzip.compress(content)[:-20], tmp_path, "a.msh.gz")


def test_another_format_in_gzip(tmp_path):
    l_shape().write(tmp_path / "a.vtu")
    packed = gzip.compress((tmp_path / "a.vtu").read_bytes())
    assert read(packed, tmp_path, "b.vtu.gz").measure == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("wall-4.1-binary", "has a volume.*physical group"),
        ("wall-2.2", "at x = 0.*physical group"),
        ("half-2.2_1", "only partition 1"),
    ],
)
def test_a_part_of_a_model_gets_a_warning(name, message):
    with pytest.warns(UserWarning, match=message):
        read_domain(FILES / f"{name}.msh", None)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("half-4.1_1", "PartitionSplitMeshFiles = 0"),
        ("disk-order2-4.1-binary", "curved cell near.*ElementOrder = 1"),
        ("square-3", "format 3.*msh41"),
    ],
)
def test_a_refusal_names_the_remedy(name, message):
    with pytest.raises(ce.ContourestError, match=message):
        ce.estimate(pytest.fail, FILES / f"{name}.msh")


def test_one_bent_side_among_straight_ones_is_found():
    corners = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    sides = [(0, 1), (1, 2), (0, 2), (2, 3), (0, 3)]
    points = np.vstack([corners, corners[sides].mean(axis=1)])
    cells = [("triangle6", [[0, 1, 2, 4, 5, 6], [0, 2, 3, 6, 7, 8]])]
    assert read_domain(meshio.Mesh(points, cells), None).measure == pytest.approx(1)
    points[8, 0] -= 0.01
    with pytest.raises(ce.ContourestError, match=r"curved cell near \(0.3333, 0.6667\)"):
        read_domain(meshio.Mesh(points, cells), None)


@pytest.mark.parametrize("version", FORMATS)
def test_a_file_with_a_piece_missing_is_refused_or_whole(version, tmp_path):
    content, rng = (FILES / f"square-{version}.msh").read_bytes(), np.random.default_rng(0)
    for start in rng.integers(len(content), size=20):
        try:
            domain = read(content[:start] + content[start + 60 :], tmp_path)
        except ce.ContourestError as error:
            assert "\n" not in str(error)
        else:
            assert domain.measure == pytest.approx(1)
