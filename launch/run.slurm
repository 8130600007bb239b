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
set -euo pipefail
# JAX gives each task the GPU with its local index.
srun --kill-on-bad-exit painjax run "$@" --coordinator auto
