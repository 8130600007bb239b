#!/usr/bin/env bash
# One run over several nodes: sbatch launch/run.slurm METHOD [options of `painjax run`]
# painjax must be on PATH, and the run folder on storage that all nodes share. A requeued job resumes.
#SBATCH --job-name=painjax
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@180
#SBATCH --open-mode=append
set -euo pipefail

# Three minutes before the time limit: have the tasks save, then queue the job again.
requeue() {
    scancel --signal=TERM "$SLURM_JOB_ID" || true
    wait || true
    scontrol requeue "$SLURM_JOB_ID"
    exit
}
trap requeue USR1
# On preemption or scancel, Slurm itself signals painjax and decides about requeueing.
trap 'wait; exit 143' TERM

# JAX gives each task the GPU with its local index. Once one has ended, the others have a minute to save.
# Slurm 22.05 to 23.02 does not hand --cpus-per-task on to srun.
srun --wait=60 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" painjax run "$@" --coordinator auto &
wait $!
