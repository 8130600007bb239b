"""Many folds on one card, against PyTorch at its best on that card and at the same precision.

    python -m experiments.benchmarks.gpu [--only fcn,alstm] [--folds 1,10,87] [--precision bfloat16] [--json FILE]

For each network it times one fold's step, and then it times whole runs of `crossmod` and `auto` at BioVid's size, by
stage and phase. It needs a CUDA build of PyTorch, and an idle card. To rehearse on a CPU, give
`--folds 2 --only fcn --no-whole-run`.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from itertools import product
from math import ceil
from pathlib import Path
from typing import Any

import jax
import pandas as pd

from experiments.benchmarks import sides
from experiments.benchmarks.case import Case
from experiments.benchmarks.flops import peak_flops, product_flops
from experiments.benchmarks.pytorch_folds import Folds
from experiments.benchmarks.race import Side, race_on_a_card
from experiments.benchmarks.speed import INFERENCE, STEPS, case_of
from painjax.analysis.tables import markdown
from painjax.files import write_json
from painjax.training.machine.devices import cores
from painjax.training.networks import trainer

NETWORKS = [name for name in STEPS if name != INFERENCE]
PYTORCH: dict[str, dict[str, bool]] = {
    "loop": {},
    "graphs": {"graphs": True},
    "compiled graphs": {"graphs": True, "compiled": True},
    "vmap": {"graphs": True, "ensemble": True},
    "compiled vmap": {"graphs": True, "ensemble": True, "compiled": True},
}
_STARTING_ORDER = ("compiled vmap", "painjax", "compiled graphs", "graphs", "vmap", "loop")
_FOLD_STEPS = 20  # Times the steps of a round on a CPU.
_WITHOUT_TF32 = ("eegnet", "kcs_fcnet")  # painjax keeps all their digits.


def without_jax_on_the_card(work: Folds, case: Case, steps: int, lap: sides.Lap) -> None:
    jax.config.update("jax_platforms", "cpu")
    work(case, steps, lap)


def entries_of(options: argparse.Namespace) -> dict[tuple[str, int, str], Any]:
    """Those that take longest to compile come first."""
    entries = {}
    for label, name, folds in product(sorted(options.sides, key=_STARTING_ORDER.index), options.only, options.folds):
        steps = ceil(STEPS[name] * _FOLD_STEPS / folds)
        if label == "painjax":
            side, steps = Side(partial(sides.engine, precision=options.precision, folds=folds)), min(5 * steps, 50)
        elif "vmap" not in label or (folds > 1 and name != "alstm"):  # Its LSTM cannot be mapped.
            theirs = "tf32" if options.precision == "float32" and name not in _WITHOUT_TF32 else options.precision
            work = Folds(count=folds, precision=theirs, **PYTORCH[label])
            side = Side(partial(without_jax_on_the_card, work), patience=options.compile_limit)
            steps = ceil(steps / 5) if label == "loop" else steps
        else:
            continue
        entries[name, folds, label] = side, partial(case_of, name), steps
    return entries


def flops_of(name: str) -> int:
    case = case_of(name)
    with jax.default_device(jax.local_devices(backend="cpu")[0]):  # The kernels' products are not in a traced program.
        shapes = jax.eval_shape(partial(sides.one_fold, case, 1))
        return product_flops(jax.make_jaxpr(partial(trainer.train_step, sides.with_adam(case)))(*shapes).jaxpr)


def rows_of(found: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, by_folds in found["steps"].items():
        for folds, figures in by_folds.items():
            times = {label: figures[label]["ms"] for label in ("painjax", *PYTORCH) if label in figures}
            row = {"network": name, "folds": int(folds), "ms": times}
            best = min((times[label] for label in PYTORCH if label in times), default=None)
            if ours := times.get("painjax"):
                row["against the best"] = best and best / ours
                row["against the loop"] = times.get("loop") and times["loop"] / ours
                row["share of the ceiling"] = found["flops"][name] / (ours / 1e3) / found["peak_flops"]
                row["compile s"] = figures["painjax"]["start_s"]
            yield row


def summary(rows: Iterator[dict[str, Any]]) -> str:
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
    parser.add_argument("--sides", nargs="+", choices=_STARTING_ORDER, default=_STARTING_ORDER)
    parser.add_argument("--precision", choices=("float32", "bfloat16"), default="float32")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--compile-limit", type=float, default=300, help="seconds to wait for a PyTorch side")
    parser.add_argument("--no-whole-run", action="store_true")
    parser.add_argument("--json", type=Path, help="written after each side. Sides that it holds are not timed again")
    options = parser.parse_args(arguments)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # The sides share the card.
    multiprocessing.set_forkserver_preload(["experiments.benchmarks.gpu"])  # It must not start CUDA.
    machine = f"{jax.devices()[0].device_kind}, JAX {version('jax')}, PyTorch {version('torch')}"
    if options.json and options.json.exists():
        found = json.loads(options.json.read_bytes())
        if found["machine"] != machine:
            parser.error(f"{options.json} is from {found['machine']}, and this is {machine}.")
    else:
        peak = peak_flops(1536 if jax.default_backend() == "cpu" else 8192)
        found = {"machine": machine, "peak_flops": peak, "flops": {name: flops_of(name) for name in NETWORKS}}
    steps = found.setdefault("steps", {})
    entries = {
        (name, folds, label): entry
        for (name, folds, label), entry in entries_of(options).items()
        if label not in steps.setdefault(name, {}).setdefault(str(folds), {})
    }
    for (name, folds, label), figures in race_on_a_card(entries, options.rounds, cores()):
        steps[name][str(folds)][label] = figures
        print(f"{name}, {folds} folds, {label}: {figures['ms']:.3f} ms", file=sys.stderr, flush=True)
        if options.json:
            write_json(options.json, found)
    print(
        f"{machine}. A large product reaches {found['peak_flops'] / 1e12:.3g} TFLOP/s. Times are for one fold's step.\n"
    )
    print(summary(rows_of(found)), flush=True)
    if not options.no_whole_run:
        whole_run(options, "crossmod", "--set", f"precision={options.precision}")
        whole_run(options, "auto")
        whole_run(options, "auto", JAX_PLATFORMS="cpu")  # It solves on the host, and a card must not slow it.


if __name__ == "__main__":
    main()
