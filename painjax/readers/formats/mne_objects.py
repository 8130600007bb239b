"""MNE's `Raw` and `Epochs`, whether the user's own or read from FIF and EEGLAB files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import Epochs, Marker, Recording, Signal, named_signals
from painjax.data.sensors import kind_of
from painjax.readers import limits
from painjax.readers.clock import Clock, steady

_UNITS = {107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}  # By FIF's codes.
_SENSORS = {"gsr": "eda", "stim": "trigger"} | {kind: kind for kind in ("ecg", "emg", "eog", "resp", "temperature")}
_JOIN = re.compile(r"((bad|edge)[ _])?boundary", re.IGNORECASE)
_NOBODY = ("", "x", "0", "n/a", "none", "unknown", "anonymous")  # What anonymising leaves in every file.
_SKIP = "bad_acq_skip"  # Stretches that FIF fills with zeros.


def is_mne(data: object) -> bool:
    return any(kind.__name__ in ("BaseRaw", "BaseEpochs") for kind in type(data).__mro__)


def name_of(data: Any) -> str:
    file = next(iter(getattr(data, "filenames", ())), None) or getattr(data, "filename", None)
    return Path(file).stem if file else type(data).__name__


def from_mne(data: Any, microvolts: bool = False) -> Recording:
    """`microvolts` undoes MNE's conversion to volts, for files that are known to hold microvolts."""
    cut = hasattr(data, "events")
    size = len(data.ch_names) * len(data.times) * (len(data.events) if cut else 1)
    limits.check_memory(name_of(data), 24 * size, "Split it into shorter recordings.")
    subject = (data.info["subject_info"] or {}).get("his_id")
    subject = None if str(subject).strip().casefold() in _NOBODY else subject
    return _from_epochs(data, microvolts, subject) if cut else _from_raw(data, microvolts, subject)


def _signals(data: Any, values: np.ndarray, clock: Clock, microvolts: bool) -> dict[str, Signal]:
    signals = []
    for channel, kind, row in zip(data.info["chs"], data.get_channel_types(), values, strict=True):
        name, unit = channel["ch_name"], "" if kind == "stim" else _UNITS.get(channel["unit"], "")
        # Many files call every channel EEG, so there the name says more.
        sensor = _SENSORS.get(kind) or kind_of(name) or ("eeg" if kind == "eeg" else None)
        signals.append((name, clock.signal(row * 1e6, "µV", sensor) if microvolts else clock.signal(row, unit, sensor)))
    return named_signals(signals)


def _label(text: str) -> str:
    """MATLAB's 4 comes back as 4.0."""
    return re.sub(r"(?<![^/])(\d+)\.0(?![^/])", r"\1", str(text).strip())


def _from_raw(raw: Any, microvolts: bool, subject: str | None) -> Recording:
    fs, values = raw.info["sfreq"], raw.get_data(verbose="error")
    markers, joins = [], set()
    for note in raw.annotations:
        marker = Marker(round(note["onset"] - raw.first_time, 9), _label(note["description"]), float(note["duration"]))
        first = int(np.ceil(marker.onset * fs - 0.01))
        if _JOIN.fullmatch(marker.label):
            joins.add(first)
        elif marker.label.casefold() == _SKIP:
            stop = first + round(marker.duration * fs)
            values[:, first:stop] = np.nan
            joins |= {first, stop}
        else:
            markers.append(marker)
    clock = steady(values.shape[1], fs, {first: first / fs for first in joins})
    started = raw.info["meas_date"] if len(clock.stretches) == 1 else None
    started = started and started + np.timedelta64(round(raw.first_time * 1e6), "us").item()
    return Recording(_signals(raw, values, clock, microvolts), tuple(markers), started=started, subject=subject)


def _from_epochs(epochs: Any, microvolts: bool, subject: str | None) -> Recording:
    """The epochs lie end to end, with a break between each two and a marker at each one's time zero."""
    values = epochs.get_data(picks="all", verbose="error")  # This drops the bad ones, so it comes first.
    (count, _, length), fs, offset = values.shape, epochs.info["sfreq"], float(epochs.times[0])
    clock = steady(count * length, fs, {first: first / fs for first in range(0, count * length, length)})
    names = {code: name for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    markers = tuple(Marker(at * length / fs - offset, _label(names.get(code, code))) for at, code in enumerate(codes))
    signals = _signals(epochs, np.concatenate(values, axis=1), clock, microvolts)
    facts = () if epochs.metadata is None else tuple(epochs.metadata.to_dict("records"))
    return Recording(signals, markers, subject=subject, epochs=Epochs(offset, length / fs, markers, facts))
