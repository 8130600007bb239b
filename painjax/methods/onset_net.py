"""`onset-net`: our own compact model for windows that start at a stimulus."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from painjax.data.problem import Problem
from painjax.methods.common.description import Facts, count, fitted, series
from painjax.methods.common.method import Method
from painjax.methods.common.preprocessing import onset_steps
from painjax.models.onset_net import OnsetNet
from painjax.records.experiment import Preset
from painjax.settings import Counts, Fraction
from painjax.signal.calibration import OnSlowTraces
from painjax.signal.steps import Step
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule

Batch = Float[Array, "batch time channel"]


@dataclass(frozen=True, kw_only=True)
class OnsetNetConfig(OnSlowTraces):
    preprocess: tuple[Step, ...]
    filters: Counts
    # In training, the chance that a window loses one whole signal, and the spread of each signal's gain.
    dropout: Fraction
    gain: Fraction
    train: Schedule


def _preset(preset: Preset, problem: Problem) -> OnsetNetConfig:
    return OnsetNetConfig(
        preprocess=onset_steps(problem),
        filters=(24, 24, 24) if preset == "paper" else (16, 16, 16),
        dropout=0.15 if len(problem.channels) > 1 else 0.0,
        gain=0.3,
        train=Schedule(
            epochs=12 if preset == "paper" else 8,
            batch_size=64,
            learning_rate=1.5e-2,
            weight_decay=0.4,
            decay="cosine",
            warmup=0.04,
        ),
    )


def vary_signals(dropout: float, gain: float, signal: Int[np.ndarray, " channel"], key: Array, x: Batch) -> Batch:
    """People differ in which signals respond, and how much. A signal's views change together."""
    kept, size = jax.random.uniform(key, (2, len(x), 1, signal.max() + 1))
    return x * ((kept >= dropout) * (1 + gain * (2 * size - 1)))[..., signal]


def _stages(config: OnsetNetConfig, problem: Problem) -> list[NetworkStage]:
    signal = np.zeros(len(problem.channels), int)
    for number, columns in enumerate(problem.signals.values()):
        signal[list(columns)] = number
    network = Network(
        model=OnsetNet(problem.outputs, config.filters),
        schedule=config.train,
        augment=partial(vary_signals, config.dropout, config.gain, signal),
    )
    return [NetworkStage("onset-net", network, config)]


def _describe(config: OnsetNetConfig, facts: Facts) -> Iterator[str]:
    yield (
        f"The model was painjax's OnsetNet: {count(len(config.filters), 'convolution')} with {series(config.filters)} "
        "filters (kernel 4, stride 2, a bias for every position, SiLU), and a linear head on their flattened output."
    )
    changes = [
        *[f"set to zero with probability {config.dropout:g}"] * bool(config.dropout),
        *[f"multiplied by a uniform gain from {1 - config.gain:g} to {1 + config.gain:g}"] * bool(config.gain),
    ]
    if changes:
        yield f"In training, each signal of a window, with the channels derived from it, was {series(changes)}."
    yield from fitted(config.train, facts)


METHOD = Method(
    config=OnsetNetConfig,
    preset=_preset,
    stages=_stages,
    describe=_describe,
)
