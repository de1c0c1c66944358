#!/usr/bin/env bash
# The independent convergence runs: array task K has seed K. From the repository's root:
#   runs=$(sbatch --parsable scripts/slurm/convergence.sbatch)
#   sbatch --dependency=afterok:$runs scripts/slurm/collect.sbatch
#SBATCH --job-name=contourest-convergence
#SBATCH --array=0-9
#SBATCH --ntasks=1
#SBATCH --mem=16G
#SBATCH --time=02:00:00
#SBATCH --output=%x-%A-%a.log
set -euo pipefail

source scripts/slurm/environment.sh
flags=(--out "${OUT:-out/paper}" --run "${SLURM_ARRAY_TASK_ID:?submit this file as a job array}")
[[ ${FULL:-1} == 0 ]] || flags+=(--full)

"${mpirun[@]}" python scripts/convergence.py "${flags[@]}" "$@"
