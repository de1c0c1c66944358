import csv
import pickle

import meshio
import numpy as np
import pytest
from geometry_checks import ball, needs_fem, on_box, scattered
from small_meshes import cubes

import contourest as ce
from contourest.space.reading import read_domain


@pytest.fixture(scope="module")
def results():
    return {dim: on_box(ball(0.6), dim, 1, base=3, degree=2) for dim in (1, 2, 3)}


def read_with_vtk(path):
    """The data set, and its cells' total length, area or volume."""

    def vtk(module, name):  # `import vtk` would load all of its hundreds of libraries
        found = pytest.importorskip(f"vtkmodules.vtk{module}", reason="VTK is the second reader")
        return getattr(found, f"vtk{name}")()

    readers = {
        ".vtu": ("IOXML", "XMLUnstructuredGridReader"),
        ".stl": ("IOGeometry", "STLReader"),
        ".ply": ("IOPLY", "PLYReader"),
    }
    reader, sizes = vtk(*readers[path.suffix]), vtk("FiltersVerdict", "CellSizeFilter")
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.ComputeSumOn()
    sizes.Update()
    assert not reader.GetErrorCode()
    sums = sizes.GetOutput().GetFieldData()
    names = ("VertexCount", "Length", "Area", "Volume")
    return reader.GetOutput(), sum(sums.GetArray(name).GetValue(0) for name in names)


@pytest.mark.filterwarnings("ignore:overflow")  # meshio's test for a binary STL file
@pytest.mark.parametrize(
    ("dim", "suffix"), [(1, ".vtu"), (2, ".vtu"), (3, ".vtu"), (3, ".stl"), (3, ".ply")]
)
def test_a_contour_reads_back(dim, suffix, results, tmp_path, capsys):
    path, contour = tmp_path / f"contour{suffix}", results[dim].contour(3e-3)
    results[dim].export(path, tolerance=3e-3)
    assert capsys.readouterr() == ("", "")
    mesh = meshio.read(path)
    corners = mesh.points[mesh.cells[0].data][..., :dim]
    np.testing.assert_allclose(corners, contour.points[contour.cells], atol=1e-7)
    data, measure = read_with_vtk(path)
    assert data.GetNumberOfPoints() == len(contour.points)
    assert data.GetNumberOfCells() == len(contour.cells)
    assert measure == pytest.approx(contour.measure, rel=1e-5)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_grid_reads_back(dim, tmp_path):
    def noisy(x, cost, rng):
        return ball(0.6)(x), 2 + x[:, 0]

    result, path = on_box(ce.Estimator(noisy), dim, 2, base=3, degree=2), tmp_path / "grid.vtu"
    result.export(path, "grid")
    mesh = meshio.read(path)
    assert mesh.point_data["value"] == pytest.approx(ball(0.6)(mesh.points[:, :dim]))
    assert mesh.point_data["stderr"] == pytest.approx(2 + mesh.points[:, 0])
    width = np.ptp(mesh.points[mesh.cells[0].data, 0], axis=1)
    assert width == pytest.approx(1 / 3 / 2.0 ** mesh.cell_data["level"][0])
    data, volume = read_with_vtk(path)
    assert data.GetNumberOfCells() == result.n_cells * 2**dim
    assert volume == pytest.approx(2**dim)


@pytest.mark.parametrize(
    ("dim", "suffix"), [(1, ".vtu"), (2, ".vtu"), (3, ".vtu"), (3, ".stl"), (3, ".ply")]
)
def test_an_empty_contour_is_an_empty_file(dim, suffix, tmp_path):
    path = tmp_path / f"none{suffix}"
    on_box(lambda x: np.ones(len(x)), dim, 0).export(path)
    assert read_with_vtk(path)[0].GetNumberOfCells() == 0


def test_components_are_numbered_in_vtu_and_csv(tmp_path):
    result = on_box(lambda x: np.abs(ball(0.5)(x)) - 0.2, 2, 1)
    result.info["axes"] = ["radius, m", "θ"]
    result.export(tmp_path / "rings.vtu")
    assert set(meshio.read(tmp_path / "rings.vtu").cell_data["component"][0]) == {0, 1}
    result.export(tmp_path / "rings.CSV")
    header, *rows = csv.reader((tmp_path / "rings.CSV").read_text("utf-8-sig").splitlines())
    assert header == ["curve", "radius, m", "θ"]
    table = np.array(rows, float)
    for number, line in enumerate(result.contour().polylines()):
        assert (table[table[:, 0] == number, 1:] == line).all()


@pytest.mark.parametrize("dim", [1, 3])
def test_points_and_triangles_as_csv(dim, results, tmp_path):
    results[dim].export(tmp_path / "a.csv", tolerance=1e-2)
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    contour = results[dim].contour(1e-2)
    assert (table[:, 1:].reshape(-1, dim, dim) == contour.points[contour.cells]).all()


@pytest.mark.parametrize(
    ("name", "what", "message"),
    [
        ("a.xyz", "contour", "use .vtu, .stl, .ply, .csv"),
        ("a.stl", "contour", "holds surfaces"),
        ("a.csv", "grid", "use .vtu"),
        ("a.vtu", "mesh", "what must be"),
        ("missing/a.vtu", "grid", "no folder"),
    ],
)
def test_refusals_write_nothing(name, what, message, results, tmp_path):
    with pytest.raises(ce.ContourestError, match=message):
        results[2].export(tmp_path / name, what)
    assert not list(tmp_path.iterdir())


def wavy(x):
    return np.sin(x @ np.arange(1, x.shape[1] + 1)) - 0.3


@pytest.fixture(params=["lattice 1", "lattice 3", "fem 2", "loaded 2", "mesh 2", "mesh 3"])
def any_result(request, tmp_path):
    kind, dim = request.param.split()
    bounds = [(1, 3), (-2, 0.5), (0, 1)][: int(dim)]
    if kind == "mesh":
        domain = read_domain(cubes(int(dim), 1, "tetra" if dim == "3" else "triangle"), None)
        return scattered(domain, wavy, 2, np.random.default_rng(0), rounds=2)
    engine, rule = "lattice" if kind == "lattice" else "fem", ce.APriori(2, 0.1, uniform_levels=0)
    result = ce.estimate(wavy, bounds, criterion=rule, base=2, degree=3, engine=engine)
    if kind == "loaded":
        result.save(tmp_path / "result.npz")
        return ce.load(tmp_path / "result.npz")
    return result


@needs_fem
def test_to_dolfinx_is_the_same_function(any_result):
    function = any_result.to_dolfinx()
    mesh, dim = function.function_space.mesh, len(any_result.bounds)
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0]]
    assert len(corners) == any_result.n_cells
    x = np.einsum("c,ncd->nd", np.random.default_rng(0).dirichlet(np.full(2**dim, 5)), corners)
    values = function.eval(x, np.arange(len(x), dtype=np.int32))[:, 0]
    assert values == pytest.approx(any_result(x[:, :dim]), abs=1e-6)
    function.x.array[:] = 0
    assert any_result.to_dolfinx().x.array.any()
    assert pickle.loads(pickle.dumps(any_result)).n_cells == len(corners)


@needs_fem
def test_to_mfem_is_the_same_function_after_a_round_trip(any_result, tmp_path):
    mesh, function = any_result.to_mfem()
    from contourest.methods.grid.engines.fem import mfem

    mesh.Print(str(tmp_path / "a.mesh"), 17)
    function.Save(str(tmp_path / "a.gf"), 17)
    again = mfem.Mesh(str(tmp_path / "a.mesh"))
    point = mfem.IntegrationPoint()
    point.Set3(0.2, 0.45, 0.9)
    for grid, f in ((mesh, function), (again, mfem.GridFunction(again, str(tmp_path / "a.gf")))):
        assert grid.GetNE() == any_result.n_cells
        x = [
            np.array(grid.GetElementTransformation(e).Transform(point)) for e in range(grid.GetNE())
        ]
        values = [f.GetValue(e, point) for e in range(grid.GetNE())]
        assert values == pytest.approx(any_result(x), abs=1e-10)


def test_four_axes_have_no_mesh_format(tmp_path):
    result = on_box(ball(0.5), 4, 0, base=2)
    for convert in (result.to_mfem, result.to_dolfinx, lambda: result.export(tmp_path / "a.vtu")):
        with pytest.raises(ce.ContourestError, match="1 to 3 axes"):
            convert()


def test_a_drawing_claims_no_standard_error(tmp_path):
    result = ce.estimate(ce.Exact(np.sum), [(-1, 2)], budget=8, engine="lattice")
    result.export(tmp_path / "grid.vtu", "grid")
    assert np.isnan(meshio.read(tmp_path / "grid.vtu").point_data["stderr"]).all()


def test_a_mesh_in_logarithms_says_so():
    pytest.importorskip("dolfinx")
    result = ce.estimate(lambda x: x[:, 0] - 5, [ce.Axis(1, 100, log=True)], engine="lattice")
    with pytest.warns(UserWarning, match="decimal logarithm"):
        assert result.to_dolfinx().function_space.mesh.geometry.x.max() == pytest.approx(2)
