#!/usr/bin/env bash
# One process for each GPU of this machine: launch/multi-gpu.sh GPUS METHOD [options of `painjax run`]
# A plain `painjax run` uses every GPU too; separate processes also share out the work done on the host.
set -euo pipefail
if [ $# -lt 2 ] || ! [[ $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 GPUS METHOD [options of painjax run]" >&2
    exit 2
fi
gpus=$1
shift
IFS=, read -ra visible <<< "${CUDA_VISIBLE_DEVICES:-$(seq -s, 0 $((gpus - 1)))}"

# If one process fails, the others are stopped; the same command then resumes.
trap 'kill -KILL $(jobs -p) 2>/dev/null || true' EXIT
trap 'kill -TERM $(jobs -p); wait; exit 143' TERM  # They save first.
for ((process = 0; process < gpus; process++)); do
    CUDA_VISIBLE_DEVICES=${visible[process]} painjax run "$@" --devices 1 \
        --coordinator "127.0.0.1:${PORT:-29500}" --processes "$gpus" --process "$process" &
done
for ((process = 0; process < gpus; process++)); do
    wait -n
done
