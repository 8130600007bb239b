"""`auto`: several views of the signals, each under a ridge head, pooled with weights from the training subjects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from math import ceil
from typing import Any, ClassVar

import numpy as np

from painjax.data.problem import Problem
from painjax.data.sensors import kind_of
from painjax.errors import PainjaxError, choose
from painjax.methods.common.description import Facts, Reference, cite, count, measures_in_words, series
from painjax.methods.common.method import Method
from painjax.methods.common.preprocessing import at_most, onset_steps, rate_steps, upright_steps
from painjax.methods.rocket import DEMPSTER_2021, TAN_2022, RocketConfig, describe_ridge, kernels_in_words, rocket_stage
from painjax.models import evoked, hydra, timed_units
from painjax.records.experiment import Preset
from painjax.settings import Count
from painjax.signal.calibration import NONE, Centred
from painjax.signal.features.extractor import Extractor
from painjax.signal.features.settings import LATEST, FeatureSettings
from painjax.signal.spectrum import log_spectrum
from painjax.signal.steps import AddChange, Resample, Scale, Step, train_scaling
from painjax.training.checkpoints import Arrays
from painjax.training.classical.ensemble import Member, Pool
from painjax.training.classical.features import quantiles_of, ranked, shared_by_folds
from painjax.training.classical.ridge import Features
from painjax.training.classical.ridge_stage import RidgeStage
from painjax.training.stage import Signals, Stage

_ROWS_TO_RANK_BY = 1024
_SLOW, _SLOW_RATE = ("eda", "resp", "pupil", "temperature", "heart rate", "spo2"), 10
_MEANS_A_SECOND, _FEWEST_MEANS, _MOST_MEANS = 32, 24, 96  # Of a window, for evoked waves.


@dataclass(frozen=True, kw_only=True)
class HydraConfig(Centred):
    channels: tuple[str, ...]
    groups: Count  # At each dilation.


@dataclass(frozen=True, kw_only=True)
class EvokedConfig(Centred):
    channels: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class TracesConfig(Centred):
    channels: tuple[str, ...]
    units: Count


@dataclass(frozen=True, kw_only=True)
class MeasuresConfig(Centred):
    channels: tuple[str, ...]
    extract: FeatureSettings


@dataclass(frozen=True, kw_only=True)
class AutoConfig:
    """A member that is None takes no part. Each has steps of its own, which follow these."""

    preprocess: tuple[Step, ...]
    rocket: RocketConfig | None
    hydra: HydraConfig | None = None
    traces: TracesConfig | None
    evoked: EvokedConfig | None = None
    measures: MeasuresConfig | None
    spectrum: Centred | None

    def __post_init__(self) -> None:
        if train_scaling(self.preprocess):
            raise PainjaxError("auto scales in its members. Set their steps instead, such as rocket.preprocess.")
        if not self.members:
            raise PainjaxError("auto has no member left. Keep one, such as rocket.")

    titles: ClassVar = {
        "rocket": "kernel",
        "hydra": "competing-kernel",
        "traces": "trace",
        "evoked": "evoked-wave",
        "measures": "hand-crafted",
        "spectrum": "spectral",
    }

    @property
    def members(self) -> dict[str, Any]:
        return {entry.name: own for entry in fields(self)[1:] if (own := getattr(self, entry.name))}


def _kernel_steps(problem: Problem, samples: int, change: bool) -> tuple[Step, ...]:
    return (*rate_steps(problem), *at_most(samples, problem), *[AddChange()] * change, Scale(statistic="standard"))


def _most_samples(full: bool, problem: Problem) -> int:
    """Slow signals have only noise at higher rates."""
    most, slow = 512 if full else 128, all(kind_of(name) in _SLOW for name in problem.channels)
    return int(np.clip(_SLOW_RATE * problem.length / problem.fs, 64, most)) if slow else most


def _rocket_preset(full: bool, problem: Problem) -> RocketConfig:
    if problem.sliding:  # The kernels cost the most, and would slide over every window.
        return RocketConfig(preprocess=_kernel_steps(problem, 128, change=True), features=1344)
    # A kernel reads a few channels, so many channels need more kernels.
    features = 5040 * min(ceil(len(problem.channels) / 8), 3) if full else 1344
    steps = _kernel_steps(problem, _most_samples(full, problem), change=False)
    return RocketConfig(preprocess=steps, features=features, pooling=("ppv", "mpv", "ppv", "lspv"), differences=True)


def _hydra_preset(full: bool, problem: Problem) -> HydraConfig:
    steps = _kernel_steps(problem, _most_samples(full, problem), change=True)
    return HydraConfig(preprocess=steps, channels=problem.channels, groups=32 if full else 8)


def _evoked_preset(problem: Problem) -> EvokedConfig:
    means = np.clip(round(_MEANS_A_SECOND * problem.length / problem.fs), _FEWEST_MEANS, _MOST_MEANS)
    averaged = Resample(length=min(int(means), problem.length), method="mean")
    return EvokedConfig(preprocess=(averaged, Scale(statistic="pooled")), channels=problem.channels)


def _preset(preset: Preset, problem: Problem) -> AutoConfig:
    full = preset == "paper"
    body = tuple(name for name in problem.channels if kind_of(name) != "eeg")
    of_body, of_brain = problem.pick(body), problem.pick(tuple(name for name in problem.channels if name not in body))
    traces = TracesConfig(preprocess=onset_steps(of_body), channels=body, units=2000 if full else 500)
    config = AutoConfig(
        preprocess=(),
        rocket=_rocket_preset(full, problem),
        hydra=_hydra_preset(full, of_body) if body and not problem.sliding else None,
        traces=traces if body else None,
        evoked=_evoked_preset(of_brain) if of_brain.channels and not problem.sliding else None,
        measures=MeasuresConfig(preprocess=upright_steps(of_body), channels=body, extract=LATEST) if body else None,
        spectrum=Centred(preprocess=()) if problem.length > 1 else None,
    )
    # Where people are what is compared, each one's own scale and mean would take away what there is to learn.
    return NONE.configure(config) if problem.one_label_each else config


def _ridge(name: str, config: Centred, problem: Problem, **features: Any) -> RidgeStage:
    return RidgeStage(name=name, settings=config, target=problem.target, centre=config.centre, **features)


def _traces(config: TracesConfig, problem: Problem) -> RidgeStage:
    return _ridge(
        "traces",
        config,
        problem,
        draw=lambda X, rows, rng: timed_units.draw_units(X, rows, config.units, rng)._asdict(),
        transform=lambda units, X: timed_units.transform(timed_units.Units(**units), X),
    )


def _hydra(config: HydraConfig, problem: Problem) -> RidgeStage:
    return _ridge(
        "hydra",
        config,
        problem,
        draw=lambda X, rows, rng: hydra.draw_groups(X.shape[1], X.shape[2], config.groups, rng)._asdict(),
        transform=lambda groups, X: hydra.transform(hydra.Groups(**groups), X),
    )


def _evoked(config: EvokedConfig, problem: Problem) -> RidgeStage:
    return _ridge(
        "evoked",
        config,
        problem,
        draw=lambda X, rows, rng: evoked.fit_whitening(X, rows, rng)._asdict(),
        transform=lambda whitening, X: evoked.transform(evoked.Whitening(**whitening), X),
    )


def _on_ranks(
    name: str, config: Centred, problem: Problem, table: Callable[[Signals], Features], layout: np.ndarray
) -> RidgeStage:
    table = shared_by_folds(table)

    def draw(X: Signals, rows: np.ndarray, rng: np.random.Generator) -> Arrays:
        return {"quantiles": quantiles_of(table(X[rng.permutation(rows)[:_ROWS_TO_RANK_BY]])), "layout": layout}

    def transform(drawn: Arrays, X: Signals) -> Features:
        if not np.array_equal(drawn["layout"], layout):
            raise PainjaxError(
                f"The member {name} was trained on other features than this version of painjax computes. "
                "Use the version in the run's config.json, or train it again into another folder."
            )
        return ranked(drawn["quantiles"], table(X))

    return _ridge(name, config, problem, draw=draw, transform=transform)


def _measures(config: MeasuresConfig, problem: Problem) -> RidgeStage:
    sensors = config.extract.sensors_of(problem.channels, problem.sensor_of)
    settings = replace(config.extract, sensors=tuple(map("{}={}".format, problem.channels, sensors)))
    extractor = Extractor(problem.channels, problem.fs, problem.length, settings, problem.unit_of)
    return _on_ranks("measures", config, problem, extractor, extractor.layout)


def _spectrum(config: Centred, problem: Problem) -> RidgeStage:
    return _on_ranks("spectrum", config, problem, log_spectrum, np.array([problem.length]))


_BUILDERS: dict[str, Callable[[Any, Problem], RidgeStage]] = {
    "rocket": rocket_stage,
    "hydra": _hydra,
    "traces": _traces,
    "evoked": _evoked,
    "measures": _measures,
    "spectrum": _spectrum,
}


def _stages(config: AutoConfig, problem: Problem) -> list[Stage]:
    members = []
    for name, own in config.members.items():
        channels = tuple(choose("channel", channel, problem.channels) for channel in getattr(own, "channels", ()))
        build = partial(_BUILDERS[name], own)
        members.append(Member(name, own, problem, channels or problem.channels, own.preprocess, build))
    return [*members, Pool("auto", members)]


def _notes(config: AutoConfig, problem: Problem) -> tuple[str, ...]:
    chosen = (
        "The ridge penalties and stacking weights are chosen by nested cross-validation, on training subjects alone."
    )
    between = "Most subjects have one label each, so nothing is normalised per person."
    return (chosen, between) if problem.one_label_each else (chosen,)


def _describe(config: AutoConfig, facts: Facts) -> Iterator[str]:
    def features(name: str, member: Any) -> str:
        if name == "rocket":
            return kernels_in_words(member)
        if name == "hydra":
            return (
                f"how often each of 8 random kernels gave the least output, in {count(member.groups, 'group')} at each "
                f"dilation, half of them applied to first differences, after Hydra {cite('dempster2023')}"
            )
        if name == "evoked":
            return (
                "the samples themselves, whitened by the training windows' covariances of channels and of times, "
                "each shrunk by adding half its mean variance, and then smoothed in time and softly limited"
            )
        if name == "traces":
            return (
                f"{count(member.units, 'random unit')}, each the hyperbolic tangent of two channels weighted by "
                "cosines under one Gaussian in time"
            )
        if name == "measures":
            return f"{measures_in_words(member.extract, facts, member.channels)}, ranked among training windows"
        return "each channel's log power in bands that widen by a factor of 1.5, ranked among training windows"

    members = config.members
    if len(members) > 1:
        yield f"The model was an ensemble of {len(members)} ridge regressions, each on its own standardised features."
    else:
        yield "The model was a ridge regression on standardised features."
    for name, member in members.items():
        yield f"The {config.titles[name]} features were {features(name, member)}."
    centred = [config.titles[name] for name, member in members.items() if member.centre]
    yield "What follows was done for each regression." * (len(members) > 1)
    yield from describe_ridge(facts, f"The {series(centred)} features" * bool(centred))
    if len(members) > 1:
        yield (
            "The regressions' outputs were combined by stacking, as a weighted mean. Half of the weight was shared "
            "equally, and half by the non-negative weights with the least squared error on the held-out predictions."
        )
    measure = (
        "from the training mean" if facts.record.recorded.regression else "in log probability from the class prior"
    )
    yield f"The result's distance {measure} was multiplied by a factor between 1 and 3, fitted to those predictions."


DEMPSTER_2023 = Reference(
    "dempster2023",
    "article",
    "Dempster, Angus; Schmidt, Daniel F.; Webb, Geoffrey I.",
    2023,
    "Hydra: Competing convolutional kernels for fast and accurate time series classification",
    "Data Mining and Knowledge Discovery",
    {"volume": "37", "pages": "1779–1805", "doi": "10.1007/s10618-023-00939-3"},
)

METHOD = Method(
    config=AutoConfig,
    preset=_preset,
    stages=_stages,
    notes=_notes,
    describe=_describe,
    references=(DEMPSTER_2021, DEMPSTER_2023, TAN_2022),
)
