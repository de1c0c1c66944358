#!/usr/bin/env bash
# An image's first step, as root on Debian 13: system packages and the user.
set -euo pipefail
export DEBIAN_FRONTEND=noninteractive

# DOLFINx compiles forms as it runs, so the compiler stays. git is for further requirements.
apt-get update -qq
apt-get install -qq --no-install-recommends \
    ca-certificates gcc git libc6-dev python3.13-dev python3-venv
apt-get clean
rm -rf /var/lib/apt/lists/*

useradd --uid 1000 --user-group --create-home contourest
install -d -o contourest -g contourest /data
