import numpy as np
import pytest
import sklearn
from sklearn.model_selection import GroupKFold, cross_val_score

import painjax
from tests.own_models.examples import pipeline
from tests.support import planted


@pytest.fixture
def offset():
    windows = planted((24,) * 6)
    return windows.with_signals(windows.X + 20 * (np.arange(144) // 24)[:, None, None])


def classifier():
    return painjax.Classifier(pipeline, fs=32, settings={"preprocess": [{"step": "scale", "over": "subject"}]})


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
