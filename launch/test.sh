#!/usr/bin/env bash
# Installs painjax with its development tools, then runs the tests. --all adds the slow ones; other arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
use_environment dev
cd "$ROOT"
arguments=(-m "not slow")
for argument in "$@"; do
    if [ "$argument" = --all ]; then arguments[1]=""; else arguments+=("$argument"); fi
done
# Compiling is most of the tests' time, so compiled programs are kept from one call to the next.
export PAINJAX_CACHE=${PAINJAX_CACHE:-${VENV:-$ROOT/.venv}/test-cache}
pytest --numprocesses auto --maxprocesses 4 --dist loadfile "${arguments[@]}"
