"""The public ask-and-tell loop."""

import numpy as np
import pytest
from launching import assert_same
from simulators import SQUARE, circle

import contourest as ce

RULE = {"tol": 1e-2, "budget": 2e5, "base": 2, "degree": 2, "engine": "lattice"}


def answer(kind, questions):
    """The arguments of `tell`, with noise that each question's id fixes."""
    rngs = map(np.random.default_rng, questions.id)
    if kind == "samples":
        rows = zip(questions.x, questions.cost, rngs, strict=True)
        return questions.id, [circle(x) + rng.standard_normal(int(n)) for x, n, rng in rows]
    if kind == "estimator":
        stderr = questions.cost**-0.5
        return questions.id, circle(questions.x) + stderr * [r.normal() for r in rngs], stderr
    return questions.id, circle(questions.x)


def in_order(kind):
    study = ce.AskTell(SQUARE, kind=kind, **RULE)
    while not study.done:
        study.tell(*answer(kind, study.ask()))
    assert len(study.ask()) == 0
    return study.result()


def test_it_gives_what_estimate_gives():
    assert_same(in_order("exact"), ce.estimate(circle, SQUARE, **RULE))


@pytest.mark.parametrize("kind", ["exact", "samples", "estimator"])
def test_order_portions_and_restarts_do_not_matter(tmp_path, kind):
    rng, told, done = np.random.default_rng(0), [], False
    while not done:
        with ce.AskTell(SQUARE, kind=kind, **RULE, checkpoint=tmp_path / "answers") as study:
            questions = study.ask()
            some = questions[rng.permutation(len(questions))[: rng.integers(1, 200)]]
            study.tell(*answer(kind, some[0:1]))
            if len(some) > 1:
                study.tell(*answer(kind, some[1:]))
            told += some.id.tolist()
            done = study.done
    assert len(told) == len(set(told))
    assert_same(study.result(), in_order(kind))
    assert ce.mismatch(study.result(), circle) < 2 * RULE["tol"]


def test_single_answers_and_ids_that_passed_through_a_spreadsheet():
    study = ce.AskTell(SQUARE, kind="samples", **RULE)
    first = study.ask()
    study.tell(float(f"{first.id[3]:.15g}"), np.zeros(int(first.cost[3])))
    assert set(first.id) - set(study.ask().id) == {first.id[3]}


def test_a_wrong_answer_records_nothing():
    study = ce.AskTell(SQUARE, **RULE)
    ids = study.ask().id
    study.tell(ids[0], 1.0)
    for arguments, cause in [
        ((ids[:2], [1, 2]), "not the id of an open question"),
        (([ids[1], 5], [1, 2]), "5 is not the id"),
        ((ids[[1, 1]], [1, 2]), "twice"),
        ((ids[1:3], [1, 2, 3]), "shape"),
        ((ids[1:3], ["1", "2"]), "real numbers"),
        ((ids[1:3], [1, np.nan]), "on_error"),
        ((ids[1:3], [1, 2], 0.1), "stderr"),
    ]:
        with pytest.raises(ce.ContourestError, match=cause):
            study.tell(*arguments)
    np.testing.assert_array_equal(study.ask().id, ids[1:])
    with pytest.raises(ce.ContourestError, match="not done"):
        study.result()


def test_failures_can_be_told():
    def f(x):
        return np.where(x[:, 0] > 1, np.nan, circle(x))

    study = ce.AskTell(SQUARE, **RULE, on_error="outside")
    while not study.done:
        study.tell(study.ask().id, f(study.ask().x))
    assert_same(study.result(), ce.estimate(f, SQUARE, **RULE, on_error="outside"))


def test_a_checkpoint_is_held_until_its_run_is_dropped(tmp_path):
    study = ce.AskTell(SQUARE, **RULE, checkpoint=tmp_path / "answers")
    with pytest.raises(ce.ContourestError, match="in use"):
        ce.AskTell(SQUARE, **RULE, checkpoint=tmp_path / "answers")
    del study
    ce.AskTell(SQUARE, **RULE, checkpoint=tmp_path / "answers").close()
