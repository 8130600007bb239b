import errno
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import painjax
from painjax import PainjaxError
from painjax.datasets.simulation.physiology import simulate_subject
from painjax.signal.features import extractor as module
from painjax.signal.features.extractor import Extractor
from painjax.signal.features.settings import LATEST
from tests.signal.features.heartbeats import ECG, wave
from tests.support import planted

CHANNELS = ("eda", "ecg", "emg", "bvp", "resp", "pupil")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def X():
    signals = simulate_subject(1, 2).X
    return np.concatenate([signals, signals[:, :, :1]], axis=2)


def extractor(fs=256.0, length=2560, channels=CHANNELS, **changes):
    return Extractor(channels, fs, length, replace(LATEST, **changes))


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
    assert computations(one, sensors=("eda=other",)) == computations(one, revision=1) == 1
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


@given(exponent=st.floats(-9, 9), offset=st.floats(-20, 20))
@settings(max_examples=8)
def test_beats_and_breaths_do_not_depend_on_the_unit(X, exponent, offset):
    extract = extractor(channels=("ecg", "bvp", "resp"))
    signals = X[:4, :, [1, 3, 4]]
    counted = [at for at, name in enumerate(extract.names) if name.endswith(("beats", "breaths", "_rate"))]
    expected = extract(signals)[:, counted]
    assert len(counted) == 6 and (expected[:, :5] > 0).all()
    np.testing.assert_allclose(extract((signals + offset) * 10**exponent)[:, counted], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "convert"),
    [
        ("EDA [S]", lambda x: x * 1e-6),
        ("gsr_nS", lambda x: x * 1e3),
        ("EDA (µS)", lambda x: x),
        ("GSR (kOhm)", lambda x: 1e3 / x),
    ],
)
def test_eda_is_converted_from_the_unit_in_its_name(X, name, convert, tmp_path, monkeypatch):
    monkeypatch.setenv("PAINJAX_CACHE", str(tmp_path))
    eda, plain = X[:, :, :1], extractor(channels=["eda"])
    plain(convert(eda), cached=True)
    found, expected = extractor(channels=[name])(convert(eda), cached=True), plain(eda)
    assert expected[:, plain.names.index("eda.responses")].any()
    # Rounding can part two equal samples, which moves an extremum.
    stable = ["_time" not in name for name in plain.names]
    np.testing.assert_allclose(found[:, stable], expected[:, stable], rtol=1e-2, atol=1e-3)


def test_the_first_revision_keeps_the_values_that_its_models_were_trained_on():
    beats, time = np.arange(0.5, 10), np.arange(2500) / 250
    tall_t, dicrotic = (*ECG[:4], (0.32, 0.02, 1)), ((0, 0.07, 1), (0.34, 0.07, 0.7))
    traces = [wave(tall_t, beats, 250)[0], wave(dicrotic, beats, 250)[0], 512 + np.sin(300 * time)]
    X = np.stack([*traces, np.sin(2 * np.pi * time / 10), 0 * time + 5e-6], axis=1)[None]
    names = ["ecg.beats", "bvp.beats", "emg.rms", "resp.breathing_rate", "eda_S.mean"]
    for revision, expected in {1: [20, 20, 512, 6, 5e-6], 2: [10, 10, np.sqrt(0.5), np.nan, 5]}.items():
        extract = extractor(250, 2500, [name.partition(".")[0] for name in names], revision=revision)
        np.testing.assert_allclose(extract(X)[0, [extract.names.index(name) for name in names]], expected, rtol=0.01)


def test_a_full_cache_disk_costs_a_warning_and_no_features(tmp_path, monkeypatch, capsys):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("PAINJAX_CACHE", str(tmp_path))
    monkeypatch.setattr(np, "savez", full)
    assert len(painjax.features(planted((4,)))) == 4 and "the disk is full" in capsys.readouterr().err
