#!/usr/bin/env bash
# Installs painjax with its development tools, then runs the tests. --all adds the slow ones, and --gpu runs those that
# are marked gpu, on an NVIDIA card. Other arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
extras=dev
arguments=(-m "not slow and not gpu" --dist loadfile)
for argument in "$@"; do
    case $argument in
    --all) arguments[1]="not gpu" ;;
    --gpu)
        extras=dev,${CUDA_EXTRA:-cuda} arguments[1]=gpu
        arguments+=(-rP --show-capture=stdout)  # These tests print what they measure.
        export PAINJAX_TEST_GPU=1
        ;;
    *) arguments+=("$argument") ;;
    esac
done
use_environment "$extras"
cd "$ROOT"
# Compiling is most of the tests' time, so compiled programs are kept from one call to the next.
export PAINJAX_CACHE=${PAINJAX_CACHE:-${VENV:-$ROOT/.venv}/test-cache}
pytest --numprocesses auto --maxprocesses 4 "${arguments[@]}"
