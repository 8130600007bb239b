#!/usr/bin/env bash
# A sweep as a job array: sbatch launch/sweep.slurm FILE [options of `painjax sweep`]
# Afterwards `painjax sweep FILE` prints the whole table. The array must count from 0 without gaps.
#SBATCH --job-name=painjax-sweep
#SBATCH --array=0-3
#SBATCH --gpus=1
#SBATCH --cpus-per-task=4
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@180
#SBATCH --open-mode=append
set -euo pipefail

# Three minutes before the time limit: have painjax save, then queue this task again.
requeue() {
    kill -TERM $! || true
    wait || true
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    exit
}
trap requeue USR1
# On preemption or scancel, Slurm itself signals painjax and decides about requeueing.
trap 'wait; exit 143' TERM

painjax sweep "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" &
wait $!
