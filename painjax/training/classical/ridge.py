"""Ridge regression with a free intercept, for many folds from one Gram matrix."""

from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import linalg

Features = Float[np.ndarray, "window feature"]
Targets = Float[np.ndarray, "window output"]
Rows = Int[np.ndarray, " row"]

# Times the number of features, which are standardised.
PENALTIES = np.logspace(-2.5, 2.5, 11)


class Head(NamedTuple):
    weights: Float[np.ndarray, "feature output"]
    offsets: Float[np.ndarray, " output"]


class SharedRidge:
    """Fits any subset of its rows exactly. The cost that is left for a subset grows with the rows it leaves out."""

    def __init__(self, features: Features, penalty: float) -> None:
        self._features, self._penalty = features, penalty * features.shape[1]
        self._wide = len(features) <= features.shape[1]
        gram = (features @ features.T if self._wide else features.T @ features).astype(np.float64)
        gram[np.diag_indices_from(gram)] += self._penalty
        self._factor = _factor(gram)

    def fit(self, rows: Rows, targets: Targets) -> Head:
        """`targets` are for these rows."""
        Z, count = self._features, len(self._features)
        left_out = np.setdiff1d(np.arange(count), rows)
        # The last column is a constant, whose own fit gives the intercept.
        wanted = np.zeros((count, targets.shape[1] + 1))
        wanted[rows] = np.column_stack([targets, np.ones(len(rows))])
        if self._wide:
            picks = np.equal.outer(np.arange(count), left_out)
            dual, inverse = np.hsplit(_solve(self._factor, np.hstack([wanted, picks])), [wanted.shape[1]])
            # Targets for the rows left out that give them no weight are the same as their absence.
            dual = dual - inverse @ np.linalg.solve(inverse[left_out], dual[left_out])
            weights, residual = _times(Z.T, dual), self._penalty * dual[rows].sum(axis=0)
        else:
            weights = self._without(Z[left_out], _times(Z.T, wanted))
            residual = (wanted - _times(Z, weights))[rows].sum(axis=0)
        offsets = residual[:-1] / residual[-1]
        return Head((weights[:, :-1] - weights[:, -1:] * offsets).astype(np.float32), offsets.astype(np.float32))

    def _without(self, part: Features, wanted: np.ndarray) -> np.ndarray:
        """Solves with the Gram matrix less that of `part`. Between the factor's two halves, that is I - V V'."""
        solve = partial(linalg.solve_triangular, self._factor, lower=True, check_finite=False)
        V, half = np.hsplit(solve(np.hstack([part.T, wanted])), [len(part)])
        if len(part) < len(V):
            half = half + V @ np.linalg.solve(np.eye(len(part)) - V.T @ V, V.T @ half)
        else:
            half = np.linalg.solve(np.eye(len(V)) - V @ V.T, half)
        return solve(half, trans="T")


def held_out_outputs(
    features: Features, targets: Targets, groups: list[Rows]
) -> Float[np.ndarray, "penalty window output"]:
    """For each of `PENALTIES`, every group's outputs from a fit on the other groups."""
    centred = features - features.mean(axis=0, dtype=np.float64)
    count, width = centred.shape
    values, vectors = linalg.eigh(centred @ centred.T if count <= width else centred.T @ centred, driver="evd")
    values = np.maximum(values, 0)
    scores = vectors * np.sqrt(values) if count <= width else centred @ vectors
    outputs, projected = np.empty((len(PENALTIES), *targets.shape)), scores.T @ targets
    for rows in groups:
        own = scores[rows]
        for number, penalty in enumerate(PENALTIES):
            shrunk = own / (values + penalty * width)
            residual = targets[rows] - shrunk @ projected - targets.mean(axis=0)
            influence = shrunk @ own.T + 1 / count
            outputs[number, rows] = targets[rows] - np.linalg.solve(np.eye(len(rows)) - influence, residual)
    return outputs


def _factor(gram: np.ndarray) -> np.ndarray:
    return linalg.cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)[0]


def _solve(factor: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return linalg.cho_solve((factor, True), wanted, check_finite=False)


def _times(large: np.ndarray, small: np.ndarray) -> np.ndarray:
    """In float64, without a whole copy of `large` in it."""
    return np.concatenate([part @ small for part in np.array_split(large, -(-large.size // (1 << 22)))])
