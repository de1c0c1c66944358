"""UM-Bridge models, against a real server on loopback."""

import threading
from contextlib import ExitStack

import numpy as np
import pytest
from launching import assert_same, free_port, serving, start
from simulators import SQUARE, circle, half_defined

import contourest as ce

umbridge = pytest.importorskip("umbridge")
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("umbridge")]  # one server for all

RULE = {"criterion": ce.APriori(1), "base": 4, "engine": "lattice"}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="module")
def url():
    with serving(port := free_port()):
        yield f"http://127.0.0.1:{port}"


def test_a_served_model_gives_what_the_function_gives(url):
    expected = ce.estimate(circle, SQUARE, **RULE)
    assert_same(ce.estimate(ce.UMBridge(url + "/", "circle"), SQUARE, **RULE), expected)
    assert_same(ce.estimate(umbridge.HTTPModel(url, "circle"), SQUARE, **RULE), expected)


def test_config_and_output_are_passed_on(url):
    assert ce.UMBridge(url, "circle", output=2)([0.25, 0.75]) == 0.75
    model = ce.UMBridge(url, "circle", config={"radius": 2})
    assert (model([0, 0]), model([0, 0], radius=np.int64(3))) == (-4, -9)


@pytest.mark.parametrize(("ranks", "flags"), [(1, ["--workers", 2]), (2, [])])
def test_from_the_command(url, tmp_path, ranks, flags):
    flags = [url, "--name", "twin", "--config", '{"radius": 1.5}', "--timeout", "1m", *flags]
    flags += ["--bounds", "-2:2,-2:2", "--levels", 1, "--base", 4, "--out", tmp_path]
    done = start(*flags, "--no-picture", ranks=ranks).finish()
    assert done.returncode == 0, done.stderr
    expected = ce.estimate(lambda x: circle(x) - 1.25, SQUARE, **RULE)
    assert_same(ce.load(tmp_path / "result.npz"), expected)


def test_a_study_names_the_servers_outputs_in_order(url, tmp_path):
    (tmp_path / "s.toml").write_text(
        "budget = 20\n[parameters]\nu = [-2, 2]\nv = [-2, 2]\n"
        "[outputs]\ncircle = { max = 0 }\nleft = {}\nup = { min = 0 }\n"
        f"[model]\nurl = '{url}'\nname = 'circle'\ntimeout = '1m'\n"
    )
    done = start(tmp_path / "s.toml", "--out", tmp_path, "--no-picture").finish()
    assert done.returncode == 0, done.stderr
    result = ce.load(tmp_path)
    assert result.outputs == ("circle", "left", "up")
    assert result.volume == pytest.approx(np.pi / 2, rel=0.02)


def test_what_the_server_cannot_compute_is_a_failure(url):
    model = ce.UMBridge(url, "circle", config={"fail_beyond": 0.5})
    with pytest.raises(ce.ContourestError, match=r"at x = .*server's log"):
        ce.estimate(model, SQUARE, **RULE)
    expected = ce.estimate(half_defined, SQUARE, **RULE, on_error="skip")
    assert_same(ce.estimate(model, SQUARE, **RULE, on_error="skip"), expected)


def test_an_output_that_is_no_number_fails_only_a_point_that_needs_it(url):
    for odd in (["nan", "inf"], ["-inf", "1"]):
        model = ce.UMBridge(url, "circle", config={"odd": odd})
        assert_same(ce.estimate(model, SQUARE, **RULE), ce.estimate(circle, SQUARE, **RULE))
        with pytest.raises(ce.ContourestError, match=f"returned .*{odd[0]}"):
            ce.estimate(model, SQUARE, **RULE, limits={1: (0, None)})


def test_opening_questions_may_wait_in_a_queue(url, monkeypatch):
    monkeypatch.setattr("contourest.models.umbridge._NOTICE_SECONDS", 0.2)
    with pytest.warns(UserWarning, match="has not answered yet"):
        assert ce.UMBridge(url, "circle", config={"queue": 0.6})([1, 1]) == 1


def test_a_hung_evaluation_times_out(url):
    model = ce.UMBridge(url, "circle", config={"hang_at": [0, 0]}, timeout=2)
    with pytest.raises(ce.ContourestError, match=r"x = \[0.0, 0.0\].*no answer within 2 s"):
        ce.estimate(model, SQUARE, **RULE, retries=1)
    with pytest.raises(ce.ContourestError, match=r"no answer within 0\.9 s"):
        ce.estimate(model, SQUARE, **RULE, timeout=0.9)


def test_mistakes_are_named(url):
    for options, cause in [
        ({}, "circle, twin: name one"),
        ({"name": "square"}, "none is named 'square'"),
        ({"name": "twin", "output": 3}, "from 0 to 2"),
        ({"name": "twin", "config": [1]}, "config"),
    ]:
        with pytest.raises(ce.ContourestError, match=cause):
            ce.UMBridge(url, **options)
    with pytest.raises(ce.ContourestError, match="takes 2 inputs, but the domain has 1"):
        ce.estimate(ce.UMBridge(url, "twin"), [(0, 1)], **RULE, on_error="skip")
    with pytest.raises(ce.ContourestError, match="does not answer as an UM-Bridge server"):
        ce.UMBridge(url + "/elsewhere")


def test_a_lost_server_ends_the_run_and_is_never_skipped():
    with serving(port := free_port()):
        options = {"config": {"die_at_call": 10}, "reconnects": 1}
        model = ce.UMBridge(f"http://127.0.0.1:{port}", "circle", **options)
        with pytest.raises(ce.ContourestError, match=r"cannot reach .*attempts: 2"):
            ce.estimate(model, SQUARE, **RULE, on_error="skip")


def test_a_restarted_server_is_found_again():
    with serving(port := free_port()):
        model = ce.UMBridge(f"http://127.0.0.1:{port}", "circle", reconnects=6)
    with ExitStack() as stack:
        restart = threading.Thread(target=stack.enter_context, args=[serving(port)])
        restart.start()
        stack.callback(restart.join)
        assert_same(ce.estimate(model, SQUARE, **RULE), ce.estimate(circle, SQUARE, **RULE))
