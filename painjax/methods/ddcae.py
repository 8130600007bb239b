"""`ddcae`: the gated denoising convolutional auto-encoders of Thiam et al. (2021)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
from jaxtyping import Array

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.methods.common.description import Facts, Reference, cite, count, fitted, series, with_dropout
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.preprocessing import change_steps
from painjax.methods.common.segment import Segment, SegmentSamples, covers, cuts_of, describe
from painjax.models.ddcae import DDCAE
from painjax.records.experiment import Preset
from painjax.settings import Count, Counts, Fraction, NonNegative, Positive
from painjax.signal.steps import Arcsinh, Detrend, Filter, Resample, Scale, Step
from painjax.training.networks.network import Network, PerWindow, Tree
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule

_PAPER_FS = 256.0
_PAPER_START = 4.0
_QUICK_LENGTH = 48
_BIOVID_FILTERS = {
    "eda": Filter(high=0.2),
    "ecg": Filter(low=0.1, high=250),
    "emg": Filter(low=20, high=250, order=4),
    "resp": Filter(high=0.8),  # BioVid has no respiration; this is SenseEmotion's.
}
_SENSEEMOTION_FILTERS = _BIOVID_FILTERS | {"ecg": Filter(low=0.1, high=25), "emg": Filter(low=0.05, high=25)}


@dataclass(frozen=True, kw_only=True)
class DDCAESettings:
    filters: Counts  # Each layer halves the length.
    eda_kernel: Count
    kernel: Count  # For every other signal.
    attention: bool
    latent: Count
    hidden: Count
    dropout: Fraction
    noise: NonNegative
    # The loss is reconstruction_weight * the sum over signals of (error + l2 * squared weights) + task_weight * task.
    reconstruction_weight: NonNegative
    l2: NonNegative
    task_weight: Positive
    train: Schedule


@dataclass(frozen=True, kw_only=True)
class DDCAEConfig:
    preprocess: tuple[Step, ...]
    segment: Segment
    ddcae: DDCAESettings


def _is_senseemotion(problem: Problem) -> bool:
    return problem.dataset == "senseemotion"


def _paper_steps(problem: Problem) -> tuple[Step, ...]:
    def channels_of(*sensors: str) -> tuple[str, ...]:
        return tuple(name for name in problem.channels if problem.sensor_of(name) in sensors)

    filters = _SENSEEMOTION_FILTERS if _is_senseemotion(problem) else _BIOVID_FILTERS
    # Filtering comes first, because 250 Hz lies past the Nyquist frequency of 256 Hz.
    steps: list[Step] = [
        replace(step, channels=channels_of(sensor))
        for sensor, step in filters.items()
        if channels_of(sensor) and (step.low or 0) < problem.fs / 2
    ]
    if drifting := channels_of("ecg", "emg") if _is_senseemotion(problem) else channels_of("ecg"):
        steps.append(Detrend(degree=5, channels=drifting))
    if problem.fs > _PAPER_FS:
        steps.append(Resample(fs=_PAPER_FS))
    return (*steps, Scale(over="subject", statistic="standard"))


def _paper_segment(problem: Problem) -> Segment:
    """The paper's, where the windows are known to hold it; otherwise the whole window."""
    seconds = 6.5 if _is_senseemotion(problem) else 4.5
    if problem.start is not None and covers(problem, _PAPER_START, seconds):
        return Segment(start=_PAPER_START, seconds=seconds)
    return Segment()


def preset_config(preset: Preset, problem: Problem) -> DDCAEConfig:
    segment = _paper_segment(problem)
    two_class_batch, other_batch = (120, 480) if _is_senseemotion(problem) else (40, 100)
    paper = DDCAESettings(
        filters=(8, 8, 16, 16, 32, 32),
        eda_kernel=3,
        kernel=11,
        attention=True,
        latent=256,
        hidden=128,
        dropout=0.25,
        noise=0.1,
        reconstruction_weight=round(0.6 / len(problem.channels), 6),  # The paper's 0.2 for three and 0.15 for four.
        l2=1e-3,
        task_weight=0.4,
        train=Schedule(
            epochs=100, batch_size=two_class_batch if problem.outputs == 2 else other_batch, learning_rate=1e-5
        ),
    )
    if preset == "paper":
        return DDCAEConfig(preprocess=_paper_steps(problem), segment=segment, ddcae=paper)
    quick = replace(
        paper,
        filters=(8, 16, 16),
        eda_kernel=5,
        kernel=5,
        latent=16,
        hidden=32,
        l2=0.0,
        train=Schedule(epochs=10, batch_size=64, learning_rate=5e-3, decay="cosine"),
    )
    share_seen = segment.seconds * problem.fs / problem.length if segment.seconds else 1
    # No differences: they are mostly sensor noise, which the auto-encoders would spend their codes on copying.
    steps = (*change_steps(problem, round(_QUICK_LENGTH / share_seen)), Scale(over="subject"), Arcsinh())
    return DDCAEConfig(preprocess=steps, segment=segment, ddcae=quick)


def architecture(settings: DDCAESettings, problem: Problem, cuts: SegmentSamples) -> dict[str, Any]:
    """The model's arguments."""
    if 2 ** len(settings.filters) > max(64, 2 * cuts.length):
        raise PainjaxError(
            f"filters has {len(settings.filters)} layers, each of which halves the segment, "
            f"but that has only {cuts.length} samples. Give fewer filters."
        )
    shared = ("filters", "latent", "hidden", "dropout", "noise", "attention")
    return {name: getattr(settings, name) for name in shared} | {
        "outputs": problem.outputs,
        "length": cuts.length,
        "signals": tuple(problem.signals.values()),
        "taps": tuple(
            settings.eda_kernel if problem.sensor_of(name) == "eda" else settings.kernel for name in problem.signals
        ),
    }


def joint_loss(settings: DDCAESettings, task: PerWindow, outputs: dict[str, Any], x: Array, params: Tree) -> PerWindow:
    """Equations 6 and 9."""
    error = outputs["reconstruction_error"].sum(axis=1)
    if settings.l2:
        autoencoders = [weights for name, weights in params.items() if name.startswith(("encoder", "decoder"))]
        error += settings.l2 * sum((leaf**2).sum() for leaf in jax.tree.leaves(autoencoders))
    return settings.reconstruction_weight * error + settings.task_weight * task


def autoencoder_network(model: DDCAE, settings: DDCAESettings, problem: Problem, cuts: SegmentSamples) -> Network:
    def measure(outputs: dict[str, Any], x: Array) -> dict[str, PerWindow]:
        errors = outputs["reconstruction_error"].T
        return {f"reconstruction_mse_{name}": error for name, error in zip(problem.signals, errors, strict=True)}

    return Network(
        model=model,
        schedule=settings.train,
        view=cuts.view,
        augment=cuts.augment if len(cuts.training_firsts) > 1 else None,
        passes=len(cuts.training_firsts),
        objective=partial(joint_loss, settings),
        measure=measure,
    )


def _stages(config: DDCAEConfig, problem: Problem) -> list[NetworkStage]:
    cuts = cuts_of(config.segment, problem)
    network = autoencoder_network(DDCAE(**architecture(config.ddcae, problem, cuts)), config.ddcae, problem, cuts)
    return [NetworkStage("ddcae", network, (config.segment, config.ddcae))]


def describe_autoencoders(config: DDCAEConfig, facts: Facts, kind: str) -> Iterator[str]:
    own, problem = config.ddcae, facts.record.preprocessed
    kernels = (
        f"{own.eda_kernel if problem.sensor_of(name) == 'eda' else own.kernel} samples for {name}"
        for name in problem.signals
    )
    yield (
        f"The model had a {kind} auto-encoder for each signal {cite('thiam2021')}. An encoder had "
        f"{count(len(own.filters), 'convolution')} with {series(own.filters)} filters (of {series(kernels)}), each "
        f"with ELU{', attention' * own.attention} and max-pooling by 2, and gave a code of {own.latent} values, which "
        f"a mirrored decoder read. A learned gate weighted the codes for a head with {own.hidden} hidden units and "
        f"{with_dropout(own.dropout)}."
    )
    cuts = cuts_of(config.segment, problem)
    if cuts.length < problem.length:
        yield (
            f"The model saw {cuts.length / problem.fs:.3g} s of each preprocessed window, "
            f"from {cuts.first / problem.fs:.3g} s after its start."
        )
    if len(cuts.training_firsts) > 1:
        shifts = [(first - cuts.first) / problem.fs for first in cuts.training_firsts]
        yield (
            f"In training this segment was shifted at random to one of {len(shifts)} positions, from {shifts[0]:.2g} "
            f"to {shifts[-1]:.2g} s, and an epoch visited each window {len(shifts)} times."
        )
    if own.noise:
        yield f"Gaussian noise (SD {own.noise:g}) was added to the inputs in training."
    penalty = f" and {own.l2:g} times the auto-encoders' squared weights" * bool(own.l2)
    added = (
        f", weighted by {own.task_weight:g}, plus {own.reconstruction_weight:g} times the sum of the signals' "
        f"mean squared reconstruction errors{penalty}"
    )
    yield from fitted(own.train, facts, added)


def _describe(config: DDCAEConfig, facts: Facts) -> Iterator[str]:
    return describe_autoencoders(config, facts, "denoising " * bool(config.ddcae.noise) + "convolutional")


THIAM_2021 = Reference(
    "thiam2021",
    "article",
    "Thiam, Patrick; Hihn, Heinke; Braun, Daniel A.; Kestler, Hans A.; Schwenker, Friedhelm",
    2021,
    "Multi-Modal Pain Intensity Assessment Based on Physiological Signals: A Deep Learning Perspective",
    "Frontiers in Physiology",
    {"volume": "12", "pages": "720464", "doi": "10.3389/fphys.2021.720464"},
)

METHOD = Method(
    config=DDCAEConfig,
    preset=preset_config,
    stages=_stages,
    notes=lambda config, problem: (describe(config.segment, problem),),
    describe=_describe,
    source=THIAM_2021,
    paper=PaperData(trained=30960),
    explainers=("autoencoder", "occlusion"),
)
