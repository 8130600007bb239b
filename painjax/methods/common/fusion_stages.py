"""What `fat` and `crossmod` share: the fusion block's settings, and training it on frozen features."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.models.crossmod import FAT, CrossMod
from painjax.models.fusion import Fusion, Tokens
from painjax.settings import Count, Counts, Fraction
from painjax.training.networks.network import Earlier, Network, Variables
from painjax.training.networks.schedule import Schedule
from painjax.training.networks.trainer import TARGET_SCALING

# The stage that trained a module, or a source for each of its submodules.
Source = str | Mapping[str, "Source"]
_WEIGHTS_A_PART = 700_000  # Of one attention layer. At the paper's size that is four windows, which measured best.


@dataclass(frozen=True, kw_only=True)
class FusionSettings:
    width: Count
    heads: Count
    feed_forward: Count
    dense: Counts
    dropout: Fraction
    positions: bool = True
    # Hold the frozen features in float16, which halves a fold's memory. Arithmetic stays float32.
    half_features: bool = False
    train: Schedule

    def __post_init__(self) -> None:
        if self.width % self.heads:
            raise PainjaxError(f"A fusion block's width ({self.width}) must be a multiple of its heads ({self.heads}).")

    def block(self, outputs: int | None) -> Fusion:
        return Fusion(outputs, self.width, self.heads, self.feed_forward, self.dense, self.dropout, self.positions)


FUSION_PRESETS = {
    "paper": FusionSettings(
        width=128,
        heads=8,
        feed_forward=128,
        dense=(512, 256, 128),
        dropout=0.3,
        half_features=True,
        train=Schedule(epochs=30, batch_size=64, learning_rate=2e-4, weight_decay=0.01, clip_norm=1.0),
    ),
    "quick": FusionSettings(
        width=16,
        heads=2,
        feed_forward=32,
        dense=(64, 32, 16),
        dropout=0.0,
        train=Schedule(epochs=6, batch_size=64, learning_rate=3e-3, weight_decay=0.01, clip_norm=1.0, decay="cosine"),
    ),
}


def _assemble(source: Source, trained: Earlier) -> Variables:
    if isinstance(source, str):
        return {name: values for name, values in trained.get(source, {}).items() if name != TARGET_SCALING}
    variables: Variables = {}
    for part, own in source.items():
        for collection, values in _assemble(own, trained).items():
            variables.setdefault(collection, {})[part] = values
    return variables


@dataclass(frozen=True)
class Whole:
    """The model from a window to a fusion stage's output, and the stages that hold its variables."""

    model: FAT | CrossMod
    source: Source

    def variables(self, trained: Earlier) -> Variables:
        """Parts whose stage is not in `trained` are left out."""
        return _assemble(self.source, trained)


def frozen_feature_network(
    whole: Whole, fusion: FusionSettings, problem: Problem, view: Callable[[Array], Array] = lambda x: x
) -> Network:
    """Trains only the last block of `whole`, on what its other parts make of each window."""

    def features(trained: Earlier, x: Array) -> tuple[Tokens, ...]:
        pair: Any = whole.model.apply(whole.variables(trained), view(x), False, method="branches")
        if not fusion.half_features:
            return tuple(pair)
        most = float(jnp.finfo(jnp.float16).max)
        return tuple(jnp.clip(tokens, -most, most).astype(jnp.float16) for tokens in pair)

    steps = min(problem.length, (whole.model if isinstance(whole.model, FAT) else whole.model.first).steps)
    return Network(
        model=whole.model.fusion,
        schedule=fusion.train,
        features=features,
        windows_a_part=max(1, _WEIGHTS_A_PART // (fusion.heads * steps**2)),
    )


def end_to_end_network(whole: Whole, fusion: FusionSettings, problem: Problem) -> Network:
    """Trains all of `whole` at once, on the schedule of its last block."""
    return Network(model=whole.model, schedule=fusion.train)
