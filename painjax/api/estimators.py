"""Any method as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from painjax.console import warn
from painjax.data.checks.finding import refuse, tell
from painjax.data.labels import as_text
from painjax.data.splits import fold_of_all
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.inference.model import read_model
from painjax.own_models.choice import MethodLike
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.describe import describe
from painjax.runs.plan import make_job
from painjax.signal.calibration import NONE, Calibration, first_of_each
from painjax.signal.conform import as_recorded, with_channels
from painjax.training.machine.devices import own_jax_settings
from painjax.training.pipeline import run_stage

Baseline = ArrayLike | Windows | None


class _Estimator(BaseEstimator):
    # With metadata routing on, `subject` and `baseline` arrive without a set_..._request call.
    __metadata_request__fit: ClassVar = {"subject": True, "baseline": True}
    __metadata_request__predict: ClassVar = {"subject": True, "baseline": True}
    __metadata_request__predict_proba: ClassVar = {"subject": True, "baseline": True}
    __metadata_request__score: ClassVar = {"subject": True, "baseline": True}

    balance, calibration = False, "all"  # A pickle may lack these.

    def __init__(
        self,
        method: MethodLike = "onset-net",
        *,
        fs: float,
        channels: Sequence[str] | None = None,
        preset: str = "quick",
        epochs: int | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        balance: bool = False,
        calibration: str = "none",
    ) -> None:
        self.method, self.fs, self.channels, self.preset = method, fs, channels, preset
        self.epochs, self.settings, self.seed = epochs, settings, seed
        self.balance, self.calibration = balance, calibration

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _windows(self, X: ArrayLike, y: ArrayLike | None, subject: ArrayLike | None, classes: Any = None) -> Windows:
        try:
            signals = check_array(X, dtype=None, allow_nd=True, ensure_all_finite=False)
        except (TypeError, ValueError) as error:
            raise PainjaxError(f"X must be real numbers of shape (window, time, channel). {error}") from None
        subject = np.zeros(len(signals), int) if subject is None else subject
        return Windows(signals, y, subject, self.fs, self.channels, classes)

    def _baseline(self, windows: Windows, baseline: Baseline) -> Windows | None:
        """The windows at rest, without labels."""
        if baseline is None:
            return None
        if not Calibration(self.calibration or NONE).baseline:
            raise PainjaxError("`baseline` goes with calibration='baseline:N'. Give that too.")
        if isinstance(baseline, Windows):
            rest = as_recorded(with_channels(baseline, windows.channels), windows.fs, windows.length, None)
        elif np.asarray(baseline).dtype == bool and np.shape(baseline) == (len(windows),):
            rest = windows.take(np.asarray(baseline))
        elif np.ndim(baseline) > 1 and len(windows.subjects) == 1:
            rest = self._windows(baseline, None, np.repeat(windows.subject[0], len(np.asarray(baseline))))
        else:
            raise PainjaxError(
                "`baseline` must be a truth value for each window, painjax.Windows with their subjects, or, for one "
                "person, an array like X."
            )
        return rest.replace(y=np.full(len(rest), np.nan), classes=None)

    @own_jax_settings()
    def _fit(self, windows: Windows, subject_given: bool, baseline: Baseline, **fitted: Any) -> Self:
        """The estimator changes only once training has succeeded, so a failure leaves an earlier fit whole."""
        rest = self._baseline(windows, baseline)
        is_mask = not isinstance(baseline, Windows) and np.asarray(baseline).ndim == 1
        if rest and is_mask:  # As in a run, a baseline does not train.
            used = first_of_each(rest, windows.subjects, Calibration(self.calibration).baseline, "refuse", "baseline")
            windows = windows.take(~np.isin(windows.window, used.window))
        arguments = Arguments(
            method=self.method,
            data=windows,
            baseline=rest,
            preset=self.preset,
            epochs=self.epochs,
            settings=self.settings,
            seed=self.seed,
            balance=self.balance,
            calibration=self.calibration,
        )
        if arguments.experiment.calibration.rated:
            raise PainjaxError(
                "An estimator's predict gets no labels to fit a person with. Give another calibration, or use "
                "painjax.run and then painjax.load(run).predict."
            )
        plan = decide(arguments, split=lambda recorded, experiment: [fold_of_all(recorded, 0)])
        with TemporaryDirectory(prefix="painjax-") as folder:
            job, stages = make_job(replace(plan, folder=Path(folder)))
            record, own = describe(plan, job, stages), self.method if plan.choice.digest else None
            refuse(record.findings)
            tell(record.findings)
            for stage in stages:
                run_stage(stage, job)
            model = read_model(record, job.checkpoints, [0], "the model fitted on all subjects", own)
        self.model_, self.n_features_in_ = model, windows.length
        self.__dict__.update(fitted)
        self._warn_if_pooled(subject_given)
        return self

    def _table(self, X: ArrayLike, subject: ArrayLike | None, baseline: Baseline) -> Any:
        check_is_fitted(self)
        windows = self._windows(X, None, subject)
        if baseline is None and self.model_.calibration.baseline and self.model_.needs_reference:
            raise PainjaxError("This model normalises each person by their windows at rest. Pass those as baseline=.")
        self._warn_if_pooled(subject is not None)
        rest = self._baseline(windows, baseline)
        if rest is not None and not len(rest):
            raise PainjaxError("`baseline` marks no window. Mark each person's windows at rest.")
        return self.model_.predict(windows, calibration=rest)

    def _warn_if_pooled(self, subject_given: bool) -> None:
        if not subject_given and self.model_.adapts_to_subject:
            warn(
                "This model normalises each person apart, but got no `subject`, so all these windows count as one "
                "person's. Pass subject=. In cross-validation, call sklearn.set_config(enable_metadata_routing=True), "
                "give params={'subject': ..., 'groups': ...} and leave `scoring` out."
            )


def _labels(y: ArrayLike | None) -> np.ndarray:
    if y is None:
        raise PainjaxError("fit requires y to be passed, but the target y is None. Give a label a window.")
    try:
        return column_or_1d(np.asarray(y), warn=True)
    except ValueError as error:
        raise PainjaxError(f"y must hold one label a window: {error}") from None


class Classifier(ClassifierMixin, _Estimator):
    """Any method as a scikit-learn classifier of windows, which it takes as (window, time, channel).

    Without `subject`, all windows of a call count as one person's.

    Args:
        method: as for `painjax.run`.
        fs: samples a second.
        channels: a name a channel, which tells its sensor.
        preset: "quick" for a laptop, "paper" for the published size.
        epochs: for every stage.
        settings: hyperparameters to change, as for `painjax.run`.
        seed: for weights and batches.
        balance: weight the classes in training, so that a rare one counts as much as a common one.
        calibration: the subject calibration. "none" normalises everyone by the training windows; "all" each person
            by all their windows in a call; and "baseline:N" each person by their first N
            windows at rest. Each call then takes those as `baseline`: a (window,) mask on X, `painjax.Windows` with
            their subjects, or for one person an array like X. Without it, `fit` finds them by their label.

    Attributes:
        classes_: the labels that `fit` saw, sorted.
        model_: the fitted model, as `painjax.load` gives one.
        n_features_in_: the samples in a window that `fit` saw.

    Examples:
        >>> rng, subject = np.random.default_rng(0), np.repeat([1, 2, 3, 4], 20)
        >>> X, y = rng.normal(size=(80, 64, 1)), np.arange(80) % 2
        >>> X[y == 1, 32:] += 3
        >>> model = painjax.Classifier("rocket", fs=16, channels=["eda"]).fit(X[:60], y[:60], subject[:60])
        >>> model.score(X[60:], y[60:], subject=subject[60:])
        1.0
    """

    classes_: np.ndarray

    def fit(self, X: ArrayLike, y: ArrayLike, subject: ArrayLike | None = None, baseline: Baseline = None) -> Self:
        """Train one model on all these windows, and give this estimator back.

        Args:
            X: (window, time, channel).
            y: (window,) labels.
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.
        """
        labels = _labels(y)
        if (as_text(labels) == "").any():
            raise PainjaxError("y has missing labels. Leave those windows out.")
        classes, positions = np.unique(labels, return_inverse=True)
        if classes.dtype.kind == "f" and (classes != classes.round()).any():
            raise PainjaxError("y is continuous. Give classes, or use painjax.Regressor.")
        return self._fit(self._windows(X, positions, subject, classes), subject is not None, baseline, classes_=classes)

    def predict_proba(self, X: ArrayLike, subject: ArrayLike | None = None, baseline: Baseline = None) -> np.ndarray:
        """Each class's probability for each window.

        Args:
            X: (window, time, channel).
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.

        Returns:
            (window, class), in the order of `classes_`.
        """
        return self._table(X, subject, baseline).filter(regex="^p_").to_numpy()

    def predict(self, X: ArrayLike, subject: ArrayLike | None = None, baseline: Baseline = None) -> np.ndarray:
        """Each window's likeliest class.

        Args:
            X: (window, time, channel).
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.

        Returns:
            (window,) labels.
        """
        probability = self.predict_proba(X, subject, baseline)
        return self.classes_[probability.argmax(axis=1)]

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        subject: ArrayLike | None = None,
        baseline: Baseline = None,
    ) -> float:
        """Accuracy over all windows, not averaged over subjects as a run's is.

        Args:
            X: (window, time, channel).
            y: (window,) true labels.
            sample_weight: (window,), how much each counts.
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.
        """
        return float(accuracy_score(y, self.predict(X, subject, baseline), sample_weight=sample_weight))


class Regressor(RegressorMixin, _Estimator):
    """Any method that can predict a number as a scikit-learn regressor of (window, time, channel).

    Without `subject`, all windows of a call count as one person's.

    Args:
        method: as for `painjax.run`.
        fs: samples a second.
        channels: a name a channel, which tells its sensor.
        preset: "quick" for a laptop, "paper" for the published size.
        epochs: for every stage.
        settings: hyperparameters to change, as for `painjax.run`.
        seed: for weights and batches.
        balance: must stay off, as it weights classes.
        calibration: the subject calibration. "none" normalises everyone by the training windows; "all" each person
            by all their windows in a call; and "baseline:N" each person by their first N
            windows at rest. Each call then takes those as `baseline`: a (window,) mask on X, `painjax.Windows` with
            their subjects, or for one person an array like X. Without it, `fit` finds them by their label.

    Attributes:
        model_: the fitted model, as `painjax.load` gives one.
        n_features_in_: the samples in a window that `fit` saw.

    Examples:
        >>> rng, subject = np.random.default_rng(0), np.repeat([1, 2, 3, 4], 20)
        >>> X, y = rng.normal(size=(80, 64, 1)), rng.uniform(0, 10, 80)
        >>> X[:, 32:, 0] += y[:, None]
        >>> model = painjax.Regressor("rocket", fs=16, channels=["eda"]).fit(X[:60], y[:60], subject[:60])
        >>> model.predict(X[60:], subject[60:]).shape
        (20,)
    """

    def fit(self, X: ArrayLike, y: ArrayLike, subject: ArrayLike | None = None, baseline: Baseline = None) -> Self:
        """Train one model on all these windows, and give this estimator back.

        Args:
            X: (window, time, channel).
            y: (window,) numbers.
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.
        """
        labels = _labels(y)
        windows = self._windows(X, labels, subject)
        try:
            values = labels.astype(float)
        except (TypeError, ValueError):
            raise PainjaxError("y must hold numbers. For classes, use painjax.Classifier.") from None
        return self._fit(windows.replace(y=values, classes=None), subject is not None, baseline)

    def predict(self, X: ArrayLike, subject: ArrayLike | None = None, baseline: Baseline = None) -> np.ndarray:
        """Each window's predicted value.

        Args:
            X: (window, time, channel).
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.

        Returns:
            (window,) numbers.
        """
        return self._table(X, subject, baseline)["prediction"].to_numpy()

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        subject: ArrayLike | None = None,
        baseline: Baseline = None,
    ) -> float:
        """R² over all windows, not averaged over subjects as a run's is.

        Args:
            X: (window, time, channel).
            y: (window,) true numbers.
            sample_weight: (window,), how much each counts.
            subject: (window,), whose each window is.
            baseline: with "baseline:N", each person's windows at rest; see the class.
        """
        return float(r2_score(y, self.predict(X, subject, baseline), sample_weight=sample_weight))
