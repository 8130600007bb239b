"""`painjax.inspect`."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from painjax.analysis.inspection import Inspection
from painjax.api.inspect.recordings import inspect_recordings
from painjax.api.inspect.windows import inspect_windows
from painjax.console import warn
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.readers.options import CuttingOptions, Pairs, UnclearCutting, pairs_in
from painjax.readers.recordings import is_recording
from painjax.readers.study.contents import study_in, study_of
from painjax.readers.study.subjects import UnclearSubjects
from painjax.readers.study.suggestion import Flags
from painjax.readers.study.windows import load_study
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
