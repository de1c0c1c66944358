"""Values that exist already, and the study that is driven by hand."""

import numpy as np
import pytest
from kriging_runs import SQUARE, disc, kriging, sampled, wrong
from launching import FIXTURES, assert_same

import contourest as ce
from problems.suite import bump

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
X = np.random.default_rng(0).uniform(-1, 1, (40, 2))


def never(x):
    raise AssertionError("no call is needed")


def study(**settings):
    return ce.AskTell(SQUARE, **{"tol": 1e-2, "engine": "lattice"} | settings)


def test_data_cost_no_budget_and_save_calls():
    alone = kriging(never, data=(X, disc(X)), budget=0)
    assert (alone.work, alone.evaluations, alone.converged) == (0, 0, False)
    assert wrong(alone, disc) < 5e-3
    np.testing.assert_array_equal(alone.points, X)
    np.testing.assert_array_equal(alone.values, disc(X))
    helped = kriging(disc, data=(X, disc(X)), tol=1e-2)
    assert helped.converged and helped.work < kriging(disc, tol=1e-2).work / 2


@pytest.mark.slow
def test_noisy_measurements_do_as_well_as_with_scikit_learn():
    process = pytest.importorskip("sklearn.gaussian_process")
    kernel = 1.0 * process.kernels.RBF([1, 1]) + process.kernels.WhiteKernel(0.1)
    probes, errors = np.random.default_rng(0).uniform(-1, 1, (2**14, 2)), []
    for rng in map(np.random.default_rng, range(1, 9)):
        x = rng.uniform(-1, 1, (60, 2))
        y = bump(x) + 0.05 * rng.standard_normal(60)
        theirs = (
            process.GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y).predict(probes)
        )
        ours = wrong(study(data=(x, y)).result(), bump)
        errors.append([ours, np.mean((theirs <= 0) != (bump(probes) <= 0))])
    ours, theirs = np.mean(errors, axis=0)
    assert ours <= 1.05 * theirs


def test_a_result_a_saved_one_and_a_checkpoint_serve_as_data(tmp_path):
    grid = ce.estimate(disc, SQUARE, base=1, budget=81, engine="lattice", checkpoint=tmp_path / "c")
    grid.save(tmp_path / "r.npz")
    np.testing.assert_allclose(grid.values, disc(grid.points))
    for data in (grid, tmp_path / "r.npz", tmp_path / "c"):
        result = kriging(never, data=data, threshold=0.5, budget=0)
        assert len(result.points) == grid.evaluations and wrong(result, disc) < 1e-3


def test_stderr_weighs_the_values():
    y, stderr = disc(X), np.full(40, 1e-3)
    y[:5], stderr[:5] = y[:5] + 3, 10
    assert wrong(kriging(never, data=(X, y, stderr), budget=0), disc) < 1e-2


@pytest.mark.parametrize(
    "data",
    [
        (np.r_[X, X], np.r_[disc(X), disc(X)]),
        (np.r_[X, X], np.r_[disc(X), disc(X)], 0),
        (np.r_[X, X], np.r_[disc(X) + 0.02, disc(X) - 0.02]),
        (np.r_[X, X + 1e-15], np.r_[disc(X), disc(X)], 0),
        (np.r_[X, 1.3 * X, [[1e300, 0]]], np.r_[disc(X), disc(1.3 * X), 1]),
    ],
    ids=["repeated", "repeated and exact", "contradictory", "nearly repeated", "outside"],
)
@pytest.mark.filterwarnings("ignore:.*too far outside")
def test_awkward_data_give_the_right_region(data):
    assert wrong(kriging(disc, data=data, budget=10), disc) < 1e-2


@pytest.mark.parametrize(
    "data", [(X[:1], [1.0]), (X[:3] * 0, [1, 2, 3]), (X + 9, disc(X)), (X[:0], [])]
)
@pytest.mark.filterwarnings("ignore:.*too far outside")
def test_data_that_say_little_do_no_harm(data):
    result = kriging(disc, data=data, tol=3e-2)
    assert result.converged and wrong(result, disc) < 3e-2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"data": (X, disc(X)[1:])}, r"shape \(40,\)"),
        ({"data": (X[:, :1], disc(X))}, r"shape \(n, 2\)"),
        ({"data": (X * np.inf, disc(X))}, "point 0 .* not finite"),
        ({"data": (X, disc(X) * np.nan)}, "on_error"),
        ({"data": (X, disc(X), -1)}, "negative"),
        ({"data": (X[[0, 0]], [1, 2], 0)}, "both 1 and 2"),
        ({"data": X}, r"must be \(x, y\)"),
        ({"data": "absent.npz"}, "cannot read"),
        ({"data": FIXTURES / "checkpoint-1.ckpt"}, "no coordinates"),
        ({"data": FIXTURES / "66844fb" / "four-axes.npz"}, "4 axes"),
        ({"data": (X, disc(X)), "base": 2}, "needs Kriging"),
        ({"criterion": ce.Kriging(), "degree": 2}, "for a grid"),
        ({"budget": 0}, "above 0"),
    ],
)
def test_bad_data_are_named_before_any_call(settings, cause):
    with pytest.raises(ce.ContourestError, match=cause):
        ce.estimate(never, SQUARE, engine="lattice", **settings)


@pytest.mark.parametrize(
    ("model", "settings", "method"),
    [
        (disc, {}, "grid"),
        (disc, {"budget": 2400, "tol": 0.1}, "kriging"),
        (disc, {"budget": 2401, "tol": 0.1}, "grid"),
        (ce.Exact(disc), {"tol": 0.1}, "kriging"),
        (ce.Exact(disc), {"tol": 0.1, "base": 1}, "grid"),
        (ce.Exact(disc), {"tol": 1e-9, "budget": 100}, "grid"),
        (sampled(disc, 0.1), {"tol": 0.1}, "kriging"),
        (ce.Estimator(lambda x, cost, rng: (disc(x), 1 / cost), beta=1), {"tol": 0.1}, "grid"),
        (disc, {"criterion": ce.APriori(0)}, "paper"),
    ],
)
def test_the_default_method(model, settings, method):
    assert ce.estimate(model, SQUARE, engine="lattice", **settings).info["method"] == method


def test_asking_and_looking_give_what_estimate_gives():
    by_hand = study()
    while not by_hand.done:
        for question in by_hand.ask().id[::-1]:
            by_hand.tell(question, disc(by_hand.ask().x[-1]))
        assert not by_hand.result().converged or by_hand.done
    assert_same(by_hand.result(), kriging(disc, tol=1e-2))


def test_any_number_of_points_with_others_pending(tmp_path):
    with study(checkpoint=tmp_path / "c") as first:
        with pytest.raises(ce.ContourestError, match="no value yet"):
            first.result()
        twelve = first.ask(12)
        first.tell(twelve.id[:10], disc(twelve.x[:10]))
        first.add(X[:3], disc(X[:3]))
        six = first.ask(6)
        assert six.id[:2].tolist() == twelve.id[10:].tolist() and len(set(six.id)) == 6
        assert first.ask(3).id.tolist() == six.id[:3].tolist()
    with study(checkpoint=tmp_path / "c") as second:
        second.add(X[:3], disc(X[:3]))
        assert second.ask().id.tolist() == six.id.tolist()
        assert (len(second.result().points), second.result().work) == (13, 10)
        while len(questions := second.ask(4)):
            second.tell(questions.id, disc(questions.x))
        assert second.done and second.result().converged and wrong(second.result(), disc) < 1e-2


def test_an_estimators_study_turns_to_kriging_until_the_grid_has_begun():
    turned, begun = study(kind="estimator"), study(kind="estimator")
    turned.add(X, disc(X), 0.01)
    assert len(turned.ask(5)) == 5 and turned.result().info["method"] == "kriging"
    assert begun.ask().id[:5].tolist() == begun.ask(5).id.tolist()
    with pytest.raises(ce.ContourestError, match="needs criterion=Kriging"):
        begun.add(X, disc(X))


def test_equal_values_in_one_corner_prove_nothing_of_the_rest():
    def f(x):
        return np.minimum(disc(x), 0.5)

    corner = np.random.default_rng(0).uniform(-1, -0.8, (400, 2))
    result = kriging(f, data=(corner, f(corner)), tol=3e-2, budget=40)
    assert result.work > 0 and result.contains([0.1, 0.1])


def test_data_far_outside_are_counted_in_a_warning_and_change_nothing_else():
    far = np.random.default_rng(0).uniform(9, 11, (200, 2))
    with pytest.warns(UserWarning, match="200 of 200 given points"):
        result = kriging(disc, data=(far, far[:, 0]), tol=3e-2)
    assert result.converged and wrong(result, disc) < 3e-2


def test_values_given_twice_or_asked_as_well_count_once(tmp_path):
    once = kriging(disc, budget=20, checkpoint=tmp_path / "c")
    twice = np.r_[once.points, once.points], np.r_[once.values, once.values], 0
    for again in (
        {"data": twice, "budget": 0},
        {"data": once, "budget": 20, "checkpoint": tmp_path / "c"},
    ):
        result = kriging(never, **again)
        assert len(result.points) == 20 and wrong(result, disc) < 1e-3


def test_replicates_are_pooled_and_exact_ones_must_agree():
    trials = study()
    for value in (1, 1, 1, 1, 0):
        trials.add([[0.5, 0.5]], [value])
    trials.add([[0, 0], [0, 0], [1, 1]], [1, 4, 2], [1, 2, 0])
    assert trials.result().values == pytest.approx([0.8, 1.6, 2])
    with pytest.raises(ce.ContourestError, match="both"):
        trials.add([[1, 1]], [3], 0)


def test_a_finished_script_can_be_run_again(tmp_path):
    for _ in range(2):
        with study(budget=10, checkpoint=tmp_path / "c") as script:
            script.add(X[:2], disc(X[:2]))
            while not script.done:
                script.tell(script.ask().id, disc(script.ask().x))
        assert len(script.result().points) == 12


@pytest.mark.slow
def test_much_data_is_no_reason_to_give_up():
    x = np.random.default_rng(0).uniform(-1, 1, (2100, 1))
    result = kriging(
        lambda x: np.sign(x[:, 0]),
        [(-1, 1)],
        data=(x, np.sign(x[:, 0]), 0),
        tol=1e-6,
        budget=8,
        batch=2,
    )
    assert "budget" in result.message


@pytest.mark.parametrize("on_error", ["skip", "outside"])
@pytest.mark.parametrize("stderr", [np.nan, 0.01])
def test_a_repeat_after_a_failed_trial_counts(on_error, stderr):
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    trials = (
        np.r_[x[:8], x],
        np.r_[np.full(8, np.nan), disc(x)],
        np.r_[np.full(8, np.nan), [stderr] * 30],
    )
    result = kriging(disc, data=trials, budget=0, on_error=on_error)
    clean = kriging(disc, data=(x, disc(x), stderr), budget=0, on_error=on_error)
    assert not len(result.failures) and result(x) == pytest.approx(clean(x), abs=1e-6)


def test_a_repeat_that_is_added_later_undoes_the_failure():
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    study = ce.AskTell(SQUARE, on_error="skip", engine="lattice")
    study.add(x, np.where(x[:, 0] > 0.5, np.nan, disc(x)))
    assert np.isnan(study.result()(x)).any()
    study.add(x[x[:, 0] > 0.5], disc(x[x[:, 0] > 0.5]))
    assert study.result()(x) == pytest.approx(disc(x), rel=1e-2, abs=1e-2)
