import numpy as np
import pytest
import sklearn
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.utils import estimator_checks

import painjax
from tests.own_models.examples import pipeline
from tests.support import planted


@pytest.fixture
def offset():
    windows = planted((24,) * 6)
    return windows.with_signals(windows.X + 20 * (np.arange(144) // 24)[:, None, None])


def classifier():
    settings = {"preprocess": [{"step": "scale", "over": "subject"}]}
    return painjax.Classifier(pipeline, fs=32, settings=settings, calibration="all")


def test_routing_carries_the_subject_to_fit_and_score(offset, capsys):
    with sklearn.config_context(enable_metadata_routing=True):
        params = {"subject": offset.subject, "groups": offset.subject}
        scores = cross_val_score(classifier(), offset.X, offset.y, cv=GroupKFold(2), params=params)
    assert scores.min() > 0.95 and not capsys.readouterr().err


def test_scoring_people_as_one_is_worse_and_warns(offset, capsys):
    fitted = classifier().fit(offset.X, offset.y, offset.subject)
    assert fitted.score(offset.X, offset.y, subject=offset.subject) > 0.95 and not capsys.readouterr().err
    assert fitted.score(offset.X, offset.y) < 0.7 and "count as one person's" in capsys.readouterr().err


def test_a_regressor_scores_by_subject(offset):
    regressor = painjax.Regressor(sklearn.linear_model.Ridge(), fs=32).fit(offset.X, offset.y, offset.subject)
    error = regressor.predict(offset.X, offset.subject) - offset.y
    assert regressor.score(offset.X, offset.y, subject=offset.subject) == pytest.approx(1 - (error**2).mean() / 0.25)


def test_a_failed_fit_changes_nothing(offset):
    names, broken = np.array(["rest", "pain"])[offset.y], np.where(offset.X > 0, np.nan, offset.X)
    model = classifier()
    with pytest.raises(painjax.PainjaxError):
        model.fit(broken, names, offset.subject)
    with pytest.raises(NotFittedError):
        model.predict(offset.X)
    before = model.fit(offset.X, names, offset.subject).predict(offset.X, offset.subject)
    for X, y in ((broken, offset.y), (offset.X, offset.y + 0.5), (offset.X[:, :9], np.full(144, "T4"))):
        with pytest.raises(painjax.PainjaxError):
            model.fit(X, y, offset.subject)
        assert (model.predict(offset.X, offset.subject) == before).all() and model.n_features_in_ == 128
    assert (before == names).mean() > 0.95


_LENGTH = "it wants any other width refused, and a longer window is cut to the model's length, with a warning"
LEFT_OUT = {
    "check_n_features_in_after_fitting": _LENGTH,
    "check_classifiers_train": f"{_LENGTH}; the rest of it runs below",
    "check_dtype_object": "it wants a TypeError for a dict among the samples, and bad input gives a PainjaxError",
    "check_array_api_input": "only NumPy arrays are taken",
}
RAW = {"fs": 4, "settings": {"preprocess": []}}


class ThreeAxes:
    """scikit-learn's checks pass tables. Those count as windows of one channel, here with that axis spelled out."""

    def _windows(self, X, *others):
        return super()._windows(X[..., None] if isinstance(X, np.ndarray) and X.ndim == 2 and X.size else X, *others)


class Classifier(ThreeAxes, painjax.Classifier):
    pass


class Regressor(ThreeAxes, painjax.Regressor):
    pass


@pytest.mark.parametrize(
    "estimator", [Classifier(LogisticRegression(), **RAW), Regressor(Ridge(), **RAW)], ids=["classifier", "regressor"]
)
def test_scikit_learns_checks(estimator):
    ran = 0
    for instance, check in estimator_checks.estimator_checks_generator(estimator):
        if check.func.__name__ not in LEFT_OUT:
            check(instance)
            ran += 1
    assert ran > 40


def test_scikit_learns_check_of_training_but_for_the_length():
    class Strict(Classifier):
        def predict_proba(self, X, *others):
            if np.shape(X)[1] != self.n_features_in_:
                raise ValueError
            return super().predict_proba(X, *others)

    estimator_checks.check_classifiers_train("Classifier", Strict(LogisticRegression(), **RAW))


def test_a_baseline_is_given_as_a_mask_as_windows_or_by_its_label(tmp_path):
    windows = planted((16,) * 4, length=16, fs=4, channels=["eda"]).replace(classes=("rest", "pain"))
    windows = windows.replace(X=windows.X * np.repeat([1, 2, 5, 9], 16)[:, None, None].astype(np.float32))
    options = {"settings": {"features": 336}, "calibration": "baseline:3"}
    names, at_rest = np.array(windows.classes)[windows.y], windows.y == 0
    by_label, by_mask = (
        painjax.Classifier("rocket", fs=4, channels=["eda"], **options).fit(windows.X, names, windows.subject, mask)
        for mask in (None, at_rest)
    )
    run = painjax.run("rocket", windows, preset="quick", split="kfold:2", fit_all=True, out=tmp_path, **options)
    assert run.record.data.windows == by_label.model_.record.data.windows == by_mask.model_.record.data.windows == 52

    new = planted((16,), length=16, fs=4, channels=["eda"], seed=3)
    rest = new.take(new.y == 0)
    expected = by_label.predict_proba(new.X, new.subject, baseline=new.y == 0)
    np.testing.assert_allclose(by_mask.predict_proba(new.X, new.subject, baseline=rest), expected, atol=1e-5)
    np.testing.assert_allclose(by_label.predict_proba(7 * new.X[:1], ["s1"], 7 * rest.X), expected[:1], atol=1e-4)
    assert by_label.score(new.X, np.array(["rest", "pain"])[new.y], subject=new.subject, baseline=rest) > 0.7
    with pytest.raises(painjax.PainjaxError, match="baseline="):
        by_label.predict(new.X, new.subject)
    with pytest.raises(painjax.PainjaxError, match="goes with calibration='baseline:N'"):
        painjax.Classifier("rocket", fs=4).fit(windows.X, names, windows.subject, at_rest)
