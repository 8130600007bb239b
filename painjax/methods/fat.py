"""`fat`: the FCN-ALSTM-Transformer of Farmani et al. (2025), for one signal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import cast

from jaxtyping import Array

from painjax.data.problem import Problem
from painjax.methods.alstm import ALSTM_PRESETS, ALSTMSettings, alstm_in_words, alstm_network
from painjax.methods.common.description import Facts, cite, count, fitted, loss, series, trained, with_dropout
from painjax.methods.common.fusion_stages import (
    FUSION_PRESETS,
    FusionSettings,
    Whole,
    end_to_end_network,
    frozen_feature_network,
)
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.preprocessing import farmani_steps
from painjax.methods.fcn import FARMANI_2025, FCN_PRESETS, FCNSettings, fcn_in_words, fcn_network
from painjax.models.alstm import ALSTM
from painjax.models.crossmod import FAT
from painjax.models.fcn import FCN
from painjax.records.experiment import Preset
from painjax.settings import Count
from painjax.signal.calibration import OnSlowTraces
from painjax.signal.steps import Step
from painjax.training.networks.network_stage import NetworkStage

# The longest sequence that a fusion block sees.
STEPS = {"paper": 138, "quick": 12}


@dataclass(frozen=True, kw_only=True)
class SignalSettings:
    fcn: FCNSettings
    alstm: ALSTMSettings
    fat: FusionSettings


@dataclass(frozen=True, kw_only=True)
class FATConfig(SignalSettings, OnSlowTraces):
    preprocess: tuple[Step, ...]
    steps: Count
    end_to_end: bool = False


def signal_preset(preset: Preset) -> SignalSettings:
    return SignalSettings(fcn=FCN_PRESETS[preset], alstm=ALSTM_PRESETS[preset], fat=FUSION_PRESETS[preset])


def fat_model(settings: SignalSettings, steps: int, problem: Problem, head: bool = True) -> FAT:
    fcn, alstm = fcn_network(settings.fcn, problem).model, alstm_network(settings.alstm, problem).model
    return FAT(cast(FCN, fcn), cast(ALSTM, alstm), settings.fat.block(problem.outputs if head else None), steps)


def signal_source(suffix: str = "") -> dict[str, str]:
    """The stage that trains each part of one signal's model."""
    return {"fcn": f"fcn{suffix}", "alstm": f"alstm{suffix}", "fusion": f"fat{suffix}"}


def signal_stages(
    settings: SignalSettings,
    steps: int,
    problem: Problem,
    suffix: str = "",
    view: Callable[[Array], Array] = lambda x: x,
) -> list[NetworkStage]:
    """The two branches, then their fusion. `view` picks the signal's columns."""
    names = signal_source(suffix)
    fusion = frozen_feature_network(Whole(fat_model(settings, steps, problem), names), settings.fat, problem, view)
    return [
        NetworkStage(names["fcn"], replace(fcn_network(settings.fcn, problem), view=view), settings.fcn),
        NetworkStage(names["alstm"], replace(alstm_network(settings.alstm, problem), view=view), settings.alstm),
        NetworkStage(names["fusion"], fusion, {"fat": settings.fat, "steps": steps}, (names["fcn"], names["alstm"])),
    ]


def whole(config: FATConfig, problem: Problem) -> Whole:
    return Whole(fat_model(config, config.steps, problem), "fat" if config.end_to_end else signal_source())


def by_preference(problem: Problem) -> list[str]:
    """The channels: one of EDA, then the paper's cardiac signals, then the rest."""
    best = [name for sensor in ("eda", "ecg", "bvp") for name in _first_of(sensor, problem)]
    return list(dict.fromkeys([*best, *problem.channels]))


def _first_of(sensor: str, problem: Problem) -> list[str]:
    return [name for name in problem.channels if problem.sensor_of(name) == sensor][:1]


def _preset(preset: Preset, problem: Problem) -> FATConfig:
    return FATConfig(preprocess=farmani_steps(preset, problem), steps=STEPS[preset], **vars(signal_preset(preset)))


def _stages(config: FATConfig, problem: Problem) -> list[NetworkStage]:
    if config.end_to_end:
        return [NetworkStage("fat", end_to_end_network(whole(config, problem), config.fat, problem), config)]
    return signal_stages(config, config.steps, problem)


def fusion_in_words(own: FusionSettings) -> str:
    return (
        f"a transformer encoder layer for each of its two inputs (width {own.width}, {count(own.heads, 'head')}, "
        f"feed-forward width {own.feed_forward}, {'sinusoidal' if own.positions else 'no'} position codes), "
        f"cross-attention in both directions, a mean over time and dense layers of {series(own.dense)} units, "
        f"with {with_dropout(own.dropout)}"
    )


def describe_branches(own: SignalSettings, steps: int, facts: Facts) -> Iterator[str]:
    yield f"The convolutional branch had {fcn_in_words(own.fcn)}. The recurrent branch had {alstm_in_words(own.alstm)}."
    shortened = f", averaged down to {count(steps, 'step')}," * (facts.record.preprocessed.length > steps)
    yield f"Their output sequences{shortened} entered a fusion block with {fusion_in_words(own.fat)}."


def describe_on_frozen(who: str, own: FusionSettings, facts: Facts) -> str:
    return trained(f"{who}, on frozen inputs{' stored in half precision' * own.half_features},", own.train, facts)


def describe_stages(own: SignalSettings, facts: Facts) -> Iterator[str]:
    yield trained("The convolutional branch", own.fcn.train, facts)
    yield trained("The recurrent branch", own.alstm.train, facts)
    yield describe_on_frozen("Their fusion block", own.fat, facts)


def describe_order(facts: Facts) -> str:
    return (
        f"Within each fold, the parts were trained in turn, each under its own linear head, to minimise {loss(facts)}."
    )


def _describe(config: FATConfig, facts: Facts) -> Iterator[str]:
    yield f"The model was an FCN-ALSTM-Transformer {cite('farmani2025')}, which fuses two branches under a linear head."
    yield from describe_branches(config, config.steps, facts)
    if config.end_to_end:
        yield "All parts were trained together."
        yield from fitted(config.fat.train, facts)
    else:
        yield describe_order(facts)
        yield from describe_stages(config, facts)


METHOD = Method(
    config=FATConfig,
    preset=_preset,
    stages=_stages,
    channels=lambda problem: (by_preference(problem)[0],),
    describe=_describe,
    source=FARMANI_2025,
    paper=PaperData(trained=3440),
    explainers=("attention", "occlusion"),
)
