"""The `openneuro-heat` dataset."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Variant
from painjax.errors import PainjaxError, listing
from painjax.readers.folders import named, without_copies
from painjax.readers.study.participants import find_participants, sex_and_age
from painjax.readers.tables.table import read_table

_KINDS = ("events", "scr", "eyetrack", "eyetrack_events")
_FILE = rf"(sub-(\d+)_ses-(\d+)_task-heat_(?:acq-[a-z0-9]+_)?run-(\d+))_({'|'.join(_KINDS)})\.tsv"
_SPAN = 550  # 5.5 s of the files' 100 Hz, of which every second sample is kept.
_MOST_DRIFT = 5  # Samples by which the two clocks may disagree.
_LAYOUT = Layout(
    fs=50.0,
    length=_SPAN // 2,
    channels=("eda", "pupil"),
    classes=("before", "heat"),
    meta={"sex": np.str_, "age": np.float32, "session": np.int64, "run": np.int64},
)
# 297 of the 320 runs are usable, and none of subject 22's.
_WHOLE_CLONE = {"subjects": 39, "windows": 11_880}


class OpenneuroHeat(DownloadBuilder):
    """OpenNeuro ds004926 (Dabbagh et al. 2023, CC0): skin conductance and pupil size before and after 48 °C heat."""

    BUILDER_CONFIGS = (
        Variant(name="onsets", description="5.5 s either side of each onset", layout=_LAYOUT, published=_WHOLE_CLONE),
    )
    EXPECTS = "derivatives/sub-01/ses-01/physio/sub-01_ses-01_task-heat_acq-te40_run-01_scr.tsv"
    OPTIONS = ("participants",)

    def find(self, files: list[Path]) -> Found:
        subjects = {path: str(int(match[2])) for match, path in named(_FILE, files)}
        found: Found = defaultdict(find_participants(files).copy)
        for path in without_copies(subjects):
            found[subjects[path]].append(path)
        return found

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        person = {"sex": "", "age": np.nan} | sex_and_age(self.participants(files), subject)
        cuts = []
        for (name, _, session, run), paths in runs_in(files).items():
            try:
                cuts += _cut_run(paths, person | {"session": session, "run": run})
            except PainjaxError as reason:
                notes.append(f"Skipped {name}: {reason}")
        return cuts


def runs_in(files: list[Path]) -> dict[tuple[str, int, int, int], dict[str, Path]]:
    """Each run's tables, by its name, subject, session and number."""
    runs: dict[tuple[str, int, int, int], dict[str, Path]] = defaultdict(dict)
    for match, path in named(_FILE, files):
        runs[match[1], int(match[2]), int(match[3]), int(match[4])][match[5].lower()] = path
    return dict(sorted(runs.items()))


def read_run(paths: dict[str, Path]) -> tuple[np.ndarray, dict[str, tuple[np.ndarray, int]]]:
    """The onsets in samples of the EDA; and each trace, with the number of its samples that come before the EDA's."""
    if absent := [f"_{kind}.tsv" for kind in _KINDS if kind not in paths]:
        raise PainjaxError(f"it has no {listing(absent)}.")
    onsets = _column(paths["events"], "onset_scr", complete=True)
    pupil_onsets = _column(paths["eyetrack_events"], "onset_eyetrackfile", complete=True)
    if len(onsets) != len(pupil_onsets):
        raise PainjaxError(f"it has {len(onsets)} events, and the eye tracker has {len(pupil_onsets)}.")
    lag = np.median(pupil_onsets - onsets)
    if (drift := np.abs(pupil_onsets - onsets - lag).max()) > _MOST_DRIFT:
        raise PainjaxError(f"its two clocks disagree by {10 * drift:.0f} ms.")
    traces = (("scr", "scr", 0), ("eyetrack", "pupil_size", round(lag)))
    return np.round(onsets).astype(int), {column: (_column(paths[kind], column), lead) for kind, column, lead in traces}


def _cut_run(paths: dict[str, Path], meta: dict[str, object]) -> list[Cut]:
    onsets, traces = read_run(paths)
    rows, channels = onsets[:, None, None] + np.arange(-_SPAN, _SPAN, 2).reshape(2, -1), []
    for column, (trace, lead) in traces.items():
        own = rows + lead
        if own.min() < 0 or own.max() >= len(trace):
            raise PainjaxError(f"its {column} trace, of {len(trace) / 100:g} s, does not cover every window.")
        if not np.isfinite(trace[own]).all():
            raise PainjaxError(f"its {column} trace has missing samples.")
        channels.append(trace[own].astype(np.float32))
    return [Cut(pair[label], label, meta) for pair in np.stack(channels, axis=-1) for label in (0, 1)]


def _column(path: Path, name: str, complete: bool = False) -> np.ndarray:
    table = read_table(path, (name,))
    if table.find(name) is None:
        raise PainjaxError(f"its {path.name.rpartition('_')[2]} has no column {name}.")
    return table.numbers(name, complete)
