"""The `pmed` dataset."""

from pathlib import Path

import numpy as np

from painjax.datasets.common import painmonit
from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Variant
from painjax.errors import PainjaxError, listing
from painjax.readers.folders import named, without_copies
from painjax.readers.tables.table import read_table

LENGTH = 2500
_RESTING_CELSIUS = 32
_BASELINE_ENDS = 1251  # Samples before the onset.
_MOST_BASELINES = 8
_LAYOUT = Layout(
    fs=painmonit.FS,
    length=LENGTH,
    channels=("Bvp", "Eda_E4", "Resp", "Eda_RB", "Ecg", "Emg"),
    classes=("B", "NP", "P1", "P2", "P3", "P4"),
    meta={"covas": np.int64},
    start=0.0,
)
_PUBLISHED = {"subjects": 52, "windows": 2495}


class Pmed(DownloadBuilder):
    """The PainMonit Experimental Dataset: 10 s of six signals at a baseline and five levels of heat."""

    BUILDER_CONFIGS = (
        Variant(name="streams", description="Cut from the raw streams", layout=_LAYOUT, published=_PUBLISHED),
        Variant(name="npy", description="The arrays of the authors' script", layout=_LAYOUT, published=_PUBLISHED),
    )
    EXPECTS = "raw-data/S_01-synchronised-data.csv (or np-dataset/y_heater.npy)"

    def find(self, files: list[Path]) -> Found:
        if self.variant == "npy":
            return painmonit.by_subject(painmonit.find_arrays(files, ("y_heater.npy", "y_covas.npy")))
        streams = {path: str(int(match[1])) for match, path in named(r"S_(\d+)-synchroni[sz]ed-data\.csv", files)}
        return {streams[path]: [path] for path in without_copies(streams, key=streams.get)}

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        if self.variant == "npy":
            return painmonit.read_arrays(subject, files, _LAYOUT)
        table = read_table(files[0], ("Seconds", "COVAS"))
        heater = table.numbers("Heater_cleaned")
        if not len(starts := window_starts(heater)):
            return []
        stimulated = heater[starts] != _RESTING_CELSIUS
        levels = np.unique(heater[starts][stimulated])
        found = f"{files[0]} has stimuli at {len(levels)} temperatures ({listing(levels)}), not 5"
        if len(levels) > 5:
            raise PainjaxError(f"{found}, so they cannot be ranked as NP to P4. Unpack it again, or remove it.")
        if len(levels) < 5:
            notes.append(f"{found}. They are ranked from NP upwards, which may not be their true levels.")
        labels = np.where(stimulated, np.searchsorted(levels, heater[starts]) + 1, 0)
        rows = starts[:, None] + np.arange(LENGTH)
        covas = covas_classes(np.nansum(table.numbers("COVAS")[rows], axis=1) * stimulated)
        X = table.signals(_LAYOUT.channels)[rows]
        if (gaps := np.isnan(X)).any():
            X[gaps] = 0
            notes.append(f"{files[0]}: {gaps.sum()} missing samples are set to 0, as in the authors' script.")
        return [Cut(X[row], int(labels[row]), {"covas": int(covas[row])}) for row in range(len(X))]


def window_starts(heater: np.ndarray) -> np.ndarray:
    """The first rows of the baseline and stimulus windows, in time order."""
    resting = heater == _RESTING_CELSIUS
    starts, baselines = [], 0
    for onset in np.flatnonzero(resting[:-1] & ~resting[1:]) + 1:
        end = onset - _BASELINE_ENDS
        if end > LENGTH and baselines < _MOST_BASELINES and resting[end - LENGTH : end].all():
            starts.append(end - LENGTH)
            baselines += 1
        if np.count_nonzero(heater[onset : onset + LENGTH] == heater[onset]) == LENGTH:
            starts.append(onset)
    return np.array(starts, dtype=int)


def covas_classes(sums: np.ndarray) -> np.ndarray:
    """0 for no rating, otherwise the quarter of the subject's highest that a window's rating falls in."""
    percent = 100 * sums / (sums.max() or 1)
    return np.where(percent > 0, np.minimum(4, percent // 25 + 1), 0).astype(int)
