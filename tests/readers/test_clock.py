import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax.readers.clock import fit_clock


def stamped(fs, count, packet, jitter, lost, seed):
    """True times, and the stamps of packets that arrive up to `jitter` late. `lost` maps a packet to how many go."""
    rng, number = np.random.default_rng(seed), np.arange(count * packet) // packet
    kept = ~np.isin(number, [first + more for first, size in lost.items() for more in range(size)])
    arrival = np.maximum.accumulate(((np.arange(count) + 1) * packet - 1) / fs + rng.uniform(0, jitter, count))
    return (np.arange(count * packet) / fs)[kept], arrival[number][kept]


@given(
    fs=st.sampled_from([4, 25, 51.2, 100, 130, 256]),
    packet=st.sampled_from([1, 2, 5, 16, 73]),
    jitter=st.sampled_from([0, 0.1, 0.3, 0.6]),
    lost=st.dictionaries(st.sampled_from(range(60, 560, 45)), st.sampled_from([1, 2, 7, 30]), max_size=4),
    seed=st.integers(0, 99),
)
def test_the_rate_and_exactly_the_lost_packets_are_found(fs, packet, jitter, lost, seed):
    truth, stamps = stamped(fs, 640, packet, jitter * packet / fs, lost, seed)
    clock = fit_clock(stamps)
    assert clock.fs == pytest.approx(fs, rel=1e-3)
    assert [part.first for part in clock.stretches[1:]] == (np.flatnonzero(np.diff(truth) > 1.5 / fs) + 1).tolist()
    times = clock.signal(stamps).times()
    assert np.ptp(times - truth) <= 0.5 * packet / fs
    assert clock.error == pytest.approx(np.abs(times - stamps).max(), abs=1e-9)


@pytest.mark.parametrize("noise", ["normal", "exponential"])
@pytest.mark.parametrize("size", [0.2, 1, 4])
def test_jitter_alone_makes_no_gap(noise, size):
    truth = np.arange(20_000) / 100
    clock = fit_clock(truth + size / 100 * getattr(np.random.default_rng(0), noise)(size=len(truth)))
    assert (clock.fs, len(clock.stretches)) == (100, 1)


def test_samples_that_are_late_and_catch_up_are_no_gap():
    stamps = np.arange(3000) / 50
    stamps[1000:1075] = stamps[1075]
    clock = fit_clock(stamps)
    assert (clock.fs, len(clock.stretches)) == (pytest.approx(50, rel=2e-3), 1)


@pytest.mark.parametrize(("fs", "packet", "poll"), [(130, 73, 0.553), (100, 15, 0.14), (100, 15, 0.2)])
def test_polling_at_another_pace_is_no_gap_but_a_dropout_is(fs, packet, poll):
    _, sent = stamped(fs, 400, packet, 0, {250: 20}, 0)
    clock = fit_clock(np.ceil(sent / poll) * poll)
    assert clock.fs == pytest.approx(fs, rel=2e-3)
    assert [abs(part.first - 250 * packet) <= packet for part in clock.stretches[1:]] == [True]


def test_regular_losses_are_gaps():
    _, stamps = stamped(100, 1000, 5, 0.005, dict.fromkeys(range(50, 1000, 100), 1), 0)
    clock = fit_clock(stamps)
    assert (clock.fs, len(clock.stretches)) == (100, 11)


def test_stamps_that_stand_still_give_no_clock():
    assert fit_clock(np.ones(50)) is None and fit_clock(-np.arange(50.0)) is None


def test_a_loop_that_wanders_on_a_coarse_timer_has_only_its_real_gap():
    rng = np.random.default_rng(0)
    steps = 0.01 + (rng.random(40_000) < 0.005) * rng.exponential(0.005, 40_000)
    steps[25_000] += 0.5
    clock = fit_clock(np.floor(np.cumsum(steps) * 64) / 64)
    assert [part.first for part in clock.stretches[1:]] == [25_000] and clock.error < 0.2


def counted_back(fs, packet, turn, packets, lost=()):
    """A radio sends each packet at its next turn, and its samples are stamped backwards from then."""
    arrival = np.ceil(np.arange(1, packets + 1) * packet / fs / turn) * turn
    arrival = np.delete(arrival + np.random.default_rng(0).normal(0, 5e-4, packets), list(lost))
    return (arrival[:, None] - np.arange(packet)[::-1] / fs).ravel().round(3)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("lost", [(), (300,), range(300, 310)])
@pytest.mark.parametrize(
    ("fs", "packet", "turn"), [(256, 12, 0.015), (256, 12, 0.0225), (128, 8, 0.03), (500, 20, 0.0075)]
)
def test_a_radios_turns_are_no_gaps_but_a_lost_packet_is(fs, packet, turn, lost, stated):
    clock = fit_clock(counted_back(fs, packet, turn, 800, lost), fs if stated else None)
    assert clock.fs == pytest.approx(fs, rel=0 if stated else 3e-4)
    assert [part.first for part in clock.stretches[1:]] == [300 * packet] * bool(lost)


@pytest.mark.parametrize("every", [50, 100])
def test_samples_that_are_lost_at_regular_intervals_are_gaps(every):
    stamps = np.delete(np.arange(6000) / 100, np.arange(every - 1, 5990, every))
    clock = fit_clock(stamps)
    assert (clock.fs, len(clock.stretches)) == (100, 6000 // every)


def test_bursts_that_are_stamped_as_they_are_unpacked():
    rng = np.random.default_rng(0)
    arrival = np.delete(np.arange(400) * 12 / 256 + rng.exponential(0.008, 400), range(200, 206))
    stamps = np.maximum.accumulate((arrival[:, None] + rng.uniform(5e-4, 15e-4, (394, 12)).cumsum(axis=1)).ravel())
    clock = fit_clock(stamps.round(3))
    assert (clock.fs, [part.first for part in clock.stretches]) == (256, [0, 2400])


@pytest.mark.parametrize(("seconds", "expected"), [(10, 250), (600, 250.38)])
def test_a_stated_rate_is_believed_until_the_stamps_drift_from_it(seconds, expected):
    stamps = np.arange(250 * seconds) / 250.38
    clock = fit_clock(stamps + np.random.default_rng(0).uniform(0, 0.002, len(stamps)), 250)
    assert (clock.fs, clock.nominal_fs) == (expected, 250)


def test_a_device_that_records_only_at_times_keeps_its_rate():
    times = np.arange(4 * 1200) / 4
    clock = fit_clock(times[times % 60 < 15])
    assert (clock.fs, len(clock.stretches)) == (4, 20)
