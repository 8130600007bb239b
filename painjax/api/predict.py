"""`painjax.predict`."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from painjax.analysis.figures.destination import check_figure_target
from painjax.analysis.figures.timeline import draw_predictions
from painjax.console import say, warn
from painjax.data.recording import Recording
from painjax.data.windows import Windows, as_text
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, listing
from painjax.files import write_csv
from painjax.inference.model import Model, load
from painjax.inference.scores import score_predictions, subjects_trained_on
from painjax.own_models.choice import MethodLike
from painjax.readers.channels import for_model
from painjax.readers.folders import files_under
from painjax.readers.options import Pairs, UnclearCutting
from painjax.readers.recordings import is_recording, read_recording
from painjax.readers.study.cutting import slide
from painjax.readers.study.events import events_tables
from painjax.records.folder import Run
from painjax.signal.conform import WINDOW_START

_SUBMISSION_LABELS = {"No_Pain", "Low_Pain", "High_Pain"}
_SUBMISSION_COLUMNS = {"subject": "Subject_ID", "sample": "Sample", "prediction": "Predicted_label"}
# Whole, so that predictions to which someone has added a column are kept.
_OWN_HEADER = re.compile(
    rb'((subject,window|start,stop),prediction(,p_[^,\n]*|,"p_([^"]|"")*")*(,window_id)?(,sample)?'
    rb"|Subject_ID,Sample,Predicted_label)\r?\n"
)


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
    rename: Pairs | None = None,
) -> pd.DataFrame:
    """Apply a run's model to windows, labelled or not, or along a continuous recording.

    Args:
        run: a finished run, or its folder.
        data: windows as `painjax.run` takes them, or a recording as `painjax.read_recording` takes or gives it.
        out: a CSV file to write. For a recording, a plot goes beside it.
        fold: which model; see `painjax.load`.
        calibration: windows or a recording of the same people, to fit per-subject scaling on.
        fs: the sampling rate, where the data does not state one.
        step: seconds between the windows slid along a recording.
        missing: "refuse", "interpolate" or "drop" windows with missing samples.
        submission: predict the AI4Pain test set, in the challenge's columns.
        model: for a run of your own model, that model again.
        rename: new names for a recording's channels, as in "CH1=eda".

    Returns:
        A row a window: `subject`, `window`, `prediction`, and `p_<class>` for each class. Along a recording,
            `start` and `stop` in seconds take the place of the first two. Where windows have labels, their scores
            are printed, and are in the table's `attrs["scores"]`.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> windows = painjax.load_windows("simulated")
        >>> table = painjax.predict(run, windows.take(windows.subject == windows.subjects[0]))
        >>> len(table), list(table)
        (80, ['subject', 'window', 'prediction', 'p_T0', 'p_T4'])
    """
    path = None if out is None else Path(out).expanduser()
    if path is not None:
        _check_replaceable(path)
    trained = load(run, fold, model=model)
    windows, recording = _read(trained, data, fs, step, rename)
    if path is not None and recording is not None:
        check_figure_target(_timeline_beside(path), "--out")
    if submission:
        windows = _challenge_test_set(trained, windows)
    reference = None if calibration is None else _read(trained, calibration, fs, step, rename)[0]
    table = trained.predict(windows, calibration=reference, missing=missing)
    if recording is not None and reference is None and trained.adapts_to_subject:
        warn(
            "This model scales a person by their windows, and those slid along a recording hold another mix of rest "
            "and pain than its training did. That shifts every probability. Give the person's trials as --calibration."
        )
    if recording is None:
        seen = subjects_trained_on(Run(run), fold)
        table.attrs["scores"] = score_predictions(trained.record, seen, windows, table)
    if submission:
        table = table[list(_SUBMISSION_COLUMNS)].rename(columns=_SUBMISSION_COLUMNS)
    elif recording is not None:
        start = windows.meta[WINDOW_START][table["window"]]
        times = pd.DataFrame({"start": start, "stop": start + windows.length / windows.fs})
        table = times.join(table.drop(columns=["subject", "window"]))
    if path is not None:
        if recording is not None:
            _plot(_timeline_beside(path), table, trained, recording)
        write_csv(path, table)
        say(f"{len(table)} predictions from {trained.description}: {path}")
    return table


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise PainjaxError(f"{path} is a folder. Give --out the name of a CSV file.")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as stream:
            if not _OWN_HEADER.match(stream.read(1 << 20)):
                raise PainjaxError(f"{path} exists and does not hold earlier predictions. Give another --out.")


def _read(
    model: Model, data: Data, fs: float | None, step: float, rename: Pairs | None
) -> tuple[Windows, Recording | None]:
    """The windows to predict, and the continuous recording that they were slid along, if any."""
    folder = isinstance(data, str | PathLike) and Path(data).expanduser()
    if (
        is_dataset(data)
        or (folder and folder.is_dir() and events_tables(files_under(folder)))
        or not is_recording(data)
    ):
        if rename:
            raise PainjaxError("--rename is for a recording's channels, and these are windows. Leave it out.")
        try:
            return load_windows(data, fs), None
        except UnclearCutting as error:
            raise PainjaxError(f"{error}\nTo predict along a recording, give that one alone.") from None
    recording, recorded = read_recording(data, fs, rename=rename), model.record.recorded
    if recording.epochs:
        return load_windows([recording]).replace(name=recording.name), None
    notes = list(recording.notes)
    signals = for_model(recording, recorded.channels, notes)
    for note in notes:
        warn(note)
    X, starts = slide(recording.name, signals, recorded.length, recorded.fs, step)
    subjects, meta = [recording.subject or Path(recording.name).stem] * len(X), {WINDOW_START: starts}
    return Windows(X, None, subjects, recorded.fs, recorded.channels, meta=meta, name=recording.name), recording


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


def _timeline_beside(table: Path) -> Path:
    return table.with_name(f"{table.stem}-timeline.png")


def _plot(path: Path, table: pd.DataFrame, model: Model, recording: Recording) -> None:
    title = recording.name + " (model trained on simulated data)" * model.record.data.simulated
    draw_predictions(path, table, model.classes, recording, title)
    say(f"Plot: {path}")
