import pickle
from dataclasses import make_dataclass

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import roc_auc_score

import painjax
from painjax import PainjaxError, Windows
from painjax.readers.windows_file import write_windows_file
from painjax.signal.calibration import Calibration
from painjax.signal.quality.index import GOOD_ABOVE, check_quality, quality_of, with_quality
from painjax.signal.quality.polarity import is_inverted
from painjax.signal.steps import UprightPulse, preprocess
from tests.signal.features.heartbeats import ECG, PULSE, wave
from tests.signal.features.recordings import cut, recording
from tests.support import cli

FS = 64
TIME = np.arange(10 * FS) / FS
SKIN = 5 + 2 * np.where(TIME > 2, np.exp(-(TIME - 2) / 4) - np.exp(-(TIME - 2) / 0.75), 0)  # A large response.


def beating(shape, rate=60, count=1, fs=FS):
    return wave(shape, np.arange(0.4, 10 * count, 60 / rate), fs, 10 * count, 0.01).reshape(count, -1)


def one(x, channel, fs=FS):
    return Windows(x, None, np.zeros(len(x)), fs, [channel])


def index(x, channel, fs=FS):
    (values,) = quality_of(one(x, channel, fs)).values()
    return values


def movement(shape, fs):
    """Noise of unit size at the pace of walking and fidgeting."""
    noise = np.random.default_rng(0).normal(size=shape)
    noise = scipy.signal.sosfiltfilt(scipy.signal.butter(2, (0.5, 5), "band", fs=fs, output="sos"), noise)
    return noise / noise.std(axis=1, keepdims=True)


@given(st.integers(42, 105), st.sampled_from([25, 64, 250]), st.floats(-6, 6), st.floats(-100, 100))
def test_polarity_is_found_in_any_unit_and_at_any_level(rate, fs, power, level):
    x = 10**power * (beating(PULSE, rate, 2, fs) + level)
    assert not is_inverted(x, fs) and is_inverted(-x, fs)


def test_each_person_is_turned_as_a_whole():
    x = beating(PULSE, 70, 10)
    x[4] = -x[4]  # Looks inverted by itself.
    signs = np.repeat([1, -1], 5)[:, None]
    windows = Windows(np.stack([signs * x] * 2, axis=2), None, np.repeat(["a", "b"], 5), FS, ["ppg", "acc"])
    turned = UprightPulse()(windows)
    np.testing.assert_allclose(turned.X[:, :, 0], x, rtol=1e-6)
    np.testing.assert_array_equal(turned.X[:, :, 1], windows.X[:, :, 1])
    assert "subject b:" in check_quality(windows)[0].text


@pytest.mark.parametrize("calibration", ["none", "baseline:3"])
def test_a_window_that_must_stand_alone_shows_its_own_direction(calibration):
    x = beating(PULSE, 70, 5)
    x[4] = 5  # Flat.
    mixed = one(x * np.array([1, -1, 1, 1, 1])[:, None], "ppg")
    config = Calibration(calibration).configure(make_dataclass("Config", ["preprocess"])((UprightPulse(),)))
    np.testing.assert_allclose(preprocess(mixed, config.preprocess).X[:, :, 0], x, rtol=1e-6)


def test_features_of_light_are_those_of_blood_volume():
    x = beating(PULSE, 70, 4)
    upright, light = (painjax.features(one(sign * x, "ppg"), quality=True) for sign in (1, -1))
    assert light.equals(upright) and np.allclose(light["ppg.heart_rate"], 70, atol=1)
    assert (light["quality_bvp"] > 0.95).all()
    extractor = pickle.loads(pickle.dumps(painjax.FeatureExtractor(FS, "ppg").fit(-x)))
    np.testing.assert_array_equal(extractor.transform(-x), upright.filter(like="."))
    del extractor._inverted  # As one that was pickled without it.
    np.testing.assert_allclose(extractor.transform(-x)[:, 0], (-x).max(axis=1), rtol=1e-6)


@pytest.mark.parametrize(("shape", "channel"), [(ECG, "ecg"), (PULSE, "bvp")])
def test_beats_must_come_at_possible_intervals(shape, channel):
    steady = np.arange(0.4, 10, 0.8)
    rhythms = [steady, np.delete(steady, [4, 5]), steady[:7], np.arange(0.4, 10, 1.65)]
    values = index(np.concatenate([wave(shape, beats, 250) for beats in rhythms]), channel, 250)
    assert values[0] > 0.97 and not values[1:].any()


@pytest.mark.parametrize(
    ("spoiled", "good"),
    [
        (SKIN, True),
        (SKIN.round(1), True),
        (SKIN * 0.005, False),
        (SKIN + 60, False),
        (SKIN + 4 * (TIME > 5), False),
        (SKIN - 1 * (TIME > 5), False),
        (SKIN + np.random.default_rng(0).normal(0, 0.3, len(TIME)), False),
        (np.full(len(TIME), 5), False),
        (np.where(TIME == 5, np.nan, SKIN), False),
    ],
)
@pytest.mark.parametrize(("name", "convert"), [("eda", lambda x: x), ("EDA [kOhm]", lambda x: 1000 / x)])
def test_the_rules_for_eda(spoiled, good, name, convert):
    values = index(convert(np.stack([SKIN, SKIN, SKIN, spoiled])), name)
    assert values.tolist()[:3] == [1] * 3 and (values[3] > GOOD_ABOVE["eda"]) == good


@pytest.mark.parametrize("x", [SKIN * 1e-6, SKIN * 4000, SKIN - SKIN.mean()])
def test_eda_without_its_unit_or_level_is_not_bad_for_that(x):
    assert index(np.stack([x, x]), "eda").tolist() == [1, 1]


@given(
    arrays(
        np.float32,
        st.tuples(st.integers(1, 3), st.integers(1, 200)),
        elements=st.floats(-1e6, 1e6, width=32) | st.just(np.nan),
    ),
    st.sampled_from([0.5, 4, 40]),
)
@pytest.mark.filterwarnings("error")
def test_any_signal_gets_an_index_from_0_to_1(x, fs):
    found = quality_of(Windows(np.stack([x] * 3, axis=2), None, np.zeros(len(x)), fs, ["eda", "ecg", "ppg"]))
    assert "eda" in found and all(((values >= 0) & (values <= 1)).all() for values in found.values())


def test_the_columns_that_a_condition_names_become_metadata():
    windows = one(beating(PULSE, count=2), "ppg")
    assert with_quality(windows, ["sex=f"]) is windows
    assert (with_quality(windows, ["Quality_BVP > 0.8"]).meta["quality_bvp"] > 0.95).all()
    own = windows.replace(meta={"quality_bvp": np.zeros(2)})
    assert with_quality(own, ["quality_bvp>0.8"]) is own
    with pytest.raises(PainjaxError, match="no quality_ecg: it has no such channel"):
        with_quality(windows, ["quality_ecg>0.8"])


@pytest.mark.parametrize(("moved", "warned"), [(slice(1, 40, 2), True), (slice(0, 20), False)])
def test_bad_windows_in_one_class_are_a_finding(tmp_path, moved, warned):
    x = beating(PULSE) + np.random.default_rng(1).normal(0, 0.01, (80, len(TIME)))
    x[moved] += movement(x[moved].shape, FS)
    write_windows_file(tmp_path / "w.npz", Windows(x, ["rest", "pain"] * 40, np.arange(80) // 20, FS, ["ppg"]))
    bad = painjax.inspect(tmp_path / "w.npz")["quality_index"]["bvp"]
    assert bad["by_class"] == {"rest": 10 - 10 * warned, "pain": 10 + 10 * warned}
    assert bad["by_subject"] == {"0": 20 - 10 * warned, "1": 10 * warned, "2": 0, "3": 0}
    result = cli("inspect", tmp_path / "w.npz")
    assert ("bad in 50% of the windows of class pain, and in 0%" in result.stderr) == warned
    assert "--where 'quality_bvp>0.86'" in result.stdout


def real_windows(real_data, name):
    if name in ("finger", "monitor ecg"):
        x, fs = recording(real_data, name)
        return cut(x, fs, 10)[:30], fs
    windows = painjax.load_windows(real_data / "beam/windows.npz")
    return windows.X[::10, :, windows.channels.index(name)].astype(float), windows.fs


@pytest.mark.parametrize(
    ("name", "sensor"), [("finger", "bvp"), ("monitor ecg", "ecg"), ("ecg", "ecg"), ("eda", "eda")]
)
def test_real_windows_are_told_from_the_same_with_movement_or_noise(real_data, name, sensor):
    x, fs = real_windows(real_data, name)
    size = 0.1 * x.mean(axis=1, keepdims=True) if sensor == "eda" else x.std(axis=1, keepdims=True)
    clean = index(x, sensor, fs)
    assert np.mean(clean > GOOD_ABOVE[sensor]) > 0.95
    for added in (movement(x.shape, fs), np.random.default_rng(0).normal(size=x.shape)):
        area = roc_auc_score(np.repeat([1, 0], len(x)), [*clean, *index(x + size * added, sensor, fs)])
        print(f"{name}: area under the ROC curve {area:.3f}")
        assert area > 0.97


@pytest.mark.parametrize(("name", "sensor"), [("finger", "ppg"), ("monitor ecg", "ecg")])
@pytest.mark.filterwarnings("ignore")
def test_it_agrees_with_neurokit(real_data, name, sensor):
    neurokit = pytest.importorskip("neurokit2")
    x, fs = real_windows(real_data, name)
    x = x * np.sign(scipy.stats.skew(x.ravel()))  # NeuroKit2 looks only for upward peaks.
    x = x + np.linspace(0, 1.5, len(x))[:, None] * x.std() * movement(x.shape, fs)
    clean, judge = getattr(neurokit, f"{sensor}_clean"), getattr(neurokit, f"{sensor}_quality")
    theirs = [np.mean(judge(clean(row, fs), sampling_rate=fs, method="templatematch")) for row in x]
    agreement = scipy.stats.spearmanr(index(x, sensor, fs), theirs).statistic
    print(f"{name}: rank correlation {agreement:.2f}")
    assert agreement > 0.8
