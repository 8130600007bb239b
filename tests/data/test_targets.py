import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn import metrics

from painjax.data.targets import sign_of, target_of

RNG = np.random.default_rng(0)
RAW, Y = RNG.normal(size=(40, 3)).astype(np.float32), RNG.integers(3, size=40)
CLASSES, VALUES = target_of(["rest", "low", "high"]), target_of(None)


def test_losses_are_cross_entropy_and_squared_error():
    expected = metrics.log_loss(Y, softmax(RAW.astype(float), axis=1))
    assert float(CLASSES.loss(RAW, Y, 0.0).mean()) == pytest.approx(expected, rel=1e-5)
    assert VALUES.loss(RAW[:, :1], Y, 0.0).mean() == pytest.approx(metrics.mean_squared_error(Y, RAW[:, 0]))


@pytest.mark.parametrize(("target", "output"), [(CLASSES, softmax(RAW, axis=1)), (VALUES, RAW[:, :1])])
def test_a_targets_outputs_and_scores_agree(target, output):
    def score(given):
        return target.scores(*target.read(pd.DataFrame({"label": target.decoded(Y), **target.columns(given)})))[
            target.metric
        ]

    assert output.shape[1] == target.outputs == len(target.guess(Y))
    assert target.window_scores(output, Y).mean() == pytest.approx(score(output))
    assert not target.errors(target.encoded(Y), Y).any()
    assert sign_of(target.metric) * (score(target.encoded(Y)) - score(output)) > 0
    assert target.labelled(np.array([1, target.unlabelled])).tolist() == [True, False]
