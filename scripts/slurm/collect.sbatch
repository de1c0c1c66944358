#!/usr/bin/env bash
# Draws the figure and the tables from the runs that convergence.sbatch has stored.
#SBATCH --job-name=contourest-collect
#SBATCH --ntasks=1
#SBATCH --mem=2G
#SBATCH --time=00:10:00
#SBATCH --output=%x-%j.log
set -euo pipefail

source scripts/slurm/environment.sh
python scripts/convergence.py --out "${OUT:-out/paper}" --collect "$@"
