"""`power-svm`: each channel's log band power under a support vector machine.

A baseline in Buitrago-Osorio et al. (2025).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Float
from scipy.signal import welch
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn import config_context
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.methods.common.description import Facts, cite
from painjax.methods.common.eeg import (
    BUITRAGO_2025,
    EEG_DATA,
    bands_in_words,
    class_scores,
    eeg_channels,
    eeg_steps,
    require_two_classes,
)
from painjax.methods.common.method import Method
from painjax.records.experiment import Preset
from painjax.settings import Positive
from painjax.signal.spectrum import bands_at
from painjax.signal.steps import Step
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.stage import Output, Signals

Features = Float[np.ndarray, "window feature"]

_SHORTEST_SECONDS = 0.25  # One cycle of the slowest rhythm.


@dataclass(frozen=True, kw_only=True)
class SVMSettings:
    cost: Positive = 1.0
    # The Gaussian kernel's gamma, times the number of features.
    gamma: Positive = 1.0


@dataclass(frozen=True, kw_only=True)
class PowerSVMConfig:
    preprocess: tuple[Step, ...]
    svm: SVMSettings


def log_band_power(fs: float, X: Signals) -> Features:
    """By Welch's method on segments of a second; band after band."""
    second = max(round(fs), 1)
    powers = []
    for part in np.array_split(X, -(-len(X) // 64)):
        frequency, density = welch(part.astype(np.float64), fs, nperseg=min(second, X.shape[1]), nfft=second, axis=1)
        inside = [(low <= frequency) & (frequency < high) for low, high in bands_at(fs).values()]
        powers.append(np.hstack([density[:, band].sum(axis=1) * frequency[1] for band in inside]))
    power = np.concatenate(powers)
    # The floor is relative, so that volts and microvolts both work and a flat channel stays finite.
    return np.log(np.maximum(power, 1e-10 * power.mean(axis=1, keepdims=True) + np.finfo(np.float32).tiny))


def svm_pipeline(settings: SVMSettings, features: int) -> Pipeline:
    return make_pipeline(StandardScaler(), OneVsRestClassifier(SVC(C=settings.cost, gamma=settings.gamma / features)))


def _train(settings: SVMSettings, classes: int, training: TrainingSet) -> tuple[Arrays, int]:
    require_two_classes("power-svm", training)
    scaler, machines = svm_pipeline(settings, training.features.shape[1])
    with config_context(enable_metadata_routing=True):  # The one way to get weights through OneVsRestClassifier.
        machines.estimator.set_fit_request(sample_weight=True)
        machines.fit(scaler.fit_transform(training.features), training.y, sample_weight=training.weights)
    support = np.unique(np.concatenate([machine.support_ for machine in machines.estimators_]))
    weights = np.zeros((len(support), len(machines.estimators_)))
    for column, machine in enumerate(machines.estimators_):
        weights[np.searchsorted(support, machine.support_), column] = machine.dual_coef_[0]
    offsets = np.concatenate([machine.intercept_ for machine in machines.estimators_])
    model = {
        "centre": scaler.mean_,
        "spread": scaler.scale_,
        "support": scaler.transform(training.features[support]),
        "gamma": np.float64(machines.estimator.gamma),
        **class_scores(weights, offsets, machines.classes_, classes),
    }
    return model, model["support"].size + weights.size + offsets.size


def _apply(model: Arrays, features: Features) -> Output:
    distances = cdist((features - model["centre"]) / model["spread"], model["support"], "sqeuclidean")
    # Doubled, the margin's edge is a probability of 0.88.
    return softmax(2 * (np.exp(-model["gamma"] * distances) @ model["weights"] + model["offsets"]), axis=1)


def _preset(preset: Preset, problem: Problem) -> PowerSVMConfig:
    return PowerSVMConfig(preprocess=eeg_steps(preset, problem), svm=SVMSettings())


def _stages(config: PowerSVMConfig, problem: Problem) -> list[EstimatorStage]:
    bands_at(problem.fs)
    if problem.length < _SHORTEST_SECONDS * problem.fs:
        raise PainjaxError(
            f"power-svm needs windows of {_SHORTEST_SECONDS:g} s or more to measure theta power; those of "
            f"{problem.dataset} last {problem.length / problem.fs:.3g} s. Cut longer windows."
        )
    transform, train = partial(log_band_power, problem.fs), partial(_train, config.svm, problem.outputs)
    return [EstimatorStage(name="power-svm", settings=config.svm, transform=transform, train=train, apply=_apply)]


def _describe(config: PowerSVMConfig, facts: Facts) -> Iterator[str]:
    yield (
        f"Each channel's log power in the bands {bands_in_words(facts)} was estimated by Welch's method, on segments "
        "of up to 1 s, and standardised on the training windows, as a baseline after earlier work "
        f"{cite('buitrago2025')}."
    )
    several = ", one for each class against the rest" * (facts.record.recorded.outputs > 2)
    yield (
        f"The classifier was a support vector machine{several}, with a Gaussian kernel (C = {config.svm.cost:g}; "
        f"gamma = {config.svm.gamma:g} divided by the number of features). Its probabilities were a softmax of the "
        "decision values, and were not calibrated."
    )


METHOD = Method(
    config=PowerSVMConfig,
    preset=_preset,
    stages=_stages,
    channels=eeg_channels,
    supports_regression=False,
    notes=lambda config, problem: ("Probabilities are a softmax of the SVM's decision values and are not calibrated.",),
    describe=_describe,
    source=BUITRAGO_2025,
    paper=EEG_DATA,
    explainers=("occlusion", "cross_subject"),
    library="scikit-learn",
)
