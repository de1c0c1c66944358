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
    ("name", "rule", "each_mpi"),
    [
        ("EXACT", AUTOMATIC, "mpich"),
        ("POINTWISE", PAPER, "mpich"),
        ("POINTWISE", PAPER, "openmpi"),
        ("SAMPLES", AUTOMATIC, "mpich"),
        ("ESTIMATES", PAPER, "openmpi"),
    ],
    indirect=["each_mpi"],
)
def test_one_seed_gives_one_result_and_each_point_is_evaluated_once(tmp_path, name, rule, each_mpi):
    results, calls = [], []
    for ranks in (1, 2, 3):
        out, log = tmp_path / str(ranks), tmp_path / f"{ranks}.log"
        flags = [model(name), *rule, "--seed", 5, "--out", out, "--no-picture", "--no-mismatch"]
        done = start(*flags, ranks=ranks, CALLS=log, PAUSE=0.0005).finish()
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("written") == 1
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


# Starting the ranks takes most of the time, so one launch runs several.
SCENARIOS = {
    "results": (
        "rank",
        2,
        "every_rank_gets_the_result rank_0_warns_of_samples_that_the_ranks_repeat "
        "groups_call_the_model_together a_group_times_out_together waiting_ranks_sleep "
        "a_full_disk_on_one_rank_of_a_group_fails_no_point",
    ),
    "messages": (
        "rank",
        3,
        "long_messages_arrive every_rank_gets_the_error any_communicator_will_do "
        "a_stop_loses_nothing_with_groups_or_bluest",
    ),
    "groups": ("rank", 4, "groups_call_the_model_together"),
    "mix-ups": (
        "mixup",
        2,
        "sweeps_are_refused harmless_differences_pass collective_models_are_called_together "
        "every_rank_gets_the_result_so_far",
    ),
    "asynchronous": (
        "mixup",
        3,
        "asynchronous_ranks_wait_for_no_slow_call "
        "a_level_that_is_checked_late_loses_no_call_under_way",
    ),
}


def run_scenarios(file, ranks, names):
    path = SUPPORT / f"{file}_scenarios.py"
    done = Launch("-m", "mpi4py", path, *names.split(), ranks=ranks).finish()
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_estimate_under_mpirun(name, each_mpi):
    run_scenarios(*SCENARIOS[name])


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("bluest"), reason="BLUEST is not installed")
def test_bluest_under_mpirun():
    run_scenarios("rank", 2, "bluest_gives_the_same")


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("dolfinx"), reason="needs DOLFINx")
def test_a_mesh_on_all_ranks_gives_right_values_or_a_remedy():
    run_scenarios("mixup", 2, "dolfinx_models_as_the_tutorials_write_them")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failing", "stuck"), [(0, "python"), (1, "python"), (0, "compiled"), (1, "compiled")]
)
def test_a_failure_on_one_rank_ends_the_job_though_the_other_is_busy(failing, stuck, each_mpi):
    flags = [model("fails_on_one_rank"), "--pointwise", *BOUNDS]
    done = start(*flags, ranks=2, FAILING=failing, STUCK=stuck).finish()
    assert done.returncode != 0
    assert done.stderr.count("contourest: error: the model failed at x = [") == 1
    assert f"ArithmeticError: diverged on rank {failing}" in done.stderr
    assert "in fails_on_one_rank" in done.stderr
    assert ("ending the job" in done.stderr) == (stuck == "compiled")


@pytest.mark.slow
def test_a_failure_inside_a_group_ends_the_job_though_the_group_waits(each_mpi):
    done = Launch(SUPPORT / "rank_scenarios.py", "one_rank_of_a_group_fails", ranks=2).finish()
    assert done.returncode != 0
    assert "ArithmeticError: out of step" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--bounds", "1", "0"], ["--no-such-flag"]])
def test_bad_arguments_end_every_rank_with_one_line(flags, each_mpi):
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
