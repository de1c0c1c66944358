"""What a solver is given, and that the run records just that."""

import re
from pathlib import Path

import numpy as np
import pytest
from programs import call, run, shell
from scipy import stats

import contourest as ce
from contourest.core.number_format import NumberFormat

VALUES = np.random.default_rng(0).normal(size=400) * 10.0 ** np.arange(-200, 200)
GRID = {"criterion": ce.APriori(1), "base": 2, "budget": None}
DISK = "BEGIN { print (%s)^2 + (%s)^2 }"


def test_a_number_fits_in_20_characters_with_13_digits():
    for value in [*VALUES.tolist(), 1e-5, 1e22, 0.0]:
        text = NumberFormat().write(value)
        assert len(text) <= 20 and "." in text
        assert float(text) == pytest.approx(value, rel=5e-13, abs=0)
        assert NumberFormat().write(float(text)) == text or float(text) != value


@pytest.mark.parametrize(
    ("spec", "value", "text"),
    [
        ("", 1 / 3, "0.3333333333333333"),
        ("", 5.591266317688306e-06, "5.591266317688306e-6"),
        (".6e", 1234.5, "1.234500e+03"),
        ("10.4f", -1 / 3, "   -0.3333"),
        ("4d", 11.6, "  12"),
        ("8", 1 / 3, ".3333333"),
        ("8", 1.234567e-5, "1.235e-5"),
        ("<8", 2.0, "2.0     "),
        ("nastran8", 1.234567e-5, "1.2346-5"),
        ("nastran8", -2.1e11, " -2.1+11"),
        ("nastran8", 1234567.8, "1234568."),
        ("nastran8", 99999999.0, "    1.+8"),
        ("nastran16", 1e-5 / 3, "3.333333333333-6"),
    ],
)
def test_a_format_writes_what_solvers_read(spec, value, text):
    assert NumberFormat(spec).write(value) == text


@pytest.mark.parametrize("spec", ["", "8", "nastran8", "nastran16", ".3e", ".5g", "12.4f"])
def test_a_rounded_value_is_written_exactly(spec):
    field = NumberFormat(spec)
    for value in VALUES[110:290].tolist():
        assert field.rounded(field.rounded(value)) == field.rounded(value)


def logging_program(first, second):
    log = Path("written").resolve()
    solver = DISK % (first, second)
    return shell(f"echo {first} {second} >> {log}; awk '{solver}'")


@pytest.mark.parametrize(
    ("domain", "fields", "options"),
    [
        ({"u": (1e-5, 9e-5), "v": (-1, 1)}, ("{{u}}", "{{v}}"), {}),
        ({"u": (0.004, 0.996), "v": (-1, 1)}, ("{{u:.2f}}", "{{v:8.3f}}"), {}),
        ({"u": ce.Axis(1e-7, 1, log=True), "v": (0.25, 0.25)}, ("{{u}}", "{{v:.2f}}"), {}),
        ({"u": ce.Axis(1.23e-3, 1, log=True), "v": (0, 1)}, ("{{u:.1e}}", "{{v:6}}"), {}),
        ({"u": stats.lognorm(0.3), "v": stats.norm()}, ("{{u:.2f}}", "{{v}}"), {}),
        ({"u": (0, 1 / 3), "v": (0, 1)}, ("{{u:.6e}}", "{{v}}"), GRID),
    ],
    ids=["default", "coarse", "log", "coarse log", "distributions", "grid"],
)
@pytest.mark.slow
def test_the_result_and_the_checkpoint_hold_what_was_written(domain, fields, options):
    options = {"threshold": 0.5, "budget": 16, "checkpoint": "c"} | options
    result = run(logging_program(*fields), domain, **options)
    written = sorted(map(tuple, np.loadtxt("written").tolist()))
    assert len(set(written)) == len(written) == result.work
    result.save("r.npz")
    for found in (result, ce.load("r.npz"), ce.load("c")):
        assert sorted(map(tuple, found.points.tolist())) == written
    assert result.values == pytest.approx((result.points**2).sum(axis=1), rel=1e-5)
    assert (result.points[:, 0] > 0).all() or "criterion" in options
    assert run(logging_program(*fields), domain, **options).info["reused_work"] == len(written)


@pytest.mark.slow
def test_coarse_fields_give_the_answer_of_the_function_itself():
    program = logging_program("{{u:.1f}}", "{{v:.1f}}")
    result = run(program, {"u": (-1, 1), "v": (-1, 1)}, threshold=0.3, tol=1e-2, budget=None)
    assert result.converged and result.volume == pytest.approx(0.3 * np.pi, abs=5e-3)
    assert np.hypot(*result.contour().points.T) == pytest.approx(0.3**0.5, abs=5e-3)


def test_a_run_ends_when_it_has_tried_all_that_can_be_written():
    result = run(shell("echo {{x:d}}"), [(0.5, 3.5)], threshold=1.7, budget=None)
    assert sorted(result.points[:, 0]) == [1, 2, 3]
    assert not result.converged and "no new point can be written" in result.message


def test_an_axis_with_two_formats_has_one_value_in_all_its_fields():
    outputs = {name: f"{name}=(\\S+)" for name in "abc"}
    program = shell("echo a={{x}} b={{x:.1f}} c={{x:.2e}}", outputs=outputs)
    result = run(program, [(1, 900)], limits={"a": (None, 50)}, budget=6)
    assert (result.values == result.points).all()
    assert all(float(f"{x:.1f}") == float(f"{x:.2e}") == x for x in result.points[:, 0])


def test_given_data_are_not_rounded():
    data = [[0.123456], [0.654321]], [0.123456, 0.654321]
    result = run(shell("echo {{x:.1f}}"), [ce.Axis(0.1, 1, log=True)], data=data, budget=1)
    assert result.points[:2, 0] == pytest.approx(data[1], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "bounds", "cause"),
    [
        ("{{x:6.3f}}", (0, 100), "100.000 does not fit in {{x:6.3f}} in the command"),
        ("{{x:6.3g}}", (0, 1), "does not fit"),
        ("{{x:3}}", (1e-9, 1e-8), "does not fit"),
        ("{{x:.2f}}", (1e-5, 9e-5), "too few digits for values from 1e-05 to 9e-05"),
        ("{{x}} {{n:.2f}}", (0, 1), "would write the fixed value 0.125 as 0.12"),
        ("{{x:%.3f}}", (0, 1), "'%.3f' is no format"),
        ("{{x:,.1f}}", (0, 1), "is no format"),
        ("{{x}} {{2 * x}}", (0, 1), "{{2 * x}} in the command cannot be filled"),
        ("{{x}} {{ x | round(2) }}", (0, 1), "cannot be filled"),
        ("{{x}} {{max(x, 1)}}", (0, 1), "cannot be filled"),
        ("{{x}} {{xx:.3f}}", (0, 1), "did you mean 'x'?"),
        ("{{x}} {{flow rte}}", (0, 1), "did you mean 'flow rate'?"),
        ("{{x}}^2", (-1, 1), "write ({{x}})"),
        ("{{x:.3f}} ** 0.5", (-1, 1), "write ({{x:.3f}})"),
        ("{{x}}.^(2)", (-1, 1), "write ({{x}})"),
    ],
)
def test_a_field_that_cannot_be_filled_is_refused_before_any_call(text, bounds, cause):
    domain = {"x": bounds, "n": (0.125, 0.125), "flow rate": (1, 1)}
    with pytest.raises(ce.ContourestError, match=re.escape(cause)):
        run(shell(f"touch {Path.cwd()}/called # {text}"), domain, on_error="skip", checkpoint="c")
    assert not list(Path().iterdir())


def test_a_grid_records_its_failures_as_they_were_written():
    program = ce.Program(["awk", "BEGIN { if ({{x:.5e}} > 0.3) exit 1; print 1 }"])
    for sought in ({}, {"limits": {0: (None, 0)}}):
        result = run(program, [(0, 1 / 3)], **GRID | sought, on_error="skip")
        assert 0.333333 in result.failures[:, 0] and 0.333333 in result.points[:, 0]


def test_a_grid_refuses_coarse_fields():
    with pytest.raises(ce.ContourestError, match="too much for a grid"):
        run(shell("echo {{x:.2f}}"), base=2)


@pytest.mark.parametrize("text", ["1-{{x}}", "{{x}}^n", "2**{{x}}*3"])
def test_a_negative_value_next_to_an_operator_draws_a_warning(text):
    with pytest.warns(ce.ContourestWarning, match=re.escape("write ({{x}})")):
        run(shell(f"echo 1 # {text}"), [(-1, 1)], budget=1)


@pytest.mark.filterwarnings("error")
def test_what_keeps_its_meaning_passes():
    text = "({{x}})^2 {{x}}^3 1 - {{x}} 3*{{x}} {{y}}^2 {{x}}\n** note {{x, y}} {{0}} {{'x': 1}}"
    Path("deck").write_text(text)
    assert run(shell("echo 1", templates="deck"), [(-1, 1), (0, 1)], budget=1).work == 1


def test_a_field_in_a_file_that_is_no_template_draws_a_warning():
    Path("deck").write_text("{{x}}")
    with pytest.warns(ce.ContourestWarning, match="in deck is not filled"):
        run(ce.Program("echo deck {{x}}"), budget=1)


def test_fixed_widths_keep_their_columns():
    Path("deck").write_text("MAT1    {{e:nastran8}}{{t:8.3f}}\n")
    outputs = {"e": "^.{8}(.{8})", "t": "^.{16}(.{8})$"}
    program = ce.Program("cat deck", templates="deck", outputs=outputs)
    assert call(program, ["e", "t"], e=2.0123e11, t=1234.567) == {"e": 2.012e11, "t": 1234.567}
