"""Training speed against PyTorch at its best: on threads, with a process a core, or with each of those compiled.

    python -m experiments.benchmarks.speed [--only fcn,alstm] [--bfloat16] [--jax-loop] [--json FILE]

Needs the `bench` extra, a C++ compiler for `torch.compile`, 16 GB of memory, and an idle machine. The sides take turns.
"""

import argparse
import os
import platform
import statistics
import sys
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import pandas as pd

from experiments.benchmarks.race import Side, race
from painjax.analysis.tables import markdown
from painjax.errors import PainjaxError, choose, require
from painjax.files import write_json
from painjax.training.machine.devices import cores
from painjax.training.networks import trainer
from painjax.training.networks.network_stage import count_parameters

# Steps a round, for about a second's work.
STEPS = {
    "resp_encoder": 1,
    "eegnet": 6,
    "kcs_fcnet": 4,
    "fcn": 10,
    "alstm": 30,
    "ddcae": 8,
    "fusion": 3,
    "crossmod": 60,
}
INFERENCE = "crossmod"  # Timed on one window.
_OUTSIDE_THE_MEAN = ("fusion", INFERENCE)
_PYTORCH = ("threads", "processes", "compiled")
_TOLERANCE = 1e-3


def case_of(name: str) -> Any:
    return import_module(f"experiments.benchmarks.peers.{name}").case()


def same_work(case: Any) -> tuple[Any, float]:
    """Weights for both sides, and how far their outputs then differ."""
    from experiments.benchmarks import sides

    variables = sides.weights(case)
    gap = sides.disagreement(case, variables)
    if not gap < _TOLERANCE:
        raise PainjaxError(f"The PyTorch {case.name} differs from ours by {gap:.1e}, so it does other work.")
    return variables, gap


def measure(name: str, options: argparse.Namespace, peak: float) -> dict[str, Any]:
    from experiments.benchmarks import sides
    from experiments.benchmarks.flops import product_flops

    case = case_of(name)
    variables, gap = same_work(case)
    if name == INFERENCE:
        network = case.network
        work = jax.make_jaxpr(partial(trainer.forward, network))(variables, network.view(sides.noise(case, 1).X))
        contestants = {
            "painjax": Side(partial(sides.jax_inference, variables=variables)),
            "threads": Side(partial(sides.pytorch_inference, variables=variables)),
        }
    else:
        work = jax.make_jaxpr(partial(trainer.train_step, sides.with_adam(case)))(*sides.one_fold(case, 1))
        pytorch = partial(sides.pytorch, variables=variables)
        contestants = {"painjax": Side(sides.engine)}
        contestants |= {"JAX loop": Side(sides.jax_loop)} if options.jax_loop else {}
        contestants |= {"bfloat16": Side(partial(sides.engine, precision="bfloat16"))} if options.bfloat16 else {}
        contestants |= {
            "threads": Side(partial(pytorch, threads=cores())),
            "processes": Side(partial(pytorch, threads=1), cores()),
            "compiled": Side(partial(pytorch, threads=1, compiled=True), cores(), options.compile_limit),
        }
    times, flops = race(partial(case_of, name), STEPS[name], contestants, options.rounds), product_flops(work.jaxpr)
    best = min(times[side]["ms"] for side in _PYTORCH if side in times)
    print(f"{case.name}: {best / times['painjax']['ms']:.2f}x", file=sys.stderr)
    return {
        "model": case.name + " inference" * (name == INFERENCE),
        "parameters": count_parameters(variables),
        "flops": flops,
        "share_of_peak": flops / (times["painjax"]["ms"] / 1e3) / peak,
        "output_gap": gap,
        "speedup": best / times["painjax"]["ms"],
        "sides": times,
    }


def _tables(rows: list[dict[str, Any]]) -> str:
    def of(row: dict[str, Any], side: str, key: str, digits: int) -> str:
        return f"{row['sides'][side][key]:.{digits}f}" if side in row["sides"] else "–"

    labels = dict.fromkeys(side for row in rows for side in row["sides"])
    speed = [
        {"model": row["model"], "against the best": f"{row['speedup']:.2f}x"}
        | {f"{side} ms": of(row, side, "ms", 1) for side in labels}
        for row in rows
    ]
    cost = [
        {
            "model": row["model"],
            "parameters": f"{row['parameters']:,}",
            "GFLOP a step": f"{row['flops'] / 1e9:.2f}",
            "share of peak": f"{row['share_of_peak']:.0%}",
            "compile s": of(row, "painjax", "start_s", 1),
            "painjax MB": of(row, "painjax", "mb", 0),
            "pytorch MB": of(row, "threads", "mb", 0),
            "output gap": f"{row['output_gap']:.0e}",
        }
        for row in rows
    ]
    return f"{markdown(pd.DataFrame(speed))}\n{markdown(pd.DataFrame(cost))}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default=",".join(STEPS), help="models, of: %(default)s")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--bfloat16", action="store_true", help="also time the engine with bfloat16 products")
    parser.add_argument("--jax-loop", action="store_true", help="also time painjax's step on one fold after another")
    parser.add_argument("--compile-limit", type=float, default=900, help="seconds to wait for torch.compile")
    parser.add_argument("--json", type=Path)
    options = parser.parse_args()
    os.environ["JAX_PLATFORMS"] = "cpu"
    try:
        require("torch", "bench")
        from experiments.benchmarks.flops import peak_flops

        peak, names = peak_flops(), [choose("model", name, STEPS) for name in options.only.split(",")]
        rows = [measure(name, options, peak) for name in names]
    except PainjaxError as error:
        parser.exit(2, f"Error: {error}\n")
    training = [row["speedup"] for name, row in zip(names, rows, strict=True) if name not in _OUTSIDE_THE_MEAN]
    mean = statistics.geometric_mean(training) if training else None
    machine = f"{cores()} {platform.machine()} cores, JAX {version('jax')}, PyTorch {version('torch')}"
    print(f"{machine}; matrix products peak at {peak / 1e9:.0f} GFLOP/s. Times are for one fold's step.\n")
    print(_tables(rows))
    if mean:
        print(f"Geometric mean of {len(training)} training speed-ups, without the fusion stage: {mean:.2f}x")
    if options.json:
        write_json(options.json, {"machine": machine, "peak_flops": peak, "geometric_mean": mean, "models": rows})


if __name__ == "__main__":
    main()
