"""The check off the lattice, and the strict estimates that go with it."""

import numpy as np
import pytest

import contourest as ce
from problems import families, suite
from problems.analytic import GaussianNoise

LINE, SQUARE = [(0, 1)], [(0, 1)] * 2


def run(model, bounds=SQUARE, **settings):
    return ce.estimate(model, bounds, engine="lattice", criterion=ce.APosteriori(), **settings)


def disk(x):
    return ((x - 0.43) ** 2).sum(axis=1) - 0.1


def ripple(x):
    """A plane on every node of the first grid at base=1."""
    return x[:, 0] - 0.5 + 0.2 * np.sin(8 * np.pi * x[:, -1]) ** 2


@pytest.mark.parametrize("model", [ripple, ce.Estimator(GaussianNoise(ripple, 0.01))])
def test_a_ripple_that_no_node_sees_is_found(model):
    result = run(model, tol=1e-2, base=1)
    assert result.converged
    assert families.sampled_mismatch(result, ripple) <= 1e-2


def test_an_estimate_under_a_budget_knows_of_the_ripple():
    result = run(ripple, budget=120, base=1, degree=4)
    assert not result.converged
    assert result.error_estimate > families.sampled_mismatch(result, ripple) / 3 > 0.01


def test_a_run_that_cannot_afford_its_check_has_not_converged():
    result = run(ripple, tol=1e-2, budget=81, base=1, degree=4)
    assert not result.converged
    assert "no check" in result.message


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_check_adds_under_a_tenth_on_a_smooth_function(dim):
    result = run(disk, LINE * dim)
    assert 1 < result.work / result.history[0].work <= 1.1


def test_probes_are_counted_stored_and_checkpointed(tmp_path):
    asked = []

    def f(x):
        asked.extend(x.tolist())
        return disk(x)

    result = run(f, base=1, checkpoint=tmp_path / "ckpt")
    assert result.work == result.evaluations == len(asked) > 81
    result.save(tmp_path / "result.npz")
    loaded = ce.load(tmp_path / "result.npz")
    assert sorted(loaded.points.tolist()) == sorted(asked)
    np.testing.assert_array_equal(loaded.values, disk(loaded.points))
    assert run(f, base=1, checkpoint=tmp_path / "ckpt").info["reused_work"] == len(asked)


@pytest.mark.parametrize("side", ["inside", "outside"])
def test_a_probe_that_fails_among_failed_nodes_is_no_surprise(side):
    def f(x):
        return np.where(x[:, 0] > 0.6, np.nan, disk(x))

    assert run(f, on_error=side, tol=3e-3, budget=20_000).converged


@pytest.mark.slow
def test_tol_is_met_wherever_a_penalty_begins():
    for limit in np.linspace(0.3, 0.32, 12):
        result = run(lambda x, a=limit: np.where(x[:, 0] > a, 1e3, -1.0), tol=4e-3, base=2)
        assert abs(result.volume - limit) <= 4e-3


@pytest.mark.slow
def test_tol_is_met_where_f_crosses_with_no_slope():
    def f(x):
        return (np.hypot(*(x - 0.47).T) - 0.3) ** 3

    result = run(f, tol=1e-4)
    assert result.converged
    assert ce.mismatch(result, f) <= 1e-4


@pytest.mark.slow
def test_the_estimate_holds_where_noise_buries_f():
    def f(x):
        return np.maximum(x[:, 0] - 0.5, 0) - 1e-3

    runs = [run(ce.Estimator(GaussianNoise(f, 1.0)), budget=2e4, seed=s) for s in range(4)]
    true = np.mean([families.sampled_mismatch(each, f, 2**12) for each in runs])
    assert np.mean([each.error_estimate for each in runs]) > 0.7 * true


@pytest.mark.slow
def test_the_band_holds_at_a_noisy_jump_beside_a_node():
    def f(x):
        return np.where(x[:, 0] < 0.5012, 0.15, -4.0)

    for seed in range(5):
        result = run(ce.Estimator(GaussianNoise(f, 0.1)), LINE, tol=1e-2, seed=seed)
        assert suite.judged(result, f, np.random.default_rng(0), 2**12).covered


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ripples", "cusps", "walls", "flat"])
def test_claims_hold_on_random_awkward_functions(family):
    for seed in range(8):
        f = families.draw(family, 1, seed)
        each = suite.judged(run(f, LINE, tol=1e-4), f, np.random.default_rng(0), 2**16)
        assert each.result.converged and each.covered
        assert each.mismatch <= 1e-4


@pytest.mark.slow
def test_the_band_is_narrow_on_smooth_functions():
    def band(model, f, **goal):
        return suite.judged(run(model, **goal), f, np.random.default_rng(0), 2**12)

    smooth = [families.draw("smooth", 2, seed) for seed in range(30, 37)]
    noisy = [band(ce.Estimator(GaussianNoise(f, 0.1)), f, tol=1e-2) for f in smooth]
    assert np.median([each.band for each in noisy]) <= 15e-2
    cheap = [band(f, f, budget=200) for f in smooth]
    assert np.median([each.band / each.result.error_estimate for each in cheap]) <= 15


def test_a_budget_that_is_mostly_left_is_not_called_spent():
    result = run(lambda x: np.exp(x).prod(axis=1) - 4, LINE * 3, budget=1200, base=1, degree=4)
    assert result.work < 0.75 * 1200
    assert "does not cover" in result.message


def test_advice_names_only_what_can_be_lowered():
    with pytest.raises(ce.ContourestError, match=r"or lower base$"):
        run(disk, budget=10, base=5, degree=1)
    with pytest.raises(ce.ContourestError, match=r"or use Kriging$"):
        run(disk, budget=5, base=1, degree=1)


@pytest.mark.slow
def test_probes_beside_a_jump_do_not_condemn_the_flat_cells():
    (case,) = [each for each in suite.CASES if each.problem.name == "wall 2-D exact"]
    runs = [suite.trial(case, s, criterion=ce.APosteriori(), budget=200_000) for s in (1, 2, 3)]
    assert all(each.result.converged and each.mismatch < case.tol for each in runs)
    # One run's work moves with the processor's rounding.
    assert np.median([each.result.work for each in runs]) < 60_000


def test_probes_beside_a_noisy_jump_do_not_refine_the_whole_domain():
    model = ce.Estimator(GaussianNoise(suite.step, 1.0))
    result = run(model, [(-1, 1)] * 2, tol=1e-2, degree=1, seed=0, budget=1e6)
    assert result.converged
    assert families.sampled_mismatch(result, suite.step) <= 1e-2
    assert result.n_cells < 3 * result.history[0].cells


def test_tol_is_met_at_a_noisy_cusp_along_a_face():
    def f(x):
        return np.sqrt(x[:, 0]) - np.sqrt(0.006)

    for seed in range(4):
        result = run(ce.Estimator(GaussianNoise(f, 0.1)), tol=3e-3, seed=seed)
        assert result.converged
        assert families.sampled_mismatch(result, f) <= 3e-3
