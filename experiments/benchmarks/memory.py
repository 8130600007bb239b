"""The memory that painjax expects a fold to take, beside XLA's figure for the program that trains several.

python -m experiments.benchmarks.memory
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial

import jax
import numpy as np
import pandas as pd

from painjax.analysis.tables import markdown
from painjax.runs.execute.machine_check import paper_workloads
from painjax.training.networks import trainer
from painjax.training.networks.mapping import FoldMapper, batches_of
from painjax.training.networks.sizing import KEY, compiled_bytes, size_of

# Between them, these have every network of the five papers.
METHODS = ("fat", "crossmod", "resp-encoder", "ddcae", "ddcvae", "kcs-fcnet", "eegnet", "onset-net")


def rows_of(method: str, folds: int) -> Iterator[dict[str, object]]:
    for one, X, workload in paper_workloads(method):
        learner = jax.eval_shape(partial(trainer.initialise, one.network), X, one.examples, KEY, one.earlier)[0]
        own = (learner, one.examples, batches_of(np.arange(1), 1, one.network.schedule.batch_size))
        stacked = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((folds, *leaf.shape), leaf.dtype), own)
        epoch = FoldMapper(jax.devices()[:1], folds).map(partial(trainer.train_epoch, one.network), donate=(1,))
        xla = (compiled_bytes(epoch.lower((X, np.int32(1)), *stacked).compile()) - size_of(X)) / folds
        estimate = workload.fold_bytes()
        megabytes = {"estimate, MB": round(estimate / 1e6), "XLA, MB": round(xla / 1e6)}
        yield {"method": method, "stage": one.stage, **megabytes, "ratio": estimate / xla}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--folds", type=int, default=4, help="on the one device")
    options = parser.parse_args(arguments)
    print(markdown(pd.DataFrame(row for method in options.methods for row in rows_of(method, options.folds))))


if __name__ == "__main__":
    main()
