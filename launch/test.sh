#!/usr/bin/env bash
# Installs painjax with its development tools, then runs the tests. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
use_environment dev
cd "$ROOT"
pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"
