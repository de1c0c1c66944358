"""Models as people write them: the types that they return, and the arguments that they take."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import contourest as ce

LINE = [(0, 1)]
GRID = {"criterion": ce.APriori(1), "base": 2, "engine": "lattice"}
kinds = pytest.mark.parametrize("kind", [float, np.float32, Fraction, Decimal, np.atleast_1d])


def boxed(kind, values):
    return np.frompyfunc(kind, 1, 1)(values)


@kinds
def test_any_real_numbers_from_any_model(kind):
    for model in (
        lambda x: boxed(kind, x[:, 0] - 0.375),
        lambda x: list(boxed(kind, x[:, 0] - 0.375)),
        ce.Exact(lambda x: kind(x[0] - 0.375)),
        ce.MonteCarlo(lambda x, n, rng: boxed(kind, np.full(n, x[0] - 0.375))),
        ce.Estimator(lambda x, cost, rng: (boxed(kind, x[:, 0] - 0.375), Fraction(1, 100))),
    ):
        assert ce.estimate(model, LINE, **GRID).volume == pytest.approx(0.375)


@kinds
@pytest.mark.parametrize("samples", [False, True])
def test_any_real_numbers_can_be_told(kind, samples):
    study = ce.AskTell(LINE, kind="samples" if samples else "exact", **GRID)
    while not study.done:
        asked = study.ask()
        values = boxed(kind, asked.x[:, 0] - 0.375)
        blocks = [[value] * int(n) for value, n in zip(values, asked.cost, strict=True)]
        study.tell(asked.id.astype(object), blocks if samples else values)
    assert study.result().volume == pytest.approx(0.375)


def test_any_real_numbers_as_data():
    x = np.linspace(0, 1, 9)
    data = boxed(Fraction, x), boxed(Decimal, x - 0.3), Decimal(0)
    result = ce.estimate(pytest.fail, LINE, data=data, budget=0, engine="lattice")
    np.testing.assert_allclose(result(x), x - 0.3, atol=1e-4)


@pytest.mark.parametrize("wrong", [None, "0.5", 1j, np.complex128(1j), [1, 2]])
def test_an_object_that_is_no_real_number_is_named(wrong):
    def f(x):
        values = x[:, 0].astype(object)
        values[-1] = wrong
        return values

    with pytest.raises(ce.ContourestError, match="not real numbers: one is") as caught:
        ce.estimate(f, LINE, **GRID)
    assert repr(wrong) in str(caught.value)


@pytest.mark.parametrize("missing", [Decimal("NaN"), 10**400], ids=["NaN", "overflow"])
def test_an_object_that_is_not_finite_is_a_failure(missing):
    model = ce.Exact(lambda x: missing if x[0] == 1 else Decimal(x[0] - 0.375))
    assert ce.estimate(model, LINE, **GRID, on_error="outside").failures.tolist() == [[1]]


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: lambda x, y: x + y, r"lambda x: f\(\*x\.T\)"),
        (lambda: ce.Exact(lambda x, y: x + y), r"lambda x: f\(\*x\)"),
        (lambda: np.vectorize(lambda x, y: x + y), r"lambda x: f\(\*x\.T\)"),
        (lambda: np.hypot, r"lambda x: f\(\*x\.T\)"),
        (lambda: lambda x, *, gain: x, r"in x; fix other arguments with functools\.partial"),
        (lambda: lambda x, n, rng: x, "in x; wrap a noisy model"),
    ],
)
def test_the_advice_fits_the_arguments(make, advice):
    with pytest.raises(ce.ContourestError, match=advice):
        ce.estimate(make(), LINE * 2, **GRID)
