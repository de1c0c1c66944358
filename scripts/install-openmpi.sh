#!/usr/bin/env bash
# Builds .venv/openmpi, in which the tests of ranks and signals run a second time.
# It is a separate environment because the DOLFINx wheel works only with MPICH.
set -euo pipefail
cd "$(dirname "$0")/.."

home=.venv/openmpi
state=$(cat pyproject.toml constraints.txt | cksum)
if grep -qsxF "$state" $home/installed; then exit 0; fi

echo "install: building $home"
.venv/bin/python -m venv --clear --without-pip $home
pip=(.venv/bin/python -m pip --python "$home/bin/python" install --quiet --no-compile)
"${pip[@]}" --constraint constraints.txt --only-binary :all: \
    openmpi mpi4py numpy scipy fenics-basix psutil threadpoolctl cloudpickle
PYTHONWARNINGS="ignore:Editable installation" "${pip[@]}" --build-constraint constraints.txt \
    --no-deps --editable .
echo "$state" >$home/installed
