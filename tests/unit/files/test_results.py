"""The result file."""

import json
import os

import numpy as np
import pytest
from launching import FIXTURES, SUPPORT, assert_same
from simulators import SQUARE, circle, estimates

import contourest as ce

FIXTURE = FIXTURES / "result-1.npz"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.npz"


def altered(path, header=None, **arrays):
    with np.load(FIXTURE) as file:
        text = json.dumps(json.loads(str(file["header"])) | (header or {}))
        np.savez(path, **dict(file) | {"header": text} | arrays)
    return path


def test_everything_survives_saving(tmp_path):
    result = ce.estimate(ce.Estimator(estimates), SQUARE, tol=1e-2, engine="lattice")
    result.save(tmp_path / "no suffix")
    copy = ce.load(tmp_path / "no suffix")
    assert_same(copy, result)
    for name in ("history", "info", "error_estimate", "converged", "message", "volume"):
        assert getattr(copy, name) == getattr(result, name)
    x = np.random.default_rng(0).uniform(-2, 2, (1000, 2))
    np.testing.assert_array_equal(copy.band(x), result.band(x))
    assert os.listdir(tmp_path) == ["no suffix"]


def test_format_1_still_loads():
    result = ce.load(FIXTURE)  # 32 samples of variance 1 at each of 5 x 5 points
    x = np.stack(np.meshgrid(*[np.arange(-2.0, 3)] * 2), axis=-1).reshape(-1, 2)
    assert (result.n_cells, result.evaluations, result.work) == (16, 25, 800)
    assert 0 < np.abs(result(x) - circle(x)).max() < 4 / np.sqrt(32)


def test_a_truncated_file_is_an_error(path):
    whole = FIXTURE.read_bytes()
    for length in [*range(0, len(whole), 37), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(ce.ContourestError, match="truncated or damaged"):
            ce.load(path)


def test_a_flipped_bit_is_an_error_or_harmless(path):
    whole, expected, refused = FIXTURE.read_bytes(), ce.load(FIXTURE), 0
    for position in np.random.default_rng(0).integers(len(whole), size=300):
        data = bytearray(whole)
        data[position] ^= 1 << position % 8
        path.write_bytes(data)
        try:
            assert_same(ce.load(path), expected)
        except ce.ContourestError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused > 200


def test_foreign_files_are_named_as_such(path, tmp_path):
    np.savez(path, x=[1])
    np.save(tmp_path / "array.npy", [1])
    for foreign in (path, tmp_path / "array.npy", SUPPORT / "simulators.py"):
        with pytest.raises(ce.ContourestError, match="not a contourest result"):
            ce.load(foreign)
    with pytest.raises(ce.ContourestError, match="is a checkpoint"):
        ce.load(FIXTURES / "checkpoint-1.ckpt")
    with pytest.raises(ce.ContourestError, match="No such file"):
        ce.load(tmp_path / "absent")
    with pytest.raises(ce.ContourestError, match=r"format 4.*upgrade"):
        ce.load(altered(path, {"version": 4}))


@pytest.mark.parametrize(
    "change",
    [
        {"values": np.zeros(3)},
        {"nodes": np.full((16, 4), 99)},
        {"index": np.full((16, 2), 2)},
        {"root": np.zeros(16)},
        {"domain_bounds": [[1.0, 0.0]]},
        {"header": {"degree": "one"}},
        {"header": {"history": []}},
    ],
)
def test_arrays_that_do_not_fit_are_an_error(path, change):
    with pytest.raises(ce.ContourestError, match="damaged"):
        ce.load(altered(path, **change))


@pytest.mark.parametrize("name", ["values", "header"])
def test_loading_never_runs_code(path, tmp_path, name):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    with np.load(FIXTURE) as file:
        np.savez(path, **dict(file) | {name: np.array([Trap()], object)})
    with pytest.raises(ce.ContourestError):
        ce.load(path)
    assert not (tmp_path / "sprung").exists()


def test_a_failed_save_leaves_the_earlier_file(path, tmp_path):
    resource = pytest.importorskip("resource")
    ce.load(FIXTURE).save(path)
    larger = ce.estimate(circle, SQUARE, criterion=ce.APriori(0), base=400, engine="lattice")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, limits[1]))
    try:
        with pytest.raises(ce.ContourestError, match=r"cannot write .* too large"):
            larger.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert os.listdir(tmp_path) == [path.name]
    assert_same(ce.load(path), ce.load(FIXTURE))
