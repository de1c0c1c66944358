"""A fault of the machine is tried again or ends the run. It never marks a point as failed."""

import errno
import os
import subprocess
from pathlib import Path

import pytest
from programs import run, shell

import contourest as ce

LOOP = "awk 'BEGIN { for (i = 1; i <= 2000; i++) printf \"gain = %.8f\\n\", {{x}} * i / 2000 }'"
LIMITED = "trap '' XFSZ; ulimit -f 16"


def tolerant(program, **options):
    return run(program, threshold=0.5, on_error="outside", checkpoint="c", **options)


def assert_ends_the_run(program, cause):
    with pytest.raises(ce.ContourestError, match=f"{cause}.*no failure of the point") as error:
        tolerant(program)
    assert error.value.result is None


@pytest.mark.parametrize(
    "outage",
    [
        "kill -TERM $$",
        "kill -HUP $$",
        "kill -KILL $$",
        "exit 143",
        "kill -KILL $PPID",
        "rm -r $PWD",
    ],
)
def test_a_call_that_is_ended_from_outside_is_made_again(outage, calls):
    once = Path("once").resolve()
    result = tolerant(shell(f"[ -e {once} ] || {{ touch {once}; {outage}; }}; echo {{{{x}}}}"))
    assert not len(result.failures) and (result.values == result.points[:, 0]).all()
    assert not list(calls.iterdir())


@pytest.mark.parametrize(
    ("outage", "cause"),
    [
        ("kill -TERM $$", "died of signal 15"),
        ("kill -USR1 $PPID; echo 0.1", "stopped by SIGUSR1"),
        ("no-such-solver", "status 127"),
        ("echo 'sh: 1: Cannot fork' >&2; exit 2", "Cannot fork"),
        ("echo 'open: Too many open files' >&2; exit 1", "Too many open files"),
        ("echo 0.1; echo 0.2 | cat > /dev/full; true", "No space left"),
        (f"ulimit -f 1; {LOOP} > out", "limit on a file's size"),
    ],
)
def test_an_outage_that_stays_ends_the_run(outage, cause):
    if "/dev/full" in outage and not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    assert_ends_the_run(shell(f"{outage} # {{{{x}}}}"), cause)


def test_a_point_at_which_the_program_is_always_killed_has_failed():
    assert len(tolerant(shell("kill -KILL $$ # {{x}}"), budget=1).failures) == 1


def test_a_limit_on_the_solvers_files_does_not_cut_its_log():
    result = tolerant(shell(f"{LIMITED}; {LOOP}; true", outputs={"gain": r"gain = (\S+)"}))
    assert result.values == pytest.approx(result.points[:, 0], abs=1e-8)


def test_a_file_that_was_cut_in_silence_ends_the_run():
    outputs = {"gain": ("out", r"gain = (\S+)")}
    program = shell(f"{LIMITED}; {LOOP} > out 2> /dev/null; true", outputs=outputs)
    assert_ends_the_run(program, "cut short")


@pytest.mark.parametrize("name", ["stdout.log", ".contourest-probe"])
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_ends_the_run(name, calls, monkeypatch):
    def with_full_file(prefix):
        (folder := calls / prefix).mkdir()
        (folder / name).symlink_to("/dev/full")
        return folder

    monkeypatch.setattr("tempfile.mkdtemp", with_full_file)
    assert_ends_the_run(shell("echo {{x}}"), "No space left")


@pytest.mark.parametrize("number", [errno.EMFILE, errno.ENOMEM, errno.EAGAIN])
def test_a_lack_of_memory_or_file_handles_blames_no_point(monkeypatch, number):
    refusals, start = [1], subprocess.Popen

    def scarce(*arguments, **options):
        if refusals[0]:
            refusals[0] -= 1
            raise OSError(number, os.strerror(number))
        return start(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", scarce)
    assert not len(run(shell("echo {{x}}"), on_error="outside").failures)
    refusals[0] = 9
    assert_ends_the_run(shell("echo {{x}}"), os.strerror(number))
