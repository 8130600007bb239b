import mne
import numpy as np
import pytest
from mne.decoding import CSP

import painjax
from painjax.data.problem import Problem
from painjax.datasets.simulation.brain_rhythms import simulate_subject
from painjax.methods import fbcsp, get_method, power_svm
from painjax.methods.fbcsp import FilterBankCSP, band_covariances
from painjax.signal.filters import butterworth
from painjax.signal.spectrum import BANDS
from painjax.signal.steps import preprocess
from painjax.training.classical.estimator_stage import TrainingSet
from tests.support import planted

CHANNELS = ("Fz", "C3", "C4", "Cz", "P5", "CP6", "O1", "F7")
SUBJECT = simulate_subject(1, 15).pick(CHANNELS)


def fitted(method, X, y, classes=2, preset="quick"):
    """The method's stage, and its model for one subject's windows."""
    problem = Problem("arrays", 128.0, X.shape[1], CHANNELS, tuple("abc"[:classes]))
    [stage] = get_method(method).stages(get_method(method).preset(preset, problem), problem)
    return stage, stage.train(TrainingSet(stage.transform(X), y, np.full(len(y), "s1"), 0))[0]


@pytest.mark.parametrize("classes", [2, 3])
def test_stored_arrays_reproduce_the_pipelines(classes):
    y, new = np.where(np.arange(30) < 8 * (classes - 2), 2, SUBJECT.y), simulate_subject(2, 10).pick(CHANNELS).X

    stage, model = fitted("fbcsp", SUBJECT.X, y, classes)
    pipeline = fbcsp.fbcsp_pipeline(6, 0.1, 0.5).fit(stage.transform(SUBJECT.X), y)
    theirs = pipeline.predict_proba(stage.transform(new))
    np.testing.assert_allclose(stage.predict({"fbcsp": model}, new), theirs, atol=1e-6)

    stage, model = fitted("power-svm", SUBJECT.X, y, classes)
    pipeline = power_svm.svm_pipeline(power_svm.SVMSettings(), 32).fit(stage.transform(SUBJECT.X), y)
    decisions = pipeline.decision_function(stage.transform(new))
    logits = np.log(stage.predict({"power-svm": model}, new)) / 2
    margin = decisions if classes == 2 else decisions[:, 1] - decisions[:, 0]
    np.testing.assert_allclose(logits[:, 1] - logits[:, 0], margin, atol=1e-8)
    np.testing.assert_array_equal(logits.argmax(axis=1), pipeline.predict(stage.transform(new)))


def test_spatial_patterns_match_mne_on_the_signals_themselves():
    covariances = band_covariances(128.0, SUBJECT.X)
    ours = FilterBankCSP(4).fit_transform(covariances, SUBJECT.y).reshape(30, len(BANDS), 4)
    for position, (low, high) in enumerate(BANDS.values()):
        rhythm = butterworth(SUBJECT.X.astype(float), 128.0, low, high, 5).mT
        with mne.use_log_level("error"):
            theirs = CSP(4, log=True).fit_transform(rhythm, SUBJECT.y)
        # A filter's scale is arbitrary, and shifts its log power by a constant.
        np.testing.assert_allclose(np.diff(ours[:, position], axis=0), np.diff(theirs, axis=0), atol=0.02)


def test_band_power_of_a_sine_is_half_its_squared_amplitude():
    X = 3 * np.sin(2 * np.pi * 20 * np.arange(256) / 128)[None, :, None]
    np.testing.assert_allclose(np.exp(power_svm.log_band_power(128.0, X)), [[0, 0, 4.5, 0]], atol=1e-6)


@pytest.mark.parametrize("method", ["fbcsp", "power-svm"])
def test_baselines_learn_despite_volts_and_flat_or_repeated_channels(method):
    def damaged(windows):
        return 1e-6 * windows.X[:, :, [0, 1, 2, 3, 4, 5, 5, 7]] * [1, 1, 1, 1, 1, 1, 1, 0]

    new = simulate_subject(1, 15, seed=1).pick(CHANNELS)
    new = new.replace(X=new.X * SUBJECT.X.std() / new.X.std())
    stage, model = fitted(method, damaged(SUBJECT), SUBJECT.y, preset="paper")
    assert (stage.predict({method: model}, damaged(new)).argmax(axis=1) == new.y).mean() > 0.75


@pytest.mark.parametrize("method", ["fbcsp", "power-svm"])
def test_a_class_that_training_lacks_gets_no_probability(method):
    stage, model = fitted(method, SUBJECT.X, 2 * SUBJECT.y, classes=3)
    output = stage.predict({method: model}, SUBJECT.X)
    assert not output[:, 1].any()
    assert (output.argmax(axis=1) == 2 * SUBJECT.y).mean() > 0.9
    with pytest.raises(painjax.PainjaxError, match="two classes to train on"):
        fitted(method, SUBJECT.X, 0 * SUBJECT.y)


def test_the_penalty_is_chosen_by_held_out_accuracy():
    settings = fbcsp.FBCSPSettings(components=2, alphas=(100.0, 0.01), l1_ratios=(1.0,))
    for subject in (np.full(30, "s1"), np.arange(30) % 3):
        training = TrainingSet(band_covariances(128.0, SUBJECT.X), SUBJECT.y, subject, 0)
        assert fbcsp.choose_penalty(settings, training) == (0.01, 1.0)


def test_the_paper_preset_cuts_brain_mediators_as_the_authors_do():
    windows = planted(counts=(2,), length=1500, fs=500.0, channels=CHANNELS).replace(name="brain-mediators")
    method = get_method("kcs-fcnet")
    config = method.preset("paper", Problem.of(windows))
    problem = Problem.of(preprocess(windows, config.preprocess))
    assert (problem.length, problem.fs) == (512, 256)
    models = [stage.network.model for stage in method.stages(config, problem)[:-1]]
    assert [(one.filters, one.kernel) for one in models] == [(f, k) for f in (2, 4, 8) for k in (26, 64, 128)]


@pytest.mark.parametrize(
    ("method", "data", "arguments", "message"),
    [
        ("kcs-fcnet", {"length": 20}, {}, "A kernel of 0.25 s is 32 samples"),
        ("kcs-fcnet", {"channels": ("Cz", "Fz", "ECG")}, {}, "three channels or more"),
        ("kcs-fcnet", {"channels": ("eda", "ecg")}, {}, "This method is for EEG"),
        ("eegnet", {"length": 20}, {}, "pools 32 samples"),
        ("eegnet", {"fs": 4.0}, {}, "EEG rhythms begin at 4 Hz"),
        ("fbcsp", {"channels": ("Cz",)}, {}, "two or more"),
        ("fbcsp", {}, {"regression": True}, "is a regression"),
        ("power-svm", {}, {"regression": True}, "is a regression"),
        ("power-svm", {"length": 20}, {}, "0.25 s or more"),
    ],
)
def test_unsuitable_data_is_refused_before_a_folder_is_made(method, data, arguments, message, tmp_path):
    windows = planted(counts=(4, 4), **{"fs": 128.0, "channels": CHANNELS} | data)
    with pytest.raises(painjax.PainjaxError, match=message):
        painjax.run(method, windows, preset="quick", out=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("method", "preset"), [("fbcsp", "paper"), ("fbcsp", "quick"), ("power-svm", "paper")])
def test_class_weights_win_back_a_rare_class(method, preset):
    def weak(count, rare, seed):
        y = (np.arange(count) % rare == 0).astype(int)
        X = np.random.default_rng(seed).normal(size=(count, 64, 2))
        X[:, :, 0] *= 1 + 0.15 * y[:, None]
        return X, y

    (X, y), (new, truth) = weak(400, 10, 0), weak(400, 2, 1)
    problem = Problem("arrays", 128.0, 64, CHANNELS[:2], ("a", "b"))
    [stage] = get_method(method).stages(get_method(method).preset(preset, problem), problem)

    def recalls(weights):
        model, _ = stage.train(TrainingSet(stage.transform(X), y, np.arange(400) % 3, 0, weights))
        said = stage.predict({method: model}, new).argmax(axis=1)
        return [np.mean(said[truth == label] == label) for label in (0, 1)]

    plain, balanced = recalls(None), recalls(0.5 / np.array([0.9, 0.1])[y])
    assert plain == recalls(np.ones(400))
    assert balanced[1] > plain[1] + 0.25 and np.mean(balanced) > np.mean(plain) + 0.03
