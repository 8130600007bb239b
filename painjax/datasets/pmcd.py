"""The `pmcd` dataset."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from painjax.datasets.common import painmonit
from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Variant
from painjax.errors import PainjaxError
from painjax.readers.folders import named, without_copies
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import read_utf8

LENGTH, STEP = 1000, 500
_RECORDING = r"P(\d+)_(\d+)(_runUp)?\.csv"
_THRESHOLDS = ("noPainThreshold.txt", "severePainThreshold.txt")
_ARRAYS = Layout(
    fs=painmonit.FS,
    length=LENGTH,
    channels=("Bvp", "Eda_E4", "Tmp", "Resp", "Eda_RB", "Bvp_RB", "Emg"),
    classes=("none", "moderate", "severe"),
)
_STREAMS = replace(_ARRAYS, meta={"visit": np.int64, "rating": np.float32})
_PAPER_ARRAYS = replace(_ARRAYS, channels=tuple(name for name in _ARRAYS.channels if name != "Tmp"))
_PUBLISHED = {"subjects": 49, "windows": 3455, "none": 1443, "moderate": 1527, "severe": 485}


class Pmcd(DownloadBuilder):
    """The PainMonit Clinical Dataset: 4 s windows from physiotherapy, with the patients' own ratings."""

    BUILDER_CONFIGS = (
        Variant(name="streams", description="Cut from the raw streams", layout=_STREAMS, published=_PUBLISHED),
        Variant(name="npy", description="The arrays of the authors' script", layout=_ARRAYS, published=_PUBLISHED),
        Variant(name="npy-6", description="Arrays without temperature", layout=_PAPER_ARRAYS, published=_PUBLISHED),
    )
    EXPECTS = "raw-data/P01_1/P01_1.csv (or np-dataset/y.npy)"

    def find(self, files: list[Path]) -> Found:
        if self.variant != "streams":
            paths = painmonit.find_arrays(files, ("y.npy",))
            six = bool(paths) and painmonit.open_array(paths[0]).shape[2:3] == (6,)
            return painmonit.by_subject(paths) if six == (self.variant == "npy-6") else {}
        subjects = {path: str(int(match[1])) for match, path in named(_RECORDING, files)}
        found: Found = defaultdict(list)
        for path in without_copies(subjects):
            found[subjects[path]] += [path, *filter(Path.exists, map(path.with_name, _THRESHOLDS))]
        return found

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        streams = self.variant == "streams"
        cuts = (
            self._cut_streams(subject, files, notes) if streams else painmonit.read_arrays(subject, files, self.layout)
        )
        # The authors set missing samples to 0, a value that skin conductance never has.
        skin = [self.layout.channels.index(name) for name in ("Eda_E4", "Eda_RB")]
        if zeroed := sum(not cut.signal[:, skin].all() for cut in cuts):
            notes.append(
                f"Subject {subject}: EDA is exactly 0 in {zeroed} of its windows, which marks missing samples."
            )
        return cuts

    def _cut_streams(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        visits: dict[int, dict[bool, Path]] = defaultdict(dict)
        for match, path in named(_RECORDING, files):
            visits[int(match[2])][bool(match[3])] = path
        cuts = []
        for visit, paths in sorted(visits.items()):
            for run_up, read in ((False, _therapy), (True, _run_up)):
                if run_up in paths:
                    cuts += read(read_table(paths[run_up], ("Seconds", "Bvp")), visit, notes)
                else:
                    notes.append(f"Subject {subject}, visit {visit} has no {'run-up' if run_up else 'therapy'} file.")
        return cuts


def _slices(table: Table) -> list[slice]:
    return [slice(start, start + LENGTH) for start in range(0, len(table) - LENGTH + 1, STEP)]


def _run_up(table: Table, visit: int, notes: list[str]) -> list[Cut]:
    signal = table.signals(_STREAMS.channels)
    return [Cut(signal[rows], 0, {"visit": visit, "rating": 0.0}) for rows in _slices(table)]


def _therapy(table: Table, visit: int, notes: list[str]) -> list[Cut]:
    signal, ratings = table.signals(_STREAMS.channels), table.numbers("Pain rates")
    labels = _labels(table, ratings, notes)
    return [
        Cut(signal[rows], int(label), {"visit": visit, "rating": float(np.fmax.reduce(ratings[rows]))})
        for rows in _slices(table)
        if (label := np.fmax.reduce(labels[rows])) > 0
    ]


def _labels(table: Table, ratings: np.ndarray, notes: list[str]) -> np.ndarray:
    """The file's own labels, checked against the visit's thresholds; or those the thresholds give."""
    paths = [table.path.with_name(name) for name in _THRESHOLDS]
    derived = None
    if all(path.exists() for path in paths):
        no_pain, severe = map(_threshold, paths)
        derived = np.select([ratings < no_pain, ratings > severe, ~np.isnan(ratings)], [0, 2, 1], np.nan)
        if table.find("Pain labels") is None:
            return derived
    labels = table.numbers("Pain labels")
    if not (known := np.isin(labels, (0, 1, 2)) | np.isnan(labels)).all():
        raise table.error(int(np.argmin(known)), "a label is 0, 1 or 2. Unpack the file again.", "Pain labels")
    if derived is not None and (differ := np.count_nonzero((derived != labels) & ~np.isnan(derived))):
        notes.append(f"{table.path}: {differ} labels disagree with the thresholds. The file's labels are used.")
    return labels


def _threshold(path: Path) -> float:
    text = read_utf8(path).decode().strip()
    if not re.fullmatch(r"\d+([.,]\d+)?", text):
        raise PainjaxError(f"{path} holds {text[:20]!r}, and should hold one number. Unpack it again.")
    return float(text.replace(",", "."))
