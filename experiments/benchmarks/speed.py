"""Training speed against PyTorch and against a plain JAX loop over folds.

    python -m experiments.benchmarks.speed [--only fcn,alstm] [--bfloat16] [--json FILE]

Needs the `bench` extra and an idle machine. Each side has a process of its own, and they take turns.
"""

import argparse
import multiprocessing
import os
import platform
import statistics
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import jax
import pandas as pd
import psutil

from painjax.analysis.tables import markdown
from painjax.errors import PainjaxError, choose, require
from painjax.files import write_json
from painjax.training import trainer
from painjax.training.devices import cores, keep_freed_memory
from painjax.training.network_stage import count_parameters

# Steps a round, for about a second's work. CrossMod is timed for inference on one window.
STEPS = {"resp_encoder": 2, "alstm": 30, "kcs_fcnet": 4, "fcn": 10, "ddcae": 8, "eegnet": 4, "crossmod": 60}
INFERENCE = "crossmod"
_TOLERANCE = 1e-3
_MB = 1e6


def _case(name: str) -> Any:
    return import_module(f"experiments.benchmarks.peers.{name}").case()


def _peak_memory() -> int:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if platform.system() == "Darwin" else 1024)


def _serve(side: Callable[..., None], name: str, pipe: Connection) -> None:
    """Work one round each time the parent asks."""
    keep_freed_memory()  # painjax does this for itself, and it helps PyTorch as well.
    jax.config.update("jax_enable_compilation_cache", False)
    case, imported = _case(name), psutil.Process().memory_info().rss
    pipe.recv()
    start = perf_counter()

    def lap(units: int) -> None:
        nonlocal start
        pipe.send((perf_counter() - start, units, _peak_memory() - imported))
        pipe.recv()
        start = perf_counter()

    side(case, STEPS[name], lap)


def _race(name: str, sides: dict[str, Callable[..., None]], rounds: int) -> dict[str, dict[str, float]]:
    # A fork server's children start small; a spawned one inherits its parent's peak memory figure.
    context, pipes, workers = multiprocessing.get_context("forkserver"), {}, []
    for label, side in sides.items():
        pipes[label], theirs = context.Pipe()
        workers.append(context.Process(target=_serve, args=(side, name, theirs), daemon=True))
        workers[-1].start()
        theirs.close()
    laps: dict[str, list[tuple[float, int, int]]] = {label: [] for label in sides}
    for _ in range(1 + rounds):
        for label, pipe in pipes.items():
            sleep(0.1)  # The last side's threads spin for a moment before they sleep.
            pipe.send(None)
            laps[label].append(pipe.recv())
    for worker in workers:
        worker.kill()
    results = {}
    for label, ((first, units, _), *timed) in laps.items():
        seconds = statistics.median(lap[0] for lap in timed)
        results[label] = {"ms": 1e3 * seconds / units, "start_s": max(first - seconds, 0), "mb": timed[-1][2] / _MB}
    return results


def measure(name: str, rounds: int, bfloat16: bool, peak: float) -> dict[str, Any]:
    from experiments.benchmarks import sides
    from experiments.benchmarks.flops import product_flops

    case = _case(name)
    variables = sides.weights(case)
    gap = sides.disagreement(case, variables)
    if not gap < _TOLERANCE:
        raise PainjaxError(f"The PyTorch {case.name} differs from ours by {gap:.1e}, so it does other work.")
    if name == INFERENCE:
        network = case.network
        work = jax.make_jaxpr(partial(trainer.forward, network))(variables, network.view(sides.noise(case, 1).X))
        contestants = {"painjax": sides.jax_inference, "pytorch": sides.pytorch_inference}
        contestants = {label: partial(side, variables=variables) for label, side in contestants.items()}
    else:
        work = jax.make_jaxpr(partial(trainer.train_step, sides.with_adam(case)))(*sides.one_fold(case, 1))
        contestants = {"painjax": sides.engine, "pytorch": partial(sides.pytorch, variables=variables)}
        contestants |= {"jax_loop": sides.jax_loop} | (
            {"bfloat16": partial(sides.engine, precision="bfloat16")} if bfloat16 else {}
        )
    times, flops = _race(name, contestants, rounds), product_flops(work.jaxpr)
    return {
        "model": case.name + " inference" * (name == INFERENCE),
        "parameters": count_parameters(variables),
        "flops": flops,
        "share_of_peak": flops / (times["painjax"]["ms"] / 1e3) / peak,
        "output_gap": gap,
        "speedup": times["pytorch"]["ms"] / times["painjax"]["ms"],
        "sides": times,
    }


def _tables(rows: list[dict[str, Any]]) -> str:
    def of(row: dict[str, Any], side: str, key: str, digits: int) -> str:
        return f"{row['sides'][side][key]:.{digits}f}" if side in row["sides"] else "–"

    labels = dict.fromkeys(side for row in rows for side in row["sides"])
    speed = [
        {"model": row["model"], "speed-up": f"{row['speedup']:.2f}x"}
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
            "pytorch MB": of(row, "pytorch", "mb", 0),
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
    parser.add_argument("--json", type=Path)
    options = parser.parse_args()
    os.environ["JAX_PLATFORMS"] = "cpu"
    try:
        require("torch", "bench")
        from experiments.benchmarks.flops import peak_flops

        peak, names = peak_flops(), [choose("model", name, STEPS) for name in options.only.split(",")]
        rows = [measure(name, options.rounds, options.bfloat16, peak) for name in names]
    except PainjaxError as error:
        parser.exit(2, f"Error: {error}\n")
    training = [row["speedup"] for name, row in zip(names, rows, strict=True) if name != INFERENCE]
    mean = statistics.geometric_mean(training) if training else None
    machine = f"{cores()} {platform.machine()} cores, JAX {version('jax')}, PyTorch {version('torch')}"
    print(f"{machine}; matrix products peak at {peak / 1e9:.0f} GFLOP/s. Times are for one fold's step.\n")
    print(_tables(rows))
    if mean:
        print(f"Geometric mean of {len(training)} training speed-ups: {mean:.2f}x")
    if options.json:
        write_json(options.json, {"machine": machine, "peak_flops": peak, "geometric_mean": mean, "models": rows})


if __name__ == "__main__":
    main()
