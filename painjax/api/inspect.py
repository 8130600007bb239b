"""`painjax.inspect`."""

import sys
from collections.abc import Container, Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from painjax.console import progress_bar
from painjax.data.checks import labels
from painjax.data.checks.columns import foreign_channels
from painjax.data.checks.finding import tell
from painjax.data.checks.study import about_columns, check_windows
from painjax.data.quality import find_faults
from painjax.data.recording import Recording
from painjax.data.splits import make_folds
from painjax.data.windows import Windows
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, listing
from painjax.readers.channels import chosen_channels
from painjax.readers.folders import files_under
from painjax.readers.options import CuttingOptions, Pairs, UnclearCutting, pairs_in
from painjax.readers.recordings import is_recording, read_recording, renamed
from painjax.readers.study.contents import study_in
from painjax.readers.study.cutting import rate_of
from painjax.readers.study.events import events_tables
from painjax.readers.study.survey import command_for, describe
from painjax.settings import names_in

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_FIRST_FOLDER = "^[^/]+"


def inspect(
    data: Data = "simulated",
    *,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    figure: str | PathLike[str] | None = None,
    rename: Pairs | None = None,
) -> dict[str, Any]:
    """What a dataset holds: its shape, its windows by subject and class, and the quality of its signals.

    Args:
        data: anything that `run` takes, or that `read_recording` takes, or a folder of recordings.
        fs: the sampling rate, where the data does not state one.
        channels: those to look at. By default all.
        figure: a .png, .pdf or .svg file in which to draw each class's mean response, or a recording.
        rename: new names for recordings' channels, as in "CH1=eda,CH2=trigger".

    Returns:
        A dict that can be saved as JSON. `quality` counts each channel's flat, clipped and missing windows;
        `by_subject` gives each subject's windows by class, and how many are `faulty` in any channel.
        `findings` are the warnings that `run` gives on this data, which are printed too, and `left_out` has the
        columns that it would not use, with the reasons.
        One recording counts as one window, and also has `signals`, `markers`, `breaks`, `notes` and the `command`
        that would cut it. A folder whose recordings do not say how to cut them has `recordings` and that `command`.

    Examples:
        >>> facts = painjax.inspect("simulated", channels="eda")
        >>> facts["windows"], facts["fs"], facts["classes"]["T4"]
        (1600, 256.0, 320)
    """
    drawing = None if figure is None else _figure_path(figure)
    wanted, names = names_in(channels), pairs_in("--rename", rename)
    path = Path(data).expanduser() if isinstance(data, str | PathLike) and not is_dataset(data) else None
    options = [
        *["--fs", f"{fs}"] * (fs is not None),
        *["--rename", ",".join(map("=".join, names.items()))] * bool(names),
    ]
    single = not is_dataset(data) and is_recording(data)
    is_study = path is not None and path.is_dir() and (not single or bool(events_tables(files_under(path))))
    if single and not is_study:
        recording = read_recording(data, fs, rename=names)
        facts = _of_recording(recording, wanted, drawing)
        return facts | {"command": path and command_for(path, [facts], options)}
    if names and not is_study:
        raise PainjaxError("--rename is for a recording's channels, and these are windows. Leave it out.")
    try:
        windows = None if names else load_windows(data, fs)
    except UnclearCutting:
        if not is_study:
            raise
        windows = None
    if windows is None:
        assert path
        return _of_study(path, CuttingOptions(fs=fs, rename=names), wanted, drawing, options)
    windows = windows.pick(wanted) if wanted else windows
    checked = _checked(windows, bool(wanted))
    return _of_windows(windows, drawing, checked["left_out"]) | checked


def _figure_path(figure: str | PathLike[str]) -> Path:
    from painjax.analysis.figures.destination import check_figure_target  # Matplotlib is slow to import.

    path = Path(figure).expanduser()
    if path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise PainjaxError(f"{figure} is not a figure's name. End it in .png, .pdf or .svg.")
    check_figure_target(path, "--figure")
    return path


def _checked(windows: Windows, channels_named: bool) -> dict[str, Any]:
    """What a run with the default task and split would find, whatever its method."""
    foreign = foreign_channels(windows)
    own = [name for name in windows.channels if channels_named or name not in foreign]
    used = windows.pick(own or windows.channels)
    if 0 < used.labelled.sum() < len(used):
        used = used.take(used.labelled)
    found = [*about_columns(foreign, used.channels), *check_windows(used, foreign), *labels.unclear_order(used)]
    if len(used.subjects) > 1 and used.labelled.all() and len(np.unique(used.y)) > 1:
        found += labels.untrained_classes(used, make_folds(used, "loso", 0))
    tell(found)
    left_out = {name: reason for name, reason in foreign.items() if name not in used.channels}
    return {"findings": [asdict(finding) for finding in found], "left_out": left_out}


def _of_recording(recording: Recording, wanted: Sequence[str], figure: Path | None) -> dict[str, Any]:
    channels = chosen_channels(recording, wanted)
    _draw(figure, recording, channels)
    signals, subject = [recording.signals[name] for name in channels], recording.subject or Path(recording.name).stem
    # Each signal is judged at its own rate, as one window.
    each = [
        _of_windows(Windows(signal.values[None], None, [subject], signal.fs, [name], name=recording.name), None)
        for name, signal in zip(channels, signals, strict=True)
    ]
    whole = max(each, key=lambda facts: (facts["fs"], facts["length"]))
    whole["by_subject"][subject]["faulty"] = max(facts["by_subject"][subject]["faulty"] for facts in each)
    quality = {name: counts for facts in each for name, counts in facts["quality"].items()}
    shape = {"fs": float(rate_of(signals)), "channels": channels, "quality": quality}
    return whole | describe(recording) | shape | {"findings": [], "left_out": {}}


def _draw(figure: Path | None, recording: Recording, channels: Sequence[str]) -> None:
    if figure is not None:
        from painjax.analysis.figures.timeline import draw_recording

        draw_recording(figure, recording, channels)


def _of_study(
    folder: Path, options: CuttingOptions, wanted: Sequence[str], figure: Path | None, flags: list[str]
) -> dict[str, Any]:
    """Each recording's contents. The first is drawn."""
    try:
        study = study_in(folder, options)
    except UnclearCutting as error:
        study = study_in(folder, replace(options, subject=_FIRST_FOLDER))
        study.notes.append(str(error))
        flags = [*flags, "--subject", _FIRST_FOLDER]
    found: list[dict[str, Any]] = []
    with progress_bar(f"Reading {study.name}", len(study.recordings), sys.stderr.isatty()) as advance:
        for entry in study.recordings:
            recording = renamed(entry.read(), options.rename)
            channels = chosen_channels(recording, wanted)
            _draw(None if found else figure, recording, channels)
            facts = describe(recording, entry.events) | {"channels": channels}
            found.append(facts | {"subject": listing(entry.subjects_in(recording))})
            advance(1)
            del recording
    tables = any(entry.events for entry in study.recordings)
    notes = [*study.notes, *(note for facts in found for note in facts["notes"])]
    return {
        "name": study.name,
        "recordings": found,
        "notes": notes,
        "command": command_for(folder, found, flags, tables),
    }


def _of_windows(windows: Windows, figure: Path | None, left_out: Container[str] = ()) -> dict[str, Any]:
    if figure is not None:
        from painjax.analysis.figures.responses import draw_mean_responses

        draw_mean_responses(figure, windows)
    faults = find_faults(windows)
    faulty = np.any(list(faults.values()), axis=0)[:, [name not in left_out for name in windows.channels]].any(axis=1)
    masks = {name: windows.subject == name for name in windows.subjects}
    return {
        "name": windows.name,
        "simulated": windows.simulated,
        "windows": len(windows),
        "length": windows.length,
        "fs": windows.fs,
        "start": windows.start,
        "channels": list(windows.channels),
        "classes": _class_counts(windows, windows.labelled),
        "unlabelled": int(np.sum(~windows.labelled)),
        "subjects": {name: int(own.sum()) for name, own in masks.items()},
        "metadata": list(windows.meta),
        "quality": {
            channel: {fault: int(found[:, position].sum()) for fault, found in faults.items()}
            for position, channel in enumerate(windows.channels)
        },
        "by_subject": {
            name: {"classes": _class_counts(windows, own), "faulty": int(faulty[own].sum())}
            for name, own in masks.items()
        },
    }


def _class_counts(windows: Windows, rows: np.ndarray) -> dict[str, int] | None:
    if windows.classes is None:
        return None
    return {name: int(np.sum(windows.y[rows] == index)) for index, name in enumerate(windows.classes)}
