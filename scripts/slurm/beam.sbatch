#!/usr/bin/env bash
# The beam on many nodes. Near the time limit it completes its checkpoint and requeues itself.
# From the repository's root: sbatch scripts/slurm/beam.sbatch [flags of contourest run]
#SBATCH --job-name=contourest-beam
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -euo pipefail

# Only this shell gets the warning (B:). The launcher passes it on to every rank.
warned='' launcher=''
trap 'warned=1; [[ -z $launcher ]] || kill -USR1 "$launcher" 2>/dev/null || true' USR1

source scripts/slurm/environment.sh
out=${OUT:-out/beam}
restarts=${SLURM_RESTART_COUNT:-0}
# The paper's run with L = 4: 44 million DOLFINx solves.
(($#)) || set -- --set solver=dolfinx --levels 3

# A launcher that does not fit the MPI starts separate copies, which all write the same files.
"${mpirun[@]}" python -c '
import sys
from mpi4py import MPI
if (size := MPI.COMM_WORLD.size) != int(sys.argv[1]):
    sys.exit(f"error: the job has {sys.argv[1]} tasks, but MPI sees {size}: set MPIRUN")
' "${SLURM_NTASKS:-1}"

mkdir -p "$out"
status=75
if [[ ! $warned ]]; then
    # In the background, because bash runs no trap while it waits for a foreground command.
    "${mpirun[@]}" contourest run beam --checkpoint "$out/checkpoint" --out "$out" "$@" &
    launcher=$!
    # A trap ends `wait` early, so ask for the status only once the launcher has gone.
    while kill -0 "$launcher" 2>/dev/null; do wait "$launcher" || true; done
    wait "$launcher" && exit 0 || status=$?
fi

# The status cannot decide this: scancel also gives 75, and ranks that are still starting die of
# the warning. A real failure comes back after the requeue, unwarned, and then ends the job.
[[ $warned ]] || exit "$status"
if ((restarts >= ${MAX_REQUEUES:-20})); then
    echo "stopped after $restarts requeues: submit the same job again to resume" >&2
    exit 75
fi
echo "requeueing job $SLURM_JOB_ID (status $status, $restarts earlier requeues)"
trap '' TERM # which the requeue sends at once, while the cache is being removed
scontrol requeue "$SLURM_JOB_ID"
