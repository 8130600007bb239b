"""What tables of samples share: which columns are signals, and their order."""

from collections.abc import Iterable

from painjax.data.montage import SCALP_CHANNELS
from painjax.data.sensors import SENSORS
from painjax.data.windows import natural_order
from painjax.legacy.sensors import first_sensor_of
from painjax.readers.tables.text import fold

SUBJECT = ("subject", "subject_id", "participant", "participant_id")
WINDOW = ("window", "window_id")
LABEL = ("label", "class", "trial_type")
TIME = (
    *("time", "seconds", "timestamp", "t"),
    *(form.format(unit) for unit in ("s", "sec", "ms", "us", "µs") for form in ("time_{}", "time ({})", "time [{}]")),
)

# Columns that count rows or describe the experiment. As inputs they would give the label away.
_NEVER_SIGNALS = """
index sample row trial session run split sex age stimulus stim trigger marker event status
rating vas nrs covas pain painrates painlabels heater heater[c] heatercleaned
"""
_DESCRIPTIVE = {*_NEVER_SIGNALS.split(), *map(fold, (*SUBJECT, *WINDOW, *LABEL, *TIME))}
_OTHER_SIGNALS = ("spo2", "pupil", *map(fold, SCALP_CHANNELS))


def is_descriptive(name: str) -> bool:
    return fold(name) in _DESCRIPTIVE


def is_known_signal(name: str) -> bool:
    return first_sensor_of(name) is not None or fold(name) in _OTHER_SIGNALS


def in_standard_order(channels: Iterable[str]) -> list[str]:
    """By sensor, then by name, so that the order of a file's columns has no effect on a result."""
    spelling = {fold(name): name for name in channels}
    rank = {kind: position for position, kind in enumerate((*SENSORS, *_OTHER_SIGNALS))}
    ordered = [spelling[key] for key in natural_order(spelling)]
    return sorted(ordered, key=lambda name: rank.get(first_sensor_of(name) or fold(name), len(rank)))
