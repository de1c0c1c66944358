"""Models as they are, under both methods: rounded, of any size, with sentinels or rare events."""

import numpy as np
import pytest

import contourest as ce
from problems.analytic import GaussianNoise
from problems.families import draw, sampled_mismatch
from problems.suite import judged

SQUARE = [(-1, 1)] * 2
slow = pytest.mark.slow


@pytest.fixture(params=[ce.APosteriori(), ce.Kriging()], ids=["grid", "kriging"])
def run(request):
    def estimate(model, bounds=SQUARE, **settings):
        return ce.estimate(model, bounds, criterion=request.param, engine="lattice", **settings)

    return estimate


def disk(x):
    return np.linalg.norm(x - 0.07, axis=-1) - 0.6


def scaled(kind, size):
    def estimates(x, cost, rng):
        stderr = 0.1 * size / np.sqrt(cost)
        return size * disk(x) + stderr * rng.standard_normal(len(x)), stderr

    return {
        "exact": lambda x: size * disk(x),
        "samples": ce.MonteCarlo(lambda x, n, rng: size * (disk(x) + rng.normal(0, 0.1, n))),
        "estimator": ce.Estimator(estimates),
    }[kind]


@slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e200, 1e-200])
@pytest.mark.parametrize("kind", ["exact", "samples", "estimator"])
def test_the_size_of_f_does_not_matter(run, kind, size):
    result = run(scaled(kind, size), [(-1, 1)], tol=1e-2)
    assert result.converged
    assert result.volume == pytest.approx(1.2, abs=2e-2)
    inner, outer = result.band([[0.07], [0.67], [-0.95]])
    assert inner[0] and outer[1] and not outer[2]


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_a_mean_of_any_size_has_its_standard_error(size):
    _, stderr = ce.mean_at(scaled("samples", size), [0.0], 10_000)
    assert stderr / size == pytest.approx(1e-3, rel=0.05)


@pytest.mark.slow
def test_a_tail_of_tiny_values_does_not_set_the_unit(run):
    result = run(lambda x: np.exp(-x[:, 0]), [(0, 300)], threshold=0.5, tol=1e-4)
    assert result.converged
    assert result.volume == pytest.approx(300 - np.log(2), abs=0.03)


@slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("sentinel", [1e30, np.finfo(float).max])
def test_a_sentinel_is_a_jump(run, sentinel, noisy):
    def f(x):
        return np.where(x[..., 0] > 0.41, sentinel, disk(x))

    model = ce.MonteCarlo(lambda x, n, rng: f(x) + rng.normal(0, 0.1, n)) if noisy else f
    result = run(model, [(-1, 1)], tol=1e-2)
    assert result.converged
    assert result.volume == pytest.approx(0.94, abs=2e-2)


@slow
@pytest.mark.parametrize(
    ("f", "threshold", "tol"),
    [
        (lambda x: np.round(disk(x), 3), 1e-4, 1e-5),
        (lambda x: (100 + disk(x)).astype(np.float32), 100.000001, 1e-7),
    ],
    ids=["three decimals", "float32"],
)
def test_rounded_values_end_a_run_early(run, f, threshold, tol):
    result = run(f, threshold=threshold, tol=tol)
    assert not result.converged
    assert "resolution" in result.message
    assert result.work < (50_000 if result.info["method"] == "grid" else 500)


def test_rounded_values_meet_a_loose_tol_cheaply(run):
    result = run(lambda x: np.round(disk(x), 3), tol=1e-2)
    assert result.converged
    assert result.work < (2700 if result.info["method"] == "grid" else 80)


@slow
def test_a_solvers_scatter_is_named():
    def f(x):
        return disk(x) + 1e-5 * np.sin(1e9 * x[:, 0] + 3e9 * x[:, 1] ** 2)

    result = ce.estimate(f, SQUARE, tol=1e-7, engine="lattice")
    assert "solver's tolerance" in result.message
    assert result.work < 100_000


@slow
def test_the_steps_of_a_count_are_traced():
    def count(x):
        return np.floor(10 * np.hypot(*x.T))

    result = ce.estimate(count, SQUARE, threshold=4.5, tol=2e-3, engine="lattice")
    assert result.converged
    assert result.volume == pytest.approx(np.pi / 4, abs=8e-3)


@slow
def test_min_samples_reveal_a_rare_large_loss(run):
    drawn = {}

    def cost(x, n, rng):
        drawn[x[0]] = drawn.get(x[0], 0) + n
        return x[0] - 0.5 + rng.normal(0, 0.01, n) + 250 * (rng.random(n) < 2e-3)

    result = run(ce.MonteCarlo(cost, min_samples=3000), [(-1, 1)], tol=0.05, budget=10**7)
    assert min(drawn.values()) >= 3000
    assert result.volume == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("bad", [0, 2.5, "many"])
def test_min_samples_is_a_count(bad):
    with pytest.raises(ce.ContourestError, match="min_samples"):
        ce.MonteCarlo(lambda x, n, rng: x, min_samples=bad)


@slow
def test_kriging_does_not_take_few_events_for_none():
    def chance(x):
        return 0.5 * np.exp(-8 * ((x - [0.2, -0.9]) ** 2).sum(axis=-1))

    model = ce.MonteCarlo(lambda x, n, rng: rng.random(n) < chance(x))
    for seed in range(4):
        result = ce.estimate(model, SQUARE, threshold=0.05, tol=0.05, seed=seed, engine="lattice")
        assert sampled_mismatch(result, chance, 2**12) <= 0.05


@slow
def test_kriging_does_not_draw_a_pattern_in_pure_noise():
    model = ce.MonteCarlo(lambda x, n, rng: rng.normal(0.15, 1, n))
    runs = [ce.estimate(model, SQUARE, budget=150, seed=s, engine="lattice") for s in range(9)]
    assert np.median([each.volume for each in runs]) < 0.1
    assert np.median([each.error_estimate for each in runs]) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dim", "seed"), [("walls", 1, 100_003), ("jumps", 2, 3)])
def test_kriging_meets_tol_and_its_band_holds_at_a_noisy_jump(family, dim, seed):
    f, tol = draw(family, dim, seed), 3e-3 if dim == 1 else 3e-2
    options = {"tol": tol, "criterion": ce.Kriging(), "engine": "lattice"}
    # The band is a likely one, and the processor's rounding decides which runs it misses.
    covered = []
    while max(covered.count(True), covered.count(False)) < 2:
        model = ce.Estimator(GaussianNoise(f, 0.1))
        result = ce.estimate(model, [(0, 1)] * dim, seed=seed + len(covered), **options)
        trial = judged(result, f, np.random.default_rng(0), points=2**16)
        assert result.converged and trial.mismatch < tol and trial.band < 0.6
        covered.append(bool(trial.covered))
    assert covered.count(True) == 2


def test_krigings_band_holds_a_ripple_that_is_too_fine_for_its_points():
    f = draw("ripples", 2, 2)
    result = ce.estimate(
        f, [(0, 1)] * 2, tol=1e-2, seed=2, criterion=ce.Kriging(), engine="lattice"
    )
    assert judged(result, f, np.random.default_rng(0), points=2**12).covered
