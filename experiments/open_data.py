"""The heat, EEG and ECG windows that docs/results.md scores, from their public sources. Nothing is downloaded.

    python -m experiments.open_data heat ds004926 data     # writes data/heat.npz
    python -m experiments.open_data eegmat eegmat data     # writes data/eeg.npz and data/ecg.npz

heat is OpenNeuro ds004926 (Dabbagh et al. 2023; CC0). eegmat is PhysioNet's EEGMAT 1.0.0 (Zyma et al. 2019;
ODC-By 1.0), which is not about pain. The fourth set has a script of its own, experiments.beam.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import painjax
from painjax.readers.folders import files_under, named
from painjax.readers.windows_file import write_windows_file

HEAT_LEFT_OUT = ("6", "9", "12", "15", "18", "21", "24", "27", "30", "33", "36", "39", "40")

ELECTRODES = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
CLASSES = ("rest", "arithmetic")  # Files _1 and _2.
RECORDED_FS, EEG_FS = 500, 128
WINDOWS_A_RECORDING, SECONDS = 15, 4


def heat(source: Path) -> list[painjax.Windows]:
    painjax.prepare("openneuro-heat", source)
    windows = painjax.load_windows("openneuro-heat")
    return [windows.take(~np.isin(windows.subject, HEAT_LEFT_OUT))]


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
    cut, files = SOURCES[name]
    targets = [out / file for file in files]
    if taken := [target for target in targets if target.exists()]:
        raise painjax.PainjaxError(f"{taken[0]} exists. Remove it, or choose another folder.")
    for target, windows in zip(targets, cut(source), strict=True):
        out.mkdir(parents=True, exist_ok=True)
        write_windows_file(target, windows)
        print(f"{target}: {len(windows.subjects)} subjects, {len(windows)} windows")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", choices=SOURCES)
    parser.add_argument("source", type=Path, help="the folder of the download")
    parser.add_argument("out", type=Path, help="the folder for the windows files")
    try:
        write(**vars(parser.parse_args(arguments)))
    except painjax.PainjaxError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
