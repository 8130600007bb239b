#!/usr/bin/env bash
# Installs painjax, then trains and scores a model on simulated data. Arguments go to `painjax run`.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
use_environment ""
painjax run crossmod --data simulated --classes T0,T4 --preset quick --split kfold:2 "$@"
