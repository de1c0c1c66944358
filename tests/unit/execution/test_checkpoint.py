"""The checkpoint file: resuming, reuse, refusal and damage."""

import shutil
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from launching import FIXTURES, SUPPORT, Launch, assert_same, logged, model, start, stored_rows
from simulators import SQUARE, circle, estimates, exact, half_defined, samples

import contourest as ce

RULE = {"criterion": ce.APriori(2, base_cost=4), "base": 4, "engine": "lattice"}
AUTOMATIC = {"tol": 5e-3, "budget": 4e5, "base": 2, "degree": 2, "engine": "lattice"}
MODELS = {
    "exact": exact,
    "samples": ce.MonteCarlo(samples),
    "estimator": ce.Estimator(estimates),
    "by axis": ce.Estimator(estimates, batch_axis=1),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "checkpoint"


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Returns the calls since it was last called."""
    log = tmp_path / "log"
    monkeypatch.setenv("CALLS", str(log))

    def since():
        made = [what for _, what in logged(log)]
        log.unlink(missing_ok=True)
        return made

    return since


@pytest.mark.slow
def test_a_file_cut_at_any_byte_resumes(path, calls, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda file: None)  # or each byte would wait for the disk
    tiny = RULE | {"criterion": ce.APriori(2, uniform_levels=0, base_cost=1, alpha=1.1), "base": 2}
    noisy = ce.Estimator(lambda x, cost, rng: estimates(np.hstack([x, 0 * x]), cost, rng))
    expected = ce.estimate(noisy, [(0, 3)], **tiny, checkpoint=path)
    whole, total = path.read_bytes(), len(calls())
    assert whole.count(b"\xffREC") >= 3
    description = range(whole.index(b"\xffRUN") + 16, whole.index(b"\xffREC") - 4)
    for length in sorted({*range(len(whole) + 1)} - {*description} | {*description[::50]}):
        path.write_bytes(whole[:length])
        kept = len(stored_rows(path))
        assert_same(ce.estimate(noisy, [(0, 3)], **tiny, checkpoint=path), expected)
        assert len(calls()) == total - kept
        assert len(stored_rows(path)) == total


@pytest.mark.slow
@pytest.mark.parametrize("rule", [RULE, AUTOMATIC], ids=["paper", "automatic"])
@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_resumes_from_the_middle_of_a_request(path, calls, name, rule):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PAUSE", "0.0005")
        expected = ce.estimate(MODELS[name], SQUARE, **rule, checkpoint=path)
    whole, total = path.read_bytes(), len(calls())
    for length in np.random.default_rng(0).integers(len(whole), size=4):
        path.write_bytes(whole[:length])
        kept = len(stored_rows(path))
        assert_same(ce.estimate(MODELS[name], SQUARE, **rule, checkpoint=path), expected)
        assert len(calls()) == total - kept


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exact", "samples", "estimator"])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (RULE, RULE | {"criterion": ce.APriori(3, base_cost=4)}),
        (AUTOMATIC | {"tol": 2e-2, "degree": 1}, AUTOMATIC | {"degree": 1}),
    ],
    ids=["levels", "tol"],
)
def test_going_deeper_pays_for_nothing_twice(path, calls, name, first, second):
    ce.estimate(MODELS[name], SQUARE, **first, checkpoint=path)
    earlier = set(calls())
    deeper = ce.estimate(MODELS[name], SQUARE, **second, checkpoint=path)
    later = set(calls())
    assert later and not earlier & later
    assert 0 < deeper.info["reused_work"] < deeper.work
    if name != "estimator":  # whose random streams belong to whole batches
        assert_same(deeper, ce.estimate(MODELS[name], SQUARE, **second))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed 0 and not 1"),
        ({"domain": [(-2, 2), (-2, 3)]}, "domain"),
        ({"model": circle}, "model 'samples' and not 'exact'"),
        ({"model": ce.MonteCarlo(samples, block=4)}, "block None and not 4"),
    ],
)
def test_another_runs_file_is_refused_and_untouched(path, change, cause):
    run = {"model": MODELS["samples"], "domain": SQUARE, "checkpoint": path, **RULE}
    ce.estimate(**run)
    path.write_bytes(before := path.read_bytes()[:-3])  # even a torn record stays
    with pytest.raises(ce.ContourestError, match=cause):
        ce.estimate(**run | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"my thesis\n", "not a checkpoint"),
        (b"x", "not a checkpoint"),
        (b"contourest-checkpoint 3\n{}\n", "upgrade"),
        (b"contourest-checkpoint 1\n{]\n", "damaged"),
    ],
)
def test_a_foreign_file_is_refused_and_untouched(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(ce.ContourestError, match=cause):
        ce.estimate(circle, SQUARE, **RULE, checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.slow
def test_a_file_that_a_live_run_holds_is_refused(path, tmp_path):
    flags = [model("POINTWISE"), "--checkpoint", path]
    with start(*flags, CALLS=tmp_path / "log", PAUSE=0.05) as first:
        first.until(lambda: stored_rows(path))
        second = start(*flags).finish()
    assert second.returncode == 1
    assert "in use by another run" in second.stderr


def test_damage_in_the_middle_costs_one_record(path, calls):
    expected = ce.estimate(exact, SQUARE, **RULE, checkpoint=path)
    data = bytearray(path.read_bytes())
    first = data.index(b"\xffREC")
    (count,), total = struct.unpack_from("<I", data, first + 4), len(calls())
    data[first + 40] ^= 1
    path.write_bytes(data)
    assert_same(ce.estimate(exact, SQUARE, **RULE, checkpoint=path), expected)
    assert len(calls()) == count < total


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk_is_an_error_that_loses_nothing(path, tmp_path, ranks):
    pytest.importorskip("resource")
    # The limit on file size fails a write as a full disk does: part of it lands.
    script = (
        "import resource as r, sys, contourest as ce, simulators as s\n"
        "def g(x, n, rng):\n"
        "    r.setrlimit(r.RLIMIT_FSIZE, (5001, r.getrlimit(r.RLIMIT_FSIZE)[1]))\n"
        "    return s.samples(x, n, rng)\n"
        "ce.estimate(ce.MonteCarlo(g), s.SQUARE, criterion=ce.APriori(2, base_cost=4), base=4,\n"
        "            engine='lattice', checkpoint=sys.argv[1])\n"
    )
    # A bytecode file written under the limit would be cut short, and break every later import.
    settings = {"PAUSE": 0.001, "PYTHONDONTWRITEBYTECODE": 1}
    done = Launch("-c", script, path, ranks=ranks, cwd=SUPPORT, **settings).finish()
    assert done.returncode != 0
    assert done.stderr.count(f"cannot write the checkpoint {path}: File too large") == ranks
    resumed = ce.estimate(MODELS["samples"], SQUARE, **RULE, checkpoint=path)
    assert resumed.info["reused_work"] > 0
    assert_same(resumed, ce.estimate(MODELS["samples"], SQUARE, **RULE))


def test_work_before_a_failure_is_kept_and_skipped_points_can_be_tried_again(path, calls):
    with pytest.raises(ce.ContourestError, match="no convergence"):
        ce.estimate(ce.Exact(half_defined), SQUARE, **RULE, checkpoint=path)
    assert len(stored_rows(path)) > 0
    skipped = ce.estimate(half_defined, SQUARE, **RULE, checkpoint=path, on_error="skip")
    assert_same(ce.estimate(exact, SQUARE, **RULE, checkpoint=path, on_error="skip"), skipped)
    assert not calls()
    mended = ce.estimate(exact, SQUARE, **RULE, checkpoint=path)
    assert 0 < len(calls()) < mended.evaluations
    assert_same(mended, ce.estimate(circle, SQUARE, **RULE))
    assert_same(mended, ce.estimate(exact, SQUARE, **RULE, checkpoint=path, on_error="skip"))


def test_a_run_in_another_thread_can_have_one(path):
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(ce.estimate, circle, SQUARE, **RULE, checkpoint=path).result()
    assert len(stored_rows(path)) == result.evaluations


def test_format_1_still_resumes(path):
    def never(x, n, rng):
        raise AssertionError("the checkpoint has this block")

    shutil.copy(FIXTURES / "checkpoint-1.ckpt", path)
    rule = {"criterion": ce.APriori(1, base_cost=2), "base": 2, "engine": "lattice"}
    result = ce.estimate(ce.MonteCarlo(never), SQUARE, **rule, seed=7, checkpoint=path)
    assert_same(result, ce.load(FIXTURES / "result-1.npz"))
