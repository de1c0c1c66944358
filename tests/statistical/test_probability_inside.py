"""`Result.probability_inside`, against the errors that results really make."""

import numpy as np
import pytest
from kriging_runs import SQUARE, disc, kriging, sampled
from scipy.stats import qmc

import contourest as ce
from problems.families import draw

PROBES = 2 * qmc.Sobol(2, rng=0).random(2**13) - 1


def foretold(result, x=PROBES):
    inside = result.probability_inside(x)
    return np.minimum(inside, 1 - inside)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", [ce.Kriging(), ce.APosteriori()])
def test_noisy_runs_make_about_the_errors_that_they_foretell(criterion):
    told = made = 0
    for seed in range(8):
        result = ce.estimate(
            sampled(disc, 0.5), SQUARE, tol=0.03, seed=seed, criterion=criterion, engine="lattice"
        )
        wrong, chance = result.contains(PROBES) != (disc(PROBES) <= 0), foretold(result)
        told, made = told + chance.sum(), made + wrong.sum()
        assert wrong[chance < 0.01].mean() < 0.02
        assert chance.mean() == pytest.approx(result.error_estimate, rel=0.5)
    assert 0.7 < told / made < 3


@pytest.mark.slow
def test_exact_runs_make_about_the_errors_that_they_foretell():
    told, made, x = 0, 0, qmc.Sobol(4, rng=0).random(2**13)
    for seed in range(8):
        f = draw("smooth", 4, seed)
        result = ce.estimate(f, [(0, 1)] * 4, budget=40, criterion=ce.Kriging(), engine="lattice")
        told += foretold(result, x).sum()
        made += np.sum(result.contains(x) != (f(x) <= 0))
    assert 0.7 < told / made < 3


def outputs(x):
    return np.nan if x[1] > 0.6 else {"disc": disc(x), "side": x[0] + 0.2 * np.sin(4 * x[1])}


@pytest.mark.parametrize("on_error", ["inside", "outside", "skip"])
def test_it_agrees_with_the_region_and_the_band_also_after_loading(on_error, tmp_path):
    limits = {"disc": (None, 0), "side": (-0.3, 0.5)}
    result = kriging(ce.Exact(outputs), limits=limits, budget=25, on_error=on_error)
    inside, (inner, outer) = result.probability_inside(PROBES), result.band(PROBES)
    assert np.nanmin(inside[inner]) > 0.99 and np.nanmax(inside[~outer]) < 0.01
    assert np.mean((inside > 0.5) != result.contains(PROBES)) < 0.02
    assert np.isnan(inside).any() == (on_error == "skip")
    assert result.probability_inside([3.0, 0.0]) == 0
    result.save(tmp_path / "r.npz")
    np.testing.assert_array_equal(ce.load(tmp_path / "r.npz").probability_inside(PROBES), inside)


def test_the_probabilities_of_all_labels_add_up_to_one():
    def phase(x):
        return "solid" if x[0] < -0.3 else "liquid" if x[1] < 0 else "gas"

    result = kriging(ce.Labels(phase, vectorized=False), budget=30)
    chances = np.array([result.at(name).probability_inside(PROBES) for name in result.outputs])
    assert chances.sum(axis=0) == pytest.approx(1)
    assert result.at("solid").probability_inside([-0.8, 0.0]) > 0.9
    with pytest.raises(ce.ContourestError, match="choose one"):
        result.probability_inside(PROBES)


def test_a_grid_knows_the_side_beside_a_skipped_part():
    def f(x):
        return np.where(x[:, 1] > 0.4, np.nan, x[:, 0])

    result = ce.estimate(f, SQUARE, on_error="skip", tol=0.02, engine="lattice")
    assert (np.isnan(result.probability_inside(PROBES)) == np.isnan(result(PROBES))).all()


def test_a_plateau_on_the_threshold_is_inside():
    result = ce.estimate(lambda x: np.maximum(x[:, 0], 0), SQUARE, tol=0.01, engine="lattice")
    assert result.probability_inside([[-0.6, 0], [0.6, 0]]) == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_steep_front_gets_a_narrow_band_that_holds(seed):
    def f(x):
        return (
            x[:, 0]
            + 0.3 * np.sin(3 * x[:, 1])
            + 4 * (1 + np.tanh((x[:, 0] - x[:, 1] - 0.5) / 0.04))
        )

    result = kriging(f, tol=1e-2, seed=seed)
    (inner, outer), inside = result.band(PROBES), f(PROBES) <= 0
    assert result.converged and np.mean(outer & ~inner) < 0.15
    assert not (inner & ~inside).any() and not (inside & ~outer).any()
