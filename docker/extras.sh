#!/usr/bin/env bash
# An image's last step: the user's own requirements, which may not move a pinned version.
set -euo pipefail
cd /opt/contourest
read -ra requirements <<<"$*"
if ((${#requirements[@]})); then
    .venv/bin/pip install --no-cache-dir --constraint constraints.txt "${requirements[@]}"
fi
