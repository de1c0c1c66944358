import argparse
import pickle

import meshio
import numpy as np
import pytest
from geometry_checks import ball, on_box, scattered
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.path import Path
from scipy import stats
from small_meshes import cubes, l_shape

import contourest as ce
from contourest.cli.view import add_commands
from contourest.pictures.style import FAILED, FAILED_TINT, PALETTE, SKIPPED, printable, tint
from contourest.space.reading import read_domain

pytestmark = pytest.mark.filterwarnings("error")
REGION = tint(PALETTE[0])


def colour_at(figure, *point, panel=0):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    column, row = figure.axes[panel].transData.transform(point).astype(int)
    return pytest.approx(np.asarray(canvas.buffer_rgba())[-row, column, :3] / 255, abs=0.02)


def line_at(figure, *point):
    """The colour of the darkest dot beside this point."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    column, row = figure.axes[0].transData.transform(point).astype(int)
    dots = np.asarray(canvas.buffer_rgba())[-row - 3 : -row + 3, column - 3 : column + 3, :3]
    return pytest.approx(min(dots.reshape(-1, 3) / 255, key=sum), abs=0.05)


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
    assert figure.get_suptitle() == r"a \$_\$ problem"
    assert legend(figure) >= {"f ≤ 0", "true contour"}


@pytest.fixture(scope="module")
def uncertain():
    return on_box(ce.MonteCarlo(lambda x, n, rng: x[0] + 2 * rng.standard_normal(n)), 2, budget=300)


def test_the_shade_is_the_probability_of_being_inside(uncertain):
    x = np.column_stack([np.linspace(-0.9, 0.9, 901), np.full(901, 0.1)])
    figure, inside = uncertain.plot(points=False), uncertain.probability_inside(x)
    places = [x[np.abs(inside - each).argmin()] for each in (0.985, 0.85, 0.65, 0.12, 0.015)]
    reds = [colour_at(figure, *each).expected[0] for each in places]
    assert (np.diff(reds) > 0.05).all() and reds[-1] == 1
    assert legend(figure) >= {"f ≤ 0", "95% band", "25 to 75% likely inside"}
    assert legend(uncertain.plot(band=False, points=False)) == {"f ≤ 0"}


def test_a_result_that_is_drawn_over_another_gets_its_band_hatched(uncertain):
    x = np.column_stack([np.linspace(-1, 1, 201), np.full(201, 0.1)])
    inner, outer = uncertain.band(x)
    figure = uncertain.plot(ax=uncertain.plot(band=False).axes[0])
    (band,) = [each for each in figure.axes[0].collections if any(getattr(each, "hatches", ()))]
    pieces = band.get_paths()[0].to_polygons()
    drawn = sum(Path(piece).contains_points(x) for piece in pieces) % 2 == 1
    assert np.mean(drawn != (outer & ~inner)) < 0.02 < np.mean(drawn)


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
    assert not any("contour" in name for name in legend(on_box(f, dim, 0, base=2).plot(f)))


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "panels"), [(1, 1), (2, 1), (3, 1), (4, 6)])
def test_every_kind_in_every_dimension(dim, panels):
    result = on_box(ball(0.6), dim, 1, base=3)
    region, grid = result.plot(ball(0.6)), result.plot(kind="grid")
    assert len(region.axes) == len(grid.axes) == panels
    assert ("truth" if dim == 1 else "true contour") in legend(region)
    assert ("f ≤ 0" if dim == 1 else "level 1") in legend(grid)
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
    assert colour_at(result.plot(at=[None, 0, None, -0.5]), 0.55, 0.55) == (1, 1, 1)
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
    assert "contour, seen from inside" in legend(solid.plot())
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


@pytest.mark.parametrize(
    ("text", "is_formula"),
    [
        ("$r$", True),
        (r"$\alpha_1$ (m)", True),
        ("price ($)", False),
        ("price ($) for each kg ($)", False),
        ("from $5 to $10", False),
        ("$/kg or $/m", False),
        (r"$\nosuch$", False),
    ],
)
def test_a_dollar_begins_only_a_formula(text, is_formula):
    assert printable(text) == (text if is_formula else text.replace("$", r"\$"))


@pytest.mark.slow
def test_users_text_stays_text_wherever_it_is_joined():
    result = on_box(ball(0.6), 4, 0, base=2)
    result.info["axes"] = ["price ($)", "50% cost ($)", "_hidden", "$r$"]
    figure = result.plot()
    assert legend(figure) and figure.axes[-1].get_title() == r"price (\$) = 0, 50% cost (\$) = 0"
    named = ce.estimate(
        ce.Labels(lambda x: np.where(x[:, 0] < 0, "_$5 %", "$ % $")), [(-1, 1)], engine="lattice"
    )
    assert {r"_\$5 %", r"\$ % \$"} <= legend(named.plot())


@pytest.mark.slow
def test_each_limit_has_its_value_and_colours_its_own_stretch():
    limits = {"u": (-0.5, None), "v": (None, 0.25)}
    result = on_box(lambda x: {"u": x[:, 0], "v": x[:, 1]}, 2, tol=1e-2, limits=limits)
    result.info["units"] = {"u": "V"}
    figure = result.plot(band=False)
    assert legend(figure) == {"within all limits", "u ≥ -0.5 V", "v ≤ 0.25"}
    assert line_at(figure, -0.5, -0.3) == to_rgb(PALETTE[1])
    assert line_at(figure, 0.3, 0.25) == to_rgb(PALETTE[2])
    assert line_at(figure, -0.5, 0.7) == (1, 1, 1)


def test_a_result_over_another_gets_its_own_colour_and_entry():
    small, large = (on_box(ball(radius), 2, 1) for radius in (0.4, 0.8))
    figure = large.plot()
    small.plot(ax=figure.axes[0])
    assert len(legend(figure)) == 2
    assert line_at(figure, 0.83, 0.03) == to_rgb(PALETTE[0])
    assert line_at(figure, 0.43, 0.03) == to_rgb(PALETTE[1])
    ax = Figure().add_subplot()
    small.plot(ax=ax, color="purple")
    assert colour_at(ax.figure, 0, 0) == to_rgb(tint("purple"))
    assert [text.get_text() for text in ax.legend().get_texts()] == ["f ≤ 0"]
    with pytest.raises(ce.ContourestError, match="color must be"):
        small.plot(color="no such colour")


@pytest.mark.slow
def test_points_show_when_they_are_few():
    few, many = (
        ce.estimate(ball(0.6), [(-1, 1)] * 2, budget=n, engine="lattice") for n in (20, 3000)
    )
    np.testing.assert_array_equal(few.plot().axes[0].lines[0].get_xydata(), few.points)
    assert "evaluated points" not in legend(few.plot(points=False)) | legend(many.plot())
    assert "evaluated points" in legend(many.plot(points=True))


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "side"), [(1, "outside"), (-1, "inside")])
def test_a_surface_shows_the_side_that_is_seen(sign, side):
    figure = on_box(lambda x: sign * (x[:, 2] - 0.1), 3, 0, base=2).plot(points=False)
    assert legend(figure) == {"f ≤ 0", f"contour, seen from {side}"}


@pytest.mark.slow
def test_the_view_turns_so_that_a_sheet_does_not_hide_the_region():
    figure = on_box(lambda x: 0.1 - x[:, 1], 3, 0, base=2).plot(points=False)
    assert legend(figure) == {"f ≤ 0", "contour, seen from inside"}


@pytest.mark.parametrize("criterion", [ce.Kriging(), ce.APosteriori()])
def test_where_the_model_fails_has_its_own_colour(criterion):
    def f(x):
        return np.where(x[:, 0] > 0.3, np.nan, x[:, 0] + 0.5)

    options = {"on_error": "outside", "criterion": criterion, "engine": "lattice", "budget": 30}
    figure = ce.estimate(f, [(-1, 1)] * 2, **options).plot(band=False, points=False)
    assert colour_at(figure, 0.7, 0.37) == to_rgb(tint(FAILED, FAILED_TINT))
    assert colour_at(figure, -0.3, 0.37) == (1, 1, 1) and "the model likely fails" in legend(figure)


@pytest.mark.slow
def test_slices_of_distributions_pass_through_the_design_point():
    inputs = dict.fromkeys("abc", stats.norm())
    result = ce.estimate(lambda x: 9 - x @ [1, 2, 2], inputs, engine="lattice", budget=15)
    figure = result.plot(kind="slices")
    assert "design point" in legend(figure)
    assert figure.axes[0].lines[-1].get_xydata()[0] == pytest.approx([1, 2], abs=0.02)
    assert float(figure.axes[0].get_title().removeprefix("c = ")) == pytest.approx(2, abs=0.02)


def test_noisy_points_show_the_side_on_which_they_were_found():
    x = np.random.default_rng(0).random((20, 2))
    data = x, x[:, 0] - 0.5, np.full(20, 0.01)
    figure = ce.estimate(np.sum, [(0, 1)] * 2, data=data, budget=0, engine="lattice").plot()
    inside, outside = (line.get_xydata() for line in figure.axes[0].lines)
    assert {"found inside", "found outside"} <= legend(figure)
    assert inside[:, 0].max() < 0.5 < outside[:, 0].min() and len(inside) + len(outside) == 20


def test_calls_are_counted_in_whole_numbers():
    result = ce.estimate(ce.Exact(np.sum), [(-1, 1)], budget=8, engine="lattice")
    FigureCanvasAgg(figure := result.plot(kind="convergence")).draw()
    assert all(each.get_text().isdigit() for each in figure.axes[0].get_xticklabels())
    assert pickle.loads(pickle.dumps(figure)).axes[0].get_xlabel() == "calls"


def test_a_grids_legend_names_every_level():
    result = ce.estimate(
        ball(0.3),
        [(-1, 1)] * 2,
        criterion=ce.APriori(4, c=0.1, uniform_levels=0),
        base=5,
        engine="lattice",
    )
    assert {f"level {k}" for k in range(5)} <= legend(result.plot(kind="grid"))


def test_a_result_shows_itself_in_a_notebook():
    result = on_box(ball(0.6), 2, 0, base=40)
    result.info["problem"] = "<i>x</i>"
    shown = result._repr_html_()
    assert "&lt;i&gt;x" in shown and ">1,681<" in shown and 'src="data:image/png;base64,' in shown
