"""Models that raise, or return what cannot be used."""

import re
import sys
import traceback
import warnings
from collections import Counter

import numpy as np
import pytest
from launching import assert_same
from simulators import SQUARE, circle, estimates, half_defined, samples

import contourest as ce

RULE = {"criterion": ce.APriori(2, base_cost=4), "base": 16, "engine": "lattice"}
RULES = pytest.mark.parametrize(
    "rule", [{"criterion": ce.APriori(3), "base": 31}, {"tol": 1e-4}], ids=["paper", "automatic"]
)


def as_kind(kind, f):
    return {
        "vectorised": f,
        "pointwise": ce.Exact(f),
        "samples": ce.MonteCarlo(lambda x, n, rng: np.full(n, f(x))),
        "estimator": ce.Estimator(lambda x, cost, rng: f(x)),
    }[kind]


KINDS = pytest.mark.parametrize("kind", ["vectorised", "pointwise", "samples", "estimator"])


@KINDS
@pytest.mark.parametrize("fault", [ZeroDivisionError("singular"), np.nan, -np.inf])
def test_by_default_a_failure_names_its_point(kind, fault):
    def simulator(x):
        bad = (x == [0.5, -1.25]).all(axis=-1)
        if bad.any() and isinstance(fault, Exception):
            raise fault
        return np.where(bad, fault, circle(x)) if bad.any() else circle(x)

    with pytest.raises(ce.ContourestError, match=re.escape("at x = [0.5, -1.25]")) as caught:
        ce.estimate(as_kind(kind, simulator), SQUARE, **RULE)
    if isinstance(fault, Exception):
        assert caught.value.__cause__ is fault
        assert "in simulator" in "".join(traceback.format_exception(caught.value))


@pytest.mark.slow
@KINDS
@pytest.mark.parametrize("on_error", ["skip", "inside", "outside"])
def test_only_the_points_that_raise_are_failures(kind, on_error):
    def quiet(x):
        return np.where(x[..., 0] > 0.5, np.nan, circle(x))

    options = RULE | {"on_error": on_error, "base": 12, "criterion": ce.APriori(1, base_cost=1)}
    result = ce.estimate(as_kind(kind, half_defined), SQUARE, **options)
    assert_same(result, ce.estimate(as_kind(kind, quiet), SQUARE, **options))
    assert len(result.failures) and (result.failures[:, 0] > 0.5).all()
    assert result.contains([[1.5, 1.5]])[0] == (on_error == "inside")
    assert "no convergence" in result.info["first_failure"]


def curve(result):
    contour = result.contour()
    ends = contour.points[contour.cells]
    return ends.reshape(-1, 2), np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()


@RULES
@pytest.mark.parametrize("edge", [0.0, 0.3])
def test_skip_gives_the_defined_part_of_a_circle(rule, edge):
    def f(x):
        return np.where(x[:, 0] > edge, np.nan, circle(x))

    result = ce.estimate(f, SQUARE, **rule, on_error="skip", engine="lattice")
    points, length = curve(result)
    assert np.abs(np.hypot(*points.T) - 1).max() < 1e-3
    assert points[:, 0].max() <= edge + 1e-12
    assert length == pytest.approx(np.pi + 2 * np.arcsin(edge), rel=0.02)
    assert result.converged and result.evaluations < 30_000


@RULES
def test_skip_gives_the_semicircle_under_a_square_root(rule):
    def f(x):
        with np.errstate(invalid="ignore"):
            return x[:, 1] - np.sqrt(9 - x[:, 0] ** 2)

    result = ce.estimate(f, [(-4, 4)] * 2, **rule, on_error="skip", engine="lattice")
    points, length = curve(result)
    assert np.abs(np.hypot(*points.T) - 3).max() < 0.01
    assert points[:, 1].min() > -0.02
    # The curve meets the undefined region vertically, so one cell's width hides a longer arc.
    assert (0.999 if "tol" in rule else 0.94) < length / (3 * np.pi) < 1.001
    assert result.converged and result.evaluations < 30_000


@pytest.mark.parametrize("fault", ["raise", "nan", "exit"])
@pytest.mark.parametrize("vectorized", [True, False])
def test_retries_are_bounded_and_mend_passing_failures(fault, vectorized):
    def run(retries):
        seen = Counter()

        def flaky(x):
            seen[(x == 0).all(axis=-1).any().item()] += 1
            if (bad := (x == 0).all(axis=-1) & (seen[True] <= 2)).any() and fault != "nan":
                raise OSError("licence server busy") if fault == "raise" else sys.exit(1)
            return np.where(bad, np.nan, circle(x))

        return ce.estimate(ce.Exact(flaky, vectorized), SQUARE, **RULE, retries=retries), seen[True]

    result, attempts = run(5)
    assert attempts == 3
    assert_same(result, ce.estimate(circle, SQUARE, **RULE))
    with pytest.raises(ce.ContourestError, match=r"the model (failed|returned nan)"):
        run(1)


@pytest.mark.parametrize(("kind", "g"), [(ce.MonteCarlo, samples), (ce.Estimator, estimates)])
def test_a_retry_sees_the_same_random_numbers(kind, g):
    calls = []

    def flaky(x, cost, rng):
        calls.append(answer := g(x, cost, rng))
        if len(calls) % 7 == 0:
            raise OSError
        return answer

    options = RULE | {"base": 4}
    result = ce.estimate(kind(flaky), SQUARE, **options, retries=1)
    assert_same(result, ce.estimate(kind(g), SQUARE, **options))


@pytest.mark.parametrize("base", [2, 8, 16, 64])
@pytest.mark.parametrize("f", [lambda x: x[0] ** 2 + x[1] ** 2 - 1, lambda x: np.sum(x**2) - 1])
def test_a_function_of_one_point_is_never_taken_for_a_vectorised_one(f, base):
    with pytest.raises(ce.ContourestError, match="vectorized=False"):
        ce.estimate(
            f, SQUARE, criterion=ce.APriori(0), base=base, engine="lattice", on_error="skip"
        )


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda x: x, "shape"),
        (lambda x: None, "NoneType"),
        (lambda x: x[:, 0] * 1j, "complex"),
        (ce.Exact(lambda x: x), "shape"),
        (ce.MonteCarlo(lambda x, n, rng: 0.0), "samples"),
        (ce.Estimator(lambda x, cost, rng: (x[:, 0], -1.0)), "negative standard error"),
        (ce.Estimator(estimates, batch_axis=2), "batch_axis"),
    ],
)
def test_a_wrong_answer_is_an_error_even_when_failures_are_skipped(model, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        ce.estimate(model, SQUARE, **RULE, on_error="skip")


def test_masked_values_are_failures():
    def f(x):
        return np.ma.masked_where(x[:, 0] > 1, circle(x))

    failures = ce.estimate(f, SQUARE, **RULE, on_error="skip").failures
    assert len(failures) and (failures[:, 0] > 1).all()


@pytest.mark.parametrize(
    "argument",
    [{"seed": -1}, {"retries": 0.5}, {"comm": 2}, {"group": 2}, {"executor": 2}, {"progress": "x"}],
)
def test_a_bad_argument_is_named_before_any_work(argument):
    with pytest.raises(ce.ContourestError, match=f"^{next(iter(argument))} must"):
        ce.estimate(lambda x: pytest.fail("evaluated"), SQUARE, **RULE, **argument)


def test_a_model_that_always_fails_is_reported_after_its_first_round():
    with (
        warnings.catch_warnings(),
        pytest.raises(UserWarning, match=r"first 10 evaluations .* Zero"),
    ):
        warnings.simplefilter("error")
        ce.estimate(ce.Exact(lambda x: 1 / 0), SQUARE, on_error="outside", engine="lattice")


def test_a_failure_names_its_axes_its_level_and_the_remedy():
    model = ce.Hierarchy(lambda x, level: [x[0] - 0.5][level], [1, 4])
    with pytest.raises(ce.ContourestError, match="on level 1: IndexError") as caught:
        ce.estimate(model, {"gap": (0, 1)}, engine="lattice")
    assert re.match(r"x is \(gap\)\. .* give an on_error", caught.value.__notes__[0])
