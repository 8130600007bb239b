"""Which kind of sensor a channel comes from, told by its name."""

import re

_WORDS = {
    "eda": ("eda", "gsr", "scr", "scl", "conductance"),
    "ecg": ("ecg", "ekg"),
    "emg": ("emg",),
    "bvp": ("bvp", "ppg", "pleth"),
    "resp": ("resp", "rsp", "respiration", "breath", "breathing"),
}


def sensor_of(channel: str) -> str | None:
    """`eda`, `ecg`, `emg`, `bvp` or `resp`; None for any other channel."""
    words = re.findall("[a-z]+", channel.casefold())
    return next((sensor for sensor, known in _WORDS.items() if any(word in known for word in words)), None)
