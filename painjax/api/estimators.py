"""Any method as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from painjax import record
from painjax.data.splits import fold_of_all
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose
from painjax.experiment import Experiment, make_job, make_plan, select
from painjax.methods import METHODS
from painjax.model import read_model
from painjax.settings import from_json
from painjax.training.pipeline import run_stage


class _Estimator(BaseEstimator):
    def __init__(
        self,
        method: str = "onset-net",
        *,
        fs: float,
        channels: Sequence[str] | None = None,
        preset: str = "quick",
        epochs: int | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        self.method, self.fs, self.channels, self.preset = method, fs, channels, preset
        self.epochs, self.settings, self.seed = epochs, settings, seed

    def _windows(self, X: ArrayLike, y: ArrayLike | None, subject: ArrayLike | None) -> Windows:
        subject = np.zeros(np.shape(X)[:1], int) if subject is None else subject
        return Windows(X, y, subject, self.fs, self.channels)

    def _fit(self, windows: Windows) -> Self:
        values = {"method": choose("method", self.method, METHODS), "preset": self.preset, "seed": self.seed}
        experiment = from_json(Experiment, values)
        plan = make_plan(select(windows, experiment), experiment, self.settings or {}, self.epochs)
        with TemporaryDirectory(prefix="painjax-") as folder:
            job, stages = make_job(plan, Path(folder), folds=[fold_of_all(plan.recorded, 0)])
            for stage in stages:
                run_stage(stage, job)
            config = record.identify(plan, None) | record.describe(plan, job, stages)
            self.model_ = read_model(config, job.checkpoints, [0], "the model fitted on all subjects")
        return self

    def _table(self, X: ArrayLike, subject: ArrayLike | None) -> Any:
        check_is_fitted(self)
        return self.model_.predict(self._windows(X, None, subject))


class Classifier(ClassifierMixin, _Estimator):
    """Takes X as (window, time, channel). Without `subject`, all windows of a call count as one person's."""

    def fit(self, X: ArrayLike, y: ArrayLike, subject: ArrayLike | None = None) -> Self:
        self.classes_, positions = np.unique(np.ravel(y), return_inverse=True)
        if self.classes_.dtype.kind == "f" and (self.classes_ != self.classes_.round()).any():
            raise PainjaxError("y is continuous or has missing labels. Give classes, or use painjax.Regressor.")
        return self._fit(self._windows(X, positions, subject))

    def predict_proba(self, X: ArrayLike, subject: ArrayLike | None = None) -> np.ndarray:
        return self._table(X, subject).filter(regex="^p_").to_numpy()

    def predict(self, X: ArrayLike, subject: ArrayLike | None = None) -> np.ndarray:
        probability = self.predict_proba(X, subject)
        return self.classes_[probability.argmax(axis=1)]


class Regressor(RegressorMixin, _Estimator):
    """As `Classifier`, for a continuous target."""

    def fit(self, X: ArrayLike, y: ArrayLike, subject: ArrayLike | None = None) -> Self:
        windows = self._windows(X, y, subject)
        return self._fit(windows._with(y=np.ravel(y).astype(float), classes=None))

    def predict(self, X: ArrayLike, subject: ArrayLike | None = None) -> np.ndarray:
        return self._table(X, subject)["prediction"].to_numpy()
