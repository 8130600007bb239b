"""Sensors as d7c95cf told them. Its runs do not record theirs, so this never changes."""

import re

_FIRST_WORDS = (
    ("eda", "eda gsr scr scl conductance"),
    ("ecg", "ecg ekg"),
    ("emg", "emg"),
    ("bvp", "bvp ppg pleth"),
    ("resp", "resp rsp respiration breath breathing"),
)


def first_sensor_of(channel: str) -> str | None:
    found = set(re.findall("[a-z]+", channel.casefold()))
    return next((sensor for sensor, words in _FIRST_WORDS if found & set(words.split())), None)
