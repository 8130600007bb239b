import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax import PainjaxError
from painjax.datasets.simulation.physiology import simulate_subject
from painjax.signal.features import extractor as module
from painjax.signal.features.extractor import Extractor
from painjax.signal.features.settings import FeatureSettings

CHANNELS = ("eda", "ecg", "emg", "bvp", "resp", "pupil")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def X():
    signals = simulate_subject(1, 2).X
    return np.concatenate([signals, signals[:, :, :1]], axis=2)


def extractor(fs=256.0, length=2560, channels=CHANNELS, **settings):
    return Extractor(channels, fs, length, FeatureSettings(**settings))


@given(
    fs=st.sampled_from([0.5, 1, 4, 12.5, 32, 100, 250, 1000]),
    length=st.sampled_from([1, 2, 3, 5, 16, 41, 120]),
    scale=st.sampled_from([1e-30, 1e-6, 1, 1e5, 1e30]),
    seed=st.integers(0, 100),
)
def test_odd_windows_keep_their_row_and_every_column(fs, length, scale, seed):
    rng, ramp = np.random.default_rng(seed), np.linspace(0, 1, length)
    noise = rng.normal(size=length)
    traces = [0 * ramp, 0 * ramp + 0.7, ramp, ramp > 0.5, np.arange(length) == seed % length, noise, noise.cumsum()]
    X = np.repeat(scale * np.array(traces)[:, :, None], len(CHANNELS), axis=2)
    extract = extractor(fs, length)
    table = extract(X)
    assert table.shape == (len(X), len(set(extract.names))) and not np.isinf(table).any()
    np.testing.assert_allclose(table[:, extract.names.index("emg.max")], X[:, :, 0].max(axis=1), rtol=1e-6)


def test_a_flat_window_has_no_events_and_its_ratios_are_missing():
    extract = extractor()
    row = dict(zip(extract.names, extract(np.full((1, 2560, 6), 0.7))[0], strict=True))
    assert not any(row[name] for name in ("eda.responses", "ecg.beats", "bvp.beats", "resp.breaths", "emg.total_power"))
    undefined = ("eda.norm_std", "eda.tvsymp_0ms", "ecg.rmssd", "emg.median_frequency", "pupil.max_time")
    assert np.isnan([row[name] for name in undefined]).all()


def test_a_windows_features_depend_on_it_alone(X, monkeypatch):
    extract = extractor()
    together = extract(X)
    assert np.isfinite(together).mean() > 0.9
    np.testing.assert_array_equal(np.concatenate([extract(X[[row]]) for row in range(3)]), together[:3])
    others = X[::-1].copy()
    others[0], others[1, 7, 1] = 1e6, np.nan
    monkeypatch.setattr(module, "_SAMPLES_A_CHUNK", 4 * 2560)
    changed = extract(others, threads=2)[::-1]
    np.testing.assert_array_equal(changed[:-2], together[:-2])
    of_ecg = np.array(extract.channels) == "ecg"
    assert np.isnan(changed[-2, of_ecg]).all()
    np.testing.assert_array_equal(changed[-2, ~of_ecg], together[-2, ~of_ecg])


def test_the_cache_goes_by_channel_data_and_settings(X, tmp_path, monkeypatch):
    monkeypatch.setenv("PAINJAX_CACHE", str(tmp_path))
    computed, compute = [], Extractor._computed
    monkeypatch.setattr(Extractor, "_computed", lambda *arguments: computed.append(1) or compute(*arguments))

    def computations(X, **options):
        computed.clear()
        extract = extractor(channels=CHANNELS[: X.shape[2]], **options)
        table, count = extract(X, cached=True), len(computed)
        np.testing.assert_array_equal(table, extract(X))
        return count

    one, two = X[:3, :, :1], X[:3, :, :2]
    assert [computations(one), computations(one), computations(two), computations(two)] == [1, 0, 1, 0]
    assert computations(one + 1) == computations(one, fs=128.0) == computations(one, min_response=0.5) == 1
    assert computations(one, sensors=("eda=other",)) == 1
    for entry in tmp_path.glob("features/*"):
        entry.write_bytes(entry.read_bytes()[:200])
    assert [computations(two), computations(two)] == [2, 0]


def test_a_cache_that_cannot_be_written_only_warns(X, tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PAINJAX_CACHE", str(tmp_path / "file"))
    assert len(extractor(channels=["eda"])(X[:2, :, :1], cached=True)) == 2
    assert "PAINJAX_CACHE" in capsys.readouterr().err


def test_a_channels_sensor_comes_from_its_name_or_the_settings():
    names = extractor(channels=("Eda_RB", "A1", "Tmp"), sensors=("a1=ECG",)).names
    assert {"Eda_RB.responses", "A1.rmssd", "Tmp.half_change"} <= set(names)
    for entry, message in {"A1": "CHANNEL=eda", "A2=ecg": "Unknown channel", "A1=egc": "Unknown sensor"}.items():
        with pytest.raises(PainjaxError, match=message):
            extractor(channels=["A1"], sensors=(entry,))
