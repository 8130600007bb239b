"""`painjax.inspect`: what windows or recordings hold, and what a run's checks would find in them."""

import sys
from collections.abc import Container, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from painjax.analysis.inspection import Inspection
from painjax.console import progress_bar, warn
from painjax.data.checks import labels
from painjax.data.checks.columns import foreign_channels
from painjax.data.checks.finding import tell
from painjax.data.checks.signals import find_faults
from painjax.data.checks.study import about_columns, check_windows
from painjax.data.recording import LeftOut, Marker, Recording
from painjax.data.sensors import by_name_or_sensor
from painjax.data.splits import LOSO, make_folds
from painjax.data.windows import Windows, rows_by_subject
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, listing
from painjax.readers.channels import lacks_all
from painjax.readers.options import CuttingOptions, Pairs, UnclearCutting, pairs_in
from painjax.readers.recordings import check_renamed, is_recording, renamed
from painjax.readers.study.contents import Study, study_in, study_of
from painjax.readers.study.cutting import label_of, rate_of
from painjax.readers.study.subjects import UnclearSubjects
from painjax.readers.study.survey import Flags, Seen, Suggestion, describe, look_at, suggest
from painjax.readers.study.windows import load_study
from painjax.settings import names_in
from painjax.signal.quality.index import GOOD_ABOVE, check_quality, column_of, quality_of

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_FIRST_FOLDER = "^[^/]+"


def inspect_windows(windows: Windows, wanted: Sequence[str], figure: Path | None) -> dict[str, Any]:
    windows = windows.pick(by_name_or_sensor(wanted, windows.channels)) if wanted else windows
    checked = _checked(windows, bool(wanted))
    return window_facts(windows, figure, checked["left_out"]) | {"quality_index": _indices(windows)} | checked


def _indices(windows: Windows) -> dict[str, Any]:
    found = {}
    for sensor, index in quality_of(windows).items():
        bad = index <= GOOD_ABOVE[sensor]
        found[sensor] = {
            "keep": f"{column_of(sensor)}>{GOOD_ABOVE[sensor]}",
            "median": float(np.median(index)),
            "bad": int(bad.sum()),
            "by_class": _class_counts(windows, bad),
            "by_subject": {name: int(bad[rows].sum()) for name, rows in rows_by_subject(windows).items()},
        }
    return found


def _checked(windows: Windows, channels_named: bool) -> dict[str, Any]:
    """What a run with the default task and split would find, whatever its method."""
    foreign = foreign_channels(windows)
    own = [name for name in windows.channels if channels_named or name not in foreign]
    used = windows.pick(own or windows.channels)
    if 0 < used.labelled.sum() < len(used):
        used = used.take(used.labelled)
    found = [*about_columns(foreign, used.channels), *check_windows(used, foreign), *check_quality(used)]
    found += labels.unclear_order(used)
    if len(used.subjects) > 1 and used.labelled.all() and len(np.unique(used.y)) > 1:
        found += labels.untrained_classes(used, make_folds(used, LOSO, 0))
    tell(found)
    left_out = {name: reason for name, reason in foreign.items() if name not in used.channels}
    return {"findings": [asdict(finding) for finding in found], "left_out": left_out}


def window_facts(windows: Windows, figure: Path | None, left_out: Container[str] = ()) -> dict[str, Any]:
    if figure is not None:
        from painjax.analysis.figures.signals import draw_mean_responses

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


def inspect_recordings(
    path: Path | None, study: Study, wanted: Sequence[str], figure: Path | None, given: Flags, single: bool
) -> dict[str, Any]:
    """Each recording's contents. The first is drawn."""
    seen: list[Seen] = []
    whole: dict[str, Any] = {}
    names, lacking = set(), None
    with progress_bar(f"Reading {study.name}", len(study.recordings), sys.stderr.isatty() and not single) as advance:
        for entry in study.recordings:
            recording = entry.read()
            names |= set(recording.signals)
            recording = renamed(recording, study.options.rename)
            if lacking := lacks_all(recording, wanted) if wanted else None:
                study.account.unused.append(LeftOut(recording.name, "it has none of these channels"))
            else:
                seen.append(look_at(entry, recording, wanted, study))
                whole = _of_recording(recording, seen[0].channels) if single else {}
                if figure is not None and len(seen) == 1:
                    _draw(figure, recording, seen[0])
            advance(1)
            del recording
    check_renamed(study.options.rename, sorted(names))
    if lacking and not seen:
        raise lacking
    found = [describe(one) | {"subject": listing(one.entry.subjects_in(one.outline))} for one in seen]
    command, lost, problem = suggest(path, study, seen, given) if path else Suggestion(None, {})
    study.notes += [f"As they stand, these recordings cannot be cut. {problem}"] * bool(problem)
    common = study.account.summary(()) | {"lost_subjects": lost, "notes": list(dict.fromkeys(study.notes))}
    return (whole | found[0] if single else {"name": study.name, "recordings": found}) | common | {"command": command}


def _of_recording(recording: Recording, channels: Sequence[str]) -> dict[str, Any]:
    signals, subject = [recording.signals[name] for name in channels], recording.subject or Path(recording.name).stem
    # Each signal is judged at its own rate, as one window.
    each = [
        window_facts(Windows(signal.values[None], None, [subject], signal.fs, [name], name=recording.name), None)
        for name, signal in zip(channels, signals, strict=True)
    ]
    whole = max(each, key=lambda facts: (facts["fs"], facts["length"]))
    whole["by_subject"][subject]["faulty"] = max(facts["by_subject"][subject]["faulty"] for facts in each)
    quality = {name: counts for facts in each for name, counts in facts["quality"].items()}
    return whole | {
        "fs": float(rate_of(signals)),
        "quality": quality,
        "quality_index": {},
        "findings": [],
        "left_out": {},
    }


def _draw(figure: Path, recording: Recording, seen: Seen) -> None:
    """A table's events go beside the file's own markers, which shows whether the two agree."""
    from painjax.analysis.figures.signals import draw_recording

    listed = [Marker(event.onset, label_of(event) or "event") for event in seen.events if seen.entry.events]
    draw_recording(figure, replace(recording, annotations=(*recording.annotations, *listed)), seen.channels)


def inspect(
    data: Data = "simulated",
    *,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    figure: str | PathLike[str] | None = None,
    rename: Pairs | None = None,
    events: str | PathLike[str] | None = None,
    timezone: str | None = None,
) -> dict[str, Any]:
    """What a dataset holds: its shape, its windows by subject and class, and the quality of its signals.

    Args:
        data: anything that `run` takes, or that `read_recording` takes, or a folder of recordings.
        fs: the sampling rate, where the data does not state one.
        channels: those to look at. By default all.
        figure: a .png, .pdf or .svg file in which to draw each class's mean response, or a recording.
        rename: new names for recordings' channels, as in "CH1=eda,CH2=trigger".
        events: an events table, to list and to draw on the recordings' signals.
        timezone: the zone of the recordings' and events' times that name none, as "Europe/Berlin" or "+01:00".

    Returns:
        A dict that can be saved as JSON, and shows as tables in a notebook.
        `quality` counts each channel's flat, clipped and missing windows;
        `by_subject` gives each subject's windows by class, and how many are `faulty` in any channel.
        `quality_index` has, for EDA, ECG and pulse, the `median` index and the `bad` windows by class and subject.
        `findings` are the warnings that `run` gives on this data, which are printed too, and `left_out` has the
        columns that it would not use, with the reasons.
        One recording counts as one window, and also has `signals`, `markers`, `breaks`, `notes` and the `command`
        that would cut it. A folder whose recordings do not say how to cut them has `recordings` and that `command`,
        which is None if a note says why none would work. For recordings, `unused` lists each file, channel or marker
        that is left out, with `what`, `why` and `place`, and `lost_subjects` those who would get no window.

    Examples:
        >>> facts = painjax.inspect("simulated", channels="eda")
        >>> facts["windows"], facts["fs"], facts["classes"]["T4"]
        (1600, 256.0, 320)
    """
    drawing = None if figure is None else _figure_path(figure)
    wanted, names = names_in(channels), pairs_in("--rename", rename)
    path = Path(data).expanduser() if isinstance(data, str | PathLike) and not is_dataset(data) else None
    table = None if events is None else Path(events).expanduser()
    if table and not table.is_file():
        raise PainjaxError(f"{table} is not a file. Check the path.")
    flags = {"fs": fs, "rename": ",".join(map("=".join, names.items())), "events": table and str(table)}
    given: Flags = {name: value for name, value in (flags | {"timezone": timezone}).items() if value}
    options = CuttingOptions(fs=fs, rename=names, timezone=timezone)
    if path is not None and path.is_dir():
        return Inspection(_of_folder(path, options, table, wanted, drawing, given))
    if is_dataset(data) or not is_recording(data):
        if others := sorted(given.keys() - {"fs"}):
            raise PainjaxError(f"--{others[0]} is for recordings, and these are windows. Leave it out.")
        return Inspection(inspect_windows(load_windows(data, fs), wanted, drawing))
    if path is None and table:
        raise PainjaxError("An events table names its recordings by their files. Give a path.")
    study = study_in(path, options, table) if path else study_of([data], options)
    return Inspection(inspect_recordings(path, study, wanted, drawing, given, single=True))


def _of_folder(
    path: Path, options: CuttingOptions, table: Path | None, wanted: Sequence[str], figure: Path | None, given: Flags
) -> dict[str, Any]:
    """Its windows if it says how to cut them, and otherwise its recordings."""
    try:
        study = study_in(path, options, table)
    except UnclearSubjects as error:
        study = study_in(path, replace(options, subject=_FIRST_FOLDER), table)
        study.notes.append(str(error))
        given = given | {"subject": _FIRST_FOLDER}
    single = len(study.recordings) == 1 and (table is not None or not study.recordings[0].events)
    if not single and given.keys() <= {"fs", "timezone"}:
        # Whether it can be cut shows late, and by then the notes and the account are those of the attempt.
        attempt = replace(study, notes=list(study.notes), account=deepcopy(study.account))
        with suppress(UnclearCutting):
            windows = load_study(attempt, quiet=True)
            for note in attempt.notes:
                warn(note)
            return inspect_windows(windows, wanted, figure) | attempt.account.summary(windows.subjects)
    return inspect_recordings(path, study, wanted, figure, given, single)


def _figure_path(figure: str | PathLike[str]) -> Path:
    from painjax.analysis.figures.style import check_figure_target  # Matplotlib is slow to import.

    path = Path(figure).expanduser()
    if path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise PainjaxError(f"{figure} is not a figure's name. End it in .png, .pdf or .svg.")
    check_figure_target(path, "--figure")
    return path
