"""The command in a process of its own, which dies at a chosen moment."""

import os
import subprocess
import sys

# Dies inside Orbax's nth save: the arrays are on disk, and the checkpoint is not yet committed.
DIE_DURING_SAVE = """
import os, signal, sys
import orbax.checkpoint as ocp
from painjax.cli import main

left, finalize = int(sys.argv.pop(1)), ocp.PyTreeCheckpointHandler.finalize

def finalize_or_die(self, directory):
    global left
    left -= 1
    if left == 0:
        os.kill(os.getpid(), signal.SIGKILL)
    finalize(self, directory)

ocp.PyTreeCheckpointHandler.finalize = finalize_or_die
main()
"""


def start(when, *arguments, script=DIE_DURING_SAVE):
    environment = {key: value for key, value in os.environ.items() if key != "JAX_NUM_CPU_DEVICES"}
    words = [sys.executable, "-c", script, str(when), *map(str, arguments)]
    return subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, text=True)
