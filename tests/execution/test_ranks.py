"""Evaluation over MPI ranks."""

from importlib.util import find_spec

import psutil
import pytest
from launching import SUPPORT, Launch, assert_same, logged, model, start
from simulators import ESTIMATES, SQUARE

import contourest as ce

BOUNDS = ["--bounds", "-2", "2", "-2", "2"]
PAPER = ["--levels", "2", "--base", "4", "--base-cost", "4"]
AUTOMATIC = ["--tol", "5e-3", "--budget", "4e5", "--base", "2", "--degree", "2"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rule"),
    [("EXACT", AUTOMATIC), ("POINTWISE", PAPER), ("SAMPLES", AUTOMATIC), ("ESTIMATES", PAPER)],
)
def test_one_seed_gives_one_result_and_each_point_is_evaluated_once(tmp_path, name, rule):
    results, calls = [], []
    for ranks in (1, 2, 3):
        out, log = tmp_path / str(ranks), tmp_path / f"{ranks}.log"
        flags = [model(name), *rule, "--seed", 5, "--out", out, "--no-picture", "--no-mismatch"]
        done = start(*flags, ranks=ranks, CALLS=log, PAUSE=0.0005).finish()
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("total") == 1
        results.append(ce.load(out / "result.npz"))
        processes, asked = zip(*logged(log), strict=True)
        assert len(set(processes)) == ranks == results[-1].info["ranks"]
        assert len(set(asked)) == len(asked)
        calls.append(set(asked))
    assert calls[0] == calls[1] == calls[2]
    assert_same(results[0], results[1])
    assert_same(results[0], results[2])
    if name in ("EXACT", "POINTWISE"):
        assert len(calls[0]) == results[0].evaluations


@pytest.mark.slow
@pytest.mark.skipif(not (find_spec("mfem") and find_spec("dolfinx")), reason="needs the FEM stack")
def test_rank_0_alone_can_run_the_fem_engine(tmp_path):
    flags = [model("ESTIMATES"), *PAPER, "--engine", "fem", "--out", tmp_path, "--no-picture"]
    done = start(*flags, ranks=2).finish()
    assert done.returncode == 0, done.stderr
    rule = {"criterion": ce.APriori(2, base_cost=4), "base": 4, "engine": "lattice"}
    result = ce.load(tmp_path / "result.npz")
    assert result.info["engine"] == "fem"
    assert_same(result, ce.estimate(ESTIMATES.model, SQUARE, **rule))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "ranks"),
    [
        ("every_rank_gets_the_result", 2),
        ("rank_0_warns_of_samples_that_other_ranks_repeat", 2),
        ("long_messages_arrive", 3),
        ("every_rank_gets_the_error", 3),
        ("any_communicator_will_do", 3),
        ("groups_call_the_model_together", 2),
        ("groups_call_the_model_together", 4),
        ("a_stop_loses_nothing_with_groups_or_bluest", 3),
        ("waiting_ranks_sleep", 2),
        ("bluest_gives_the_same", 2),
    ],
)
def test_estimate_under_mpirun(scenario, ranks):
    if "bluest" in scenario and find_spec("bluest") is None:
        pytest.skip("BLUEST is not installed")
    done = Launch("-m", "mpi4py", SUPPORT / "rank_scenarios.py", scenario, ranks=ranks).finish()
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("stuck", ["python", "compiled"])
@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_on_one_rank_ends_the_job_though_the_other_is_busy(failing, stuck):
    flags = [model("fails_on_one_rank"), "--pointwise", *BOUNDS]
    done = start(*flags, ranks=2, FAILING=failing, STUCK=stuck).finish()
    assert done.returncode != 0
    assert done.stderr.count("contourest: error: the model failed at x = [") == 1
    assert f"ArithmeticError: diverged on rank {failing}" in done.stderr
    assert "in fails_on_one_rank" in done.stderr
    assert ("ending the job" in done.stderr) == (stuck == "compiled")


@pytest.mark.slow
def test_a_failure_inside_a_group_ends_the_job_though_the_group_waits():
    done = Launch(SUPPORT / "rank_scenarios.py", "one_rank_of_a_group_fails", ranks=2).finish()
    assert done.returncode != 0
    assert "ArithmeticError: out of step" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--bounds", "1", "0"], ["--no-such-flag"]])
def test_bad_arguments_end_every_rank_with_one_line(flags):
    done = start(model("circle"), *flags, ranks=2).finish()
    assert done.returncode == 2
    assert done.stderr.count("contourest: error") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "flags"), [(2, []), (1, ["--workers", 2])])
def test_blas_threads_are_shared_out(tmp_path, ranks, flags):
    unset = {f"{name}_NUM_THREADS": None for name in ("OMP", "OPENBLAS", "MKL", "BLIS")}
    flags = [model("thread_counts"), *BOUNDS, "--levels", 0, "--base", 4, *flags]
    done = start(*flags, ranks=ranks, CALLS=tmp_path / "log", **unset).finish()
    assert done.returncode == 0, done.stderr
    assert max(int(n) for _, n in logged(tmp_path / "log")) <= max(1, psutil.cpu_count() // 2)


@pytest.mark.slow
def test_nothing_heavy_is_loaded_without_mpirun():
    script = (
        "import sys, contourest as ce, contourest.cli\n"
        "heavy = {'mpi4py', 'dolfinx', 'mfem', 'matplotlib', 'petsc4py', 'umbridge'}\n"
        "assert not heavy & sys.modules.keys()\n"
        "ce.estimate(lambda x: x[:, 0], [(-1, 2)], engine='lattice')\n"
        "assert not heavy & sys.modules.keys()\n"
    )
    done = Launch("-c", script).finish()
    assert done.returncode == 0, done.stderr
