"""KCS-FCNet's connectivity on test windows, and which pairs of channels tell two classes apart."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from scipy import stats

from painjax.analysis.explain.common.evidence import Evidence
from painjax.data.splits import Fold
from painjax.errors import PainjaxError, choose
from painjax.training.networks.mapping import in_batches
from painjax.training.networks.network import Variables
from painjax.training.networks.selection_stage import trained_network

BATCH = 8


class Connectivity(NamedTuple):
    # A column a pair, indexed by row. A window that several splits test counts once, with their mean.
    values: pd.DataFrame
    # How much each pair speaks for the last class against the first, averaged over the folds' heads.
    weights: Float[np.ndarray, " pair"]


def held_out_rows(evidence: Evidence, subject: str | int | None) -> list[tuple[Fold, np.ndarray]]:
    """Each fold with its test rows; with `subject`, that subject's alone."""
    windows = evidence.job.windows
    wanted = windows.subjects if subject is None else [choose("subject", str(subject), windows.subjects)]
    parts = [(fold, fold.test[np.isin(windows.subject[fold.test], wanted)]) for fold in evidence.folds]
    if not any(len(rows) for _, rows in parts):
        raise PainjaxError(f"No fold that finished training tested subject {subject}. Choose one from predictions.csv.")
    return [(fold, rows) for fold, rows in parts if len(rows)]


@partial(jax.jit, static_argnums=0)
def _connectivity(model: Any, variables: Variables, x: Array) -> Array:
    return model.apply(variables, x, method="connectivity")


def held_out_connectivity(evidence: Evidence, parts: Sequence[tuple[Fold, np.ndarray]]) -> Connectivity:
    tables, weights = [], []
    for fold, rows in parts:
        network, variables = trained_network(evidence.stages[-1], evidence.job, fold)
        values = in_batches(partial(_connectivity, network.model, variables), evidence.job.inputs(fold, rows), BATCH)
        tables.append(pd.DataFrame(values, index=rows))
        head, gain = variables["params"]["head"]["kernel"], variables["params"]["norm"]["scale"]
        weights.append(gain * (head[:, -1] - head[:, 0]))
    return Connectivity(pd.concat(tables).groupby(level=0).mean(), np.mean(weights, axis=0))


def ks_by_pair(
    first: Float[np.ndarray, "window pair"], second: Float[np.ndarray, "other pair"]
) -> tuple[Float[np.ndarray, " pair"], Float[np.ndarray, " pair"]]:
    """The two-sample Kolmogorov-Smirnov statistic and p-value; NaN if a class has no window."""
    if not len(first) or not len(second):
        return np.full(first.shape[1], np.nan), np.full(first.shape[1], np.nan)
    result = stats.ks_2samp(first.astype(np.float64), second.astype(np.float64), axis=0)
    return result.statistic, result.pvalue
