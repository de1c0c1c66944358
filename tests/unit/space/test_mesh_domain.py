import codecs

import meshio
import numpy as np
import pytest
from geometry_checks import (
    assert_clean,
    ball,
    enclosed,
    euler_characteristic,
    needs_fem,
    order,
    scattered,
)
from scipy import stats
from small_meshes import cubes, disk, l_shape

import contourest as ce
from contourest.methods.grid.nodes import Nodes
from contourest.result import approximation_of
from contourest.space.basis import node_offsets
from contourest.space.cells import Cells
from contourest.space.reading import read_domain

SHAPES = [(2, "triangle"), (2, "quad"), (3, "tetra"), (3, "hexahedron"), (3, "wedge")]
shapes = pytest.mark.parametrize(("dim", "shape"), SHAPES)
# A mesh, a ball, and the measures of the ball's part in the mesh and of its boundary there.
CASES = {
    "L": (l_shape, ball(0.7, 0), 0.75 * np.pi * 0.7**2, 1.5 * np.pi * 0.7),
    "disk": (disk, ball(0.6), np.pi * 0.6**2, 2 * np.pi * 0.6),
    "tetrahedra": (
        lambda: cubes(3, 2, "tetra", jitter=0.3),
        ball(0.7),
        4 / 3 * np.pi * 0.7**3,
        4 * np.pi * 0.7**2,
    ),
}


@pytest.mark.slow
@needs_fem
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_the_error_falls_at_the_theoretical_rate(case, degree):
    make, f, volume, _ = CASES[case]
    errors, dim = [], make().points.shape[1]
    for levels in range(4 if dim == 2 else 3):
        rule = ce.APriori(levels, c=0.3, uniform_levels=0)
        result = ce.estimate(f, make(), criterion=rule, degree=degree)
        errors.append(ce.mismatch(result, f, samples=4096 if (dim, degree) == (2, 2) else 512))
    assert result.info["engine"] == "fem"
    assert order(errors) == pytest.approx(degree + 1, abs=0.35)
    assert errors[-1] < {(2, 1): 2e-4, (2, 2): 1e-6, (3, 1): 3e-3, (3, 2): 1e-4}[dim, degree]
    assert abs(result.volume - volume) < 1.5 * errors[-1] * approximation_of(result).domain.measure


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_automatic_rule_and_a_saved_result(case, tmp_path):
    make, f, volume, boundary = CASES[case]
    tol = 3e-4 if case == "tetrahedra" else 1e-5
    result = ce.estimate(f, make(), tol=tol)
    assert result.converged
    assert abs(result.volume - volume) < tol * approximation_of(result).domain.measure
    assert result.contour().measure == pytest.approx(boundary, rel=10 * tol)

    result.save(tmp_path / "result.npz")
    loaded = ce.load(tmp_path / "result.npz")
    x = np.random.default_rng(0).uniform(-1, 1, (2000, len(result.bounds)))
    np.testing.assert_array_equal(loaded(x), result(x))
    np.testing.assert_array_equal(loaded.contour(1e-2).points, result.contour(1e-2).points)
    assert loaded.volume == result.volume
    assert ce.mismatch(loaded, f) == pytest.approx(ce.mismatch(result, f))  # NumPy and DOLFINx


@pytest.mark.slow
def test_the_model_is_never_evaluated_outside():
    def in_l_shape(x):
        assert (np.abs(x) <= 1).all()
        assert not (x > 0).all(axis=1).any()
        return ball(0.7, 0)(x)

    def in_simplex(x):
        assert (x >= 0).all()
        return np.sqrt(0.7 - x.sum(axis=1)) - 0.2 - x[:, 0]  # not finite one bit beyond the slant

    result = ce.estimate(in_l_shape, l_shape(), tol=1e-5, degree=3)
    assert np.isnan(result([[0.5, 0.5], [2, 0], [np.nan, 0]])).all()
    ce.mismatch(result, in_l_shape)
    result.plot(in_l_shape)
    for dim, shape in ((2, "triangle"), (3, "tetra")):
        simplex = meshio.Mesh(0.7 * np.eye(dim + 1)[:, 1:], [(shape, [range(dim + 1)])])
        rule = ce.APriori(5 - dim, uniform_levels=5 - dim)
        assert not len(ce.estimate(in_simplex, simplex, criterion=rule, degree=3).failures)


def test_the_first_grid_can_be_subdivided():
    result = ce.estimate(ball(0.5), l_shape(), criterion=ce.APriori(0), base=3)
    assert result.n_cells == 24 * 3 * 9
    assert approximation_of(result).domain.measure == pytest.approx(3)
    with pytest.raises(ce.ContourestError, match="base is one number"):
        ce.estimate(ball(0.5), l_shape(), base=(2, 3))


@shapes
@pytest.mark.parametrize("degree", [1, 3])
def test_nodes_are_shared_exactly_where_they_coincide(dim, shape, degree):
    domain = read_domain(cubes(dim, 2, shape, jitter=0.4), None)
    nodes, cells = Nodes(domain, None, 0.0, "raise"), Cells.roots(domain.n_roots, dim)
    for grid in (cells, cells.children(), cells[::7].children().children()):
        ids = nodes.register(grid, degree)
        x = domain.points(grid, node_offsets(dim, degree) / degree)
        assert np.abs(nodes.x[ids] - x).max() < 1e-13
    assert len(np.unique(np.round(nodes.x + 0.123456789123, 8), axis=0)) == len(nodes)


@shapes
def test_points_are_found_in_their_cells(dim, shape):
    domain = read_domain(cubes(dim, 3, shape, jitter=0.4), None)
    assert domain.measure == pytest.approx(2**dim)
    x = np.vstack([np.random.default_rng(0).uniform(-1.1, 1.1, (3000, dim)), domain.vertices])
    root, local = domain.locate(x)
    assert ((root >= 0) == (np.abs(x) <= 1).all(axis=1)).all()
    back = domain.points(Cells.roots(domain.n_roots, dim)[root], local[:, None])[:, 0]
    assert np.abs(back - x)[root >= 0].max() < 1e-13


@pytest.mark.slow
@shapes
def test_contours_have_no_cracks_between_roots(dim, shape):
    rng = np.random.default_rng(1)
    domain = read_domain(cubes(dim, 2, shape, jitter=0.4), None)
    noise = scattered(domain, lambda x: rng.standard_normal(len(x)), 1, rng, rounds=2)
    assert_clean(noise.contour(0.1), domain.bounds)
    smooth = scattered(domain, lambda x: (x**2).sum(axis=1) - 0.5, 2, rng, rounds=2)
    contour = smooth.contour(2e-3)
    assert_clean(contour)
    assert dim == 2 or euler_characteristic(contour) == 2
    volume = np.pi / 2 if dim == 2 else 4 / 3 * np.pi * 0.5**1.5
    assert enclosed(contour) == pytest.approx(volume, rel=0.02)
    assert smooth.volume == pytest.approx(volume, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("radius", "scale"), [(0.3, 0.2), (0.6, 0.13)])
def test_probability_on_a_mesh(radius, scale):
    square = lambda x: radius**2 - (x**2).sum(axis=1)  # noqa: E731
    result = scattered(read_domain(l_shape(), None), square, 2, np.random.default_rng(0))
    with pytest.warns(UserWarning, match="0.25 lies outside"):
        found = result.probability([stats.norm(0, scale)] * 2)
    assert found == pytest.approx(0.75 * np.exp(-0.5 * (radius / scale) ** 2), rel=0.01)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22", "binary": False}),
        ("a.msh", {"file_format": "gmsh"}),
        ("a.vtu", {}),
        ("a.vtk", {}),
        ("a.mesh", {}),
        ("a.stl", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*at z = 2")
def test_files_that_meshio_reads(name, options, tmp_path, capsys):
    mesh = l_shape()
    mesh.points = np.pad(mesh.points, [(0, 0), (0, 1)], constant_values=2.0)
    mesh.write(tmp_path / name, **options)
    capsys.readouterr()
    domain = read_domain(str(tmp_path / name), None)
    assert capsys.readouterr() == ("", "")
    assert (domain.dim, domain.n_roots, domain.measure) == (2, 72, pytest.approx(3))


GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
6
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
5 2 0.5 0
6 9 9 9
$EndNodes
$Elements
4
1 1 2 1 1 1 2
2 3 2 1 1 1 2 3 4
3 2 2 1 1 2 3 5
4 2 2 2 1 2 3 5
$EndElements
"""
MFEM = """MFEM mesh v1.0
dimension
2
elements
2
1 3 0 1 2 3
1 2 1 4 2
boundary
0
vertices
5
2
0 0
1 0
1 1
0 1
2 0.5
"""
texts = pytest.mark.parametrize(
    ("name", "text"),
    [("a.msh", GMSH), pytest.param("a.mesh", MFEM, marks=needs_fem)],
    ids=["Gmsh", "MFEM"],
)


@pytest.mark.slow
@texts
def test_a_mixed_mesh_as_editors_save_it(name, text, tmp_path):
    """The Gmsh file also has a boundary edge, an unused point and a cell in two groups."""
    windows = text.replace("\n", " \r\n")
    for content in (codecs.BOM_UTF8 + windows.encode(), windows.encode("utf-16")):
        (tmp_path / name).write_bytes(content)
        domain = read_domain(tmp_path / name, None)
        assert (domain.n_roots, domain.measure) == (7, pytest.approx(1.5))
        assert domain.bounds.tolist() == [[0, 2], [0, 1]]


@pytest.mark.slow
@texts
@pytest.mark.parametrize("share", [0.4, 0.92])
def test_a_truncated_file_is_refused(name, text, share, tmp_path):
    (tmp_path / name).write_text(text[: int(share * len(text))])
    with pytest.raises(ce.ContourestError, match=f"cannot read the mesh .*{name}: [^\n]*$"):
        read_domain(tmp_path / name, None)


@pytest.mark.slow
@needs_fem
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("simplices", [False, True])
def test_meshes_of_mfem_and_dolfinx(dim, simplices):
    from contourest.methods.grid.engines.dolfinx_interpolant import MPI, dolfinx
    from contourest.methods.grid.engines.fem import mfem

    name = [["quadrilateral", "triangle"], ["hexahedron", "tetrahedron"]][dim - 2][simplices]
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    make = mfem.Mesh.MakeCartesian2D if dim == 2 else mfem.Mesh.MakeCartesian3D
    counts, f = (2,) * dim, lambda x: (x**2).sum(axis=1) - 0.64
    straight = make(*counts, getattr(mfem.Element, name.upper()))
    noded = mfem.Mesh(straight)
    noded.SetCurvature(1)
    for mesh in (create(MPI.COMM_SELF, *counts, dolfinx.mesh.CellType[name]), straight, noded):
        result = ce.estimate(f, mesh, criterion=ce.APriori(1), degree=2)
        assert result.volume == pytest.approx(np.pi * 0.8**dim / (2 * dim), rel=1e-4)
    noded.SetCurvature(2)
    with pytest.raises(ce.ContourestError, match="curved"):
        ce.estimate(f, noded)


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [], "no cells"),
        (SQUARE, [("line", [[0, 1], [1, 2]])], "1-D cells that span 2 axes"),
        (np.eye(3), [("triangle", [[0, 1, 2]])], "2-D cells that span 3 axes"),
        (SQUARE, [("triangle", [[0, 1, 4]])], "names a point"),
        (SQUARE, [("quad", [[0, 2, 1, 3]])], "folded"),
        ([*SQUARE, [2, 2]], [("triangle", [[0, 1, 2], [0, 2, 4]])], "flat"),
        ([*SQUARE[:2], [0, np.nan]], [("triangle", [[0, 1, 2]])], "not finite"),
        (SQUARE, [("triangle", [[0, 1, 2], [0, 1, 3]])], "overlap"),
        ([*SQUARE, [0.4, 0.4]], [("triangle", [[0, 1, 2], [0, 4, 3], [4, 2, 3]])], "face to face"),
        (SQUARE, [("triangle", [[0, 1, 2], [0, 2, 3], [0, 1, 3], [1, 2, 3]])], "overlap"),
        (SQUARE * 2, [("triangle6", [range(6)])], "curved"),
        (np.eye(5)[:, :3], [("pyramid", [range(5)])], "pyramid cells"),
    ],
)
def test_bad_meshes_are_refused(points, cells, message):
    with pytest.raises(ce.ContourestError, match=message):
        ce.estimate(pytest.fail, meshio.Mesh(np.array(points, float), cells))


def test_bad_files_are_refused(tmp_path):
    (tmp_path / "empty.msh").touch()
    (tmp_path / "notes.txt").write_text("a mesh")
    (tmp_path / "notes.vtu").write_text("a mesh")
    expected = {"none.msh": "No such", "empty.msh": "empty", "notes.txt": "no mesh format"}
    for name, message in (expected | {"notes.vtu": "cannot read"}).items():
        with pytest.raises(ce.ContourestError, match=message):
            ce.estimate(pytest.fail, tmp_path / name)


@pytest.mark.slow
def test_a_checkpoint_serves_any_first_grid_of_its_mesh_and_no_other_mesh(tmp_path):
    mesh, f, path = cubes(2, 2, "triangle"), ball(0.6), tmp_path / "run.ckpt"
    small = ce.estimate(f, mesh, budget=600, checkpoint=path)
    large, fresh = (ce.estimate(f, mesh, budget=12_000, checkpoint=kept) for kept in (path, None))
    assert approximation_of(large).domain.n_roots > approximation_of(small).domain.n_roots
    assert large.info["reused_work"] > 0
    assert large.volume == pytest.approx(fresh.volume, rel=1e-12)
    with pytest.raises(ce.ContourestError, match="another run, with mesh"):
        ce.estimate(f, cubes(2, 3, "triangle"), budget=600, checkpoint=path)
