"""Which solver it was: a checkpoint notices an edited script, and a run does not feel one."""

import os
import sys
from pathlib import Path

import pytest
from programs import call, run, script, shell

import contourest as ce

PYTHON = sys.executable
SCALE = '#!/bin/sh\nawk "BEGIN { print FACTOR * $1 }"\n'
CALLER = "import sys; from %s import factor; print(factor * float(sys.argv[1]))"
# The command, and the files. FACTOR stands in the one that is edited, and HERE for their folder.
LAYOUTS = {
    "program": (["./solver.sh", "{{x}}"], {"solver.sh": SCALE}),
    "in a shell's text": (["sh", "-c", "sh solver.sh {{x}} | cat"], {"solver.sh": SCALE}),
    "by its whole path": (["sh", "-c", "HERE/bin/solve {{x}}"], {"bin/solve": SCALE}),
    "on the PATH": (["solve", "{{x}}"], {"bin/solve": SCALE}),
    "sourced": (
        ["./solver.sh", "{{x}}"],
        {
            "solver.sh": SCALE.replace("awk", '. "$(dirname "$0")/settings"\nawk').replace(
                "FACTOR", "$factor"
            ),
            "settings": "factor=FACTOR\n",
        },
    ),
    "run by an argument": (
        ["sh", "solver.sh", "{{x}}"],
        {"solver.sh": 'cd tools && sh ./inner.sh "$1"', "tools/inner.sh": SCALE},
    ),
    "imported": (
        [PYTHON, "-S", "solver.py", "{{x}}"],
        {"solver.py": CALLER % "material", "material.py": "factor = FACTOR"},
    ),
    "imported in turn": (
        ["./tools/solver.py", "{{x}}"],
        {
            "tools/solver.py": f"#!{PYTHON} -S\n" + CALLER % "lib",
            "tools/lib/__init__.py": "from .steel import factor",
            "tools/lib/steel.py": "factor = FACTOR",
        },
    ),
}


@pytest.fixture(params=LAYOUTS)
def layout(request, monkeypatch):
    """A function that writes the files with a factor, and returns the program."""
    command, files = LAYOUTS[request.param]
    monkeypatch.setenv("PATH", f"{Path.cwd() / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def write(factor):
        for name, text in files.items():
            script(name, text.replace("FACTOR", str(factor)))
        return ce.Program([word.replace("HERE", str(Path.cwd())) for word in command])

    write.edited = next(name for name, text in files.items() if "FACTOR" in text)
    return write


def test_a_checkpoint_notices_an_edited_script(layout):
    assert run(layout(1), budget=1, checkpoint="c").info["reused_work"] == 0
    Path("plot.py").write_text("# no part of the model")
    assert run(layout(1), budget=1, checkpoint="c").info["reused_work"] == 1
    with pytest.raises(ce.ContourestError, match=f"{layout.edited} has changed"):
        run(layout(2), budget=1, checkpoint="c")


def test_a_call_after_an_edit_sees_the_scripts_as_they_were(layout, calls):
    program = layout(3)
    assert call(program, x=2) == {0: 6}
    edited = layout(5)
    assert (call(edited, x=2), call(program, x=2)) == ({0: 10}, {0: 6})
    Path(layout.edited).unlink()
    assert call(program, x=2) == {0: 6} and not list(calls.iterdir())


def test_a_call_during_which_a_script_is_edited_is_made_again():
    script("inner.sh", SCALE.replace("FACTOR", "1"))
    script("edit", SCALE.replace("FACTOR", "2"))
    here = '"$(dirname "$0")"'
    edit = f"[ -e {here}/done ] || cp {here}/ed?t {here}/inner.sh; touch {here}/done"
    script("solver.sh", f'#!/bin/sh\n{edit}\n{here}/inner.sh "$1"\n')
    result = run(ce.Program("./solver.sh {{x:.3f}}"))
    assert "2 * $1" in Path("inner.sh").read_text()
    assert (result.values == result.points[:, 0]).all()


def test_an_edit_that_cannot_be_hidden_ends_the_run(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd().parent))
    script("solver.sh", SCALE.replace("FACTOR", "1"))
    program = shell("$HOME/study/solver.sh {{x}}")
    assert call(program, x=2) == {0: 2}
    script("solver.sh", SCALE.replace("FACTOR", "2"))
    with pytest.raises(ce.ContourestError, match=r"solver\.sh has changed during the run"):
        call(program, x=2)


def test_a_file_with_no_field_is_held_too(monkeypatch):
    Path("small").write_text("1")
    Path("large").write_text("12345")
    monkeypatch.setattr("contourest.models.program.templates._LARGEST_HELD", 3)
    program = shell("cat small # {{x}}", templates=["small", "large"])
    Path("small").write_text("2")
    assert call(program, x=0) == {0: 1}
    Path("large").write_text("54321")
    with pytest.raises(ce.ContourestError, match="large has changed during the run"):
        call(program, x=0)


def test_each_run_of_one_program_reads_its_files_anew():
    script("solver.sh", "#!/bin/sh\necho 1\n")
    program = ce.Program("./solver.sh {{x}}")
    script("solver.sh", "#!/bin/sh\necho 2\n")
    assert run(program, budget=1).values.tolist() == [2]


def test_a_script_may_be_mended_before_it_has_given_a_value():
    script("solver.sh", "#!/bin/sh\nexit 1\n")
    with pytest.raises(ce.ContourestError, match="status 1"):
        run(ce.Program("./solver.sh {{x}}"), checkpoint="c")
    script("solver.sh", "#!/bin/sh\necho $1\n")
    for reused in (0, 3):
        assert run(ce.Program("./solver.sh {{x}}"), checkpoint="c").info["reused_work"] == reused


def test_a_log_that_a_script_writes_beside_itself_is_no_change():
    script("solver.sh", '#!/bin/sh\necho $1 | tee -a "$(dirname "$0")/calls.log"\n')
    for reused in (0, 3):
        assert run(ce.Program("./solver.sh {{x}}"), checkpoint="c").info["reused_work"] == reused
    assert len(Path("calls.log").read_text().split()) == 3


def test_a_checkpoint_notices_a_file_in_a_linked_subfolder():
    script("mesh/points", "1")
    Path("case").mkdir()
    Path("case/constant").symlink_to("../mesh")
    program = shell("cat case/constant/points # {{x}}", templates="case")
    run(program, budget=1, checkpoint="c")
    script("mesh/points", "2")
    with pytest.raises(ce.ContourestError, match="case/constant/points has changed"):
        run(program, budget=1, checkpoint="c")


def test_a_checkpoint_with_no_digests_resumes_and_then_gets_them():
    script("solver.sh", "#!/bin/sh\necho $1\n")
    program = ce.Program("./solver.sh {{x}}")
    with pytest.MonkeyPatch.context() as as_released:
        as_released.setattr(ce.Program, "file_digests", {})
        run(program, budget=2, checkpoint="c")
    assert run(program, budget=3, checkpoint="c").info["reused_work"] == 2
    script("solver.sh", "#!/bin/sh\necho -$1\n")
    with pytest.raises(ce.ContourestError, match=r"solver\.sh has changed"):
        run(program, checkpoint="c")
