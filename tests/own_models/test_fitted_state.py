import numpy as np
import pytest
from sklearn import ensemble
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer
from sklearn.svm import SVC

import painjax
from painjax.own_models.digest import Walk
from painjax.own_models.estimator import Codec, Unstorable
from tests.support import planted


def codec(estimator):
    return Codec(Walk(estimator, type(estimator)).parts)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        ensemble.RandomForestClassifier(3),
        ensemble.GradientBoostingClassifier(n_estimators=3),
        ensemble.HistGradientBoostingClassifier(max_iter=3),
        ensemble.StackingClassifier([("svm", SVC()), ("near", KNeighborsClassifier())]),
        CalibratedClassifierCV(SGDClassifier(), method="isotonic"),
        GaussianProcessClassifier(),
        MLPClassifier(4, max_iter=5),
        GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, scoring="balanced_accuracy"),
        make_pipeline(
            FunctionTransformer(np.tanh), SplineTransformer(), SelectKBest(k=5), PCA(3), LinearDiscriminantAnalysis()
        ),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_rebuilt_estimator_predicts_exactly_as_the_fitted_one(estimator):
    X, y = np.random.default_rng(0).normal(size=(60, 4)), np.arange(60) % 3
    fitted = clone(estimator).fit(X, y)
    rebuilt = codec(clone(estimator)).read(codec(estimator).write(fitted)[0])
    np.testing.assert_array_equal(rebuilt.predict_proba(X), fitted.predict_proba(X))


def test_a_function_that_the_given_model_lacks_is_not_looked_up():
    other = FunctionTransformer(np.load)
    with pytest.raises(Unstorable, match=r"numpy\.load"):
        codec(FunctionTransformer()).write(other)
    with pytest.raises(Unstorable):
        codec(FunctionTransformer()).read(codec(other).write(other)[0])


class Closure(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_, self.rule_ = np.unique(y), lambda X: X[:, 80:100, 0].mean(axis=1) > 0.2
        return self

    def predict(self, X):
        return self.rule_(X).astype(int)


def test_what_cannot_be_kept_is_still_scored(tmp_path, capsys):
    run = painjax.run(Closure(), planted(), out=tmp_path, settings={"preprocess": []})
    assert run.metrics["accuracy"]["mean"] > 0.8 and capsys.readouterr().err.count("cannot be kept") == 1
    with pytest.raises(painjax.PainjaxError, match="only scores"):
        painjax.predict(run, planted(), model=Closure())
