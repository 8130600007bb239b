"""Where a whole run's time goes, by stage and phase, and the host's peak memory.

    python -m experiments.benchmarks.phases crossmod [--subjects 87] [--windows 40] [--json FILE]

The data is noise in BioVid's shape, unless --data names some. Other options go to `painjax run`. A phase does not count
those inside it, so the table adds up to the run's time.
"""

import argparse
import resource
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any
from unittest.mock import patch

import jax
import pandas as pd

from experiments.benchmarks.scale import LENGTH, write_cohort
from painjax.analysis.tables import markdown
from painjax.cli import main as painjax_command
from painjax.files import write_json
from painjax.runs.execute import runner
from painjax.training.checkpoints import Checkpoints, background
from painjax.training.networks.engine import Engine, Group

PHASES = [
    (Checkpoints, "read", "reading checkpoints"),
    (Checkpoints, "write", "waiting for saves"),
    (background._Queue, "wait", "waiting for saves"),
    (Engine, "__init__", "sizing"),
    (Group, "__init__", "features and first weights"),
    (Group, "train", "training"),
    (Group, "_results", "testing"),
    (runner, "write_outputs", "scores and report"),
]
_OUTSIDE = "before and after"


class Clock:
    def __init__(self) -> None:
        self.seconds, self._open, self._since = Counter[tuple[str, str]](), [(_OUTSIDE, "other")], perf_counter()

    def charge(self) -> None:
        now = perf_counter()
        self.seconds[self._open[-1]] += now - self._since
        self._since = now

    def timed(self, function: Callable[..., Any], phase: str | None) -> Callable[..., Any]:
        """Without `phase`, the function takes a stage's work, and begins that stage."""

        def call(*arguments: Any) -> Any:
            self.charge()
            self._open.append((self._open[-1][0], phase) if phase else (arguments[0][0][0].name, "other"))
            try:
                return function(*arguments)
            finally:
                self.charge()
                self._open.pop()

        return call

    def note_compiling(self, event: str, seconds: float, **_: object) -> None:
        if event.endswith("backend_compile_duration") and threading.current_thread() is threading.main_thread():
            self.seconds[self._open[-1]] -= seconds
            self.seconds[self._open[-1][0], "compiling"] += seconds


def measure(arguments: Sequence[str], folder: Path) -> dict[str, Any]:
    clock = Clock()
    jax.monitoring.register_event_duration_secs_listener(clock.note_compiling)
    with ExitStack() as patches:
        for owner, name, phase in [*PHASES, (runner, "run_together", None)]:
            patches.enter_context(patch.object(owner, name, clock.timed(getattr(owner, name), phase)))
        if painjax_command(["run", *arguments, "--out", str(folder)], standalone_mode=False):
            raise SystemExit(2)
        clock.charge()
        files = sum(path.is_file() for path in folder.rglob("*"))
    table = pd.Series(clock.seconds).unstack(sort=False).fillna(0)
    return {
        "device": jax.local_devices()[0].device_kind,
        "seconds": sum(clock.seconds.values()),
        "host_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "files": files,
        "stages": table.round(1).to_dict("index"),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter, allow_abbrev=False)
    parser.add_argument("method")
    parser.add_argument("--data")
    parser.add_argument("--subjects", type=int, default=87)
    parser.add_argument("--windows", type=int, default=40, help="for each subject")
    parser.add_argument("--samples", type=int, default=LENGTH, help="in a window")
    parser.add_argument("--out", type=Path, help="keeps the run")
    parser.add_argument("--json", type=Path)
    options, for_run = parser.parse_known_args(arguments)
    with TemporaryDirectory() as folder:
        data = options.data or Path(folder, "noise.npz")
        if not options.data:
            write_cohort(data, options.subjects, options.windows, options.samples)
        found = measure([options.method, "--data", str(data), *for_run], options.out or Path(folder, "run"))
    table = pd.DataFrame(found["stages"]).T
    table.loc["all"] = table.sum()
    print(markdown(table.map("{:.1f}".format).rename_axis("stage").reset_index()))
    print("On {device}: {seconds:.0f} s, {host_gb:.1f} GB of host memory, {files:,} files.".format_map(found))
    if options.json:
        write_json(options.json, found)


if __name__ == "__main__":
    main()
