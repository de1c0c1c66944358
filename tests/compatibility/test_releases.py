"""Programs written against a release keep working, and what they stored still opens."""

import contextlib
import io
import json
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import release
from scipy import stats

import contourest as ce
from contourest.cli import main
from problems.regions import SPECIFICATION, amplifier

HERE = Path(__file__).parent
RELEASES = ["66844fb", "9f23060"]


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    return Path(shutil.copytree(HERE / request.param, tmp_path / "stored"))


def recorded(stored, name):
    return json.loads((stored / f"{name}.json").read_text())


each_run = pytest.mark.parametrize(
    ("stored", "name"),
    [(each, name) for each in RELEASES for name in recorded(HERE / each, "readings")],
    indirect=["stored"],
)
first_release = pytest.mark.parametrize("stored", RELEASES[:1], indirect=True)
second_release = pytest.mark.parametrize("stored", RELEASES[1:2], indirect=True)


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert main(list(map(str, arguments))) == 0
    return out.getvalue()


def assert_reads_as(result, expected):
    """Equal, but for the rounding that differs between processors."""
    found = release.readings(result)
    for name, value in expected.items():
        if name in ("values", "volume", "error_estimate") and value is not None:
            # A volume is integrated anew, and a fit is solved anew with this machine's BLAS.
            is_fit = name == "values" and result.info.get("method") == "kriging"
            rtol = 1e-4 if name == "volume" else 1e-6 if is_fit else 1e-9
            # A fit's rounding is of the size of its largest value, also where it crosses 0.
            atol = 1e-7 * np.nanmax(np.abs(np.array(value, float))) if is_fit else 0
            np.testing.assert_allclose(found[name], value, rtol=rtol, atol=atol, err_msg=name)
        elif name == "band" and result.info.get("method") == "kriging":
            # The band is worked out anew. It may be narrower or wider, but not on the other side.
            (inner, outer), (old_inner, old_outer) = np.array(found[name]), np.array(value)
            assert (inner <= old_outer).all() and (old_inner <= outer).all()
        else:
            assert found[name] == value, name


def test_every_call_that_worked_still_does(stored):
    today = release.signatures()
    for name, before in recorded(stored, "signatures").items():
        assert name in today
        if before is None:
            continue
        kept = [parameter for parameter in today[name] if parameter[0] in dict_of(before)]
        positional = [parameter for parameter in before if parameter[1] != "KEYWORD_ONLY"]
        assert [p[:2] for p in today[name][: len(positional)]] == [p[:2] for p in positional], name
        for parameter, default in dict_of(before).items():
            assert default in (None, dict_of(kept)[parameter]), (name, parameter)
        assert all(p[2] is not None for p in today[name] if p not in kept), name


def dict_of(parameters):
    return {name: default for name, _, default in parameters}


def test_every_flag_is_still_there(stored):
    today = release.flags(printed)
    for name, flags in recorded(stored, "flags").items():
        assert set(flags) <= set(today[name])


@each_run
def test_a_result_opens_whole_and_can_be_saved_again(stored, name):
    expected = recorded(stored, "readings")[name]
    result = ce.load(stored / f"{name}.npz")
    assert_reads_as(result, expected)
    result.save(stored / "again.npz")
    assert_reads_as(ce.load(stored / "again.npz"), expected)
    assert ce.load(stored / "again.npz").info == result.info


@each_run
def test_a_checkpoint_resumes_with_every_paid_call(stored, name):
    before, result = recorded(stored, "readings")[name], release.run(name, stored / f"{name}.ckpt")
    assert result.info["reused_work"] == before["work"]
    assert result.info["method"] == ce.load(stored / f"{name}.npz").info.get("method", mock.ANY)
    again = release.run(name, stored / f"{name}.ckpt")
    assert again.info["reused_work"] == again.work == result.work


@second_release
@pytest.mark.parametrize("name", release.STUDIES)
def test_an_open_study_of_any_kind_keeps_its_questions_and_answers(stored, name):
    before = recorded(stored, "studies")[name]
    with release.reopened(name, stored) as study:
        assert study.ask().id.tolist() == before["open"]
        while not study.done:
            assert not set(study.ask().id.tolist()) & set(before["answered"])
            release.answer(name, study, study.ask())


def test_the_command_shows_its_folder_and_resumes_into_it(stored):
    folder, before = stored / "command", recorded(stored / "command", "summary")
    shown = json.loads(printed("show", folder, "--json"))
    for name in before.keys() - {"version"}:
        assert shown[name] == (pytest.approx(before[name]) if "volume" in name else before[name])
    printed(*release.COMMAND, "--out", folder, "--checkpoint", stored / "command.ckpt")
    after = recorded(folder, "summary")
    assert after["reused_work"] == after["work"] == before["work"]
    assert sorted(path.name for path in folder.iterdir()) == ["result.npz", "summary.json"]


def test_an_open_study_keeps_its_questions(stored):
    with ce.AskTell([(-2, 2)], **release.QUESTIONS, checkpoint=stored / "ask-tell.ckpt") as study:
        questions = study.ask()
        assert {"id": questions.id.tolist(), "x": questions.x.tolist()} == recorded(stored, "open")
        while not study.done:  # those questions, and then the check's
            study.tell(study.ask().id, release.bowl(study.ask().x))
        assert study.result().volume == pytest.approx(2 * np.sqrt(0.6), abs=1e-4)


@first_release
def test_an_open_study_keeps_the_questions_of_its_check_too(stored):
    def reopened():
        return ce.AskTell([(-2, 2)], **release.QUESTIONS, checkpoint=stored / "ask-tell.ckpt")

    with reopened() as study:
        study.tell(study.ask().id, release.bowl(study.ask().x))
        probes = study.ask().id.tolist()
    with reopened() as study:
        assert study.ask().id.tolist() == probes != []


@first_release
def test_a_run_that_had_ended_with_no_check_gets_one(stored):
    result = release.run("exact", stored / "exact.ckpt")
    assert result.converged and 0 < result.work - result.info["reused_work"] < result.work / 4


def test_the_summary_of_format_2_is_what_show_prints():
    folder = Path(__file__).parent
    shown = json.loads(printed("show", folder / "result-2.npz", "--json"))
    for name, value in recorded(folder, "summary-2").items():
        assert shown[name] == (pytest.approx(value, rel=1e-3) if "volume" in name else value)


def test_format_3_keeps_pieces_and_caps():
    stored, x = ce.load(HERE / "result-3.npz"), np.random.default_rng(0).uniform(-1, 1, (500, 2))
    truth = np.maximum(np.abs(x[:, 0]) + x[:, 1] ** 2 - 0.6, -0.3)
    assert stored(x) == pytest.approx(truth, abs=1e-3) and stored(x).min() == -0.3


@pytest.mark.slow
def test_format_2_keeps_outputs_log_axes_and_distributions(tmp_path):
    def never(x):
        raise AssertionError("the checkpoint has this")

    folder = Path(__file__).parent
    domain = {"rc": ce.Axis(1e2, 1e6, log=True, unit="ohm"), "bias": stats.lognorm(1, scale=1e-4)}
    stored, path = ce.load(folder / "limits-2.npz"), shutil.copy(folder / "limits-2.ckpt", tmp_path)
    assert stored.outputs == ("gain", "bandwidth", "power")
    assert stored.values == pytest.approx(np.column_stack([*amplifier(stored.points).values()]))
    assert stored.contains([[1e4, 1e-4], [1e3, 1e-5], [3e5, 1e-4]]).tolist() == [True, False, False]
    options = {"limits": SPECIFICATION, "budget": 25, "engine": "lattice"}
    resumed = ce.estimate(ce.Exact(never), domain, **options, checkpoint=path)
    assert resumed.values == pytest.approx(stored.values)
