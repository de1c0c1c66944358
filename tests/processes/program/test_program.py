"""Outside programs: their folders, their failures, and that nothing of them is left."""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from launching import PATIENCE, Launch
from programs import LINE, call, run, shell, until

import contourest as ce
from contourest.models.program.faults import ProgramFailure

ECHO = "echo {{x}}"


def living_in(folder):
    found = psutil.process_iter(["cwd", "status"])
    return [p for p in found if str(folder) in (p.info["cwd"] or "") and p.status() != "zombie"]


def test_templates_are_filled_and_otherwise_left_alone(calls):
    Path("case").mkdir()
    Path("case/in.txt").write_bytes(b"\xb5 {{1,2}}\r\na = {{ flow rate }}\r\n")
    Path("case/wide.txt").write_text("b = {{b}}", "utf-16")
    Path("run.sh").write_text("#!/bin/sh\ncat case/in.txt; echo c = {{b}} > out; echo d = 1, \n")
    Path("run.sh").chmod(0o755)
    outputs = {"a": "a = (.*)$", "b": ("case/wide.txt", None), "c": ("out", "c = (.*)")}
    outputs |= {"d": r"d = (\S+)", "kept": r"\{\{1,(2)\}\}", "absent": "nothing"}
    program = ce.Program("./run.sh", templates=["case", Path("run.sh").resolve()], outputs=outputs)
    found = call(program, ["a"], **{"flow rate": 1 / 3, "b": -2.5e-300})
    assert np.isnan(found.pop("absent"))
    assert found == {"a": 1 / 3, "b": -2.5e-300, "c": -2.5e-300, "d": 1, "kept": 2}
    assert not list(calls.iterdir())


def test_a_file_in_the_command_comes_along_but_an_old_output_does_not():
    Path("solve.sh").write_text('[ "$1" = 1.0 ] && echo 5 > "$2"; true')
    Path("out.txt").write_text("7")
    program = ce.Program("sh solve.sh {{x}} out.txt", outputs={"f": ("out.txt", None)})
    assert call(program, x=1) == {"f": 5} and Path("out.txt").read_text() == "7"
    with pytest.raises(ProgramFailure, match=r"wrote no file out\.txt"):
        call(program, x=2)


def test_a_fixed_whole_number_is_written_as_one():
    domain, program = (
        {"x": (0, 1), "n": (10, 10), "unused": (1, 1)},
        shell("echo {{x}} $(({{n}} * 2))"),
    )
    assert ce.estimate(program, domain, budget=1, engine="lattice").values.tolist() == [20]


def test_no_shell_reads_the_arguments():
    assert call(ce.Program(["echo", "$(touch", "hit);", "{{x}}"]), x=2) == {0: 2}
    with pytest.raises(ce.ContourestError, match="no shell"):
        ce.Program("solver {{x}} > log")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("trap '' TERM; setsid sleep 99 & sleep 99", "took over 0.3 s"),
        ("(setsid sleep 99 &); echo 1; kill -SEGV $$", "died of signal 11"),
        ("echo 1; echo singular >&2; exit 3", r"ended with status 3 \(singular\)"),
        ("sleep 99 & read -r line; true", "printed no number"),
        ("echo NaN", "printed 'NaN'"),
    ],
    ids=["hangs", "crashes", "fails", "silent", "nan"],
)
def test_a_failure_names_its_folder_and_leaves_no_process(calls, script, cause):
    program = shell(f"{script} # {{{{x}}}}", timeout=0.3 if "TERM" in script else None)
    with pytest.raises(ce.ContourestError, match=f"failed at x = .* sh {cause}") as error:
        ce.estimate(program, LINE, engine="lattice")
    (folder,) = calls.iterdir()
    assert str(error.value).endswith(f"stderr.log in {folder}")
    assert (folder / "stdout.log").exists() and not living_in(calls)


@pytest.mark.slow
def test_a_failure_is_of_its_point_alone(calls):
    program = ce.Program(["awk", "BEGIN { if ({{x}} > 0.8) exit 1; print {{x}} - 0.3 }"])
    result = ce.estimate(program, LINE, budget=14, on_error="outside", engine="lattice")
    assert np.array_equal(result.failures, result.points[result.points[:, 0] > 0.8])
    assert len(list(calls.iterdir())) == len(result.failures) > 0
    assert result.volume == pytest.approx(0.3, abs=1e-3)


@pytest.mark.slow
def test_a_stop_ends_the_programs_that_threads_wait_for(calls):
    with ThreadPoolExecutor(2) as pool, pytest.raises(ce.Interrupted):
        ce.estimate(shell("sleep 99 # {{x}}"), LINE, executor=pool, checkpoint="c", max_time=0.5)
    assert not living_in(calls)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_the_end_of_the_run_ends_the_program_and_its_children(calls, ending):
    program = "ce.Program(['sh', '-c', '(setsid sleep 99 &); touch begun; sleep 99 # {{x}}'])"
    script = f"import contourest as ce; ce.estimate({program}, [(0, 1)], checkpoint='c')"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as process:
        until(lambda: list(calls.glob("*/begun")))
        getattr(process, ending)()
    until(lambda: not living_in(calls) and not list(calls.iterdir()))


@pytest.mark.slow
def test_a_program_that_is_linked_with_mpi_works_under_mpirun():
    Path("solver.py").write_text(
        "import sys; from mpi4py import MPI; print(float(sys.argv[1]) * MPI.COMM_WORLD.size)"
    )
    Path("run.py").write_text(
        "import sys, contourest as ce\n"
        "program = ce.Program([sys.executable, 'solver.py', '{{x}}'])\n"
        "result = ce.estimate(program, [(0, 1)], threshold=0.5, budget=4, engine='lattice')\n"
        "assert result.info['ranks'] == 2 and (result.values == result.points[:, 0]).all()\n"
    )
    with Launch("run.py", ranks=2) as launch:
        assert launch.process.wait(PATIENCE) == 0, launch.process.stderr.read()


def test_the_checkpoint_notices_another_template_command_or_pattern():
    def resume(command="cat in", text="{{x}} 1", pattern=r"^\S+"):
        Path("in").write_text(text)
        program = ce.Program(command, templates="in", outputs={"f": pattern})
        return ce.estimate(program, LINE, threshold=0.5, budget=1, checkpoint="c", engine="lattice")

    assert resume().info["reused_work"] == 0 and resume().info["reused_work"] == 1
    changes = {"templates": {"text": "{{x}} 2"}, "command": {"command": "tac in"}}
    for name, change in (changes | {"patterns": {"pattern": "1$"}}).items():
        with pytest.raises(ce.ContourestError, match=f"another run, with {name}"):
            resume(**change)


@pytest.mark.parametrize(
    ("command", "options", "limits", "cause"),
    [
        ("echo {{x}} {{xx}}", {}, None, "{{xx}} in the command is no axis; did you mean 'x'?"),
        ("echo", {}, None, "never given 'x'"),
        ([], {}, None, "command must be a list"),
        (ECHO, {"templates": ["gone"]}, None, "cannot read the template gone"),
        (ECHO, {"outputs": {"a": "("}}, None, "no regular expression"),
        (ECHO, {"outputs": {"a": "(a)(b)"}}, None, "has 2 groups"),
        (ECHO, {"outputs": {"a": ("../out", None)}}, None, "in the call's own folder"),
        (ECHO, {"outputs": {"a": "a", "b": "b"}}, None, "give limits on them"),
        (ECHO, {"outputs": {"a": "a"}}, {"b": (0, 1)}, "no output 'b', only 'a'"),
        (ECHO, {"templates": ["."]}, None, "list the files"),
        (ECHO, {"outputs": {"a": {"pattern": "a", "take": "larget"}}}, None, "mean 'largest'?"),
        (ECHO, {"outputs": {"a": {"take": "largest"}}}, None, "needs a pattern"),
        (ECHO, {"outputs": {"a": {"patern": "a"}}}, None, "did you mean 'pattern'?"),
        (ECHO, {"timeout": 0}, None, "timeout"),
        ("no-such-solver {{x}}", {}, None, "'no-such-solver' cannot be started"),
    ],
)
def test_a_wrong_program_is_refused_whatever_on_error_says(calls, command, options, limits, cause):
    assert not shutil.which("no-such-solver")
    with pytest.raises(ce.ContourestError, match=re.escape(cause)):
        ce.estimate(ce.Program(command, **options), LINE, limits=limits, on_error="skip")
    assert not list(calls.iterdir())


def test_a_missing_dot_and_a_wrong_pattern_get_their_remedies(calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own-solver").touch()
    with pytest.raises(ce.ContourestError, match=r"write \./own-solver"):
        ce.estimate(ce.Program("own-solver {{x}}"), LINE)
    with pytest.raises(ce.ContourestError, match="mend the pattern"):
        ce.estimate(ce.Program(ECHO, outputs={"a": "Mass = (.*)"}), LINE)


def test_a_template_folder_keeps_its_linked_and_empty_subfolders():
    Path("mesh").mkdir()
    Path("mesh/points").write_text("{{x}}")
    Path("case/empty").mkdir(parents=True)
    Path("case/constant").symlink_to("../mesh")
    Path("case/itself").symlink_to(".")
    Path("case/latest").symlink_to("empty/result")
    solver = "cp case/itself/constant/points case/empty/result; echo 9 > case/constant/points"
    assert call(shell(f"{solver}; cat case/latest", templates="case"), x=4) == {0: 4}
    assert Path("mesh/points").read_text() == "{{x}}"


@pytest.mark.parametrize("with_pmi", [False, True])
def test_a_program_does_not_see_the_step_of_srun_but_sees_the_job(monkeypatch, with_pmi):
    settings = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "1"}
    for name, value in (
        settings | ({"PMI_RANK": "0", "PMI_SIZE": "1"} if with_pmi else {})
    ).items():
        monkeypatch.setenv(name, value)
    program = shell('[ -z "$SLURM_STEP_ID$PMI_RANK" ] && echo {{x}} $SLURM_JOB_ID')
    assert call(program, x=1) == {0: 7}


@pytest.mark.slow
def test_resuming_clears_only_the_folders_that_a_kill_left_behind(calls):
    def start(name):
        program = f"ce.Program(['sh', '-c', 'touch {name}; sleep 99 # {{{{x}}}}'])"
        code = f"import contourest as ce; ce.estimate({program}, [(0, 1)], checkpoint='{name}')"
        process = subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL)
        until(lambda: list(calls.glob(f"*/{name}")))
        return process

    with pytest.raises(ce.ContourestError):
        run(shell("touch failed; exit 1 # {{x}}"))
    with start("live") as live, start("killed") as killed:
        try:
            # As a scheduler ends a job: no process is left to clean up.
            family = [psutil.Process(killed.pid), *psutil.Process(killed.pid).children(True)]
            for end in (psutil.Process.suspend, psutil.Process.kill):
                for process in family:
                    end(process)
            killed.wait()
            assert len(list(calls.iterdir())) == 3
            run(ce.Program(ECHO))
            names = {path.name for path in calls.glob("*/*")} & {"failed", "live", "killed"}
            assert names == {"failed", "live"}
        finally:
            live.kill()
