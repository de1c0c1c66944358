"""Several thresholds in one run, and labels, under both methods."""

from functools import partial

import numpy as np
import pytest
from questions import SQUARE, Counted, over_square

import contourest as ce
from problems.regions import hill, phase

METHODS = pytest.mark.parametrize(
    "method", [ce.Kriging(), ce.APosteriori()], ids=["kriging", "grid"]
)
LEVELS = -0.5, 0.3, 1.2
run = partial(ce.estimate, domain=SQUARE, engine="lattice")


@pytest.mark.slow
@METHODS
def test_three_thresholds_share_their_calls(method, tmp_path):
    model, x = Counted(hill), over_square()
    run(model, threshold=LEVELS, tol=1e-3, criterion=method).save(tmp_path / "r")
    result = ce.load(tmp_path / "r")
    apart = sum(run(hill, threshold=level, tol=1e-3, criterion=method).work for level in LEVELS)
    assert result.converged and result.threshold == LEVELS
    assert model.calls == result.work <= 0.7 * apart
    assert result(x) == pytest.approx(hill(x), abs=0.02)
    for level in LEVELS:
        own = result.at(level)
        assert own.converged and own.threshold == level
        assert ce.mismatch(own, hill) < 1e-3 and own.error_estimate <= result.error_estimate
    with pytest.raises(ce.ContourestError, match=r"\[-0.5, 0.3, 1.2\]: choose one with result.at"):
        result.contains(x)
    legend = [text.get_text() for text in result.plot().legends[0].get_texts()]
    assert {"f ≤ -0.5", "f ≤ 0.3", "f ≤ 1.2"} <= set(legend)
    assert "where f <= 0.3" in str(result.at(0.3))


@pytest.mark.slow
@pytest.mark.parametrize("method", [ce.Kriging(), ce.APosteriori(), ce.APriori(3)])
def test_another_threshold_gets_its_own_estimate(method):
    def kinked(x):
        """It bends both ways, so that it is not the least or the greatest of smooth pieces."""
        return np.abs(x - 0.07).sum(axis=1) - np.abs(np.sin(3 * x[:, 0] + 2 * x[:, 1])) / 5

    tol = None if isinstance(method, ce.APriori) else 3e-3
    result = run(kinked, threshold=0.4, tol=tol, criterion=method)
    other = result.at(1.1)
    assert (other.threshold, other.converged, other.work) == (1.1, False, result.work)
    assert result.at(0.4).converged
    if tol is None:
        assert other.error_estimate is None and ce.mismatch(other, kinked) < 1e-2
    else:
        assert 1 / 30 < ce.mismatch(other, kinked) / other.error_estimate < 3


@pytest.mark.slow
@METHODS
def test_three_phases_tile_the_box_for_the_calls_of_two_runs(method, tmp_path):
    options, x = (
        {"tol": 2e-2 if isinstance(method, ce.Kriging) else 5e-3, "criterion": method},
        over_square(),
    )
    run(ce.Labels(phase), **options).save(tmp_path / "r")
    result = ce.load(tmp_path / "r")
    two = [run(lambda x, p=p: 0.5 - (phase(x) == p), **options).work for p in ("solid", "gas")]
    assert result.converged and result.work <= sum(two)
    assert result.outputs == ("gas", "liquid", "solid")
    assert (result.values == phase(result.points)).all()
    regions = {label: result.at(label) for label in result.outputs}
    assert (sum(each.contains(x) for each in regions.values()) == 1).all()
    assert sum(each.volume for each in regions.values()) == pytest.approx(4, rel=5e-3)
    for label, each in regions.items():
        assert np.array_equal(each.contains(x), result(x) == label)
        assert np.mean(each.contains(x) != (phase(x) == label)) < options["tol"]
    assert ce.mismatch(regions["gas"], phase) < options["tol"]
    assert result([[5, 5]]).tolist() == [None]
    with pytest.raises(
        ce.ContourestError, match="no point has the label 'plasma'; there are 'gas'"
    ):
        result.at("plasma")


@pytest.mark.slow
def test_pass_or_fail_one_point_at_a_time_resumes_and_tells(tmp_path):
    model = Counted(lambda x: bool(x[0] + x[1] / 2 < 0.3))
    study = partial(run, ce.Labels(model, vectorized=False), tol=3e-2, checkpoint=tmp_path / "c")
    result = study()
    assert result.info["method"] == "kriging" and study().work == model.calls
    assert result.at(True).probability() == pytest.approx(0.65, abs=3e-2)
    asked = ce.AskTell(SQUARE, kind="labels", tol=3e-2, engine="lattice")
    while not asked.done:
        questions = asked.ask()
        asked.tell(questions.id, [model(x) for x in questions.x])
    assert np.array_equal(asked.result().points, result.points)


@pytest.mark.slow
@METHODS
def test_one_label_and_missing_labels(method):
    same = run(ce.Labels(lambda x: ["ok"] * len(x)), tol=5e-2, criterion=method)
    assert same.converged and same.at("ok").probability() == 1

    def partly(x):
        return [None if u > 0.5 else 7 if v > 0 else 2 for u, v in x]

    with pytest.raises(ce.ContourestError, match="returned no label at x"):
        run(ce.Labels(partly), criterion=method)
    result = run(ce.Labels(partly), tol=5e-2, criterion=method, on_error="skip")
    assert result([[0, 0.5], [0, -0.5], [0.9, 0]]).tolist() == [7, 2, None]
    broken = run(ce.Labels(lambda x: [None] * len(x)), tol=0.1, criterion=method, on_error="skip")
    assert (broken.converged, broken.message) == (False, "the model failed at every point")


def test_labels_are_told_from_numbers():
    with pytest.raises(ce.ContourestError, match=r"wrap a model of labels in contourest\.Labels"):
        run(phase)
    with pytest.raises(ce.ContourestError, match="no threshold and no limits"):
        run(ce.Labels(phase), threshold=0.5)
