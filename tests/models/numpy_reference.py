"""Layers in NumPy, and random weights to put in them."""

import jax
import numpy as np


def random_variables(model, *inputs, seed=0):
    """Every leaf random, as fresh biases of 0 and scales of 1 would hide mistakes. Nothing is compiled."""
    rng = np.random.default_rng(seed)

    def fill(path, leaf):
        if path[-1].key in ("scale", "var"):
            return rng.uniform(0.5, 1.5, leaf.shape).astype(np.float32)
        return (rng.normal(size=leaf.shape) / np.sqrt(leaf.shape[0])).astype(np.float32)

    return jax.tree.map_with_path(fill, jax.eval_shape(lambda: model.init(jax.random.key(0), *inputs, False)))


def dense(params, x):
    return x @ params["kernel"].astype(float) + params.get("bias", 0)


def layer_norm(params, x):
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred / np.sqrt(x.var(axis=-1, keepdims=True) + 1e-5) * params["scale"] + params["bias"]


def attention(params, asking, asked, heads):
    """For one window: the heads' outputs side by side, and their weights."""
    projected = dense(params["query"], asking), dense(params["key"], asked), dense(params["value"], asked)
    outputs, weights = [], []
    for queries, keys, values in zip(*(np.split(x, heads, axis=1) for x in projected), strict=True):
        scores = np.exp(queries @ keys.T / np.sqrt(keys.shape[1]))
        weights.append(scores / scores.sum(axis=1, keepdims=True))
        outputs.append(weights[-1] @ values)
    return np.hstack(outputs), np.stack(weights)
