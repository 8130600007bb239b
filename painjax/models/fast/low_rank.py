"""The Resp-Encoder at depth 1, exactly, without ever forming a window's latents.

Attention only mixes narrow tokens, so the latents after it are `base + mixed @ directions`, where `mixed` is
as narrow as a token and alone depends on the window. Layer norm and the feed-forward's first product pass
through that sum, and the mean over latents commutes with its second product.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.fast.random import keep_mask

Params = Mapping[str, Any]
Mixed = Float[Array, "signal latent feature"]
NORM_EPSILON = 1e-5
# Values to compute at a time. A CPU is fastest while they stay in its cache; other devices want large blocks.
_CPU_BLOCK, _OTHER_BLOCK = 1 << 17, 1 << 25


def drop(x: Array, key: Array | None, rate: float) -> Array:
    return x if key is None else jnp.where(keep_mask(key, rate, x.shape), x / (1 - rate), 0)


def pooled_latents(
    latents: Float[Array, "latent width"],
    attention: Params,
    feed: Params,
    groups: Sequence[Float[Array, "batch token feature"]],
    keys: Sequence[Array | None],
    rate: float,
) -> Float[Array, "signal width"]:
    """The mean latent after one cross-attention and feed-forward. `keys` has one a group, then the feed-forward's."""
    queries = _normalise(attention["norm"], latents) @ attention["query"]["kernel"]
    probes = queries @ attention["key"]["kernel"].T * queries.shape[1] ** -0.5
    mixed = jnp.concatenate(
        [
            _mix(probes, _normalise(attention["token_norm"], tokens), key, rate)
            for tokens, key in zip(groups, keys[:-1], strict=True)
        ]
    )
    base = latents + attention["output"]["bias"]
    directions = attention["value"]["kernel"] @ attention["output"]["kernel"]
    hidden = _mean_hidden(base, directions, mixed, feed, keys[-1], rate)
    fed = hidden @ feed["narrow"]["kernel"] + feed["narrow"]["bias"]
    return base.mean(axis=0) + mixed.mean(axis=1) @ directions + fed


def _normalise(params: Params, x: Array) -> Array:
    return jax.nn.standardize(x, epsilon=NORM_EPSILON) * params["scale"] + params["bias"]


def _mix(probes: Float[Array, "latent feature"], tokens: Array, key: Array | None, rate: float) -> Mixed:
    def one_signal(own: Array, key: Array | None) -> Array:
        scores = probes @ own.T
        unscaled = jnp.exp(scores - jax.lax.stop_gradient(scores).max(axis=1, keepdims=True))
        return drop(unscaled, key, rate) @ own / unscaled.sum(axis=1, keepdims=True)

    keys = None if key is None else jax.random.split(key, len(tokens))
    return _in_blocks(one_signal, (tokens, keys), len(probes) * tokens.shape[1], total=False)


def _mean_hidden(
    base: Array, directions: Array, mixed: Mixed, feed: Params, key: Array | None, rate: float
) -> Float[Array, "signal hidden"]:
    count, width = base.shape
    base, directions = (x - x.mean(axis=1, keepdims=True) for x in (base, directions))
    linear = 2 * base @ directions.T + mixed @ (directions @ directions.T)
    variance = ((base**2).sum(axis=1) + (linear * mixed).sum(axis=-1)) / width
    inverse = jax.lax.rsqrt(jnp.maximum(variance, 0) + NORM_EPSILON)[..., None]
    # With a row for the latent's own term and one for the bias, one thin product gives all the hidden units.
    coefficients = jnp.concatenate([inverse, inverse * mixed, jnp.ones_like(inverse)], axis=-1).swapaxes(0, 1)
    norm, widen = feed["norm"], feed["widen"]
    rows = jnp.concatenate([base * norm["scale"], directions * norm["scale"], norm["bias"][None]]) @ widen["kernel"]
    own_rows, shared_rows = rows[:count], rows[count:].at[-1].add(widen["bias"])

    def one_latent(coefficients: Array, own_row: Array, key: Array | None) -> Array:
        value, gate = (coefficients @ half for half in jnp.split(jnp.vstack([own_row, shared_rows]), 2, axis=1))
        return drop(value * nn.gelu(gate), key, rate)

    keys = None if key is None else jax.random.split(key, count)
    return _in_blocks(one_latent, (coefficients, own_rows, keys), len(mixed) * rows.shape[1], total=True) / count


def _in_blocks(function: Callable[..., Array], rows: tuple[Any, ...], values_a_row: int, total: bool) -> Array:
    """`function` of each row, stacked or summed. Blocks are recomputed for the gradient rather than stored."""
    count = len(rows[0])
    most = max(1, (_CPU_BLOCK if jax.default_backend() == "cpu" else _OTHER_BLOCK) // values_a_row)
    size = max(size for size in range(1, min(most, count) + 1) if count % size == 0)

    def block(rows: tuple[Any, ...]) -> Array:
        results = function(*jax.tree.map(lambda x: x[0], rows))[None] if size == 1 else jax.vmap(function)(*rows)
        return results.sum(axis=0) if total else results

    if size == count:
        return block(rows)
    blocks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), rows)
    recomputed = jax.checkpoint(block, prevent_cse=False)
    if not total:
        return jax.lax.collapse(jax.lax.map(recomputed, blocks), 0, 2)
    start = jnp.zeros_like(jax.eval_shape(block, jax.tree.map(lambda x: x[0], blocks)))
    return jax.lax.scan(lambda so_far, rows: (so_far + recomputed(rows), None), start, blocks)[0]
