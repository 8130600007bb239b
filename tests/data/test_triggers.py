import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from painjax.data.recording import Recording, Signal, named_signals
from painjax.data.triggers import find_pulses


def channel(codes, width=5, idle=0.0):
    return np.concatenate([[idle] * 40 + [code] * width for code in codes] + [[idle] * 40])


@given(
    codes=st.lists(st.integers(1, 254), min_size=1, max_size=9),
    width=st.integers(1, 9),
    idle=st.sampled_from([0, -1, 255, np.nan]),
)
def test_codes_are_found_at_their_first_sample(codes, width, idle):
    expected = [(40 + at * (40 + width), width, str(code)) for at, code in enumerate(codes)]
    assert find_pulses(channel(codes, width, idle)) == expected


@pytest.mark.parametrize("digitise", [lambda x: x, lambda x: np.round(200 * x + 12)])
def test_a_noisy_voltage_counts_once_a_pulse(digitise):
    x = channel([5] * 4, 20) + np.random.default_rng(0).normal(0, 0.05, 280)
    x[38:41] = 2.6, 2.4, 4
    assert [pulse.first for pulse in find_pulses(digitise(x))] == [38, 100, 160, 220]


def test_a_code_that_passes_through_another_counts_once():
    x = channel([3, 6])
    x[40], x[90] = 1, 2
    assert find_pulses(x) == [(40, 5, "3"), (85, 5, "6")]


def test_a_signal_is_no_trigger():
    assert find_pulses(np.random.default_rng(0).normal(size=1000)) is None
    assert find_pulses(np.sin(np.arange(1000) / 20)) is None


def markers_of(lines):
    signals = named_signals((name, Signal(values, 1, sensor="trigger")) for name, values in lines)
    return Recording(signals).markers


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("width", [3, 30])
def test_a_line_that_rests_high_is_marked_where_it_falls(noise, width):
    x = channel([0] * 3, width, idle=5.0)
    x[40] = 1  # Caught on its way down.
    markers = markers_of([("light", x + np.random.default_rng(0).normal(0, noise, len(x)))])
    assert markers["onset"].tolist() == [40 + at * (40 + width) for at in range(3)]
    assert (set(markers["label"]), set(markers["duration"])) == ({"light"}, {width})


def test_a_line_that_is_on_for_long_blocks_is_marked_where_it_rises():
    assert [pulse.first for pulse in find_pulses(channel([5, 5], 900))] == [40, 980]


def test_a_port_that_is_cleared_once_and_then_rests_at_255():
    x = channel([3, 6, 3], idle=255.0)
    x[:10] = 0
    assert find_pulses(x) == [(40, 5, "3"), (85, 5, "6"), (130, 5, "3")]


def port(codes, name="Digital input", lines=8, width=5):
    word = channel(codes, width).astype(int)
    return [(name.format(bit), 5.0 * (word >> bit & 1)) for bit in range(lines)]


@given(
    codes=st.lists(st.integers(1, 255), min_size=1, max_size=9),
    name=st.sampled_from(["Digital input", "DI{}", "Dev1 line {} (TTL)"]),
    late=st.integers(0, 7),
)
def test_several_lines_are_one_code(codes, name, late):
    lines = port(codes, name)
    lines[late] = lines[late][0], np.roll(lines[late][1], 1)
    markers = markers_of(lines)
    assert markers["label"].tolist() == list(map(str, codes))
    assert markers["onset"].tolist() == [40 + 45 * at + (code == 2**late) for at, code in enumerate(codes)]


def test_a_scanner_on_one_line_of_a_port_changes_no_code():
    lines = port([1, 2, 5, 1], width=20)
    lines[7][1][10::20] = 5
    markers = markers_of(lines)
    own = markers[markers["label"] != "Digital input 8"]
    assert own[["onset", "label"]].to_numpy().tolist() == [[40, "1"], [100, "2"], [160, "5"], [220, "1"]]
    assert own["channel"].tolist()[1:3] == ["Digital input 2", "Digital input + Digital input 3"]
    assert len(markers) - len(own) == 14


def test_lines_that_are_no_port_keep_their_names():
    (_, first), (_, second) = port([1, 2, 3], lines=2)
    assert markers_of([("TTL heat", first), ("TTL tone", second)])["label"].tolist() == ["TTL heat", "TTL tone"] * 2
    assert markers_of([("STI 001", first), ("STI 014", second)])["label"].tolist() == ["STI 001", "STI 014"] * 2
    assert markers_of(port([2, 1], "I{}", lines=2))["label"].tolist() == ["I1", "I0"]
