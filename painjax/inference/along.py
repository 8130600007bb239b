"""Predicting along a whole recording, in memory that does not grow with its windows."""

from math import ceil
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from painjax.console import each_warning_once, say, warn
from painjax.data.recording import Recording, Signal
from painjax.data.windows import Windows
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.inference.follower import Follower
from painjax.inference.streaming_rules import step_of, units_of
from painjax.readers.folders import files_under
from painjax.readers.model_channels import for_model
from painjax.readers.options import Pairs, UnclearCutting
from painjax.readers.recordings import is_recording, read_recording
from painjax.readers.study.cutting import OverlappingWindows, slide, too_short
from painjax.readers.study.events import events_tables
from painjax.signal.calibration import baseline_count
from painjax.signal.conform import WINDOW_START
from painjax.signal.sliding import unbroken, within

if TYPE_CHECKING:
    from painjax.inference.model import Model

# As many of a session's windows are held at once as have so many values, and never fewer than so many.
_VALUES_AT_ONCE, _WINDOWS_AT_ONCE = 1 << 22, 2048


def read_input(data: Data, fs: float | None = None, rename: Pairs | None = None) -> Windows | Recording:
    """One continuous recording as that, and anything else as windows."""
    folder = isinstance(data, str | PathLike) and Path(data).expanduser()
    if (
        is_dataset(data)
        or (folder and folder.is_dir() and events_tables(files_under(folder)))
        or not is_recording(data)
    ):
        if rename:
            raise PainjaxError("--rename is for a recording's channels, and these are windows. Leave it out.")
        try:
            return load_windows(data, fs)
        except UnclearCutting as error:
            raise PainjaxError(f"{error}\nTo predict along a recording, give that one alone.") from None
    recording = read_recording(data, fs, rename=rename)
    return load_windows([recording]).replace(name=recording.name) if recording.epochs else recording


def signals_for(model: "Model", recording: Recording) -> list[Signal]:
    notes = list(recording.notes)
    signals = for_model(recording, model.record.recorded.channels, notes, units_of(model.record))
    for note in notes:
        warn(note)
    return signals


def subject_of(recording: Recording) -> str:
    return recording.subject or Path(recording.name).stem


def calibration_windows(model: "Model", given: Windows | Recording, step: float | None) -> Windows:
    """Of a very long recording, the first windows for a baseline, and otherwise an even spread of them."""
    if isinstance(given, Windows):
        return given
    sliding = _slide(model, given, step)
    count, most = len(sliding.starts), _most_windows(sliding)
    rows = np.arange(min(count, most))
    if count > most and not baseline_count(model.record.experiment.calibration):
        rows = rows * count // most
    return _windows(model, given, sliding, rows)


def predict_along(
    model: "Model", recording: Recording, step: float | None, calibration: Windows | None, missing: str
) -> pd.DataFrame:
    if model._why_no_stream(calibration is not None) or not (model.record.causal or model.detects):
        return _by_the_whole_session(model, recording, step, calibration, missing)
    signals, recorded = signals_for(model, recording), model.record.recorded
    # A detector is made for recordings as they come, so a gap in one is no reason to refuse it.
    policy = None if model.detects and missing == "refuse" else missing
    reference = model._reference(calibration, subject_of(recording), missing)
    follower, tables = Follower(model, recording.name, step, reference, policy), []
    for start, stop in unbroken(signals):
        sources, samples = within(signals, start, stop)
        follower.begin(sources, start)
        tables.append(follower.push(samples))
    follower.finish()
    if not follower.given and not follower.left_out:
        raise too_short(recording.name, signals, recorded.length / recorded.fs)
    if not follower.given:
        raise PainjaxError(
            f"Every window of {recording.name} has missing samples or a dead sensor, so there is nothing to predict. "
            "Check the sensors, or for short gaps use --missing interpolate."
        )
    if follower.left_out:
        say(f"{recording.name}: left out {follower.left_out} of {follower.given + follower.left_out} windows.")
    return pd.concat(tables, ignore_index=True)


def _by_the_whole_session(
    model: "Model", recording: Recording, step: float | None, calibration: Windows | None, missing: str
) -> pd.DataFrame:
    """Too many windows go in random parts. Each is a fair sample of the session, and gives its own scale."""
    sliding = _slide(model, recording, step)
    count, tables = len(sliding.starts), []
    parts = np.array_split(np.random.default_rng(0).permutation(count), ceil(count / _most_windows(sliding)))
    with each_warning_once():
        for rows in map(np.sort, parts):
            windows = _windows(model, recording, sliding, rows)
            table = model.predict(windows, calibration=calibration, missing=missing)
            tables.append(table.assign(window=rows[table["window"]]))
    if len(parts) > 1 and model._why_no_stream(calibration is not None):
        say(
            f"{recording.name} is long, so its windows were normalised in {len(parts)} random parts of {len(parts[0])}."
        )
    if calibration is None and model.adapts_to_subject:
        warn(
            "This model normalises a person by their windows, and those slid along a recording hold another mix of "
            "rest and pain than its training did. That shifts every probability. Give the person's trials as "
            "--calibration."
        )
    table = pd.concat(tables).sort_values("window", ignore_index=True)
    start, recorded = sliding.starts[table["window"]], model.record.recorded
    times = pd.DataFrame({"start": start, "stop": start + recorded.length / recorded.fs})
    return times.join(table.drop(columns=["subject", "window"]))


def _slide(model: "Model", recording: Recording, step: float | None) -> OverlappingWindows:
    recorded = model.record.recorded
    return slide(
        recording.name, signals_for(model, recording), recorded.length, recorded.fs, step_of(model.record, step)
    )


def _most_windows(sliding: OverlappingWindows) -> int:
    return max(_WINDOWS_AT_ONCE, _VALUES_AT_ONCE // (sliding.size * sliding.samples.shape[1]))


def _windows(model: "Model", recording: Recording, sliding: OverlappingWindows, rows: np.ndarray) -> Windows:
    recorded, subjects, meta = (
        model.record.recorded,
        [subject_of(recording)] * len(rows),
        {WINDOW_START: sliding.starts[rows]},
    )
    return Windows(sliding.take(rows), None, subjects, recorded.fs, recorded.channels, meta=meta, name=recording.name)
