"""What tables of samples share: which columns are signals, and their order."""

import re
from collections.abc import Iterable

from painjax.data.labels import natural_order
from painjax.data.sensors import SCALP_CHANNELS, SENSORS, is_never_a_signal, meaning_of
from painjax.readers.tables.text import fold

SUBJECT = ("subject", "subject_id", "participant", "participant_id")
WINDOW = ("window", "window_id")
LABEL = ("label", "class", "trial_type")
TIME = (
    *("time", "seconds", "timestamp", "t"),
    *(form.format(unit) for unit in ("s", "sec", "ms", "us", "µs") for form in ("time_{}", "time ({})", "time [{}]")),
)

_STRUCTURE = set(map(fold, (*SUBJECT, *WINDOW, *LABEL, *TIME)))
_OTHER_SIGNALS = ("spo2", "pupil", *map(fold, SCALP_CHANNELS))
_SENSOR_WORDS = (
    ("eda", "eda gsr scr scl conductance"),
    ("ecg", "ecg ekg"),
    ("emg", "emg"),
    ("bvp", "bvp ppg pleth"),
    ("resp", "resp rsp respiration breath breathing"),
)


def sensor_by_word(channel: str) -> str | None:
    """It sets the channels' order, and the sensors of stored runs that record none, so it never changes."""
    found = set(re.findall("[a-z]+", channel.casefold()))
    return next((sensor for sensor, words in _SENSOR_WORDS if found & set(words.split())), None)


def is_descriptive(name: str) -> bool:
    """Whether it counts rows or describes the experiment. As an input it would give the label away."""
    return fold(name) in _STRUCTURE or is_never_a_signal(fold(name))


def keeps_its_place(name: str) -> bool:
    """Whether a column of numbers is a channel even when flat. Stored runs name these, so the rule is frozen."""
    return sensor_by_word(name) is not None or fold(name) in _OTHER_SIGNALS


def is_known_signal(name: str) -> bool:
    """Whether text in this column is a slip. In `key_resp.keys` it is not."""
    return keeps_its_place(name) and (meaning_of(name).sure or fold(name) in SENSORS) and not meaning_of(name).role


def in_standard_order(channels: Iterable[str]) -> list[str]:
    """By sensor, then by name, so that the order of a file's columns has no effect on a result."""
    spelling = {fold(name): name for name in channels}
    rank = {kind: position for position, kind in enumerate((*SENSORS, *_OTHER_SIGNALS))}
    ordered = [spelling[key] for key in natural_order(spelling)]
    return sorted(ordered, key=lambda name: rank.get(sensor_by_word(name) or fold(name), len(rank)))
