"""What solvers print. The logs are model-written, after the formats of the solvers named."""

from pathlib import Path

import numpy as np
import pytest

import contourest as ce
from contourest.cli import main
from contourest.models.program.faults import ProgramFailure
from contourest.models.program.printed import Printed

CALCULIX = """
 stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  0.1000000E+01

         1   1  1.250000E+02 -3.100000E+00  4.000000E-01
         1   2 -2.750000E+02  3.100000E+00 -4.000000E-01
         2   1  8.000000E+01  1.000000E-13  0.000000E+00
"""
SXX = r"^ +\d+ +\d+ +([-\d.E+]+)"
OPENFOAM = """Time = 99
    Cd       : 0.41\t(pressure: 0.3)
Time = 100
    Cd       : 4.2e-05\t(pressure: 0.3)
End
"""
LAMMPS = "Step Temp PotEng\n  0 300 -6.77\n 100 250.5 -5\nLoop time of 0.5 on 1 procs\n"
MATLAB = "iterations =\n\n    12\n\nstress =\n\n   1.0e+03 *\n\n    0.0012    2.5000\n\n"
NARROW = r"stress = ([\d.]+)"


def read(text, pattern=None, take="last"):
    Path("stdout.log").write_bytes(text.encode())
    return Printed(pattern=pattern, take=take).read(Path())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("step 3\nf = 1.5D+03\n", 1500),
        ("  -.25d-1", -0.025),
        ("0.15-100", 0.15e-100),
        ("0.15+100", 0.15e100),
        ("step 3\n 1.5-3\n", 1.5e-3),
        ("step 3\n-2.+11\n", -2e11),
        ("step 3\n1.0f-5\n", 1e-5),
        ("step 3\nFloat32[1.0f0, 2.5f0]\n", 2.5),
        ("step 3\n0.15E 03\n", 150),
        ("f = 1.5*^-3", 1.5e-3),
        ("f = 1.5 x 10^3", 1500),
        ("2.\r\n", 2),
        (" 1.0E+00-2.5E+00", -2.5),
        (" 1.000-2.500", -2.5),
        ("STRESS-12.500", -12.5),
        ("x1:2.5 W m^2 K-1", 2.5),
        ("rate 2.5 1/s", 2.5),
        ("a = 9.81 m/s2", 9.81),
        ("k = 1.5 +/- 0.2", 1.5),
        ("mass: 1,234.5 kg", 1234.5),
        ("1,2.5", 2.5),
        ("efficiency 93.5%", 93.5),
        ("1e-3", 1e-3),
        ("f=+1.5e3.", 1500),
        ('{"steps": 3, "f": -0.5}\n', -0.5),
        ("np.float64(2.5)\n", 2.5),
        ("[1] 0.25\n", 0.25),
        ("f = \x1b[31m4.5\x1b[0m", 4.5),
        ("gain = 1.5e+01\nngspice-39 done\n", 15),
        ("-7 from solver2, version 1.2.3, at 12:30:01 on 2026-01-02", -7),
        ("f = \N{MINUS SIGN}3\nfinished, information follows\n*****", -3),
        ("f = 3\n *** END OF JOB ***\n", 3),
        ("f = 3\n * * * END OF JOB * * *\n", 3),
        ("f = 3\n***WARNING: coarse mesh\n", 3),
        ("f = 3\n" + "*" * 60 + "\n", 3),
        ("f = 3\nresults\n************\n finished\n************\n", 3),
        ("f = 3\n==========\n", 3),
        (MATLAB, 2500),
        (MATLAB + "    3.5000\n", 3.5),
        ("   1.0e-03 *\n\n  Columns 1 through 2\n\n    1.0 2.0\n\n  Column 3\n\n    4.0\n", 4e-3),
        ("s = 300.5MPa", 300.5),
        ("s = 1.5 \u00d7 10\u207b\u00b3", 1.5e-3),
        ("s = - 1'234.5", -1234.5),
        ("s = 1.2345(6)", 1.2345),
        ("f = 2.5 (inf norm)\nMon Mar  3 12:30:01 2021\n", 2.5),
        ("*  stress = 12.5  *\n*******************\n", 12.5),
    ],
)
def test_the_last_number_is_read_as_solvers_print_it(text, value):
    assert read(text) == value


@pytest.mark.parametrize(
    "last",
    [
        *("NaN", "-nan(ind)", "-Infinity", "+Inf", "-1.#IND00", "1.#QNAN", "NaN32", "1e999"),
        *("NA", "[1] NA", "[1] NA_real_", "numeric(0)", "<NA>", "N/A", "#DIV/0!", "f =\n\n  []"),
        *("None", "f: missing", "nothing", '{"f": null}', "f =", "count = failed"),
        *("f = ****", "stress ********", "stress******** MPa", "********", "  3 ******** ********"),
        *("  1.250********", "******** MPa", "steps **", "Peak stress\n********"),
        *("1.5meg", "1.5E+", "1.0+2.0i", "1.0 + 2.0im", "3//4", "f = 1,5", "123.4561234.567"),
        *("1.0E+002.5E+00", "S11234.567", "3.5-", "0x1.8p+1"),
        *("*** stress = *** ***", " *** RESULT: stress ********"),
    ],
)
def test_an_earlier_number_does_not_stand_in_for_a_broken_last_one(last):
    with pytest.raises(ProgramFailure, match="no finite number"):
        read(f"count = 12\n{last}\n")


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        (CALCULIX, SXX, 80),
        (OPENFOAM, r"Cd\s*:\s*(\d+\.\d+)", 4.2e-5),
        (LAMMPS, r"^ *\d+ \S+ (\S+)\nLoop", -5),
        ("| 250| -8.1| 0.3271|\n", r"\|\s*(\S+)\|$", 0.3271),
        ("stress = 1.0\nstress = 1.5D+03\n", NARROW, 1500),
        ("stress = 1.0\nstress = -2.5\n", NARROW, -2.5),
        ("stress = 1.0\nstress =   12.5\n", NARROW, 12.5),
        ("stress = 1.5 MPa\nstress = 2 MPa\n", r"stress = (\d+\.\d+)", 2),
        ("stress = 1.5-3\n", NARROW, 1.5e-3),
        ("stress = 1.0f-5\n", r"stress = (\S+)", 1e-5),
        ("stress = 12.5MPa\n", NARROW, 12.5),
        ("stress = 1,234.5\n", NARROW, 1234.5),
        ("The stress = 12.5.\n", NARROW, 12.5),
        ("stress is -123.45\n", r"stress.*(\d+\.\d+)", -123.45),
        ("stress 1.5E+03\n", r"[\d.]+", 1500),
        ("mass 1.5 kg\nmass 2 removed\n", r"mass (\d+\.\d+)", 1.5),
        ("loss -3.5\n", r"loss -(\S+)", 3.5),
        ("length = 12.5m\n", r"length = ([\d.]+)m", 12.5),
        ("tdelay= 1.2345n  targ= 2.0u\n", r"tdelay=\s*(\S+)", 1.2345e-9),
        ("ivdd= -1.5m  from= 2.0n\n", r"ivdd=\s*(\S+)", -1.5e-3),
        ("gain: v(out)=(20.1dB,45°) at 1000\n", r"=\(([^,]+)", 20.1),
        ("12345.671234.567\n", r"^.{8}(.{8})", 1234.567),
        ("1,100,2.5\n", r"^\d+,(\d+),", 100),
        (" 1.5\n" + "*" * 70 + "\n", r"^ *([\d.]+)$", 1.5),
        (MATLAB, r"iterations =\s*(\S+)", 12),
        ("  1  2.0E+00\n  2 -5.0E+00\n", r"^ +\d+ +([\d.E+]+)", -5),
        (" 0  1.0  2.0\n 1 -1.0  3.0\n", r"^ \d+ +[\d.]+ +([\d.]+)", 3),
        ("  1  2.0E+00\ntimes\n  1  0.52\n", r"^ +\d+ +(\d\.\dE[-+]\d+)", 2),
        ("node 101 u 1.5\nnode 102 u NaN\n", r"node 101 u (\S+)", 1.5),
        ("s = 300.5 MPa\n", "s = (.*)", 300.5),
        ("{'s': np.float64(182.5), 'ok': True}\n", r"'s': (\S+),", 182.5),
        ("ugf= 12.5MEG\n", r"ugf= (\S+)", 12.5e6),
        ("f = 0.25\nf = 0.125\nf = 0.1", r"f = (\S+)", 0.1),
    ],
)
def test_a_pattern_reads_the_whole_number_where_it_points(text, pattern, value):
    assert read(text, pattern) == value


@pytest.mark.parametrize(
    "last", ["********", "NaN", "-nan", "NA", "Infinity", "failed", "", "1.5k", "1.5E+", "1,5"]
)
@pytest.mark.parametrize("take", ["last", "largest"])
def test_a_narrow_pattern_does_not_pass_over_a_broken_value(last, take):
    with pytest.raises(ProgramFailure, match="no finite number"):
        read(f"stress = 1.0\nstress = {last}\nend\n", NARROW, take)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("| 0| -2.1| 0.253|\n| 1|  nan| -nan|\n", r"^\| *\d+\| *[-\d.]+\| *([-\d.]+)\|"),
        ("  0  1.0  2.0\n  1  ********  ********\n", r"^ +\d+ +[-\d.]+ +([-\d.]+)"),
        ("residual 1.0E-3 stress 12.5\nresidual NaN stress NaN\n", r"[\d.E-]+ stress ([\d.]+)"),
        ("u\n1 1.5\n2 2.5\nu\n1 NaN\n2 NaN\n", r"u\n1 [\d.]+\n2 ([\d.]+)"),
        ("*** u ***\n1.5 2.5\n*** u ***\nNaN NaN\n", r"u \*+\n[\d.]+ ([\d.]+)"),
        ("s = 1.5\ns = *****\n", r"(?<=s = )[\d.]+"),
        ("1.5 MPa\n***** MPa\n", r"([\d.]+) MPa"),
        ("f = 1.0000 - 2.0000i\n", r"f = (\S+)"),
        ("f = 1//3\n", r"f = (\d+)"),
        ("lap = 1:23.456\n", r"lap = ([\d.]+)"),
        ("f = (1.379 +/- 0.023)e-01\n", r"f = \(([\d.]+)"),
        ("f = 1.379(23)e-01\n", r"f = ([\d.]+)"),
    ],
)
def test_a_broken_row_is_not_passed_over(text, pattern):
    with pytest.raises(ProgramFailure, match="no finite number"):
        read(text, pattern)


def forces(*rows):
    """CalculiX's totals at each increment, each followed by a row under another heading."""
    block = "\n total force (fx,fy,fz) for set FIX\n\n  {}\n\n centre of gravity\n\n  7.0 8.0 {}\n"
    return "".join(block.format(row, last) for row in rows for last in ("9.0", "NaN"))


UNDER_HEADING = r"total force.*\n\s*\n\s+[\d.E+]+\s+[\d.E+]+\s+([\d.E+]+)"


@pytest.mark.parametrize("take", ["last", "largest"])
def test_a_row_that_is_found_by_its_heading_is_not_passed_over(take):
    for row in ("1.0 2.0 5.0", "-1.0 2.0E-01 5.0", "NaN 2.0 5.0"):
        assert read(forces("1.0 2.0 3.0", row), UNDER_HEADING, take) == 5
    for row in ("NaN NaN NaN", "-Infinity 2.0 ********"):
        with pytest.raises(ProgramFailure, match="no finite number"):
            read(forces("1.0 2.0 3.0", row), UNDER_HEADING, take)


def test_a_row_that_is_found_by_the_line_below_is_not_passed_over():
    pattern, end = r"^ *\d+ [\d.]+ ([-\d.]+)\nLoop", "Loop time of 0.5 on 1 procs\n"
    assert read(f"{LAMMPS} 200 -1.0 -4\n 300 -2.0 -3\n{end} 400 1.0 2\n", pattern) == -3
    with pytest.raises(ProgramFailure, match="no finite number"):
        read(f"{LAMMPS} 200 -nan -nan\n{end}", pattern)


def test_an_echo_of_the_input_is_no_value():
    assert (
        read(
            'print "E = ${e}"\nE = -3.1\nprint "E = ${e}"\nE = -3.4\n', r"E = ([-\d.]+)", "largest"
        )
        == -3.1
    )


def test_a_run_time_in_place_of_a_result_draws_a_warning():
    with pytest.warns(ce.ContourestWarning, match="give a pattern"):
        assert read("f = 12.5\nElapsed time is 0.1 seconds.\n") == 0.1


def test_a_matrix_with_a_common_factor_is_not_read_as_that_factor():
    assert read(MATLAB, r"stress =\s*(\S+)") == pytest.approx(1.2)
    wide = "f =\n\n   1.0e-03 *\n\n  Columns 1 through 2\n\n    1.5 2.0\n\n  Column 3\n\n    4.0\n"
    assert read(wide, r"f =\s*([\d.]+)") == pytest.approx(1.5e-3)


TOTAL = "\n total force (fx,fy,fz) for set FIX and time  {}\n\n{}"
CUT = TOTAL.format("0.5E+00", "   1.0E-12 -2.5E+02  3.0E-13\n") + TOTAL.format("0.75E+00", "")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("s = 1.5\ns =\nend\n", r"s = (\S+)"),
        ("s = 1.5\ns =\n 3 steps\n", r"s =\s*(\S+)"),
        ("s = 1.5 MPa\ns =  MPa\n", r"s = ([\d.]+) MPa"),
        ("s = 1.5 MPa\ns = NaN\n", r"s = ([\d.]+) MPa"),
        ("step 1: stress 1.5\nstep 2: stress\nend\n", r"stress ([\d.]+)"),
        ("stress 1.5\nstress not found\n", r"stress ([\d.]+)"),
        ("stress 1.5\nstress failed\n", None),
        ("objective 3.4, gap 0.1%\nobjective -, gap -\n", r"objective ([\d.]+),"),
        ("objective 3.4, gap 0.1%\nobjective -, gap -\n", r"gap ([\d.]+)%"),
        (CUT, r"total force.*\n\s*\n\s+\S+\s+(\S+)"),
        (CUT, r"total force.*\s+\S+\s+(\S+)"),
        (CUT + " *ERROR: too many cutbacks\n", r"total force.*\s+\S+\s+([-\d.E+]+)"),
        ("t =\n\n    1.25\n\nt =\n\n  1\u00d70 empty double row vector\n", r"t =\s+([\d.]+)"),
        ("t =\n\n   Empty matrix: 1-by-0\n", None),
        ("drag = 1.5e+001\ndrag = -1.#IND00e+000\n", r"drag = ([-\d.e+]+)"),
        (" .meas tran tset when v(out)=0.99 rise=1 failed!\n", r"tset.*?=\s*(\S+)"),
    ],
)
def test_a_label_with_no_value_fails_the_call(text, pattern):
    with pytest.raises(ProgramFailure, match="no finite number"):
        read(text, pattern)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("stress\nstress 1.5\nstress 2.5\nstress analysis done\n", r"stress ([\d.]+)"),
        ("stress 2.5\nstresses\n", r"stress ([\d.]+)"),
        ("S11 = 2.5\nS22 =\n", r"S11 = (\S+)"),
        ("U\n 16 1.0\n 17 2.5\npage\nU\n 18 3.0\nend\n", r"U[\s\S]*?^ 17 (\S+)"),
    ],
)
def test_a_like_label_with_no_value_does_no_harm(text, pattern):
    assert read(text, pattern) == 2.5


def test_a_space_between_digits_is_read_only_as_the_pattern_says():
    text = "mass = 1 234.5 kg\n"
    for pattern in (None, r"mass = (\S+)", r"mass = ([\d.]+)"):
        with pytest.raises(ProgramFailure, match="one number or two"):
            read(text, pattern)
    assert read(text, r"mass = ([\d .]+)") == read(text, "mass = (.*)") == 1234.5
    assert read(text, r"mass = (\d+) \S+") == 1 and read(text, r"mass = \d+ (\S+)") == 234.5
    assert read("mass = 1\N{NO-BREAK SPACE}234.5 kg\n", r"mass = (\S+)") == 1234.5
    assert read("mode 1 234.5\n") == 234.5 and read("n = 1 200 3.5\n", r"n = (\S+)") == 1


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        (" 1.5 MPa  2.5\n ****** MPa ******\n", None),
        ("  1.5 is the stress\n***** is the stress\n", None),
        ("  1.5 is the stress\n***** is the stress\n", r"([\d.]+)"),
        ("peak\n 1.5\npeak\n ****\n", None),
        (f"{1.5:15}{2.5:15}\n{'*' * 30}\n", None),
        (f"  1{1.5:12}{2.5:12}\n  2{'*' * 24}\n", r"^ +\d+ +\S+ +(\S+)"),
    ],
)
def test_stars_where_a_like_line_had_numbers_are_no_banner(text, pattern):
    with pytest.raises(ProgramFailure, match="no finite number"):
        read(text, pattern)


def test_an_output_can_be_taken_from_all_matches():
    takes = {"first": 125, "largest": 125, "smallest": -275, "largest_absolute": 275}
    assert {take: read(CALCULIX, SXX, take) for take in takes} == takes
    for broken in ("          NaN", "*************"):
        with pytest.raises(ProgramFailure, match="no finite number"):
            read(CALCULIX.replace("-2.750000E+02", broken), SXX, "largest")


def test_any_format_of_any_number_is_read_back_through_a_narrow_pattern():
    rng = np.random.default_rng(1)
    for value in rng.normal(size=60) * 10.0 ** rng.integers(-12, 12, 60):
        text = format(value, rng.choice(["g", ".3e", "14.6E", ".4f", ""]))
        log = f"stress = 1.0\nstress = {text}\n"
        assert read(log) == read(log, NARROW) == read(log, r"stress.*(\d)") == float(text)


@pytest.mark.parametrize("rest", ["gain = 0.3", "gain = 0.30000E", "gain =", "ga"])
def test_output_that_ends_within_a_line_fails_the_call(rest):
    with pytest.raises(ProgramFailure, match="cut short"):
        read(f"gain = 0.10000E+01\ngain = 0.20000E+01\n{rest}", r"gain = (\S+)")


def test_a_row_is_cut_short_though_its_count_has_more_digits():
    with pytest.raises(ProgramFailure, match="cut short"):
        read("|  98| -6.95| 0.021|\n|  99| -7.00| 0.022|\n| 100| -7.0", r"\|\s*(\S+)\|$")
    assert read("1 0.5 0.25\n2 0.4 0.125\n0.1") == 0.1


@pytest.mark.parametrize(
    "words",
    [
        " VISCAL:  Convergence failed",
        "WARNING: CTestNormDispIncr::test() - failed to converge\nthe ConvergenceTest object",
        "     convergence NOT achieved after 100 iterations: stopping",
        "Nonlinear solve did not converge due to DIVERGED_MAX_IT iterations 50",
        "Solution not converged at time 0.4\nThe last converged step was saved",
        "Maximum number of iterations reached (ITER = 250) before convergence.",
        "No convergence after 50 iterations",
        "step 8 converged\nstep 9 diverged",
        '{"converged": false}',
        "--> FOAM FATAL ERROR:",
        "Simulation aborted",
    ],
)
@pytest.mark.parametrize("take", ["last", "largest"])
def test_an_iterate_is_no_value_if_the_solver_then_gives_up(words, take):
    with pytest.raises(ProgramFailure, match="gave up"):
        read(f"stress = 1.0\nstress = 2.5\n{words}\n", NARROW, take)


def test_a_count_in_a_complaint_is_not_the_last_number():
    with pytest.raises(ProgramFailure, match="gave up"):
        read("2.5\nNewton didn't converge in 50 iterations\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "words",
    [
        " no convergence\n iteration 2\n convergence\n",
        " no convergence\n convergence; the increment size is increased",
        "2 eigenvalues not converged\nconvergence has been achieved in 6 iterations",
        "Newton failed to converge, halving the step\nConverged in 4 iterations",
        "12 steps converged, 0 diverged",
        "0 steps failed to converge",
        "No fatal error was found",
        "diverged: False\nunconverged = 0",
        "stop if not converged",
        "max divergence 1e-9",
    ],
)
def test_a_solver_that_recovers_or_reports_no_failure_is_believed(words):
    assert read(f"stress = 2.5\n{words}\n", NARROW) == 2.5


def test_a_complaint_that_may_be_out_of_date_draws_a_warning():
    with pytest.warns(ce.ContourestWarning, match="'not converge' in stdout.log"):
        assert read("Newton did not converge\nstress = 2.5\n", NARROW) == 2.5
    Path("stderr.log").write_text("failed to converge\n")
    with pytest.warns(ce.ContourestWarning, match="'failed to converge' in stderr.log"):
        assert read("stress = 2.5\n", NARROW) == 2.5


def test_one_pattern_can_accept_a_complaint_for_all_outputs():
    def run(comment):
        outputs = {"load": comment + r"load=(\S+)", "sag": r"sag=(\S+)"}
        program = ce.Program("echo load={{x:.3f}} sag=2 then diverged", outputs=outputs)
        limits = {"load": (1.5, None), "sag": (None, 3)}
        return ce.estimate(program, {"x": (1, 2)}, limits=limits, budget=3, engine="lattice")

    with pytest.raises(ce.ContourestError, match=r"begin a pattern with \(\?#diverged\)"):
        run("")
    result = run("(?#diverged)")
    assert result.values.tolist() == [[x, 2] for (x,) in result.points.tolist()]


def test_a_log_in_utf_16_needs_no_mark():
    Path("stdout.log").write_bytes("gain=26.5\r\n".encode("utf-16-le"))
    assert Printed(pattern=r"gain=(\S+)").read(Path()) == 26.5


def test_a_study_file_takes_the_largest_match():
    Path("s.toml").write_text(
        "budget = 3\nengine = 'lattice'\n[parameters]\nx = [1, 2]\n[outputs]\n"
        "peak = { max = 1.5, pattern = 's=(\\S+)', take = 'largest_absolute' }\n"
        "[model]\ncommand = 'echo s=0.5 s={{x:.3f}} s=-0.7'\n"
    )
    main(["run", "s.toml", "--out", "out", "--no-picture"])
    result = ce.load("out")
    assert len(result.points) == 3 and (result.values == result.points).all()
