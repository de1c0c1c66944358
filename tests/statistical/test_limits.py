"""Several outputs with limits, under both methods."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from questions import SQUARE, Counted, over_decades, over_square

import contourest as ce
from problems.regions import DECADES, SPECIFICATION, amplifier, hill, meets

METHODS = pytest.mark.parametrize(
    "method", [ce.Kriging(), ce.APosteriori()], ids=["kriging", "grid"]
)
run = partial(ce.estimate, engine="lattice")


def wrong(result, limits):
    x = over_decades()
    return np.mean(result.contains(x) != meets(amplifier(x), limits))


@METHODS
@pytest.mark.slow
def test_the_region_is_where_all_limits_hold(method, tmp_path):
    run(amplifier, DECADES, limits=SPECIFICATION, tol=1e-2, criterion=method).save(tmp_path / "r")
    result, x = ce.load(tmp_path / "r"), over_decades()
    truth = meets(amplifier(x), SPECIFICATION)
    assert result.converged
    assert ce.mismatch(result, amplifier) == pytest.approx(wrong(result, SPECIFICATION), abs=5e-4)
    assert wrong(result, SPECIFICATION) < 1e-2
    low, high = result.probability_interval()
    assert low < truth.mean() < high
    inner, outer = result.band(x)
    assert (inner <= truth).all() and (truth <= outer).all() and (outer & ~inner).mean() < 0.1
    assert result.outputs == ("gain", "bandwidth", "power")
    assert result.values == pytest.approx(np.column_stack([*amplifier(result.points).values()]))
    assert result([1e4, 1e-4]) == pytest.approx([*amplifier(np.array([1e4, 1e-4])).values()], 0.1)
    edge = amplifier(result.contour().points)
    assert np.minimum(edge["gain"] / 15, edge["bandwidth"] / 5e5) == pytest.approx(1, abs=0.1)


@METHODS
@pytest.mark.slow
def test_other_limits_cost_no_call_and_get_their_own_estimate(method):
    model = Counted(amplifier)
    result = run(model, DECADES, limits=SPECIFICATION, tol=1e-2, criterion=method)
    assert result.at(limits=dict(reversed(SPECIFICATION.items()))).converged
    for limits in ({"gain": (10, 30), "power": (None, 5e-3)}, {"bandwidth": (None, 3e7)}):
        other = result.at(limits=limits)
        assert not other.converged
        assert wrong(other, limits) < 4 * other.error_estimate + 1e-4 < 0.1
    assert model.calls == result.evaluations
    with pytest.raises(ce.ContourestError, match="no output 'gian', only 'gain', 'band"):
        result.at(limits={"gian": (1, None)})
    with pytest.raises(ce.ContourestError, match="give limits on them"):
        result.at(3.0)


@pytest.mark.slow
def test_two_specifications_take_dozens_of_calls_in_any_units(tmp_path):
    model = Counted(amplifier)
    options = {"tol": 1e-2, "checkpoint": tmp_path / "c"}
    first = run(ce.Exact(model), DECADES, limits=SPECIFICATION, **options)
    assert first.converged and model.calls <= 60
    limits = SPECIFICATION | {"bandwidth": (5e11, None)}
    scaled = run(ce.Exact(partial(amplifier, scale=1e6)), DECADES, limits=limits, tol=1e-2)
    assert scaled.points == pytest.approx(first.points, rel=1e-3)
    moved = SPECIFICATION | {"gain": (16.5, None)}
    second = run(ce.Exact(model), DECADES, limits=moved, **options)
    assert second.converged and wrong(second, moved) < 1e-2
    assert model.calls - first.evaluations <= first.evaluations / 2


def hidden_ripple(x):
    """The second output has a long contour, but only where the first rules the region out."""
    ripple = np.sin(9 * x[:, 1]) * np.sin(9 * x[:, 0]) * np.maximum(x[:, 0] - 0.2, 0) ** 4
    return np.column_stack([x[:, 0], 40 * ripple + x[:, 1] / 2])


@pytest.mark.slow
@METHODS
def test_no_call_is_spent_where_an_output_does_not_decide(method):
    options = {"tol": 1e-3 if isinstance(method, ce.Kriging) else 1e-5, "criterion": method}
    both = run(hidden_ripple, SQUARE, limits={0: (None, -0.2), 1: (None, 0.05)}, **options)
    alone = run(hidden_ripple, SQUARE, limits={1: (None, 0.05)}, **options)
    assert both.converged and both.probability() == pytest.approx(0.4 * 0.55, abs=1e-3)
    first = both.history[0].work  # spent before anything is known
    assert both.evaluations - first < 0.6 * (alone.evaluations - first)


@METHODS
@pytest.mark.slow
def test_one_output_between_two_limits_shares_a_thresholds_checkpoint(method, tmp_path):
    model, options = Counted(hill), {"tol": 1e-2, "criterion": method, "checkpoint": tmp_path / "c"}
    run(model, SQUARE, threshold=0.5, **options)
    result, x = run(model, SQUARE, limits={0: (-0.2, 0.5)}, **options), over_square()
    assert np.mean(result.contains(x) != meets({0: hill(x)}, {0: (-0.2, 0.5)})) < 1e-2
    assert result.info["reused_work"] > 0.6 * result.work
    assert result.at(0.5).probability() == pytest.approx(np.mean(hill(x) <= 0.5), abs=1e-2)


def disc_and_half(x):
    return {"radius": np.hypot(*np.moveaxis(x, -1, 0)) ** 2, "height": x[..., 1]}


def sampled(x, n, rng):
    return {name: value + 0.3 * rng.standard_normal(n) for name, value in disc_and_half(x).items()}


def estimated(x, cost, rng):
    values = np.column_stack([*disc_and_half(x).values()])
    stderr = np.tile(0.3 / np.sqrt(cost)[:, None], 2)
    return values + stderr * rng.standard_normal(values.shape), stderr


HALF_DISC = {"radius": (None, 0.64), "height": (0, None)}


@METHODS
@pytest.mark.parametrize(
    ("model", "limits"),
    [
        (ce.MonteCarlo(sampled), HALF_DISC),
        (ce.Estimator(estimated), dict(enumerate(HALF_DISC.values()))),
    ],
    ids=["samples", "estimator"],
)
@pytest.mark.slow
def test_noisy_outputs(method, model, limits):
    result, x = run(model, SQUARE, limits=limits, tol=2e-2, criterion=method), over_square(4096)
    assert result.converged
    assert np.mean(result.contains(x) != meets(disc_and_half(x), HALF_DISC)) < 2e-2
    first = next(iter(limits))
    disc = result.at(limits={first: (None, 0.5)})
    assert abs(disc.probability() - np.pi / 8) < 4 * disc.error_estimate < 0.3


@pytest.mark.slow
@METHODS
def test_a_point_fails_only_by_an_output_with_a_limit(method):
    def model(x):
        outputs = disc_and_half(x) | {"note": "fine", "other": np.full(len(x), np.nan)}
        return outputs | {"height": np.where(x[:, 0] > 0, np.nan, x[:, 1])}

    with pytest.raises(ce.ContourestError, match="nan for 'height'"):
        run(model, SQUARE, limits=HALF_DISC, criterion=method)
    result = run(model, SQUARE, limits=HALF_DISC, tol=2e-2, criterion=method, on_error="outside")
    assert (result.failures[:, 0] > 0).all()
    assert result.probability() == pytest.approx(np.pi * 0.04, abs=2e-2)
    assert result.outputs == ("radius", "height", "other")


@pytest.mark.slow
def test_a_constant_output_does_not_pass_for_a_fit():
    def model(x):
        return {"height": x[:, 1], "stable": np.hypot(*(x - 0.5).T) < 0.2}

    limits = {"height": (0, None), "stable": (0.5, None)}
    result = run(model, SQUARE, limits=limits, tol=1e-2, criterion=ce.Kriging())
    assert result.probability() == pytest.approx(np.pi * 0.01, abs=1e-2)


@METHODS
@pytest.mark.parametrize("budget", [120, 700])
@pytest.mark.slow
def test_a_budget_holds_for_all_limits_together(method, budget):
    model = Counted(amplifier)
    if isinstance(method, ce.Kriging):
        budget //= 10
    result = run(model, DECADES, limits=SPECIFICATION, budget=budget, criterion=method)
    assert 0.5 * budget < result.work == model.calls <= budget
    assert sum(level.work for level in result.history) == result.work


@pytest.mark.slow
def test_workers_ask_tell_and_data_agree_with_a_plain_run(tmp_path):
    options = {"limits": SPECIFICATION, "tol": 1e-2, "engine": "lattice"}
    plain = ce.estimate(ce.Exact(amplifier), DECADES, **options, checkpoint=tmp_path / "run")
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(
            ce.estimate(ce.Exact(amplifier), DECADES, **options, executor=pool).values, plain.values
        )
    while not (study := ce.AskTell(DECADES, **options, checkpoint=tmp_path / "c")).done:
        with study:
            questions = study.ask()
            study.tell(questions.id, amplifier(questions.x))
    assert study.result().points == pytest.approx(plain.points)
    for data in (plain, tmp_path / "run", (plain.points, amplifier(plain.points), 0)):
        assert (
            wrong(ce.estimate(amplifier, DECADES, **options, data=data, budget=0), SPECIFICATION)
            < 1e-2
        )


def test_an_unknown_output_costs_one_call_which_is_kept(tmp_path):
    def slow(x):
        time.sleep(0.02)  # quicker calls are passed on several at a time
        return amplifier(x)

    model = Counted(slow)
    study = partial(run, ce.Exact(model), DECADES, tol=1e-2, checkpoint=tmp_path / "c")
    for source in ("the model", "the checkpoint .*"):
        with pytest.raises(ce.ContourestError, match=f"{source} has no output 'gian', only 'gain'"):
            study(limits={"gian": (15, None)})
        assert model.calls == 1
    with pytest.raises(ce.ContourestError, match="give limits on them"):
        study(threshold=1)
    assert study(limits=SPECIFICATION, budget=10).work == model.calls


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"limits": {"gain": (20, 15)}}, "'gain' are reversed"),
        ({"limits": {"gain": (15, 15)}}, "are equal"),
        ({"limits": {"gain": 15}}, r"must be \(low, high\)"),
        ({"limits": {"gain": (None, None)}}, "at least one output"),
        ({"limits": {"gain": (np.nan, None)}}, "finite number"),
        ({"limits": [(1, 2)]}, "must be like"),
        ({"limits": SPECIFICATION, "threshold": 1}, "not both"),
        (
            {"limits": SPECIFICATION, "data": ([[1e3, 1e-3]], {"gain": [1]})},
            "no output 'bandwidth'",
        ),
        ({"threshold": [1, 1]}, "none twice"),
        ({"tol": 0.1, "rtol": 0.1}, "not both"),
        ({"rtol": 0.1, "criterion": ce.APriori(2)}, "not rtol"),
    ],
)
def test_a_wrong_question_is_refused_in_one_line_before_any_call(options, cause):
    model = Counted(amplifier)
    with pytest.raises(ce.ContourestError, match=cause) as error:
        run(model, DECADES, **options)
    assert "\n" not in str(error.value)
    assert model.calls == 0


def test_outputs_with_no_limits_get_advice():
    with pytest.raises(ce.ContourestError, match=r"a dict .* give limits"):
        run(amplifier, DECADES)
    with pytest.raises(ce.ContourestError, match="several outputs need limits"):
        run(hidden_ripple, SQUARE)


def test_data_are_matched_by_the_names_of_their_axes(tmp_path):
    options = {"limits": SPECIFICATION, "criterion": ce.Kriging()}
    first = run(amplifier, DECADES, budget=12, checkpoint=tmp_path / "c", **options)
    first.save(tmp_path / "r")
    swapped = dict(reversed(DECADES.items()))
    for data in (first, tmp_path / "r", tmp_path / "c"):
        again = run(amplifier, swapped, budget=0, data=data, **options)
        assert again.values[:, 0] == pytest.approx(amplifier(again.points[:, ::-1])["gain"])
    with pytest.raises(ce.ContourestError, match="the data have the axes"):
        run(amplifier, {"bias": (0, 1), "other": (0, 1)}, data=first, **options)


@METHODS
def test_the_interval_takes_in_what_was_skipped(method):
    def model(x):
        return np.where(x[:, 0] > 0.5, np.nan, x[:, 1])

    budget = 40 if isinstance(method, ce.Kriging) else 1000
    result = run(model, SQUARE, budget=budget, on_error="skip", criterion=method)
    low, high = result.probability_interval()
    assert low < 0.375 and 0.625 < high < 0.9


@pytest.mark.slow
def test_failures_far_outside_the_region_add_no_contour():
    def model(x):
        heat = np.exp(6 * x[:, 0])
        return {"heat": np.where(np.hypot(*(x - 1).T) < 0.4, np.nan, heat), "yield": x[:, 1]}

    x = np.random.default_rng(0).random((60, 2))
    limits = {"heat": (None, np.exp(1.8)), "yield": (-1, None)}
    result = run(
        model, [(0, 1)] * 2, limits=limits, on_error="outside", data=(x, model(x)), budget=0
    )
    assert result.contour().points[:, 0] == pytest.approx(0.3, abs=0.02)


def test_a_named_limit_on_a_lone_number_asks_for_a_dict():
    with pytest.raises(ce.ContourestError, match="only 0: only a dict has named outputs"):
        run(ce.Exact(lambda x: x[0]), DECADES, limits={"gain": (15, None)})
