"""`painjax.predict`, with how the model did on any labelled windows, and whether that counts as a test."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from painjax.analysis.figures.signals import draw_predictions
from painjax.analysis.figures.style import check_figure_target
from painjax.analysis.report.wording import interval, metric_name, number
from painjax.analysis.scores.scoring import Guessing, Scored
from painjax.console import say
from painjax.data.labels import as_text
from painjax.data.recording import Recording
from painjax.data.windows import Windows
from painjax.datasets.sources import Data, source_of
from painjax.errors import PainjaxError, listing
from painjax.files import check_replaceable, write_csv
from painjax.inference.along import calibration_windows, predict_along, read_input
from painjax.inference.follower import ALARM, step_of
from painjax.inference.model import Model, chosen_folds, load
from painjax.inference.people import selection_for, with_model_labels
from painjax.own_models.choice import MethodLike
from painjax.readers.options import Pairs
from painjax.records.folder import Run, rows_of
from painjax.records.record import Record
from painjax.runs.studies import Input
from painjax.runs.transfer import seen_in_training

_SUBMISSION_LABELS = {"No_Pain", "Low_Pain", "High_Pain"}
_SUBMISSION_COLUMNS = {"subject": "Subject_ID", "sample": "Sample", "prediction": "Predicted_label"}
# Whole, so that predictions to which someone has added a column are kept.
_OWN_HEADER = re.compile(
    rb'((subject,window|start,stop),prediction(,p_[^,\n]*|,"p_([^"]|"")*")*(,window_id)?(,sample)?(,alarm)?'
    rb"|Subject_ID,Sample,Predicted_label)\r?\n"
)


def score_predictions(record: Record, windows: Windows, table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Say and give the scores of `table`'s rows that have one of the task's labels."""
    selection, target = selection_for(record, windows), record.recorded.target
    try:
        labelled = with_model_labels(windows, selection, record.recorded.classes)
    except PainjaxError:
        return {}
    y = labelled.y[rows_of(table, labelled)]
    known = target.labelled(y)
    if not known.any():
        if windows.labelled.any() and not selection.task.target:
            say(f"No label in {windows.name} is one of the model's, so there are no scores.")
        return {}
    scored = Scored(table[known].assign(label=target.decoded(y[known]), fold=0), target)
    results, guessing = scored.results(), Guessing(scored).scores()
    lead, tested = results["headline"], list(results["subjects"])
    others = [name for name in ("auc", "within_r") if results["metrics"].get(name, {}).get("mean") is not None]
    parts = [
        f"{metric_name(name)} {number(summary['mean'])}"
        + (f" (95% interval {interval(summary)})" if summary["ci95"] else "")
        + f" (chance level {number(guessing[name])})"
        for name, summary in ((name, results["metrics"][name]) for name in (lead, *others))
    ]
    simulated = " of simulated data" * windows.simulated
    people = f"{len(tested)} subject{'s' * (len(tested) > 1)}"
    say(f"On {known.sum()} labelled windows{simulated} from {people}: {'; '.join(parts)}.")
    return results["metrics"]


def subjects_trained_on(run: Run, fold: int | str | None) -> list[str] | None:
    """Those in the training set of any model that `painjax.load` gives for `fold`. None if its tables are gone."""
    if run.damaged_files():
        return None
    everyone, tested = run.subject_facts["subject"], run.predictions
    if str(fold).isdecimal():
        tested = tested[tested["fold"] == int(str(fold))]
    if run.record.experiment.split.within and str(fold).isdecimal():
        return list(tested["subject"].unique())
    on_all = chosen_folds(run, fold)[0] == [len(run.record.folds)]
    trained = everyone if on_all or tested["fold"].nunique() > 1 else everyone[~everyone.isin(tested["subject"])]
    return [name.removeprefix("train:") for name in trained] if run.record.test_selection else list(trained)


def _without_the_seen(run: Run | None, fold: int | str | None, given: Input, table: pd.DataFrame) -> pd.DataFrame:
    """The rows that can be a test. `run` is None for a model file."""
    if not run or (trained_on := subjects_trained_on(run, fold)) is None:
        say("The model does not record who it was trained on. Any scores are a test only on other people.")
        return table
    seen = seen_in_training(run, trained_on, given)
    if seen:
        say(f"The model has seen windows of subject {listing(seen, 6)} in training, so they get no score.")
    if alike := [name for name in given.windows.subjects if name in trained_on and name not in seen]:
        say(
            f"Its training had other windows under the ids {listing(alike, 6)}. Scores are a test only on other people."
        )
    return table[~table["subject"].isin(seen)]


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
        run: a finished run, its folder, or a file from `painjax.export`.
        data: windows as `painjax.run` takes them, or a recording as `painjax.read_recording` takes or gives it.
        out: a CSV file to write. For a recording, a plot goes beside it.
        fold: which model; see `painjax.load`.
        calibration: windows or a recording of the same people, to normalise them by.
        fs: the sampling rate, where the data does not state one.
        step: seconds between the windows slid along a recording. A detection model keeps to its run's.
        missing: "refuse", "interpolate" or "drop" windows with missing samples.
        submission: predict the AI4Pain test set, in the challenge's columns.
        model: for a run of your own model, that model again.
        rename: new names for a recording's channels, as in "CH1=eda".

    Returns:
        A row a window: `subject`, `window`, `prediction`, and `p_<class>` for each class. Along a recording,
            `start` and `stop` in seconds take the place of the first two, and a detection model adds `alarm`. Where
            windows have labels, the scores of people whom the model has not seen are printed, and are in
            `attrs["scores"]`.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> windows = painjax.load_windows("simulated")
        >>> table = painjax.predict(run, windows.take(windows.subject == windows.subjects[0]))
        >>> len(table), list(table)
        (80, ['subject', 'window', 'prediction', 'p_T0', 'p_T4'])
    """
    path = None if out is None else Path(out).expanduser()
    if path is not None:
        check_replaceable(path, _holds_predictions, "a table of earlier predictions")
    trained = load(run, fold, model=model)
    given = read_input(data, fs, rename)
    asked = None if trained.detects and step == 1 else step
    others = calibration_windows(trained, None if calibration is None else read_input(calibration, fs, rename), asked)
    if isinstance(given, Recording):
        if submission:
            raise PainjaxError(
                f"{given.name} has no AI4Pain test set. Prepare ai4pain with its test folder, and name it."
            )
        if path is not None:
            check_figure_target(_timeline_beside(path), "--out")
        table = predict_along(trained, given, asked, others, missing)
    else:
        windows = _challenge_test_set(trained, given) if submission else given
        table = trained.predict(windows, calibration=others, missing=missing)
        table.attrs["scores"] = {}
        if windows.labelled.any() or trained.record.experiment.task.target:
            source = None if Path(run).expanduser().is_file() else Run(run)
            tested = _without_the_seen(source, fold, Input(windows, source_of(data)), table)
            table.attrs["scores"] = score_predictions(trained.record, windows, tested) if len(tested) else {}
        if submission:
            table = table[list(_SUBMISSION_COLUMNS)].rename(columns=_SUBMISSION_COLUMNS)
    if path is not None:
        write_csv(path, table)
        if isinstance(given, Recording):
            _plot(_timeline_beside(path), table, trained, given)
        alarms = (
            f", every {step_of(trained.record, None):g} s, with {table[ALARM].sum()} alarms," if trained.detects else ""
        )
        say(f"{len(table)} predictions{alarms} from {trained.description}: {path}")
    return table


def _holds_predictions(path: Path) -> bool:
    with path.open("rb") as stream:
        return bool(_OWN_HEADER.match(stream.read(1 << 20)))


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
