"""`fbcsp`: filter-bank common spatial patterns, an elastic-net projection and LDA.

A baseline in Buitrago-Osorio et al. (2025)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from threading import Lock
from typing import Annotated, Self

import numpy as np
from jaxtyping import Float
from pydantic import Field
from scipy.special import softmax
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import ElasticNet, LinearRegression, Ridge
from sklearn.model_selection import GroupKFold, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler, label_binarize

from painjax.data.problem import Problem
from painjax.errors import PainjaxError, listing, require
from painjax.methods.common.description import Facts, Reference, cite, count, series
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
from painjax.settings import Count, NonNegative
from painjax.signal.filters import Signals, butterworth
from painjax.signal.spectrum import ORDER, bands_at
from painjax.signal.steps import Step
from painjax.training.checkpoints import Arrays
from painjax.training.classical.estimator_stage import EstimatorStage, TrainingSet
from painjax.training.stage import Output

Covariances = Float[np.ndarray, "window band channel channel"]
Filters = Float[np.ndarray, "band component channel"]

_EMPTY_DIRECTION = 1e-10  # Of the strongest direction's power.
_MNE_LOG_LEVEL = Lock()  # It is one setting for all threads, and folds are fitted on threads.

_INNER_FOLDS = 3


def band_covariances(fs: float, X: Signals) -> Covariances:
    """All that CSP needs of a window."""
    bands = bands_at(fs).values()
    covariances = np.empty((len(X), len(bands), X.shape[2], X.shape[2]))
    for first in range(0, len(X), 64):
        part = X[first : first + 64].astype(np.float64)
        part -= part.mean(axis=(1, 2), keepdims=True)
        for position, (low, high) in enumerate(bands):
            rhythm = np.ascontiguousarray(butterworth(part, fs, low, high, ORDER))
            covariances[first : first + 64, position] = rhythm.mT @ rhythm / X.shape[1]
    return covariances


def log_power(filters: Filters, covariances: Covariances) -> Float[np.ndarray, "window feature"]:
    power = ((filters @ covariances) * filters).sum(axis=3)
    return np.log(np.maximum(power, _EMPTY_DIRECTION)).reshape(len(power), -1)


class FilterBankCSP(TransformerMixin, BaseEstimator):
    """From `band_covariances` to the log power of each band's most discriminating components."""

    def __init__(self, components: int = 6) -> None:
        self.components = components

    def fit(self, covariances: Covariances, y: np.ndarray) -> Self:
        labels = np.unique(y)
        by_class = np.stack([covariances[y == label].mean(axis=0) for label in labels], axis=1)
        filters = [self._one_band(means, labels) for means in by_class]
        self.filters_ = np.stack([band[: min(map(len, filters))] for band in filters])
        return self

    def transform(self, covariances: Covariances) -> Float[np.ndarray, "window feature"]:
        return log_power(self.filters_, covariances)

    def _one_band(self, means: Float[np.ndarray, "class channel channel"], labels: np.ndarray) -> np.ndarray:
        # Flat or repeated channels and an average reference leave directions with no power, which CSP cannot invert.
        power, directions = np.linalg.eigh(means.mean(axis=0))
        kept = power > _EMPTY_DIRECTION * power[-1]
        if kept.sum() < 2:
            raise PainjaxError(
                "Spatial patterns need two channels that differ, and in one fold's training windows all are flat "
                "or the same. Look at them with `painjax inspect`, and leave that subject out with --where."
            )
        whitening = directions[:, kept] / np.sqrt(power[kept])
        # MNE takes signals but reads only each class's covariance, so one short epoch that has it stands for the class.
        values, vectors = np.linalg.eigh(whitening.T @ means @ whitening)
        roots = vectors * np.sqrt(np.maximum(values, _EMPTY_DIRECTION) * kept.sum())[:, None]
        mne = require("mne", "eeg")
        with _MNE_LOG_LEVEL, mne.use_log_level("error"):
            csp = require("mne.decoding", "eeg").CSP(min(self.components, int(kept.sum())), rank="full")
            csp.fit(np.concatenate([roots, -roots], axis=2), labels)
        return csp.filters_[: self.components] @ whitening.T


@dataclass(frozen=True, kw_only=True)
class FBCSPSettings:
    components: Count
    # The elastic net's. Each fold picks a pair by cross-validation inside its training set.
    alphas: Annotated[tuple[NonNegative, ...], Field(min_length=1)]
    l1_ratios: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1)]


@dataclass(frozen=True, kw_only=True)
class FBCSPConfig:
    preprocess: tuple[Step, ...]
    fbcsp: FBCSPSettings


FBCSP_PRESETS = {
    "paper": FBCSPSettings(components=6, alphas=(1.0, 0.1, 0.001, 0.0), l1_ratios=(0.0, 0.5, 1.0)),
    "quick": FBCSPSettings(components=6, alphas=(0.1,), l1_ratios=(0.5,)),
}


class ElasticProjection(TransformerMixin, BaseEstimator):
    """Features to an elastic net's estimate of the one-hot labels."""

    def __init__(self, alpha: float, l1_ratio: float) -> None:
        self.alpha, self.l1_ratio = alpha, l1_ratio

    def fit(self, features: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        # Coordinate descent converges badly without an L1 term; these two solve the same problem directly.
        if not self.alpha:
            net = LinearRegression()
        elif not self.l1_ratio:
            net = Ridge(self.alpha * len(y))
        else:
            net = ElasticNet(self.alpha, l1_ratio=self.l1_ratio, max_iter=100_000)
        net.fit(features, label_binarize(y, classes=np.unique(y)), sample_weight)
        self.weights_ = np.atleast_2d(net.coef_).T
        return self

    def transform(self, features: np.ndarray) -> np.ndarray:
        return features @ self.weights_


def fbcsp_pipeline(components: int, alpha: float, l1_ratio: float) -> Pipeline:
    # This solver copes with a projection that is all zeros, and the shrinkage with columns that add up to zero.
    discriminant = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=1e-6)
    return make_pipeline(FilterBankCSP(components), StandardScaler(), ElasticProjection(alpha, l1_ratio), discriminant)


def _fit(pipeline: Pipeline, features: np.ndarray, y: np.ndarray, weights: np.ndarray | None) -> Pipeline:
    """The spatial patterns already count each class once. LDA takes no weights, but their sums serve as its priors."""
    if weights is not None:
        weights = weights / weights.mean()
        pipeline[-1].priors = np.bincount(y, weights)[np.unique(y)] / len(y)
    return pipeline.fit(features, y, elasticprojection__sample_weight=weights)


def _inner_splits(training: TrainingSet) -> list[tuple[np.ndarray, np.ndarray]]:
    """By subject, or by window if there is one subject. Splits too small to fit on are left out."""
    y, subjects = training.y, len(np.unique(training.subject))
    count = min(_INNER_FOLDS, subjects if subjects > 1 else np.unique(y, return_counts=True)[1].min())
    if count < 2:
        return []
    if subjects > 1:
        splits = GroupKFold(count).split(y, y, training.subject)
    else:
        splits = StratifiedKFold(count, shuffle=True, random_state=training.seed).split(y, y)
    return [(fit, held) for fit, held in splits if 1 < len(np.unique(y[fit])) < len(fit)]


def choose_penalty(settings: FBCSPSettings, training: TrainingSet) -> tuple[float, float]:
    """The alpha and L1 ratio that classify most held-out training windows; of equals, the first."""
    cells = list(product(settings.alphas, settings.l1_ratios))
    covariances, y, hits = training.features, training.y, np.zeros(len(cells))
    weights = np.ones(len(y)) if training.weights is None else training.weights
    for fit, held in _inner_splits(training) if len(cells) > 1 else ():
        # Unlike GridSearchCV, this fits the spatial filters once for all cells.
        features = FilterBankCSP(settings.components).fit(covariances[fit], y[fit]).transform(covariances)
        for position, cell in enumerate(cells):
            head = _fit(fbcsp_pipeline(settings.components, *cell)[1:], features[fit], y[fit], weights[fit])
            hits[position] += weights[held] @ (head.predict(features[held]) == y[held])
    return cells[hits.argmax()]


def _train(settings: FBCSPSettings, classes: int, training: TrainingSet) -> tuple[Arrays, int]:
    require_two_classes("fbcsp", training)
    if len(training.y) == len(np.unique(training.y)):
        raise PainjaxError(
            f"fbcsp needs more than one window a class to train on, which one fold (subject "
            f"{listing(np.unique(training.subject))}) lacks. Use another --split, or leave it out with --where."
        )
    pipeline = fbcsp_pipeline(settings.components, *choose_penalty(settings, training))
    csp, scaler, projection, discriminant = _fit(pipeline, training.features, training.y, training.weights)
    # All that follows the log power is linear, so it is stored as one map.
    weights = (projection.weights_ / scaler.scale_[:, None]) @ discriminant.coef_.T
    offsets = discriminant.intercept_ - scaler.mean_ @ weights
    model = {"filters": csp.filters_, **class_scores(weights, offsets, discriminant.classes_, classes)}
    return model, csp.filters_.size + weights.size + offsets.size


def _apply(model: Arrays, covariances: Covariances) -> Output:
    return softmax(log_power(model["filters"], covariances) @ model["weights"] + model["offsets"], axis=1)


def _preset(preset: Preset, problem: Problem) -> FBCSPConfig:
    return FBCSPConfig(preprocess=eeg_steps(preset, problem), fbcsp=FBCSP_PRESETS[preset])


def _stages(config: FBCSPConfig, problem: Problem) -> list[EstimatorStage]:
    require("mne", "eeg")
    bands_at(problem.fs)
    if len(problem.channels) < 2:
        raise PainjaxError(
            f"fbcsp mixes channels, so it needs two or more; {problem.dataset} gives it "
            f"{listing(problem.channels)}. Add channels, or use power-svm."
        )
    transform, train = partial(band_covariances, problem.fs), partial(_train, config.fbcsp, problem.outputs)
    return [EstimatorStage(name="fbcsp", settings=config.fbcsp, transform=transform, train=train, apply=_apply)]


def _describe(config: FBCSPConfig, facts: Facts) -> Iterator[str]:
    own = config.fbcsp
    yield (
        f"The model used filter-bank common spatial patterns {cite('ang2008', 'buitrago2025')} in the bands "
        f"{bands_in_words(facts)}, separated by Butterworth filters of order {ORDER}."
    )
    yield (
        f"The log power of up to {count(own.components, 'spatial filter')} a band was standardised, projected on the "
        f"labels by an elastic net (penalty {series(own.alphas, 'or')}; L1 ratio {series(own.l1_ratios, 'or')}), "
        "and classified by linear discriminant analysis."
    )
    if len(own.alphas) * len(own.l1_ratios) > 1:
        inner = facts.by_subject("its training subjects", "its training windows")
        yield f"Each fold chose among these values by accuracy, in a cross-validation in up to 3 folds of {inner}."


ANG_2008 = Reference(
    "ang2008",
    "inproceedings",
    "Ang, K. K.; Chin, Z. Y.; Zhang, H.; Guan, C.",
    2008,
    "Filter Bank Common Spatial Pattern (FBCSP) in Brain-Computer Interface",
    "2008 IEEE International Joint Conference on Neural Networks",
    {"pages": "2390–2397"},
)

METHOD = Method(
    config=FBCSPConfig,
    preset=_preset,
    stages=_stages,
    channels=eeg_channels,
    supports_regression=False,
    describe=_describe,
    source=BUITRAGO_2025,
    references=(ANG_2008,),
    paper=EEG_DATA,
    explainers=("occlusion", "cross_subject"),
    library="scikit-learn",
)
