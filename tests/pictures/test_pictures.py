import argparse

import meshio
import numpy as np
import pytest
from geometry_checks import ball, on_box, scattered
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from small_meshes import cubes, l_shape

import contourest as ce
from contourest.cli.view import add_commands
from contourest.pictures.scene import BAND, REGION, SKIPPED
from contourest.space.reading import read_domain

pytestmark = pytest.mark.filterwarnings("error")


def colour_at(figure, *point, panel=0):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    column, row = figure.axes[panel].transData.transform(point).astype(int)
    return pytest.approx(np.asarray(canvas.buffer_rgba())[-row, column, :3] / 255, abs=0.02)


def legend(figure):
    FigureCanvasAgg(figure).draw()
    return {text.get_text() for box in figure.legends for text in box.get_texts()}


def test_the_region_is_painted_where_it_is():
    result = ce.estimate(ball(1, np.array([2, 0])), [(0, 4), (-2, 5)], engine="lattice")
    result.info.update(axes=["radius $r$", r"cost $\nosuch$"], problem="a $_$ problem")
    figure = result.plot(ball(1.1, np.array([2, 0])))
    assert colour_at(figure, 2, 0) == to_rgb(REGION)
    assert colour_at(figure, 0.5, 2) == (1, 1, 1)
    assert figure.axes[0].get_xlabel() == "radius $r$"
    assert figure.get_suptitle() == "a $_$ problem"
    assert {"contour", "true contour"} <= legend(figure)


@pytest.mark.slow
def test_the_band_is_the_results():
    noisy = ce.MonteCarlo(lambda x, n, rng: x[0] + 2 * rng.standard_normal(n))
    result = on_box(noisy, 2, tol=0.05)
    x = np.column_stack([np.linspace(-1, 1, 201), np.full(201, 0.1)])
    inner, outer = result.band(x)
    doubtful = x[outer & ~inner]
    over_region = 0.6 * np.array(to_rgb(BAND)) + 0.4 * np.array(to_rgb(REGION))
    assert colour_at(result.plot(), *doubtful[len(doubtful) // 6]) == over_region


def test_skipped_parts_and_failed_points_show():
    result = on_box(
        lambda x: np.where(x[:, 0] > 0.3, np.nan, x[:, 1]), 2, 0, base=4, on_error="skip"
    )
    figure = result.plot()
    assert colour_at(figure, 0.75, 0.25) == to_rgb(SKIPPED)
    assert {"skipped", "failed points"} <= legend(figure)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "value"), [(1, 0), (2, 1), (2, 0), (2, -1), (3, 1), (4, 1)])
def test_results_with_no_contour(dim, value):
    f = lambda x: np.full(len(x), value)  # noqa: E731
    assert "contour" not in legend(on_box(f, dim, 0, base=2).plot(f))


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "panels"), [(1, 1), (2, 1), (3, 1), (4, 6)])
def test_every_kind_in_every_dimension(dim, panels):
    result = on_box(ball(0.6), dim, 1, base=3)
    region, grid = result.plot(ball(0.6)), result.plot(kind="grid")
    assert len(region.axes) == len(grid.axes) == panels
    assert ("truth" if dim == 1 else "true contour") in legend(region)
    assert ("f ≤ threshold" if dim == 1 else "level 1") in legend(grid)
    cells = result.plot(kind="convergence").axes[0].lines[0].get_ydata()
    assert cells[-1] == result.n_cells


def test_convergence_shows_the_history():
    result = on_box(ball(0.6), 2, tol=1e-9)
    work, error = result.plot(kind="convergence").axes[0].lines[0].get_data()
    assert (work[-1], error[-1]) == (result.work, result.error_estimate)


@pytest.mark.slow
def test_slices_find_a_region_that_is_off_the_centre():
    result = on_box(ball(0.5, 0.55), 4, 1, base=4)
    assert colour_at(result.plot(), 0.55, 0.55) == to_rgb(REGION)
    assert "contour" not in legend(result.plot(at=[None, 0, None, -0.5]))
    figure = result.plot(at=[None, 0.5, None, 0.6])
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("x1", "x3")
    assert figure.axes[0].get_title() == "x2 = 0.5, x4 = 0.6"


@pytest.mark.slow
def test_meshes():
    rng = np.random.default_rng(0)
    flat = scattered(read_domain(l_shape(), None), ball(0.7), 2, rng, rounds=1)
    figure = flat.plot()
    assert colour_at(figure, -0.2, 0.2) == to_rgb(REGION)
    assert colour_at(figure, 0.2, 0.2) == (1, 1, 1)
    assert "level 1" in legend(flat.plot(kind="grid"))
    solid = scattered(read_domain(cubes(3, 1, "tetra"), None), ball(0.7), 1, rng, rounds=1)
    assert "contour" in legend(solid.plot())
    for at in (None, [None, None, 0.1]):
        assert "level 1" in legend(solid.plot(kind="grid", at=at))


def test_drawing_into_given_axes():
    figure = Figure()
    flat, solid = figure.add_subplot(121), figure.add_subplot(122, projection="3d")
    assert on_box(ball(0.6), 2, 0).plot(ax=flat) is figure
    assert on_box(ball(0.6), 3, 0).plot(ax=solid) is figure
    assert colour_at(figure, 0, 0) == to_rgb(REGION)
    assert solid.collections
    with pytest.raises(ce.ContourestError, match="with projection='3d'"):
        on_box(ball(0.6), 3, 0).plot(ax=flat)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "mesh"}, "kind must be"),
        ({"at": [0, 0]}, "3 entries"),
        ({"at": [None, None, 2]}, "outside"),
        ({"at": [None, 0, 0]}, "two axes free"),
        ({"kind": "slices", "ax": [1]}, "ax must be 3"),
        ({"truth": "region.png"}, "savefig"),
        ({"truth": ce.MonteCarlo(print)}, "exact f"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ce.ContourestError, match=message):
        on_box(ball(0.6), 3, 0, base=2).plot(**options)


@pytest.mark.parametrize("axes", [["u"], ["u", "v", "w"], "uv"])
def test_names_must_fit_the_axes(axes, tmp_path):
    result = on_box(ball(0.6), 2, 0, base=2)
    result.info["axes"] = axes
    for use in (result.plot, lambda: result.export(tmp_path / "a.csv")):
        with pytest.raises(ce.ContourestError, match="one name for each of the 2 axes"):
            use()
    assert not list(tmp_path.iterdir())


def test_a_notebook_gets_the_picture():
    result = on_box(ball(0.6), 2, 0, base=2)
    result.info["axes"] = np.array(["u", "v"])
    figure = result.plot()
    assert figure.axes[0].get_ylabel() == "v"
    assert figure._repr_png_().startswith(b"\x89PNG")


def command(*words):
    parser = argparse.ArgumentParser()
    add_commands(parser.add_subparsers())
    args = parser.parse_args([str(word) for word in words])
    return args.handler(args)


@pytest.mark.slow
def test_the_commands(tmp_path):
    result = on_box(ball(0.6), 3, 0, base=4)
    result.save(tmp_path / "result.npz")
    assert command("plot", tmp_path, "--at", "z=0.1", "--truth", "styblinski-tang") == 0
    assert imread(tmp_path / "region.png").std() > 0.05
    assert command("plot", tmp_path, tmp_path / "a.pdf", "--kind", "grid") == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert command("export", tmp_path / "result.npz", "-o", tmp_path / "a.ply") == 0
    assert len(meshio.read(tmp_path / "a.ply").points) == len(result.contour().points)
    assert command("export", tmp_path, "--what", "grid") == 0
    assert len(meshio.read(tmp_path / "grid.vtu").points) == 125
    for words, message in [
        (["--at", "w=1"], "one of x, y, z"),
        (["--truth"], "names no problem"),
        (["--truth", "drop-wave"], "2 axes"),
        (["-o", "a.doc"], "use .png"),
        (["-o", tmp_path / "missing" / "a.png"], "cannot write"),
    ]:
        with pytest.raises(ce.ContourestError, match=message):
            command("plot", tmp_path, *words)
