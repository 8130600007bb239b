"""Predicting along a whole recording, in memory that does not grow with its windows."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from painjax.console import say, warn
from painjax.data.recording import Recording, Signal
from painjax.data.windows import Windows
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.inference.follower import Follower, SoundWindows
from painjax.inference.people import fit_person, predict_windows
from painjax.inference.predictor import Predictor
from painjax.memory import check_memory
from painjax.readers.channels import for_model
from painjax.readers.folders import files_under
from painjax.readers.options import Pairs, UnclearCutting
from painjax.readers.recordings import is_recording, read_recording
from painjax.readers.study.events import events_tables
from painjax.signal.conform import WINDOW_START
from painjax.signal.sliding import unbroken, within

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


def signals_for(model: Predictor, recording: Recording) -> list[Signal]:
    notes = list(recording.notes)
    signals = for_model(recording, model.record.recorded.channels, notes, model.record.recorded.units)
    for note in notes:
        warn(note)
    return signals


def subject_of(recording: Recording) -> str:
    return recording.subject or Path(recording.name).stem


def calibration_windows(model: Predictor, given: Windows | Recording | None, step: float | None) -> Windows | None:
    """Of a very long recording, the first windows for a baseline, and otherwise a sample of them."""
    if not isinstance(given, Recording):
        return given
    sliding = SoundWindows(model, given.name, step, None)
    return _session(sliding, signals_for(model, given), subject_of(given), first=bool(model.calibration.baseline))[0]


def predict_along(
    model: Predictor, recording: Recording, step: float | None, calibration: Windows | None, missing: str
) -> pd.DataFrame:
    """A model that is fitted to a person's whole session takes two passes over a long one: to fit, and to follow."""
    signals, subject, session = signals_for(model, recording), subject_of(recording), None
    # A detector is made for recordings as they come, so a gap in one is no reason to refuse it.
    policy = None if model.detects and missing == "refuse" else missing
    if why_no_stream(model, calibration is not None):
        if calibration is None and model.adapts_to_subject and not model.calibration.count:
            raise PainjaxError(
                "This model normalises a person by their windows, and those slid along a recording hold another mix of "
                "rest and pain than its training did, which would shift every probability. Give the person's trials as "
                "--calibration, or train with --calibration none."
            )
        sliding = SoundWindows(model, recording.name, step, policy)
        session, whole = _session(sliding, signals, subject, every=bool(model.step_across_windows))
        if whole:
            _account(sliding, len(session), signals)
            start = session.meta[WINDOW_START]
            times = pd.DataFrame({"start": start, "stop": start + session.length / session.fs})
            return times.join(predict_windows(model, session, calibration, missing).drop(columns=["subject", "window"]))
    fitted = fit_person(model, session or model.noise(1, subject), calibration, missing)
    follower = Follower(model, recording.name, step, policy, subject, fitted)
    tables = [follower.push(samples) for samples in _spans(follower, signals)]
    follower.finish()
    _account(follower, follower.given, signals)
    return pd.concat(tables, ignore_index=True)


def follow(model: Predictor, name: str, step: float | None, calibration: Data | None, missing: str | None) -> Follower:
    """For signals that are yet to arrive."""
    cause = why_no_stream(model, calibration is not None)
    if cause:
        raise PainjaxError(f"This model cannot stream: {cause}")
    given = calibration_windows(model, None if calibration is None else read_input(calibration), step)
    if given and model.needs_reference and len(given.subjects) > 1:
        raise PainjaxError(f"{given.name} holds {len(given.subjects)} subjects. Give --calibration this person alone.")
    subject = given.subjects[0] if given else "someone"
    fitted = fit_person(model, model.noise(1, subject), given, missing or "drop")
    return Follower(model, name, step, missing, subject, fitted)


def why_no_stream(model: Predictor, calibrated: bool) -> str | None:
    """With the remedy. `calibrated` is whether other windows of the person are given."""
    train = "train it with --calibration none, or with --detect"
    if model.step_across_windows:
        return (
            f"its own step {model.step_across_windows} reads a person's other windows. Use predict on the whole "
            "recording, or make it a blocks.PersonalStep."
        )
    if model.calibration.rated:
        return f"it is fitted to a person by their ratings and their whole session. Use predict, or {train}."
    if calibrated or not model.needs_reference:
        return None
    if model.calibration.baseline:
        return f"it needs a person's baseline. Give their recording at rest as --calibration, or {train}."
    fits = "normalises a person by" if model.adapts_to_subject else "tells which way up a person's pulse is from"
    return f"it {fits} their whole session. Give an earlier one of theirs as --calibration, or {train}."


def _spans(sliding: SoundWindows, signals: Sequence[Signal]) -> Iterator[list[np.ndarray]]:
    """The samples of each unbroken span, for which `sliding` has begun afresh."""
    for start, stop in unbroken(signals):
        sources, samples = within(signals, start, stop)
        sliding.begin(sources, start)
        yield samples


def _session(
    sliding: SoundWindows, signals: Sequence[Signal], subject: str, first: bool = False, every: bool = False
) -> tuple[Windows, bool]:
    """As many of a recording's windows as are held at once, drawn at random, and whether those are all."""
    shape, rng = sliding.model.record.recorded, np.random.default_rng(0)
    values = shape.length * len(shape.channels)
    count = sum(stop - start for start, stop in unbroken(signals)) / max(sliding.step, 1 / shape.fs)
    most = count if every else max(_WINDOWS_AT_ONCE, _VALUES_AT_ONCE // values)
    check_memory(sliding.name, round(12 * values * min(count, most)), "Raise --step, or give a part of it.")
    X, starts, held = [], [], 0
    for slid in (slid for samples in _spans(sliding, signals) for slid in sliding.slide(samples)):
        kept = first | (rng.random(len(slid.start)) * count < most)
        X.append(slid.X[kept])
        starts.append(slid.start[kept])
        held += kept.sum()
        if first and held >= most:
            break
    if not held:
        _account(sliding, 0, signals)
    meta = {WINDOW_START: np.concatenate(starts)}
    return sliding.model.windows_of(np.concatenate(X), subject, sliding.name, meta), count <= most


def _account(sliding: SoundWindows, given: int, signals: Sequence[Signal]) -> None:
    """Of the windows that were left out. A recording that has no other is refused."""
    if not given and not sliding.left_out:
        shape, spans = sliding.model.record.recorded, unbroken(signals)
        longest = max((stop - start for start, stop in spans), default=0)
        unbroken_for = " without a break" if len(spans) > 1 else ""
        raise PainjaxError(
            f"{sliding.name} lasts {longest:.3g} s{unbroken_for}, and one window needs "
            f"{shape.length / shape.fs:.3g} s. Give a longer recording."
        )
    if not given:
        raise PainjaxError(
            f"Every window of {sliding.name} has missing samples or a dead sensor, so there is nothing to predict. "
            "Check the sensors, or for short gaps use --missing interpolate."
        )
    if sliding.left_out:
        say(f"{sliding.name}: left out {sliding.left_out} of {given + sliding.left_out} windows.")
