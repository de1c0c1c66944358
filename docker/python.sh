#!/usr/bin/env bash
# An image's second step, with the source in /opt/contourest: the pinned environment.
set -euo pipefail
cd /opt/contourest
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export XDG_CACHE_HOME=$scratch PIP_NO_CACHE_DIR=1

bash scripts/install.sh
chmod +x scripts/paper.sh
ln -sf /opt/contourest/scripts/paper.sh /usr/local/bin/contourest-paper

# A broken wheel fails the build here. The run also leaves bytecode, which the user cannot write.
.venv/bin/contourest run drop-wave --engine fem --levels 1 --base 8 --out "$scratch/check"
# The source keeps the permissions of the checkout, which may be private.
find . -path ./.venv -prune -o -exec chmod a+rX {} +
