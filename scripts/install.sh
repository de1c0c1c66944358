#!/usr/bin/env bash
# Builds .venv from the versions in constraints.txt. Does nothing if it is up to date.
# Usage: [PYTHON=/path/to/python] scripts/install.sh [EXTRA...]
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    echo "install: $*" >&2
    exit 1
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' </dev/null >/dev/null 2>&1
}

# 3.12 comes first because the pins are made with it.
candidates() {
    type -aP python3.12 || true
    printf '%s\n' "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.12*/bin/python
    type -aP python3.{13..19} python3 python || true
    printf '%s\n' "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python
    if type -P uv >/dev/null; then
        uv python find --no-project --system '>=3.12' 2>/dev/null || true
    fi
}

find_python() {
    local python found advice="install Python 3.12 or newer (apt install python3-venv on Debian 13 \
or Ubuntu 24.04, pyenv install 3.12, or uv python install 3.12), or name one: make PYTHON=..."
    found=${PYTHON:-$(candidates)}
    while read -r python; do
        is_recent "$python" || continue
        if "$python" -c 'import ensurepip, venv' </dev/null 2>/dev/null; then
            echo "$python"
            return
        fi
        advice="$python cannot make environments: install its venv module (apt install python3-venv)"
    done <<<"$found"
    fail "${PYTHON:+PYTHON=$PYTHON will not do: }$advice"
}

# Environment markers cannot see the C library, and pip's own message does not name it.
check_platform() {
    [[ $(uname -sm) == "Linux x86_64" ]] || return 0
    local libc
    libc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || libc="another C library"
    if ! [[ $libc =~ ^glibc\ 2\.([0-9]+) ]] || ((BASH_REMATCH[1] < 34)); then
        fail "the DOLFINx wheel needs glibc 2.34 or newer, and this is $libc: see docs/install.md"
    fi
    type -P "${CC:-gcc}" cc >/dev/null ||
        echo "install: warning: DOLFINx needs a C compiler for the beam (apt install gcc)" >&2
}

# An environment holds absolute paths, so the folder is part of its state.
state="$(pwd -P) $(cat pyproject.toml constraints.txt | cksum)"
stamp=.venv/installed
extras=mpi
for extra in "$@"; do extras+=",$extra"; done

if [[ -e .venv/pyvenv.cfg ]]; then
    is_recent .venv/bin/python || fail "the Python of .venv is gone or older than 3.12: remove .venv"
    if [[ -f $stamp && $(head -n 1 $stamp) != "$(pwd -P)" ]]; then
        fail ".venv was built in $(head -n 1 $stamp) and cannot be moved: remove .venv"
    fi
    if grep -qsxF "$state $extras" $stamp; then exit 0; fi
fi
check_platform
if [[ ! -e .venv/bin/pip ]]; then
    python=$(find_python)
    echo "install: building .venv with $python"
    "$python" -m venv .venv
fi
grep -qsF "$state" $stamp || pwd -P >$stamp

echo "install: fetching the pinned packages for contourest[$extras]"
pip=(.venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt)
"${pip[@]}" pip
# From source, these would compile for an hour or fail late. mpich brings mpirun on any platform.
PYTHONWARNINGS="ignore:Editable installation" "${pip[@]}" --build-constraint constraints.txt \
    --only-binary mfem,mpich,llvmlite,vtk --editable ".[$extras]" mpich ||
    fail "pip failed. If it found no wheel for this Python, remove .venv and run make PYTHON=python3.12"
if [[ $extras == *,test* ]]; then
    # Cache the bytecode once, or each of pytest's workers would compile it at the same time.
    for modules in scipy.stats,meshio numba,matplotlib.figure,hypothesis,pytest; do
        PYTHONDONTWRITEBYTECODE='' .venv/bin/python -c "import $modules" &
    done
    wait
fi
printf '%s\n' "$state mpi" "$state $extras" >>$stamp
for extra in "$@"; do echo "$state mpi,$extra" >>$stamp; done
