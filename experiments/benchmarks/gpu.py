"""Many folds on one card, against PyTorch at its best on that card and at the same precision.

    python -m experiments.benchmarks.gpu [--only fcn,alstm] [--folds 1,10,87] [--precision bfloat16] [--json FILE]

For each network it times one fold's step, and then it times whole runs of `crossmod` and `auto` at BioVid's size, by
stage and phase. It needs a CUDA build of PyTorch, and an idle card. To rehearse on a CPU, give
`--folds 2 --steps 1 --no-whole-run`.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest.mock import patch

import jax
import pandas as pd

from experiments.benchmarks import sides
from experiments.benchmarks.case import Case
from experiments.benchmarks.flops import peak_flops, product_flops
from experiments.benchmarks.pytorch_folds import Folds
from experiments.benchmarks.race import Side, race_on_a_card
from experiments.benchmarks.speed import INFERENCE, STEPS, case_of, same_work
from painjax.analysis.tables import markdown
from painjax.files import write_json
from painjax.training.networks import trainer

NETWORKS = [name for name in STEPS if name != INFERENCE]
PYTORCH: dict[str, dict[str, bool]] = {
    "loop": {},
    "graphs": {"graphs": True},
    "compiled graphs": {"graphs": True, "compiled": True},
    "vmap": {"graphs": True, "ensemble": True},
    "compiled vmap": {"graphs": True, "ensemble": True, "compiled": True},
}
_WITHOUT_TF32 = ("eegnet", "kcs_fcnet")  # painjax keeps all their digits.


def with_cpu_forms(case: Case, steps: int, lap: sides.Lap, **options: Any) -> None:
    """The forms that were written for a CPU, such as convolutions as matrix products, may suit a card too."""
    with patch.object(jax, "default_backend", lambda: "cpu"):
        sides.engine(case, steps, lap, **options)


def measure(name: str, options: argparse.Namespace, peak: float) -> list[dict[str, Any]]:
    case, rows = case_of(name), []
    with jax.default_device(jax.local_devices(backend="cpu")[0]):  # This process leaves the card's memory alone.
        variables, _ = same_work(case)
        step = jax.make_jaxpr(partial(trainer.train_step, sides.with_adam(case)))(*sides.one_fold(case, 1))
    theirs = "tf32" if options.precision == "float32" and name not in _WITHOUT_TF32 else options.precision
    for folds in options.folds:
        ours = {"precision": options.precision, "folds": folds}
        contestants = {"painjax": Side(partial(sides.engine, **ours))}
        if options.cpu_forms:
            contestants["CPU forms"] = Side(partial(with_cpu_forms, **ours))
        for label in options.against:
            work = Folds(variables=variables, count=folds, precision=theirs, **PYTORCH[label])
            contestants[label] = Side(work, patience=options.compile_limit)
        found = race_on_a_card(partial(case_of, name), options.steps, contestants, options.rounds)
        times = {label: found[label]["ms"] if label in found else None for label in contestants}
        row = {"network": case.name, "folds": folds, "ms": times}
        best = min((found[label]["ms"] for label in PYTORCH if label in found), default=None)
        if times["painjax"]:
            row["against the best"] = best and best / times["painjax"]
            row["against the loop"] = times.get("loop") and times["loop"] / times["painjax"]
            row["share of the ceiling"] = product_flops(step.jaxpr) / (times["painjax"] / 1e3) / peak
            row["compile s"] = found["painjax"]["start_s"]
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    return rows


def summary(rows: Sequence[dict[str, Any]]) -> str:
    table = pd.json_normalize(list(rows), sep=": ")
    most, lines = table[table["folds"] == table["folds"].max()], [markdown(table)]
    for column in most.filter(like="against"):
        ratios = most[column].dropna()
        if len(ratios):
            mean = statistics.geometric_mean(ratios)
            lines.append(f"{len(ratios)} networks {column}: geometric mean {mean:.2f}x, least {ratios.min():.2f}x.")
    return "\n".join(lines)


def whole_run(options: argparse.Namespace, method: str, *words: str, **variables: str) -> None:
    name = "-".join([method, *variables.values()])
    stored = ["--json", str(options.json.with_suffix(f".{name}.json"))] if options.json else []
    command = [sys.executable, "-m", "experiments.benchmarks.phases", method, *words, *stored]
    subprocess.run(command, env=os.environ | variables, check=True)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", type=lambda text: text.split(","), default=NETWORKS, help=",".join(NETWORKS))
    parser.add_argument("--folds", type=lambda text: [int(part) for part in text.split(",")], default=[1, 10, 87])
    parser.add_argument("--against", nargs="*", choices=list(PYTORCH), default=list(PYTORCH))
    parser.add_argument("--precision", choices=("float32", "bfloat16"), default="float32")
    parser.add_argument("--cpu-forms", action="store_true", help="also time painjax with the forms meant for a CPU")
    parser.add_argument("--steps", type=int, default=10, help="in a round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--compile-limit", type=float, default=120, help="seconds to wait for a PyTorch side")
    parser.add_argument("--no-whole-run", action="store_true")
    parser.add_argument("--json", type=Path, help="written again after each network")
    options = parser.parse_args(arguments)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # The sides share the card.
    multiprocessing.set_forkserver_preload(["experiments.benchmarks.pytorch_folds"])
    machine = f"{jax.devices()[0].device_kind}, JAX {version('jax')}, PyTorch {version('torch')}"
    peak, rows = peak_flops(1536 if jax.default_backend() == "cpu" else 8192), []
    for name in options.only:
        rows += measure(name, options, peak)
        if options.json:
            write_json(options.json, {"machine": machine, "peak_flops": peak, "steps": rows})
    print(f"{machine}. A large product reaches {peak / 1e12:.3g} TFLOP/s. Times are for one fold's step.\n")
    print(summary(rows), flush=True)
    if not options.no_whole_run:
        whole_run(options, "crossmod", "--set", f"precision={options.precision}")
        whole_run(options, "auto")
        whole_run(options, "auto", JAX_PLATFORMS="cpu")  # It solves on the host, and a card must not slow it.


if __name__ == "__main__":
    main()
