"""The ways Gkikas et al. (2025) fuse a signal's windows with each other and with the whole (Tables 3-5)."""

from math import ceil
from typing import Literal

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from painjax.models.resp_encoder import RespEncoder, Signals

WindowFusion = Literal[
    "full", "add", "concat", "add-concat", "add-concat-full", "late-average", "late-weighted", "gate"
]

# For each fusion, its classifiers; for each classifier, the embeddings that it reads side by side.
CLASSIFIERS: dict[WindowFusion, tuple[tuple[str, ...], ...]] = {
    "full": (("full",),),
    "add": (("add",),),
    "concat": (("concat",),),
    "add-concat": (("add", "concat"),),
    "add-concat-full": (("add", "concat", "full"),),
    "late-average": (("add", "concat"), ("full",)),
    "late-weighted": (("add", "concat"), ("full",)),
    "gate": (("add",), ("concat",), ("full",)),
}


def hard_gumbel(key: Array, scores: Float[Array, "batch choice"], temperature: float) -> Float[Array, "batch choice"]:
    """A one-hot draw from softmax(scores), with the gradient of its soft relaxation."""
    soft = jax.nn.softmax((scores + jax.random.gumbel(key, scores.shape)) / temperature)
    return jax.nn.one_hot(soft.argmax(axis=1), scores.shape[1]) + (soft - jax.lax.stop_gradient(soft))


def _pad(x: Signals, length: int) -> Signals:
    return jnp.pad(x, ((0, 0), (0, max(0, length - x.shape[1])), (0, 0)))


class MultiWindow(nn.Module):
    """One encoder for all windows and the whole signal. `window` and `pad_to` count samples."""

    outputs: int
    encoder: RespEncoder
    fusion: WindowFusion
    window: int
    pad_to: int = 0
    temperature: float = 1.0

    @nn.compact
    def __call__(self, x: Signals, train: bool) -> Float[Array, "batch output"]:
        embeddings = self._embed(_pad(x, self.pad_to), train)
        logits = [
            nn.Dense(self.outputs, name="_".join(names))(jnp.concatenate([embeddings[name] for name in names], axis=1))
            for names in CLASSIFIERS[self.fusion]
        ]
        average = jnp.mean(jnp.stack(logits), axis=0)
        if self.fusion == "late-weighted":
            share = nn.sigmoid(self.param("share", nn.initializers.zeros, (1,)))
            return share * logits[0] + (1 - share) * logits[1]
        if self.fusion != "gate":
            return average
        candidates, scores = jnp.stack([*logits, average], axis=1), self.param("gate", nn.initializers.zeros, (4,))
        if not train:
            return candidates[:, scores.argmax()]
        chosen = hard_gumbel(self.make_rng("noise"), jnp.broadcast_to(scores, (len(x), 4)), self.temperature)
        return (chosen[..., None] * candidates).sum(axis=1)

    def _embed(self, x: Signals, train: bool) -> dict[str, Array]:
        batch, length, channels = x.shape
        wanted = {name for names in CLASSIFIERS[self.fusion] for name in names}
        count = 0 if wanted == {"full"} else ceil(length / self.window)
        groups = [_pad(x, count * self.window).reshape(-1, self.window, channels)] if count else []
        rows = self.encoder(groups + [x] * ("full" in wanted), train)
        windows = rows[: batch * count].reshape(batch, count, rows.shape[1])
        return {"add": windows.sum(axis=1), "concat": jax.lax.collapse(windows, 1), "full": rows[batch * count :]}
