"""`crossmod`: the CrossMod-Transformer of Farmani et al. (2025), for two signals."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Array

from painjax.data.problem import Problem
from painjax.errors import PainjaxError, listing
from painjax.methods import fat
from painjax.methods.common.description import Facts, cite, fitted, series
from painjax.methods.common.fusion_stages import (
    FUSION_PRESETS,
    FusionSettings,
    Whole,
    end_to_end_network,
    frozen_feature_network,
)
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.preprocessing import farmani_steps
from painjax.methods.fat import (
    SignalSettings,
    describe_branches,
    describe_on_frozen,
    describe_order,
    describe_stages,
    fusion_in_words,
)
from painjax.methods.fcn import FARMANI_2025
from painjax.models.crossmod import CrossMod
from painjax.records.experiment import Preset
from painjax.settings import Count
from painjax.signal.calibration import OnSlowTraces
from painjax.signal.steps import Step
from painjax.training.networks.network_stage import NetworkStage

_SIDES = ("first", "second")


@dataclass(frozen=True, kw_only=True)
class CrossModConfig(OnSlowTraces):
    preprocess: tuple[Step, ...]
    # In the order of the channels. The paper tunes each signal's networks apart.
    first: SignalSettings
    second: SignalSettings
    crossmod: FusionSettings
    steps: Count
    end_to_end: bool = False


def stage_suffixes(signals: Iterable[str]) -> list[str]:
    """Stage names become folder names, so a signal lends its own only where that is safe."""
    names = [name.lower() for name in signals]
    usable = len(set(names)) == len(names) and all(re.fullmatch(r"[a-z0-9_-]{1,40}", name) for name in names)
    return [f"-{name}" for name in (names if usable else _SIDES)]


def _preset(preset: Preset, problem: Problem) -> CrossModConfig:
    signal = fat.signal_preset(preset)
    return CrossModConfig(
        preprocess=farmani_steps(preset, problem),
        first=signal,
        second=signal,
        crossmod=FUSION_PRESETS[preset],
        steps=fat.STEPS[preset],
    )


def _pick(columns: tuple[int, ...], x: Array) -> Array:
    return x[..., np.array(columns)]


def whole(config: CrossModConfig, problem: Problem) -> Whole:
    signals = problem.signals
    if len(signals) != 2:
        raise PainjaxError(
            f"crossmod fuses two signals, but was given {len(signals)} of {problem.dataset} ({listing(signals)}). "
            "Name two with --channels, or use the method fat."
        )
    first, second = (fat.fat_model(own, config.steps, problem, head=False) for own in (config.first, config.second))
    model = CrossMod(first, second, config.crossmod.block(problem.outputs), tuple(signals.values()))
    sources = dict(zip(_SIDES, map(fat.signal_source, stage_suffixes(signals)), strict=True))
    return Whole(model, "crossmod" if config.end_to_end else {**sources, "fusion": "crossmod"})


def _stages(config: CrossModConfig, problem: Problem) -> list[NetworkStage]:
    joined, signals = whole(config, problem), problem.signals
    if config.end_to_end:
        return [NetworkStage("crossmod", end_to_end_network(joined, config.crossmod, problem), config)]
    earlier = []
    for own, suffix, columns in zip(
        (config.first, config.second), stage_suffixes(signals), signals.values(), strict=True
    ):
        earlier += fat.signal_stages(own, config.steps, problem, suffix, partial(_pick, columns))
    network = frozen_feature_network(joined, config.crossmod, problem)
    return [*earlier, NetworkStage("crossmod", network, config.crossmod, tuple(stage.name for stage in earlier))]


def _describe(config: CrossModConfig, facts: Facts) -> Iterator[str]:
    names = list(facts.record.preprocessed.signals)
    sides = dict(zip(names, (config.first, config.second), strict=True))
    sides = {"each signal": config.first} if config.first == config.second else sides
    yield (
        f"The model was a CrossMod-Transformer {cite('farmani2025')}, in which {series(names)} each pass through "
        "two branches and a fusion block, and a final block fuses the two signals under a linear head."
    )
    for name, own in sides.items():
        yield f"The network for {name} was as follows."
        yield from describe_branches(own, config.steps, facts)
    yield f"The final block had {fusion_in_words(config.crossmod)}."
    if config.end_to_end:
        yield "All parts were trained together."
        yield from fitted(config.crossmod.train, facts)
        return
    yield describe_order(facts)
    for name, own in sides.items():
        yield f"Training for {name} was as follows." * (len(sides) > 1)
        yield from describe_stages(own, facts)
    yield describe_on_frozen("The final block", config.crossmod, facts)


METHOD = Method(
    config=CrossModConfig,
    preset=_preset,
    stages=_stages,
    channels=lambda problem: tuple(fat.by_preference(problem)[:2]),
    describe=_describe,
    source=FARMANI_2025,
    paper=PaperData(trained=3440),
    explainers=("attention", "occlusion"),
)
