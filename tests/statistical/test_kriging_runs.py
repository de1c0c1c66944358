"""Whole runs: few calls, every kind of model, an honest stop, and awkward input."""

import numpy as np
import pytest
from kriging_runs import SQUARE, disc, kriging, sampled, wrong
from small_meshes import l_shape

import contourest as ce
from problems import families, literature, suite
from problems.analytic import GaussianNoise

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@slow
@pytest.mark.parametrize(("index", "calls"), list(enumerate([70, 80, 450, 450, 200])))
def test_dozens_of_calls_reach_a_thousandth(index, calls):
    problem = literature.PROBLEMS[index]
    # At kinks, one run's calls vary by half with the processor's rounding.
    work = []
    for shift in range(3 if problem.name == "four-branch" else 1):
        result = kriging(problem.model, literature.shifted(problem, shift), tol=1e-3)
        assert result.converged and result.work == result.evaluations
        assert wrong(result, problem.model) <= 1e-3
        work.append(result.work)
    assert np.median(work) <= calls


@slow
def test_patches_go_on_where_one_fit_would_be_too_large():
    result = kriging(suite.islands, tol=1e-5)
    assert result.converged and result.n_cells > 2 and result.evaluations < 800
    assert ce.mismatch(result, suite.islands, samples=4096) <= 1e-5


@slow
@pytest.mark.parametrize(
    ("f", "dim", "tol"), [(suite.crease, 1, 1e-5), (suite.wall, 2, 1e-3), (suite.diamond, 2, 3e-3)]
)
def test_kinks_and_jumps_converge(f, dim, tol):
    result = kriging(f, [(-1, 1)] * dim, tol=tol)
    assert result.converged and result.evaluations < 600
    assert wrong(result, f, 2**17) <= tol


@slow
def test_twenty_axes():
    def f(x):
        return x @ np.linspace(0.2, 1, 20) + x[:, 0] ** 2 - 0.5

    result = ce.estimate(f, [(-1, 1)] * 20, tol=3e-2)
    assert result.converged and result.evaluations < 250
    assert wrong(result, f) <= 3e-2


@pytest.mark.slow
def test_the_faint_edge_of_an_island_leads_to_it():
    def f(x):
        return x[:, 0] + 0.6 - 2.5 * np.exp(-((x - [0.55, -0.3]) ** 2).sum(axis=1) / 0.12**2)

    assert kriging(f, tol=1e-2).contains([0.55, -0.3])


def uneven(x, cost, rng):
    return disc(x) + 0.1 * np.exp(2 * x[:, 0]) * rng.standard_normal(len(x)) / np.sqrt(cost)


@pytest.mark.parametrize(
    "model",
    [sampled(disc, 0.3), ce.Estimator(GaussianNoise(disc, 0.1)), ce.Estimator(uneven)],
    ids=["samples", "known noise", "unknown and uneven"],
)
@pytest.mark.slow
def test_noise_is_met_with_repeats_and_far_less_work_than_on_the_grid(model):
    result = kriging(model, tol=1e-2)
    grid = ce.estimate(model, SQUARE, tol=1e-2, criterion=ce.APosteriori(), engine="lattice")
    assert result.converged and wrong(result, disc) <= 1e-2
    assert result.work < grid.work / 4
    assert result.evaluations < sum(each.points for each in result.history)


@pytest.mark.slow
def test_no_event_yet_is_not_taken_for_certainty():
    model = ce.MonteCarlo(lambda x, n, rng: rng.random(n) < 0.004 * x[0])
    result = kriging(model, [(0, 1)], threshold=0.002, tol=0.03)
    assert result.converged and result.volume == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("threshold", [0, 0.5])
def test_pass_or_fail(threshold):
    result = kriging(lambda x: disc(x) > 0, threshold=threshold, budget=120)
    true = wrong(result, lambda x: 1.0 * (disc(x) > 0))
    assert true < 0.04 and result.error_estimate > true / 3
    assert result([0.1, 0.1]) == pytest.approx(0, abs=0.2)


@slow
@pytest.mark.parametrize("on_error", ["inside", "outside", "skip"])
def test_a_failed_region_follows_on_error_and_is_left_alone(on_error):
    result = kriging(
        lambda x: np.where(x[:, 0] > 0.4, np.nan, disc(x)), tol=1e-2, on_error=on_error
    )
    failed = {"inside": -1, "outside": 1, "skip": np.nan}[on_error]
    assert result.converged
    assert wrong(result, lambda x: np.where(x[:, 0] > 0.4, failed, disc(x))) <= 1e-2
    assert np.isnan(result([0.8, 0])) == (on_error == "skip")
    assert np.mean(result.points[:, 0] > 0.5) < 0.2  # where a quarter of the box lies
    np.testing.assert_array_equal(result.failures, result.points[np.isnan(result.values)])


def test_skipped_failures_that_strike_at_random_leave_no_holes():
    rng = np.random.default_rng(0)
    result = kriging(
        lambda x: np.where(rng.random(len(x)) < 0.1, np.nan, disc(x)), tol=1e-2, on_error="skip"
    )
    assert result.converged and len(result.failures) > 0
    assert result.evaluations < 150 and wrong(result, disc) <= 1e-2


def test_a_model_that_always_fails_ends_soon():
    result = kriging(lambda x: np.nan * x[:, 0], on_error="skip")
    assert not result.converged and "every point" in result.message
    assert result.evaluations < 200 and np.isnan(result([0, 0]))


@pytest.mark.parametrize("model", [disc, sampled(disc, 0.3), ce.Estimator(uneven)])
@pytest.mark.parametrize("budget", [2, 7, 41])
def test_a_budget_is_spent_and_never_overrun(model, budget):
    result = kriging(model, budget=budget)
    assert budget - 1 <= result.work <= budget
    assert not result.converged and "budget" in result.message


@slow
def test_the_estimate_and_the_band_hold_under_a_budget():
    x = np.random.default_rng(0).random((4000, 3))
    for family in ("smooth", "kinked", "jumps"):
        f = families.draw(family, 3, 0)
        result = kriging(f, [(0, 1)] * 3, budget=80)
        assert 1 / 5 < wrong(result, f) / result.error_estimate < 3
        (inner, outer), inside = result.band(x), f(x) <= 0
        assert np.mean(inner & ~inside | inside & ~outer) < 1e-3 < np.mean(inner)


@pytest.mark.parametrize(("value", "volume"), [(1.0, 0), (0.0, 4), (-3.0, 4)])
def test_a_constant_is_believed_only_after_a_search(value, volume):
    result = kriging(lambda x: np.full(len(x), value), tol=2e-2)
    assert result.converged and result.evaluations >= 3 / 2e-2
    assert result.volume == pytest.approx(volume)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_units_of_f_do_not_matter(scale):
    result = kriging(lambda x: scale * disc(x), tol=1e-2)
    assert result.converged and result.evaluations < 60 and wrong(result, disc) < 1e-3


@slow
@pytest.mark.parametrize(
    "f",
    [
        lambda x: 10 ** (100 * x[:, 0] + 5 * x[:, 1] ** 2) - 1,
        lambda x: np.where(x[:, 0] > 0.85, np.finfo(float).max, disc(x)),
    ],
    ids=["200 decades", "sentinel"],
)
def test_values_of_any_size(f):
    result = kriging(f, tol=3e-2, budget=100)
    assert wrong(result, f) <= (3e-2 if result.converged else min(3 * result.error_estimate, 0.2))


@pytest.mark.slow
def test_on_a_mesh_only_its_points_are_asked():
    def f(x):
        assert not (x > 0).all(axis=1).any()
        return (x**2).sum(axis=1) - 0.49

    result = kriging(f, l_shape(), tol=1e-2)
    assert result.converged and np.isnan(result([0.5, 0.5]))
    assert result.volume == pytest.approx(0.75 * np.pi * 0.49, abs=1e-3)


def test_batch_sets_the_points_of_every_round():
    assert {each.points for each in kriging(disc, batch=8, tol=1e-2).history} == {8}


def test_a_plateau_on_the_threshold_lies_inside():
    result = kriging(lambda x: np.minimum(disc(x), 0), budget=60)
    assert wrong(result, lambda x: np.minimum(disc(x), 0)) < 1e-2


@slow
def test_values_that_were_aimed_at_the_threshold_do_not_choose_the_scaling():
    result = kriging(suite.touching, [(-0.95, 0.97), (-0.92, 0.99)], tol=1e-5, budget=1100)
    assert result.error_estimate < 5e-5


def test_an_estimate_that_rises_as_the_budget_ends_is_explained():
    plane = ce.Exact(lambda x: x[0] - x[1] / 2)
    result = ce.estimate(plane, [(-1, 1)] * 2, budget=20, engine="lattice")
    assert result.error_estimate > 10 * result.history[-2].error_estimate
    assert result.message.endswith("the error allows for parts that no point has hit")
