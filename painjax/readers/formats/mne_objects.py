"""MNE's `Raw` and `Epochs`, whether the user's own or read from FIF and EEGLAB files."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import Epochs, LeftOut, Marker, Recording, Signal, named_signals, stated_sensor
from painjax.memory import check_memory
from painjax.readers.clock import Clock, steady

_UNITS = {107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}  # By FIF's codes.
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
    check_memory(name_of(data), 24 * size, "Split it into shorter recordings.")
    subject = (data.info["subject_info"] or {}).get("his_id")
    subject = None if str(subject).strip().casefold() in _NOBODY else subject
    return _from_epochs(data, microvolts, subject) if cut else _from_raw(data, microvolts, subject)


def _signals(data: Any, values: np.ndarray, clock: Clock, microvolts: bool) -> dict[str, Signal]:
    signals = []
    for channel, kind, row in zip(data.info["chs"], data.get_channel_types(), values, strict=True):
        name, unit = channel["ch_name"], "" if kind == "stim" else _UNITS.get(channel["unit"], "")
        signal = clock.signal(row * 1e6, "µV") if microvolts else clock.signal(row, unit)
        bad = "the file lists it among its bad channels" * (name in data.info["bads"])
        signals.append((name, replace(signal, stated=stated_sensor(kind, name), bad=bad)))
    return named_signals(signals)


def plain_label(text: str) -> str:
    """MATLAB's 4 comes back as 4.0."""
    return re.sub(r"(?<![^/])(\d+)\.0(?![^/])", r"\1", str(text).strip())


def _from_raw(raw: Any, microvolts: bool, subject: str | None) -> Recording:
    fs, values = raw.info["sfreq"], raw.get_data(verbose="error")
    markers, joins = [], set()
    for note in raw.annotations:
        marker = Marker(
            round(note["onset"] - raw.first_time, 9), plain_label(note["description"]), float(note["duration"])
        )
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
    # This drops the bad epochs, so it comes first. Channels that are picked by number include the bad ones.
    values = epochs.get_data(picks=np.arange(len(epochs.ch_names)), verbose="error")
    (count, _, length), fs, offset = values.shape, epochs.info["sfreq"], float(epochs.times[0])
    clock = steady(count * length, fs, {first: first / fs for first in range(0, count * length, length)})
    names = {code: name for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    markers = tuple(
        Marker(at * length / fs - offset, plain_label(names.get(code, code))) for at, code in enumerate(codes)
    )
    signals = _signals(epochs, np.concatenate(values, axis=1), clock, microvolts)
    facts = () if epochs.metadata is None else tuple(epochs.metadata.to_dict("records"))
    dropped = Counter(reasons[0] for reasons in epochs.drop_log if reasons and reasons[0] != "IGNORED")
    left_out = tuple(
        LeftOut(f"{number} of its epochs", f"MNE has dropped them for {reason}", name_of(epochs))
        for reason, number in dropped.items()
    )
    cut = Epochs(offset, length / fs, markers, facts)
    return Recording(signals, markers, subject=subject, epochs=cut, left_out=left_out)
