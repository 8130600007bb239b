"""`ddcvae`: the variational auto-encoders of Thiam et al. (2021), then self-training on windows that they generate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import Array

from painjax.console import warn
from painjax.data.problem import Problem
from painjax.methods import ddcae
from painjax.methods.common.description import Facts, percent, trained
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.segment import SegmentSamples, cuts_of, describe
from painjax.methods.ddcae import THIAM_2021, describe_autoencoders
from painjax.models.ddcvae import DDCVAE
from painjax.records.experiment import Preset
from painjax.settings import Fraction, NonNegative, Positive
from painjax.training.networks.mapping import in_batches
from painjax.training.networks.network import Earlier, Network, PerWindow, Tree, Variables
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule

FIRST_STAGE, SECOND_STAGE = "ddcvae", "self-training"
_GENERATED_AT_ONCE = 64


@dataclass(frozen=True, kw_only=True)
class Variational:
    prior: Literal["adaptive", "fixed"] = "adaptive"
    prior_decay: Fraction = 0.9995  # The share of each running mean that a training step keeps.
    # What multiplies the divergence of the codes, the gate and the output from their priors.
    code_beta: NonNegative = 1e-3
    gate_beta: NonNegative = 1e-3
    output_beta: NonNegative = 1e-3


@dataclass(frozen=True, kw_only=True)
class SelfTraining:
    enabled: bool = True
    generated: Positive = 0.25  # As a share of the fold's training windows.
    keep_real: bool = False  # The paper fine-tunes on the generated windows alone.
    train: Schedule


@dataclass(frozen=True, kw_only=True)
class DDCVAEConfig(ddcae.DDCAEConfig):
    variational: Variational
    self_training: SelfTraining


def _preset(preset: Preset, problem: Problem) -> DDCVAEConfig:
    base = ddcae.preset_config(preset, problem)
    if preset == "paper":
        # In the paper, self-training takes the place of shifted windows.
        segment, variational, tuning = replace(base.segment, max_shift=0.0), Variational(), base.ddcae.train
    else:
        segment, variational = base.segment, Variational(prior_decay=0.99)
        tuning = replace(base.ddcae.train, epochs=4, learning_rate=1e-4)
    return DDCVAEConfig(
        preprocess=base.preprocess,
        segment=segment,
        # The paper gives no L2 term for this objective, and the plain model's collapses the encoders.
        ddcae=replace(base.ddcae, l2=0.0),
        variational=variational,
        self_training=SelfTraining(train=tuning),
    )


def variational_loss(
    config: DDCVAEConfig, task: PerWindow, outputs: dict[str, Any], x: Array, params: Tree
) -> PerWindow:
    """Equations 15, 17 and 18, under the weights of equation 9."""
    betas = config.variational
    task += betas.gate_beta * outputs["gate_divergence"] + betas.output_beta * outputs["output_divergence"]
    error = outputs["reconstruction_error"] + betas.code_beta * outputs["code_divergence"]
    return ddcae.joint_loss(config.ddcae, task, {"reconstruction_error": error}, x, params)


def generator(model: DDCVAE) -> Callable[[Variables, Array, int], tuple[np.ndarray, np.ndarray]]:
    """(variables, key, count) -> segments drawn from the priors, and the class or value that the model gives each."""
    one_batch = jax.jit(partial(model.apply, method="generate"))

    def generate(variables: Variables, key: Array, count: int) -> tuple[np.ndarray, np.ndarray]:
        random = np.random.default_rng(np.asarray(jax.random.key_data(key)))
        draws = random.standard_normal((count, len(model.signals), model.latent), np.float32)
        segments, output = in_batches(partial(one_batch, jax.device_put(variables)), draws, _GENERATED_AT_ONCE)
        return segments, output[:, 0] if model.outputs == 1 else output.argmax(axis=1)

    return generate


def _say_nothing(labels: np.ndarray, outputs: int) -> bool:
    """Training on such labels would teach the model that one answer. A number is on the scale of the target's SD."""
    return bool(labels.std() < 0.1 if outputs == 1 else np.bincount(labels).max() > 0.95 * len(labels))


def _self_training(first: Network, model: DDCVAE, settings: SelfTraining, cuts: SegmentSamples) -> Network:
    generate = generator(model)

    def training_set(earlier: Earlier, x: np.ndarray, y: np.ndarray, key: Array) -> tuple[np.ndarray, np.ndarray]:
        segments, labels = generate(earlier[FIRST_STAGE], key, max(1, round(settings.generated * len(x))))
        if _say_nothing(labels, model.outputs):
            warn(
                f"In a fold, stage {FIRST_STAGE} gives nearly all generated windows one label, so {SECOND_STAGE} "
                "leaves its model as it is. It has probably trained too little: give more --epochs."
            )
            return x[:0], y[:0]
        # Each goes where a real window has its segment, so that both kinds are cut alike.
        windows = np.pad(segments, ((0, 0), (cuts.first, x.shape[1] - cuts.first - cuts.length), (0, 0)))
        return (np.concatenate([x, windows]), np.concatenate([y, labels])) if settings.keep_real else (windows, labels)

    return replace(
        first,
        schedule=settings.train,
        start=lambda fresh, earlier: earlier[FIRST_STAGE],
        training_set=training_set,
        augment=None,
        passes=1,
    )


def _stages(config: DDCVAEConfig, problem: Problem) -> list[NetworkStage]:
    cuts, variational = cuts_of(config.segment, problem), config.variational
    model = DDCVAE(
        **ddcae.architecture(config.ddcae, problem, cuts),
        adaptive=variational.prior == "adaptive",
        decay=variational.prior_decay,
    )
    network = ddcae.autoencoder_network(model, config.ddcae, problem, cuts)
    network = replace(network, objective=partial(variational_loss, config))
    stages = [NetworkStage(FIRST_STAGE, network, (config.segment, config.ddcae, variational))]
    if config.self_training.enabled:
        tuned = _self_training(network, model, config.self_training, cuts)
        stages.append(NetworkStage(SECOND_STAGE, tuned, config.self_training, reads=(FIRST_STAGE,)))
    return stages


def _notes(config: DDCVAEConfig, problem: Problem) -> tuple[str, ...]:
    notes, settings = (describe(config.segment, problem),), config.self_training
    if not settings.enabled:
        return notes
    company = "with the real ones" if settings.keep_real else "alone"
    return (
        *notes,
        f"The score is after self-training on generated, model-labelled windows ({settings.generated:.0%} of the "
        f"training set's size) {company}; stage {FIRST_STAGE} gives the score before it. A fold whose generated "
        "windows nearly all get one label keeps the model from before.",
    )


def _describe(config: DDCVAEConfig, facts: Facts) -> Iterator[str]:
    own, tuning = config.variational, config.self_training
    yield from describe_autoencoders(config, facts, "variational convolutional")
    prior = "a running mean of their posteriors" if own.prior == "adaptive" else "a standard normal"
    yield (
        f"Each reconstruction error included {own.code_beta:g} times the Kullback-Leibler divergence of the codes "
        f"from their prior, {prior}. The task's loss included the divergences of the gate (times {own.gate_beta:g}) "
        f"and of the output (times {own.output_beta:g}) from their running means. "
        f"Running means kept a share of {own.prior_decay:g} at each step."
    )
    if tuning.enabled:
        company = "together with the real ones" if tuning.keep_real else "alone"
        yield (
            f"Each fold's network then generated windows from its priors, {percent(tuning.generated)} as many as it "
            f"had trained on, and labelled them itself. It was fine-tuned on these model-labelled windows {company}, "
            "and scored afterwards."
        )
        yield trained("In that stage it", tuning.train, facts)


METHOD = Method(
    config=DDCVAEConfig,
    preset=_preset,
    stages=_stages,
    notes=_notes,
    describe=_describe,
    source=THIAM_2021,
    paper=PaperData(trained=3440),
    explainers=("autoencoder", "occlusion"),
)
