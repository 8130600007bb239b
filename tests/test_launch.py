"""The Slurm scripts, against stand-ins for Slurm's commands."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

COMMANDS = {
    "painjax": "echo $$ > pid; trap 'sleep 0.2; echo saved; exit 143' TERM; echo began; while :; do sleep 0.05; done",
    "srun": 'shift 2; exec "$@"',
    "scancel": "kill -TERM $(cat pid)",
    "scontrol": 'echo "$@"',
}


@pytest.mark.parametrize(("script", "job"), [("run.slurm", "7"), ("sweep.slurm", "6_1")])
@pytest.mark.parametrize("cancelled", [False, True])
def test_a_job_saves_and_is_requeued_unless_it_was_cancelled(script, job, cancelled, tmp_path):
    for name, text in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
        (tmp_path / name).chmod(0o755)
    slurm = {"JOB_ID": "7", "ARRAY_JOB_ID": "6", "ARRAY_TASK_ID": "1", "ARRAY_TASK_COUNT": "4"}
    environment = {f"SLURM_{key}": value for key, value in slurm.items()} | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    words = ["bash", Path(__file__).parents[1] / "launch" / script, "fcn"]
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(words, **options) as process:
        assert process.stdout.readline() == "began\n"
        os.killpg(process.pid, signal.SIGTERM) if cancelled else process.send_signal(signal.SIGUSR1)
        assert process.communicate(timeout=30)[0].splitlines() == ["saved", *[f"requeue {job}"] * (not cancelled)]
