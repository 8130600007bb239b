import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from painjax.data.recording import Signal, Stretch
from painjax.signal.sliding import Slid, Slider, Source, slide_along


def joined(blocks):
    return Slid(*map(np.concatenate, zip(*blocks, strict=True)))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def test_a_signal_at_the_rate_gives_its_own_samples():
    x = noise(3000)
    slid = joined(slide_along([Signal(x, 10, start=3)], 20, 10, 0.5))
    np.testing.assert_array_equal(slid.X[..., 0], np.lib.stride_tricks.sliding_window_view(x, 20)[::5].astype("f"))
    np.testing.assert_allclose(slid.start, 3 + 0.5 * np.arange(597))
    assert np.flatnonzero(slid.fresh).tolist() == [0]


@pytest.mark.parametrize("own", [4, 10.3, 64, 500])
def test_another_rate_is_resampled_without_delay(own):
    def wave(time):
        return np.sin(2 * np.pi * 0.3 * time)

    slid = joined(slide_along([Signal(wave(np.arange(int(30 * own)) / own), own, sensor="resp")], 50, 25, 0.7))
    error = np.abs(slid.X[..., 0] - wave(slid.start[:, None] + np.arange(50) / 25))
    # After a window's last sample of its own, the signal can only be extrapolated.
    assert error[:, :35].max() < 0.01
    assert error.max() < 0.01 + 3 / own**2


@settings(max_examples=40)
@given(
    rate=st.sampled_from([3, 10, 10.01, 16, 47.3]),
    step=st.sampled_from([0.05, 0.25, 1, 7]),
    cuts=st.lists(st.integers(0, 400), max_size=12).map(sorted),
    bridge=st.booleans(),
)
def test_chunks_change_nothing_and_a_window_comes_as_soon_as_it_is_whole(rate, step, cuts, bridge):
    x = noise(400)
    x[150], x[250:320] = np.nan, 1.0
    whole = joined(slide_along([Signal(x, rate)], 12, 10, step, bridge))
    slider, blocks = Slider([Source(rate)], 12, 10, step, bridge=bridge), []
    for count, chunk in zip([*cuts, 400], np.split(x, cuts), strict=True):
        blocks += slider.push([chunk])
        given = sum(len(block.start) for block in blocks)
        assert (
            np.sum(whole.start + 1.2 <= (count - 1) / rate) <= given <= np.sum(whole.start + 1.2 < (count + 1) / rate)
        )
    for got, wanted in zip(joined(blocks), whole, strict=True):
        np.testing.assert_array_equal(got, wanted)


def test_missing_samples_a_dead_sensor_and_a_break_each_start_afresh():
    x = noise(1000)
    x[100], x[300:400] = np.nan, 0
    parts = Stretch(0, 700, 0, 10), Stretch(700, 300, 100, 10)
    steady = Signal(np.ones(1000), 10, sensor="temperature", parts=parts)
    slid = joined(slide_along([Signal(x, 10, sensor="eda", parts=parts), steady], 20, 10, 1))
    assert slid.start[slid.fresh].tolist() == [0, 11, 40, 100]
    assert slid.left_out[slid.missing[:, 0]].tolist() == [9, 10]
    assert slid.left_out[slid.dead[:, 0]].tolist() == list(range(30, 40))
    assert not slid.dead[:, 1].any()


def test_signals_of_other_rates_and_starts_meet_on_one_clock():
    signals = [Signal(start + np.arange(40 * fs) / fs, fs, start=start) for fs, start in ((4, 0.3), (32, 1.9))]
    slid = joined(slide_along(signals, 64, 32, 1))
    assert slid.start[0] == 1.9
    for channel in range(2):
        np.testing.assert_allclose(slid.X[..., channel], slid.start[:, None] + np.arange(64) / 32, atol=1e-3)
