"""The reference solver: DOLFINx with P2 elements, and PETSc's Newton method."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from contourest import ContourestError

from .mesh import QUADRATURE_DEGREE, Floats, Mesh, element
from .parameters import Beam

_DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}
_NEWTON = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_rtol": 1e-8,
    "snes_atol": 1e-8,
    "snes_max_it": 100,
    # A good step on a slender beam can raise the residual by far more than PETSc's 1e4.
    "snes_divergence_tolerance": 1e30,
    **_DIRECT,
}
_SETTLED = 1e-6  # a residual, over the total load
_SMALLEST_LOAD_STEP = 2.0**-14
_MAX_LOAD_STEPS = 200

_in_use = threading.Lock()  # an executor's threads would share one Solver


def require() -> None:
    """Raise unless DOLFINx and its PETSc interface can be imported."""
    try:
        with suppress(ModuleNotFoundError):
            import dolfinx_solver  # noqa: F401  # The wheel's loader must come first.
        import dolfinx.fem.petsc  # noqa: F401
    except ImportError as error:
        raise ContourestError(
            f'solver="dolfinx" needs DOLFINx with PETSc ({error}); solver="kernel" does not'
        ) from error


def solve(beam: Beam, r: float, traction: float, modulus: Floats) -> Floats:
    """The largest nodal displacement for each `modulus` (n, cell, point); NaN if not converged."""
    with _in_use:
        moved = (solver(beam).displacement(r, traction, each) for each in modulus)
        return np.array([np.hypot(*u.T).max() for u in moved])


@lru_cache(maxsize=4)
def solver(beam: Beam) -> "Solver":
    """This process's solver for `beam`."""
    return Solver(beam)


class Solver:
    """One mesh, set of forms and pair of PETSc solvers, reused for every sample.

    The aspect ratio moves the mesh's vertices and the loads are constants, so neither compiles
    anything. It lives on COMM_SELF: ranks share samples, not cells.
    """

    def __init__(self, beam: Beam) -> None:
        require()
        import basix.ufl
        import ufl
        from dolfinx import fem, mesh
        from dolfinx.fem.petsc import LinearProblem, NonlinearProblem
        from mpi4py import MPI

        self.beam = beam
        self.domain = domain = mesh.create_rectangle(
            MPI.COMM_SELF,
            [(0, -beam.length), (beam.length, beam.length)],  # r = 1
            (beam.cells_along, beam.cells_across),
            diagonal=mesh.DiagonalType.right,
        )
        self.heights = domain.geometry.x[:, 1].copy()
        space = fem.functionspace(domain, ("Lagrange", 2, (2,)))
        points = fem.functionspace(
            domain, basix.ufl.quadrature_element("triangle", degree=QUADRATURE_DEGREE)
        )
        self.u, self.modulus = fem.Function(space), fem.Function(points)
        self.weight, self.pull = fem.Constant(domain, 0.0), fem.Constant(domain, 0.0)

        # DOLFINx numbers nodes and cells in its own way; coordinates tell which is which.
        ours, nodes = Mesh.of(beam, 1.0), space.tabulate_dof_coordinates()[:, :2]
        self.node_order = KDTree(nodes).query(ours.nodes)[1]
        self.point_order = np.empty(len(self.modulus.x.array), dtype=np.intp)
        self.point_order[points.dofmap.list] = KDTree(ours.quadrature_points.reshape(-1, 2)).query(
            element().values @ nodes[space.dofmap.list]
        )[1]

        clamped = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
        bcs = [fem.dirichletbc(np.zeros(2), clamped, space)]
        end = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[0], beam.length))
        ds = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, 1, np.sort(end), 1))
        dx = ufl.Measure("dx", domain, metadata={"quadrature_degree": QUADRATURE_DEGREE})

        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        lam, mu = (fem.Constant(domain, value) * self.modulus for value in beam.lame)
        load = self.pull * test[1] * ds(1) - self.weight * test[1] * dx
        linear = 2 * mu * ufl.sym(ufl.grad(trial)) + lam * ufl.div(trial) * ufl.Identity(2)
        deformation = ufl.variable(ufl.Identity(2) + ufl.grad(self.u))
        log_volume = ufl.ln(ufl.det(deformation))
        energy = (
            mu / 2 * (ufl.tr(deformation.T * deformation) - 3)
            - mu * log_volume
            + lam / 2 * log_volume**2
        )
        # Where the file system has no locks, FFCx's own wait for another compiler is the guard.
        shared = {"bcs": bcs, "jit_options": {"timeout": 300}}
        with _compile_lock():
            self.first_guess = LinearProblem(
                ufl.inner(linear, ufl.grad(test)) * dx,
                load,
                u=self.u,
                petsc_options_prefix="beam_linear_",
                petsc_options=_DIRECT,
                **shared,
            )
            self.newton = NonlinearProblem(
                ufl.inner(ufl.diff(energy, deformation), ufl.grad(test)) * dx - load,
                self.u,
                petsc_options_prefix="beam_newton_",
                petsc_options=_NEWTON,
                **shared,
            )

    def displacement(self, r: float, traction: float, modulus: Floats) -> Floats:
        """The displacement (node, 2) for `modulus` (cell, point); NaN if no method converged."""
        self.domain.geometry.x[:, 1] = self.heights / r
        self.modulus.x.array[:] = modulus.ravel()[self.point_order]
        self._load(traction, 1.0)
        self.first_guess.solve()
        if not (self._converges() or self._step_load(traction)):
            return np.full((len(self.node_order), 2), np.nan)
        # The tolerance is relative to the first residual, which for a slender, soft beam is so
        # large that it can leave an error of 1e-4. Starting again from here removes that.
        load = self.beam.thickness(r) * (abs(traction) + abs(self.beam.gravity) * self.beam.length)
        found = self.u.x.array.copy()
        if self.newton.solver.getFunctionNorm() > _SETTLED * load and self._converges():
            found = self.u.x.array
        return found.reshape(-1, 2)[self.node_order]

    def _load(self, traction: float, share: float) -> None:
        self.pull.value, self.weight.value = share * traction, share * self.beam.gravity

    def _converges(self) -> bool:
        self.newton.solve()
        snes = self.newton.solver
        if snes.getConvergedReason() == snes.ConvergedReason.CONVERGED_SNORM_RELATIVE:
            # PETSc also gives this reason when its first step turns a cell inside out.
            return snes.getIterationNumber() > 0 and np.isfinite(self.newton.b.array_r).all()
        return snes.getConvergedReason() > 0

    def _step_load(self, traction: float) -> bool:
        """Raise the load from zero, halving the step after a failure and growing it otherwise."""
        reached, step, last = 0.0, 0.25, np.zeros_like(self.u.x.array)
        for _ in range(_MAX_LOAD_STEPS):
            share = min(reached + step, 1.0)
            self._load(traction, share)
            self.u.x.array[:] = last
            if self._converges():
                if share == 1:
                    return True
                reached, step, last = share, 1.5 * step, self.u.x.array.copy()
            elif (step := (share - reached) / 2) < _SMALLEST_LOAD_STEP:
                break
        return False


@contextmanager
def _compile_lock() -> Iterator[None]:
    """Let one process at a time use the form cache. Ranks get here alone, so MPI cannot help."""
    from dolfinx import jit

    cache = Path(jit.get_options()["cache_dir"])
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "beam.lock", "w") as lock:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
