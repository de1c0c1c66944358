"""The limits on memory, and runs that meet them."""

import sys

import pytest
from geometry_checks import needs_fem
from launching import Launch

from contourest.core import cgroups
from contourest.core.memory import memory_limit

LAYOUTS = {
    2: ("0::", "cgroup2 cgroup2 rw", "memory.max", "max", "anon"),
    1: (
        "4:cpu,memory:",
        "cgroup cgroup rw,cpu,memory",
        "memory.limit_in_bytes",
        2**63,
        "total_rss",
    ),
}


@pytest.mark.parametrize("version", LAYOUTS)
@pytest.mark.parametrize("root", ["/", "/container"])
def test_the_limit_of_a_group_above_our_own_holds(version, root, tmp_path, monkeypatch):
    controllers, system, limit, unlimited, held = LAYOUTS[version]
    job = tmp_path / "mount" / "job"
    (job / "step").mkdir(parents=True)
    (job / "step" / limit).write_text(f"{unlimited}\n")
    (job / limit).write_text("9000000000\n")
    (job / "memory.stat").write_text(f"file 500000000\n{held} 8000000000\n")
    (tmp_path / "cgroup").write_text(f"7:pids:/other\n{controllers}{root.rstrip('/')}/job/step\n")
    (tmp_path / "mountinfo").write_text(f"36 32 0:33 {root} {job.parent} rw shared:1 - {system}\n")
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    assert min(cgroups.cgroup_limits()) == (9e9, 8e9)
    assert 0 < memory_limit() < 1e9


CAPPED = """
import resource, sys
import numpy as np, psutil
import contourest as ce
from contourest.methods.grid.engines import require_fem

limit, engine, dim = sys.argv[1], sys.argv[2], int(sys.argv[3])
if engine == "fem":
    require_fem()
own = psutil.Process().memory_info()
cap = (own.vms if limit == "RLIMIT_AS" else own.data) + 7 * 10**8
resource.setrlimit(getattr(resource, limit), (cap, cap))
f = lambda x: np.sin(np.linalg.norm(x, axis=1)) - np.sin(0.8)
result = ce.estimate(f, [(-1, 1.1)] * dim, tol=1e-12, degree=4, engine=engine)
print(result.converged, result.message, result.contains(np.outer([0.6, 1], np.eye(dim)[0])))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(
    ("limit", "engine", "dim"),
    [pytest.param("RLIMIT_AS", "fem", 3, marks=needs_fem), ("RLIMIT_DATA", "lattice", 6)],
)
def test_a_run_under_a_cap_returns_what_it_has(limit, engine, dim):
    done = Launch("-c", CAPPED, limit, engine, dim).finish()
    assert done.returncode == 0, done.stderr
    assert done.stdout == "False a finer grid would not fit in memory [ True False]\n"
