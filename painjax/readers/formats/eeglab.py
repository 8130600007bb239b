"""EEGLAB sets, continuous or cut into epochs, through MNE."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.recording import Marker, Recording
from painjax.errors import require
from painjax.memory import check_memory
from painjax.readers.damage import logged_errors, reading
from painjax.readers.formats.format import Format, starts_otherwise
from painjax.readers.formats.matlab import check_elements
from painjax.readers.formats.mne_objects import from_mne, plain_label

_SLACK_SAMPLES = 2.0  # Resampling leaves an event this far from time zero.


def read(path: Path) -> Recording:
    mne = require("mne", "eeg")
    pymatreader = require("pymatreader", "eeg")
    check_memory(path, 8 * path.stat().st_size, "Split it into shorter recordings.")
    with reading(path, "an EEGLAB set"), logged_errors("mne"):
        check_elements(path)
        try:
            data = mne.io.read_raw_eeglab(path, verbose="error")
        except TypeError as error:
            if "trials" not in str(error):
                raise
            recording = from_mne(mne.read_epochs_eeglab(path, verbose="error"), microvolts=True)
            fields = pymatreader.read_mat(path, variable_names=["EEG", "event"])
            return _named_at_time_zero(recording, fields.get("EEG", fields).get("event"))
        return from_mne(data, microvolts=True)


def _named_at_time_zero(recording: Recording, events: Any) -> Recording:
    """MNE names an epoch by all the events in it. Its class is the one that it is locked to; the rest are markers."""
    cut, fs = recording.epochs, next(iter(recording.signals.values())).fs
    if not cut or not isinstance(events, dict) or not {"type", "latency"} <= set(events):
        return recording
    kinds, latencies = (
        own if isinstance(own := events[key], list) else np.atleast_1d(own).tolist() for key in ("type", "latency")
    )
    timed = [(kind, float(at)) for kind, at in zip(kinds, latencies, strict=True) if np.size(at) and np.isfinite(at)]
    if not timed:
        return recording
    # Latencies count the samples of all epochs, end to end and from 1.
    markers = [Marker((at - 1) / fs, plain_label(kind)) for kind, at in timed]
    onsets = np.array([marker.onset for marker in markers])
    named, locking, unlocked = [], set(), 0
    for epoch in cut.markers:
        apart = np.abs(onsets - epoch.onset) * fs
        own = np.flatnonzero(apart < min(apart.min() + 0.5, _SLACK_SAMPLES)).tolist()
        locking.update(own)
        unlocked += not own
        named.append(epoch._replace(label="/".join(dict.fromkeys(markers[at].label for at in own)) or epoch.label))
    others = [marker for at, marker in enumerate(markers) if at not in locking]
    notes = [f"{unlocked} epochs have no event at their time zero, so they are named by all their events."]
    return replace(
        recording,
        annotations=(*named, *others),
        epochs=cut._replace(markers=tuple(named)),
        notes=(*recording.notes, *notes * bool(unlocked)),
    )


FORMAT = Format(
    "EEGLAB",
    read,
    suffixes=".set",
    is_other=lambda path: starts_otherwise(path, b"MATLAB", b"\x89HDF"),
    companions=".fdt",
)
