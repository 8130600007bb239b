#!/usr/bin/env bash
# A sweep as a job array: sbatch launch/sweep.slurm FILE [options of `painjax sweep`]
# Afterwards `painjax sweep FILE` prints the whole table. The array must count from 0 without gaps.
#SBATCH --job-name=painjax-sweep
#SBATCH --array=0-3
#SBATCH --gpus=1
#SBATCH --cpus-per-task=4
#SBATCH --time=12:00:00
#SBATCH --requeue
set -euo pipefail
painjax sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
