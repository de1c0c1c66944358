"""All of `Result` works on a Kriging fit."""

import pickle

import meshio
import numpy as np
import pytest
from geometry_checks import assert_clean, needs_fem
from kriging_runs import disc, kriging
from launching import assert_same
from scipy import stats

import contourest as ce


@pytest.fixture(scope="module")
def result():
    return kriging(disc, tol=1e-3)


def test_the_contour_the_volume_and_the_probability_are_a_discs(result, tmp_path):
    assert_clean(result.contour())
    assert result.contour().measure == pytest.approx(2 * np.pi * 0.6, rel=1e-3)
    assert result.volume == pytest.approx(np.pi * 0.36, rel=1e-4)
    chance = result.probability([stats.norm(0.1, 0.18)] * 2)
    assert chance == pytest.approx(stats.rayleigh(scale=0.18).cdf(0.6), abs=1e-5)
    assert ce.mismatch(result, lambda x: x[:, 0] * 0 + 1) == pytest.approx(np.pi * 0.09, rel=1e-2)
    result.export(tmp_path / "grid.vtu", "grid")
    grid = meshio.read(tmp_path / "grid.vtu")
    assert grid.point_data["value"] == pytest.approx(result(grid.points[:, :2]))


def test_saving_and_pickling_keep_the_values_and_the_band(tmp_path):
    def f(x):
        return np.where(x[:, 0] > 0.6, np.nan, np.abs(x).sum(axis=1) - 0.8)

    result, x = (
        kriging(f, budget=90, on_error="inside"),
        np.random.default_rng(0).uniform(-1.1, 1, (999, 2)),
    )
    result.save(tmp_path / "r.npz")
    assert result.n_cells > 1
    for copy in (ce.load(tmp_path / "r.npz"), pickle.loads(pickle.dumps(result))):
        assert_same(copy, result)
        np.testing.assert_array_equal(copy(x), result(x))
        np.testing.assert_array_equal(copy.band(x), result.band(x))
    assert np.isnan(result(x)).tolist() == (x < -1).any(axis=1).tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"boxes": np.array([[[0, 0], [1, 0.5]]])},
        {"fit_sizes": np.array([3])},
        {"points": np.zeros((2, 2))},
        {"fit_numbers": np.full((1, 9), 7.0)},
    ],
)
def test_arrays_that_do_not_fit_are_an_error(result, tmp_path, change):
    result.save(tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz") as file:
        np.savez(tmp_path / "bad.npz", **dict(file) | change)
    with pytest.raises(ce.ContourestError, match="damaged"):
        ce.load(tmp_path / "bad.npz")


def test_a_component_finer_than_the_first_grid_is_drawn():
    x = np.r_[np.linspace(0, 1, 21), 0.5183 + np.linspace(-4e-3, 4e-3, 41)][:, None]
    y = 1 - 2 * np.exp(-(((x[:, 0] - 0.5183) / 5e-4) ** 2))
    result = kriging(np.sum, [(0, 1)], data=(x, y, 0), budget=0)
    assert result.volume == pytest.approx(1e-3 * np.sqrt(np.log(2)), rel=0.05)


@pytest.mark.slow
@needs_fem
def test_the_fem_libraries_draw_and_get_it():
    from contourest.methods.grid.engines.dolfinx_interpolant import dolfinx

    result = kriging(disc, tol=1e-2, engine="auto")
    function = result.to_dolfinx()
    assert result.info["engine"] == "fem" and isinstance(function, dolfinx.fem.Function)
    x = function.function_space.tabulate_dof_coordinates()[:, :2]
    assert function.x.array == pytest.approx(result(x), abs=1e-6)
    assert result.to_mfem()[0].GetNE() == len(x) / 25


@pytest.mark.slow
def test_on_eight_axes_integrals_are_sampled_and_slices_are_few():
    result = kriging(lambda x: x[:, 2] + x[:, 5] - 0.5, [(0, 1)] * 8, budget=30)
    assert result.volume == pytest.approx(1 / 8, abs=1e-3)
    assert result.probability([stats.uniform(0, 0.5)] * 8) == pytest.approx(0.5, abs=2e-3)
    assert ce.mismatch(result, lambda x: x[:, 0] + 1, samples=64) == pytest.approx(1 / 8, abs=3e-3)
    panels = result.plot().axes
    assert len(panels) == 6 and ("x3", "x6") in [(p.get_xlabel(), p.get_ylabel()) for p in panels]
    with pytest.raises(ce.ContourestError, match="no grid on 8 axes"):
        result.plot(kind="grid")


@pytest.mark.slow
def test_four_axes_have_a_picture_of_cells():
    result = kriging(lambda x: x[:, 0] + x[:, 3] - 0.7, [(0, 1)] * 4, budget=20)
    assert len(result.plot(kind="grid", at=[None, 0.5, 0.5, None]).axes) == 1
