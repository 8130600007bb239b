"""Users' own models. The archives hold a copy, so an edit here does not reach the stored runs."""

from dataclasses import dataclass

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from painjax import FeatureExtractor, blocks
from painjax.models.fcn import FCN

SCHEDULE = blocks.Schedule(epochs=2, batch_size=16, learning_rate=0.01)
STEPS = (blocks.Crop(stop=3.5), blocks.Resample(length=8), blocks.Detrend(), blocks.Scale(), blocks.Arcsinh())


class Linear(nn.Module):
    outputs: int

    @nn.compact
    def __call__(self, x, train):
        return nn.Dense(self.outputs)(x[:, ::8].reshape(len(x), -1))


class NearestMean(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.extractor_, self.classes_ = FeatureExtractor(fs=64, channels=["eda"]).fit(X[..., :1]), np.unique(y)
        self.means_ = np.stack([self._features(X[y == label]).mean(axis=0) for label in self.classes_])
        return self

    def _features(self, X):
        return np.nan_to_num(self.extractor_.transform(X[..., :1]))[:, :4]

    def predict_proba(self, X):
        nearness = 1 / (1 + np.linalg.norm(self._features(X)[:, None] - self.means_, axis=2))
        return nearness / nearness.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Config:
    preprocess: tuple[blocks.Step, ...]
    train: blocks.Schedule


def fit_means(rows):
    return {"means": np.stack([rows.features[rows.y == label].mean(axis=0) for label in (0, 1)])}, 2


def nearest(model, features):
    return np.eye(2)[np.linalg.norm(features[:, None] - model["means"], axis=2).argmin(axis=1)]


MEANS = blocks.EstimatorStage(name="means", settings=None, transform=np.ravel, train=fit_means, apply=nearest)


class Wrapper:
    """A stage of no painjax class."""

    name, reads, settings = "means", (), None
    inner = blocks.EstimatorStage(**vars(MEANS) | {"transform": lambda X: X[:, :, 0]})

    def fit(self, job, folds):
        return self.inner.fit(job, folds)

    def predict(self, models, X):
        return self.inner.predict(models, X)


def preset(name, problem):
    return Config(STEPS, SCHEDULE)


def stages(config, problem):
    network = blocks.Network(model=Linear(problem.outputs), schedule=config.train, regression=problem.regression)
    return [blocks.NetworkStage("linear", network, config)]


method = blocks.Method(name="linear", config=Config, preset=preset, stages=stages)
wrapped = blocks.Method(name="wrapped", config=Config, preset=preset, stages=lambda *_: [Wrapper()])
published = FCN(2, (4,), (3,), 0.0)


def hooked_stages(config, problem):
    def focal(loss, outputs, x, params):
        return (1 - jnp.exp(-loss)) ** 2 * loss

    first = blocks.Network(model=Linear(problem.outputs), schedule=config.train, objective=focal)
    second = blocks.Network(
        model=Linear(problem.outputs), schedule=config.train, target=problem.target, start=lambda _, own: own["first"]
    )
    return [blocks.NetworkStage("first", first, config), blocks.NetworkStage("second", second, config, ("first",))]


hooked = blocks.Method(name="hooked", config=Config, preset=preset, stages=hooked_stages)
