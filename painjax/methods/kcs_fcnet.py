"""`kcs-fcnet`: learned filters, Gaussian connectivity between channels, and a linear head.

As Buitrago-Osorio et al. (2025) use it for pain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp

from painjax.data.problem import Problem
from painjax.errors import PainjaxError, listing
from painjax.methods.common.description import Facts, Reference, cite, with_dropout
from painjax.methods.common.eeg import (
    BUITRAGO_2025,
    EEG_DATA,
    PAPER_SCHEDULE,
    Grid,
    describe_grid,
    eeg_channels,
    network_steps,
    temporal_in_words,
)
from painjax.methods.common.method import Method
from painjax.models.kcs_fcnet import KCSFCNet, constrain
from painjax.records.experiment import Preset
from painjax.settings import Fraction, NonNegative
from painjax.signal.steps import Step
from painjax.training.networks.network import Network, PerWindow, Tree
from painjax.training.networks.schedule import Schedule
from painjax.training.stage import Stage


@dataclass(frozen=True, kw_only=True)
class KCSSettings:
    dropout: Fraction
    # The weight of the head's L1 penalty, and of its L2 penalty.
    penalty: NonNegative
    train: Schedule


@dataclass(frozen=True, kw_only=True)
class KCSConfig:
    preprocess: tuple[Step, ...]
    grid: Grid
    network: KCSSettings


KCS_PRESETS = {
    "paper": (
        Grid(filters=(2, 4, 8), kernel_seconds=(0.1, 0.25, 0.5)),
        KCSSettings(dropout=0.5, penalty=1e-3, train=PAPER_SCHEDULE),
    ),
    "quick": (
        Grid(filters=(2,), kernel_seconds=(0.25,)),
        KCSSettings(
            dropout=0.25, penalty=1e-3, train=Schedule(epochs=10, batch_size=32, learning_rate=1e-2, decay="cosine")
        ),
    ),
}


def kcs_network(settings: KCSSettings, problem: Problem, filters: int, kernel: int) -> Network:
    def penalised(loss: PerWindow, outputs: dict[str, Any], x: Tree, params: Tree) -> PerWindow:
        weights = params["head"]["kernel"]
        return loss + settings.penalty * (jnp.abs(weights) + weights**2).sum()

    return Network(
        model=KCSFCNet(problem.outputs, filters, kernel, settings.dropout),
        schedule=settings.train,
        objective=penalised,
        constrain=constrain,
    )


def _preset(preset: Preset, problem: Problem) -> KCSConfig:
    grid, network = KCS_PRESETS[preset]
    return KCSConfig(preprocess=network_steps(preset, problem), grid=grid, network=network)


def _stages(config: KCSConfig, problem: Problem) -> list[Stage]:
    if len(problem.channels) < 3:
        raise PainjaxError(
            f"kcs-fcnet compares pairs of channels with the median pair, so it needs three channels or more; "
            f"{problem.dataset} gives it {listing(problem.channels)}. Add channels, or use eegnet."
        )
    return config.grid.stages("kcs-fcnet", partial(kcs_network, config.network, problem), config.network, problem)


def _describe(config: KCSConfig, facts: Facts) -> Iterator[str]:
    own = config.network
    yield (
        "The model was a kernel cross-spectral functional connectivity network "
        f"{cite('garciamurillo2023', 'buitrago2025')}. After {temporal_in_words(config.grid)}, a Gaussian kernel "
        f"measured the similarity of every pair of channels, which a linear head with "
        f"{with_dropout(own.dropout)} read."
    )
    added = f", plus L1 and L2 penalties of {own.penalty:g} on the head" * bool(own.penalty)
    yield from describe_grid(config.grid, own.train, facts, added)


GARCIAMURILLO_2023 = Reference(
    "garciamurillo2023",
    "article",
    "García-Murillo, D. G.; Álvarez-Meza, A. M.; Castellanos-Dominguez, C. G.",
    2023,
    "KCS-FCnet: Kernel Cross-Spectral Functional Connectivity Network for EEG-Based Motor Imagery Classification",
    "Diagnostics",
    {"volume": "13", "doi": "10.3390/diagnostics13061122"},
)

METHOD = Method(
    config=KCSConfig,
    preset=_preset,
    stages=_stages,
    channels=eeg_channels,
    leaks=lambda config: config.grid.leaks,
    notes=lambda config, problem: config.grid.notes,
    describe=_describe,
    source=BUITRAGO_2025,
    references=(GARCIAMURILLO_2023,),
    paper=EEG_DATA,
    explainers=("band_swap", "fcam", "connectivity", "cross_subject"),
)
