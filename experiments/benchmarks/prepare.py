"""Time `painjax prepare biovid` on a generated tree of Part A's size, and on a tenth of it.

The clips hold random numbers in the real layout. The tree (1.1 GB) and the prepared data are deleted afterwards.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
from itertools import cycle
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from painjax.analysis.tables import markdown

ROWS, CLIPS_A_CLASS = 2816, 20
CLASSES = ("PA1", "PA2", "PA3", "PA4", "BL1")
HEADER = "time\tgsr\tecg\temg_trapezius\temg_corrugator\temg_zygomaticus"
# The files repeat this many contents, because formatting numbers takes far longer than reading them.
DISTINCT_CLIPS = 7
LOAD = "import painjax; painjax.load_windows('biovid')"


def clip(seed: int) -> bytes:
    signals = np.random.default_rng(seed).normal((5, 0, 0, 0, 0), (1, 300, 20, 0, 0), size=(ROWS, 5))
    text = io.BytesIO()
    table = np.column_stack([np.arange(ROWS) * 10**6 // 512, signals])
    np.savetxt(text, table, ["%d", *["%.9g"] * 5], "\t", header=HEADER, comments="")
    return text.getvalue()


def write_tree(root: Path, subjects: int) -> int:
    """Gives the bytes written."""
    contents, size = cycle([clip(seed) for seed in range(DISTINCT_CLIPS)]), 0
    for number in range(subjects):
        subject = f"{number:06}_{'mw'[number % 2]}_{20 + number % 46}"
        folder = root / "PartA" / "biosignals_filtered" / subject
        folder.mkdir(parents=True)
        for trial, name in enumerate(np.repeat(CLASSES, CLIPS_A_CLASS), 1):
            size += (folder / f"{subject}-{name}-{trial:03}_bio.csv").write_bytes(next(contents))
    return size


def measure(arguments: list[str], data_dir: Path) -> dict[str, float]:
    """A new Python process, from its start to its end."""
    began = perf_counter()
    environment = os.environ | {"TFDS_DATA_DIR": str(data_dir)}
    process = subprocess.Popen([sys.executable, *arguments], env=environment, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(arguments)} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": perf_counter() - began, "CPU seconds": usage.ru_utime + usage.ru_stime, "peak GB": peak / 1e9}


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--subjects", type=int, nargs="+", default=[9, 87])
    rows = []
    for subjects in options.parse_args().subjects:
        with tempfile.TemporaryDirectory(prefix="painjax-prepare-") as scratch:
            tree = Path(scratch) / "download"
            size = {"files": subjects * len(CLASSES) * CLIPS_A_CLASS, "source GB": write_tree(tree, subjects) / 1e9}
            steps = {"prepare": ["-m", "painjax", "prepare", "biovid", "--from", str(tree)], "load": ["-c", LOAD]}
            rows += [
                {"step": step} | size | measure(command, tree.with_name("tfds")) for step, command in steps.items()
            ]
    print(markdown(pd.DataFrame(rows).round(2)))


if __name__ == "__main__":
    main()
