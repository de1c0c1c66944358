# shellcheck shell=bash
# What every job file does first. docs/clusters.md lists the variables that it reads.

# For a cluster's own MPI and DOLFINx, load its modules here and set VENV.
VENV=${VENV:-$PWD/.venv}
if [[ ! -x $VENV/bin/contourest ]]; then
    echo "error: $VENV holds no contourest: run make install, or set VENV" >&2
    exit 2
fi
export PATH=$VENV/bin:$PATH
export PYTHONUNBUFFERED=1 OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
# In Slurm 22.05 and 23.02, srun does not inherit the job's --cpus-per-task.
export SRUN_CPUS_PER_TASK=${SRUN_CPUS_PER_TASK:-${SLURM_CPUS_PER_TASK:-1}}

# Each start of a job compiles on each node's own disk: a shared file system may have no locks,
# and a form whose compilation was killed blocks everyone who uses that cache later.
if [[ -z ${CACHE:-} ]]; then
    CACHE=$(mktemp -d -t contourest.XXXXXXXXXX)
    trap 'rm -rf "$CACHE"' EXIT
fi
export XDG_CACHE_HOME=$CACHE NUMBA_CACHE_DIR=$CACHE/numba

# shellcheck disable=SC2034  # the job files use it
read -ra mpirun <<<"${MPIRUN:-mpirun -n ${SLURM_NTASKS:-1}}"
