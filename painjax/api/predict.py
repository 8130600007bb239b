"""`painjax.predict`."""

from os import PathLike
from pathlib import Path

import pandas as pd

from painjax.analysis.figures import figure_file
from painjax.analysis.plots import draw_timeline
from painjax.console import say
from painjax.data.windows import Windows, as_text
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, listing
from painjax.files import write_csv
from painjax.own_models.choice import MethodLike
from painjax.readers.recordings import is_recording, read_recording
from painjax.runs.trained_model import Model, load
from painjax.signal.conform import WINDOW_START, slide, with_channels

_SUBMISSION_LABELS = {"No_Pain", "Low_Pain", "High_Pain"}
_SUBMISSION_COLUMNS = {"subject": "Subject_ID", "sample": "Sample", "prediction": "Predicted_label"}
_OWN_HEADERS = (b"subject,window,prediction", b"start,stop,prediction", b"Subject_ID,Sample,Predicted_label")


def predict(
    run: str | PathLike[str],
    data: Data,
    *,
    out: str | PathLike[str] | None = None,
    fold: int | str | None = None,
    calibration: Data | None = None,
    fs: float | None = None,
    step: float = 1.0,
    missing: str = "refuse",
    submission: bool = False,
    model: MethodLike | None = None,
) -> pd.DataFrame:
    """Apply a run's model to windows, labelled or not, or along a continuous recording.

    Args:
        run: a finished run, or its folder.
        data: windows as `painjax.run` takes them, or a recording's file.
        out: a CSV file to write. For a recording, a plot goes beside it.
        fold: which model; see `painjax.load`.
        calibration: windows or a recording of the same people, to fit per-subject scaling on.
        fs: the sampling rate, where the data does not state one.
        step: seconds between the windows slid along a recording.
        missing: "refuse", "interpolate" or "drop" windows with missing samples.
        submission: predict the AI4Pain test set, in the challenge's columns.
        model: for a run of your own model, that model again.
    """
    path = None if out is None else Path(out).expanduser()
    if path is not None:
        _check_replaceable(path)
    trained = load(run, fold, model=model)
    windows = _read(trained, data, fs, step)
    if submission:
        windows = _challenge_test_set(trained, windows)
    reference = None if calibration is None else _read(trained, calibration, fs, step)
    table = trained.predict(windows, calibration=reference, missing=missing)
    if submission:
        table = table[list(_SUBMISSION_COLUMNS)].rename(columns=_SUBMISSION_COLUMNS)
    elif WINDOW_START in windows.meta:
        start = windows.meta[WINDOW_START][table["window"]]
        times = pd.DataFrame({"start": start, "stop": start + windows.length / windows.fs})
        table = times.join(table.drop(columns=["subject", "window"]))
    if path is not None:
        if "start" in table:
            _plot(path, table, trained, windows.name)
        write_csv(path, table)
        say(f"{len(table)} predictions from {trained.description}: {path}")
    return table


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise PainjaxError(f"{path} is a folder. Give --out the name of a CSV file.")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as stream:
            if not stream.read(64).startswith(_OWN_HEADERS):
                raise PainjaxError(f"{path} exists and does not hold earlier predictions. Give another --out.")


def _read(model: Model, data: Data, fs: float | None, step: float) -> Windows:
    if isinstance(data, str | PathLike) and (path := Path(data).expanduser()).is_file() and is_recording(path):
        recorded = model.record.recorded
        recording = with_channels(read_recording(path, fs), recorded.channels)
        return slide(recording, recorded.length / recorded.fs, step)
    return load_windows(data, fs)


def _challenge_test_set(model: Model, windows: Windows) -> Windows:
    if not set(model.classes or ["none"]) <= _SUBMISSION_LABELS:
        raise PainjaxError(
            f"A submission needs the classes {listing(sorted(_SUBMISSION_LABELS))}; the run has "
            f"{listing(model.classes or ['none'])}. Train on ai4pain, or name them with --classes NAME=CLASS."
        )
    if not {"split", "sample"} <= windows.meta.keys() or "test" not in as_text(windows.meta["split"]):
        raise PainjaxError(
            f"{windows.name} has no AI4Pain test set. Prepare ai4pain with its test folder, and name it."
        )
    return windows.take(as_text(windows.meta["split"]) == "test")


def _plot(table_path: Path, table: pd.DataFrame, model: Model, name: str) -> None:
    path = table_path.with_name(f"{table_path.stem}-timeline.png")
    with figure_file(path, width=8, height=3) as figure:
        axes = figure.subplots()
        draw_timeline(axes, table, model.classes)
        axes.set_title(name + " (model trained on simulated data)" * model.record.data.simulated)
    say(f"Plot: {path}")
