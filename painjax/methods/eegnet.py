"""`eegnet`: the compact network of Lawhern et al. (2018), as a baseline in Buitrago-Osorio et al. (2025)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.methods.common.description import Facts, Reference, cite, count, with_dropout
from painjax.methods.common.eeg import (
    EEG_DATA,
    PAPER_SCHEDULE,
    Grid,
    describe_grid,
    eeg_channels,
    network_steps,
    temporal_in_words,
)
from painjax.methods.common.method import Method
from painjax.models.eegnet import POOLS, EEGNet, constrain
from painjax.records.experiment import Preset
from painjax.settings import Count, Fraction
from painjax.signal.steps import Step
from painjax.training.networks.network import Network
from painjax.training.networks.schedule import Schedule
from painjax.training.stage import Stage


@dataclass(frozen=True, kw_only=True)
class EEGNetSettings:
    # Spatial filters for each temporal one.
    depth: Count
    separable_filters: Count
    dropout: Fraction
    # The share of batch norm's running statistics that a step keeps.
    momentum: Fraction
    train: Schedule


@dataclass(frozen=True, kw_only=True)
class EEGNetConfig:
    preprocess: tuple[Step, ...]
    grid: Grid
    network: EEGNetSettings


EEGNET_PRESETS = {
    "paper": (
        Grid(filters=(4, 8), kernel_seconds=(0.25, 0.5)),
        EEGNetSettings(depth=4, separable_filters=32, dropout=0.5, momentum=0.99, train=PAPER_SCHEDULE),
    ),
    "quick": (
        Grid(filters=(4,), kernel_seconds=(0.25,)),
        EEGNetSettings(
            depth=2,
            separable_filters=8,
            dropout=0.25,
            momentum=0.8,
            train=Schedule(epochs=20, batch_size=32, learning_rate=1e-2, decay="cosine"),
        ),
    ),
}


def eegnet_network(settings: EEGNetSettings, problem: Problem, filters: int, kernel: int) -> Network:
    model = EEGNet(
        outputs=problem.outputs,
        channels=len(problem.channels),
        filters=filters,
        kernel=kernel,
        depth=settings.depth,
        separable_filters=settings.separable_filters,
        dropout=settings.dropout,
        momentum=settings.momentum,
    )
    return Network(model=model, schedule=settings.train, constrain=constrain)


def _preset(preset: Preset, problem: Problem) -> EEGNetConfig:
    grid, network = EEGNET_PRESETS[preset]
    return EEGNetConfig(preprocess=network_steps(preset, problem), grid=grid, network=network)


def _stages(config: EEGNetConfig, problem: Problem) -> list[Stage]:
    if problem.length < prod(POOLS):
        raise PainjaxError(
            f"eegnet pools {prod(POOLS)} samples into one, and the windows of {problem.dataset} have only "
            f"{problem.length} at {problem.fs:g} Hz. Cut longer windows."
        )
    return config.grid.stages("eegnet", partial(eegnet_network, config.network, problem), config.network, problem)


def _describe(config: EEGNetConfig, facts: Facts) -> Iterator[str]:
    own = config.network
    yield (
        f"The model was EEGNet {cite('lawhern2018')}, with {temporal_in_words(config.grid)}, "
        f"{count(own.depth, 'spatial filter')} for each, {count(own.separable_filters, 'separable filter')}, "
        f"{with_dropout(own.dropout)} and a batch-normalisation momentum of {own.momentum:g}."
    )
    yield from describe_grid(config.grid, own.train, facts)


LAWHERN_2018 = Reference(
    "lawhern2018",
    "article",
    "Lawhern, V. J.; Solon, A. J.; Waytowich, N. R.; Gordon, S. M.; Hung, C. P.; Lance, B. J.",
    2018,
    "EEGNet: a compact convolutional neural network for EEG-based brain–computer interfaces",
    "Journal of Neural Engineering",
    {"volume": "15", "pages": "056013", "doi": "10.1088/1741-2552/aace8c"},
)

METHOD = Method(
    config=EEGNetConfig,
    preset=_preset,
    stages=_stages,
    channels=eeg_channels,
    leaks=lambda config: config.grid.leaks,
    notes=lambda config, problem: config.grid.notes,
    describe=_describe,
    source=LAWHERN_2018,
    paper=EEG_DATA,
    explainers=("band_swap", "fcam", "cross_subject"),
)
