"""Tables as labs give them: over many decades, with bounds, and with gross outliers."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import qmc

import contourest as ce
from contourest.surrogates.gaussian_process.typos import gross_outliers

pytestmark = pytest.mark.filterwarnings("error")
STUDY = "tol = 0.02\ndata = 't.csv'\nengine = 'lattice'\n[parameters]\na = [0, 1]\nb = [0, 1]\n"
PROBES = qmc.Sobol(2, rng=1).random(2**12)


def leak(x):
    return 10 ** (8 * x[:, 0] + 4 * np.sin(3 * x[:, 1]) - 2)


def bump(x):
    return 30 + 45 * np.exp(-4 * ((x - 0.5) ** 2).sum(axis=1))


def measured(f, count=50, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random((count, 2))
    return x, f(x) + (0.1 * f(x) if f is leak else 1.5) * rng.normal(size=count)


@pytest.fixture
def answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def of(x, y, limit, stderr=None):
        columns = [*x.T, y] + [stderr] * (stderr is not None)
        rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        Path("t.csv").write_text("\n".join(["a,b,y" + ",y stderr" * (stderr is not None), *rows]))
        Path("s.toml").write_text(f"{STUDY}[outputs]\ny = {{{limit}}}")
        return ce.load_study("s.toml").run()

    return of


def wrong(result, inside):
    return np.mean(result.contains(PROBES) != inside)


@pytest.mark.parametrize("is_known", [False, True])
@pytest.mark.parametrize("side", ["max", "min"])
def test_noisy_values_over_many_decades_get_a_logarithmic_scale(answer, side, is_known):
    x, y = measured(leak)
    result = answer(x, y, f"{side} = 1000", 0.1 * y if is_known else None)
    assert wrong(result, (leak(PROBES) <= 1000) == (side == "max")) < 0.01
    if not is_known:
        low, high = result.info["noise_interval"]["y"]
        assert low < 0.1 < high and "y scatters by about" in str(result) and "%" in str(result)


def test_on_a_logarithmic_scale_the_region_is_still_that_of_the_mean(answer):
    x = qmc.Sobol(2, rng=0).random(128)
    tables = np.exp(8 * x[:, 0]) * np.random.default_rng(0).lognormal(-0.5, 1, (4, 128))
    volumes = [answer(x, y, f"max = {np.exp(4)}").volume for y in tables]
    assert np.mean(volumes) == pytest.approx(0.5, abs=0.025)  # the median's is 0.5625


@pytest.mark.parametrize(
    ("sign", "limit"), [("<", "max"), ("<", "min"), (">", "max"), ("≥ ", "min")]
)
def test_a_reading_beyond_the_range_of_an_instrument_is_a_bound(answer, sign, limit):
    (x, y), end = measured(leak), 500 if sign == "<" else 2000
    beyond = y < end if sign == "<" else y > end
    result = answer(x, np.where(beyond, f"{sign}{end}", y.astype(str)), f"{limit} = 1000")
    inside = (leak(PROBES) <= 1000) == (limit == "max")
    as_numbers = answer(x, np.where(beyond, end, y), f"{limit} = 1000")
    assert wrong(result, inside) < min(0.02, wrong(as_numbers, inside) / 2)


def test_noisy_bounds_near_the_limit_do_not_bias_the_answer(answer):
    rng, shares = np.random.default_rng(0), []
    for x in rng.random((4, 100, 2)):
        y = 1 + x @ [8, 2] + 0.5 * rng.normal(size=100)
        shares.append(answer(x, np.where(y > 7, ">7", y.astype(str)), "max = 6").volume)
    assert np.mean(shares) == pytest.approx(0.5, abs=0.01)


def test_neither_a_bound_nor_the_only_row_beyond_the_limit_is_left_out(answer):
    x, y = measured(bump, 30)
    assert len(answer(x, [">1000", *y[1:]], "max = 90").points) == 30
    with pytest.warns(ce.ContourestWarning, match="the result 1000 .* it is kept"):
        assert len(answer(x, [1000, *y[1:]], "max = 90").points) == 30


def test_bounds_survive_saving_exporting_and_a_new_limit(answer):
    x, y = measured(leak)
    answer(x, [each if each > 500 else "<500" for each in y], "max = 1000").save("r.npz")
    ce.load("r.npz").export("points.csv", "points")
    assert Path("points.csv").read_text().count("<500") == np.sum(y <= 500)
    lower = ce.load("r.npz").at(limits={"y": (None, 200)})
    assert wrong(lower, leak(PROBES) <= 200) < 0.03


@pytest.mark.parametrize("ends", [(">61", "<59"), (">60", "<60")])
def test_a_table_of_bounds_alone_gives_their_sides(answer, ends):
    x, y = measured(bump)
    result = answer(x, np.where(y > 60, *ends), "min = 60")
    assert wrong(result, bump(PROBES) >= 60) < 0.12 and not result.converged


@pytest.mark.slow
def test_the_interval_of_the_noise_holds_and_narrows_with_more_rows(answer):
    def intervals(count):
        results = (answer(*measured(bump, count, seed), "min = 60") for seed in range(12))
        return np.array([each.info["noise_interval"]["y"] for each in results]).T

    few, many = intervals(15), intervals(60)
    assert all(np.sum((low < 1.5) & (high > 1.5)) >= 11 for low, high in (few, many))
    assert np.median(many[1] / many[0]) < 2 < np.median(few[1] / few[0])


def test_gross_outliers_are_named_and_left_out(answer):
    x, y = measured(bump)
    y[[3, 20, 40]] = -500, 10 * y[20], -480
    with pytest.warns(ce.ContourestWarning, match="left out as mistyped") as caught:
        result = answer(x, y, "min = 60")
    assert sorted(float(str(each.message).split()[2]) for each in caught) == pytest.approx(
        sorted(y[[3, 20, 40]]), rel=1e-5
    )
    assert wrong(result, bump(PROBES) >= 60) < 0.03 and len(result.points) == 47


def test_an_outlier_with_a_standard_error_or_a_repeat_is_kept():
    x, y = measured(bump)
    y[3] *= 10
    assert list(gross_outliers(x, y)) == [3]
    assert not gross_outliers(np.r_[x, x[[3]]], np.r_[y, 1.01 * y[3]])
    options = {"budget": 0, "threshold": 60, "engine": "lattice"}
    assert len(ce.estimate(bump, [(0, 1)] * 2, data=(x, y, 1.5), **options).points) == 50


def test_a_slipped_decimal_point_is_found_and_sound_tables_pass():
    for seed in range(20):
        x, y = measured(bump, 30, seed)
        assert not gross_outliers(x, y)
        typo, right = y.argmax(), y.max()
        y[typo] /= 10
        assert gross_outliers(x, y) == {typo: pytest.approx(right, rel=0.15)}


@pytest.mark.parametrize(
    "f",
    [
        lambda a, b: 1 / (a + 0.05),
        lambda a, b: np.exp(4 * (a + b)),
        lambda a, b: 1e3**a + b,
        lambda a, b: np.exp(4 * (a - b)) - 3,
    ],
)
def test_a_steep_rise_is_seldom_taken_for_an_outlier(f):
    tables = np.random.default_rng(0).random((50, 20, 2))
    assert sum(bool(gross_outliers(x, f(*x.T))) for x in tables) <= 1
