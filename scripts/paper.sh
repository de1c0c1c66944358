#!/usr/bin/env bash
# Runs every experiment of the paper with the Python on PATH. `make paper` and the images call it.
set -euo pipefail
scripts=$(dirname "$(realpath "$0")")
usage="usage: [MPIRUN='mpirun -n 2'] $0 [--out DIR] [--full]"

out=out/paper
full=
while (($#)); do
    case $1 in
        --out) out=${2:?$usage} && shift ;;
        --full) full=1 ;;
        -h | --help) echo "$usage" && exit 0 ;;
        *) echo "$usage" >&2 && exit 2 ;;
    esac
    shift
done
read -ra mpirun <<<"${MPIRUN:-mpirun -n ${RANKS:-2}}"
if [[ $full ]]; then beam_levels=(1 2 3 4 5); else beam_levels=(1 2 3); fi

mkdir -p "$out"
set -x
"${mpirun[@]}" python "$scripts/level_sets.py" --out "$out" ${full:+--full}
"${mpirun[@]}" python "$scripts/convergence.py" --out "$out" ${full:+--full}
"${mpirun[@]}" python "$scripts/beam_study.py" --out "$out/beam" --levels "${beam_levels[@]}"
python "$scripts/beam_sample.py" --out "$out/beam/beam_sample.png"
