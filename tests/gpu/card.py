"""What the tests on a card share. On a CPU they rehearse, with several folds to a device as on a card."""

import os
import subprocess
import sys

ON_A_CARD = bool(os.environ.get("PAINJAX_TEST_GPU"))
BACKEND = "gpu" if ON_A_CARD else "cpu"
TOGETHER = {} if ON_A_CARD else {"devices": 1, "folds_at_once": 4}
TOGETHER_FLAGS = [] if ON_A_CARD else ["--devices", 1, "--folds-at-once", 4]
ON_THE_CPU = os.environ | {"JAX_PLATFORMS": "cpu"}


def command(*words, **variables):
    """`painjax` in a process of its own, in which JAX is set up as a user's would be."""
    environment = {key: value for key, value in os.environ.items() if key != "XLA_PYTHON_CLIENT_PREALLOCATE"}
    arguments = [sys.executable, "-m", "painjax", *map(str, words)]
    return subprocess.Popen(arguments, env=environment | variables, stderr=subprocess.PIPE, text=True)


def succeeded(process):
    """Its messages."""
    said = process.communicate(timeout=500)[1]
    assert process.returncode == 0, said[-3000:]
    return said
