"""The heat, EEG and ECG data that the manual scores, from their public sources. Nothing is downloaded.

    python -m experiments.open_data heat ds004926 data              # writes data/heat.npz
    python -m experiments.open_data heat-recordings ds004926 data   # writes the folder data/heat-recordings
    python -m experiments.open_data eegmat eegmat data              # writes data/eeg.npz and data/ecg.npz

heat is OpenNeuro ds004926 (Dabbagh et al. 2023; CC0). eegmat is PhysioNet's EEGMAT 1.0.0 (Zyma et al. 2019;
ODC-By 1.0), which is not about pain. The fourth set has a script of its own, experiments.beam.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

import painjax
from painjax.datasets.openneuro_heat import read_run, runs_in
from painjax.readers.folders import files_under, named
from painjax.readers.windows_file import write_windows_file

HEAT_LEFT_OUT = ("6", "9", "12", "15", "18", "21", "24", "27", "30", "33", "36", "39", "40")
# By subject, the session and the number of each run that docs/detection.md scores: the first four that are usable.
HEAT_RUNS = dict(
    entry.split(":")
    for entry in """
    1:11,13,14,15   2:12,13,14,15   3:12,13,14,15   4:11,12,13,15   5:12,13,14,15   7:12,13,14,25   8:12,13,15,24
    10:11,12,13,14  11:11,12,21,24  13:21,22,23,24  14:11,13,14,15  16:11,12,14,23  17:11,12,13,14  19:12,14,15,25
    20:11,12,13,14  23:11,13,14,15  25:11,12,13,14  26:11,13,14,15  28:12,13,14,15  29:11,13,15,22  31:11,12,14,21
    32:11,12,13,15  34:11,12,15,23  35:12,13,14,21  37:11,12,13,14  38:11,13,14,15
    """.split()  # noqa: SIM905
)
HEAT_FS, HEAT_STRIDE, HEAT_MARGIN = 100, 4, 3000  # The margin is in samples, around a run's stimuli.

ELECTRODES = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
CLASSES = ("rest", "arithmetic")  # Files _1 and _2.
RECORDED_FS, EEG_FS = 500, 128
WINDOWS_A_RECORDING, SECONDS = 15, 4


def heat(source: Path) -> list[painjax.Windows]:
    painjax.prepare("openneuro-heat", source)
    windows = painjax.load_windows("openneuro-heat")
    return [windows.take(~np.isin(windows.subject, HEAT_LEFT_OUT))]


def _whole_run(paths: dict[str, Path]) -> tuple[pd.DataFrame, np.ndarray]:
    """The stretch that both signals cover, and its onsets in seconds."""
    onsets, traces = read_run(paths)
    first = max(onsets[0] - HEAT_MARGIN, 0, *(-lead for _, lead in traces.values()))
    end = min(onsets[-1] + HEAT_MARGIN, *(len(trace) - lead for trace, lead in traces.values()))
    rows = np.arange(first, end, HEAT_STRIDE)
    eda, pupil = (trace[rows + lead] for trace, lead in traces.values())
    return pd.DataFrame({"time": (rows - first) / HEAT_FS, "eda": eda, "pupil": pupil}), (onsets - first) / HEAT_FS


def write_heat_recordings(source: Path, target: Path) -> None:
    runs = {
        (name, subject, session, run): paths
        for (name, subject, session, run), paths in runs_in(files_under(source)).items()
        if f"{session}{run}" in HEAT_RUNS.get(str(subject), "").split(",")
    }
    if not runs:
        raise painjax.PainjaxError(f"{source} holds none of these runs. Give the folder of a clone of ds004926.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.parent) as scratch:
        (folder := Path(scratch, target.name)).mkdir()
        tables = []
        for (source_name, subject, session, run), paths in runs.items():
            try:
                signals, onsets = _whole_run(paths)
            except painjax.PainjaxError as reason:
                raise painjax.PainjaxError(f"Cannot use {source_name}: {reason} Clone version 1.3.0.") from None
            name = f"sub-{subject:02d}_ses-{session}_run-{run}"
            signals.to_csv(folder / f"{name}.csv.gz", index=False, float_format="%.6g")
            tables.append(pd.DataFrame({"recording": name, "subject": subject, "onset": onsets, "label": "heat"}))
        (events := pd.concat(tables)).to_csv(folder / "events.csv", index=False)
        folder.rename(target)
    print(f"{target}: {events['subject'].nunique()} subjects, {len(runs)} recordings, {len(events)} events")


def _first_minute(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """One recording's windows of EEG and of ECG, in the file's units."""
    signals, count = painjax.read_recording(path).signals, WINDOWS_A_RECORDING * SECONDS
    names = [*(f"EEG {electrode}" for electrode in ELECTRODES), "ECG ECG"]
    for name in names:
        if name not in signals or signals[name].fs != RECORDED_FS or len(signals[name].values) < count * RECORDED_FS:
            raise painjax.PainjaxError(f"{path} lacks {count} s of {name} at {RECORDED_FS} Hz. Download it again.")
    X = np.column_stack([signals[name].values for name in names])
    eeg, ecg = resample_poly(X[:, :-1], EEG_FS, RECORDED_FS)[: count * EEG_FS], X[: count * RECORDED_FS, -1]
    return eeg.reshape(WINDOWS_A_RECORDING, -1, len(ELECTRODES)), ecg.reshape(WINDOWS_A_RECORDING, -1, 1)


def eegmat(source: Path) -> list[painjax.Windows]:
    found = named(r"Subject(\d\d)_([12])\.edf", files_under(source))
    paths = dict(sorted(((int(match[1]), int(match[2]) - 1), path) for match, path in found))
    if not paths:
        raise painjax.PainjaxError(f"{source} holds no file like Subject00_1.edf. Give the folder of the download.")
    eeg, ecg = map(np.concatenate, zip(*map(_first_minute, paths.values()), strict=True))
    subject, y = np.repeat(list(paths), WINDOWS_A_RECORDING, axis=0).T
    return [
        painjax.Windows(eeg, y, subject, EEG_FS, ELECTRODES, CLASSES),
        painjax.Windows(ecg, y, subject, RECORDED_FS, ["ecg"], CLASSES),
    ]


SOURCES = {"heat": (heat, ("heat.npz",)), "eegmat": (eegmat, ("eeg.npz", "ecg.npz"))}


def write(name: str, source: Path, out: Path) -> None:
    cut, files = SOURCES.get(name, (None, (name,)))
    targets = [out / file for file in files]
    if taken := [target for target in targets if target.exists()]:
        raise painjax.PainjaxError(f"{taken[0]} exists. Remove it, or choose another folder.")
    if cut is None:
        return write_heat_recordings(source, *targets)
    for target, windows in zip(targets, cut(source), strict=True):
        out.mkdir(parents=True, exist_ok=True)
        write_windows_file(target, windows)
        print(f"{target}: {len(windows.subjects)} subjects, {len(windows)} windows")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", choices=[*SOURCES, "heat-recordings"])
    parser.add_argument("source", type=Path, help="the folder of the download")
    parser.add_argument("out", type=Path, help="the folder to write to")
    try:
        write(**vars(parser.parse_args(arguments)))
    except painjax.PainjaxError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
