"""The `biovid` dataset."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Variant
from painjax.errors import PainjaxError
from painjax.readers.folders import named, without_copies
from painjax.readers.study.participants import sex_of
from painjax.readers.tables.columns import Table
from painjax.readers.tables.table import read_table

FS = 512.0
CLIP_ROWS = 2816
CLIP_CLASSES = ("BL1", "PA1", "PA2", "PA3", "PA4")
_COLUMNS = {
    "eda": "gsr",
    "ecg": "ecg",
    "emg": "emg_trapezius",
    "emg_corrugator": "emg_corrugator",
    "emg_zygomaticus": "emg_zygomaticus",
}
_SUBJECT = r"\d{6}_[mw]_\d\d"
_CLIP = rf"({_SUBJECT})-({'|'.join(CLIP_CLASSES)})-\d+_bio\.csv"
_CLIPS_A_SUBJECT = 100

_LOW_RESPONDERS = """
082315_w_60 082414_m_64 082909_m_47 083009_w_42 083013_w_47 083109_m_60 083114_w_55
091914_m_46 092009_m_54 092014_m_56 092509_w_51 092714_m_64 100514_w_51 100914_m_39
101114_w_37 101209_w_61 101809_m_59 101916_m_40 111313_m_64 120614_w_61
"""
_HELD_OUT = """
071313_m_41 072514_m_27 080309_m_29 082315_w_60 083109_m_60 083114_w_55 091809_w_43
092813_w_24 100914_m_39 101114_w_37 101309_m_48 101609_m_36 101814_m_58 101908_m_61
102214_w_36 102309_m_61 102316_w_50 112009_w_43 112016_m_25 112209_m_51 112310_m_20
112610_w_60 112809_w_23 112909_w_20 112914_w_51 120514_w_56
"""
LOW_RESPONDERS, HELD_OUT = frozenset(_LOW_RESPONDERS.split()), frozenset(_HELD_OUT.split())

_PART_A = Layout(
    fs=FS,
    length=CLIP_ROWS,
    channels=("eda", "ecg", "emg"),
    classes=("T0", "T1", "T2", "T3", "T4"),
    meta={"sex": np.str_, "age": np.int64, "responder": np.bool_, "split": np.str_, "sample": np.str_},
    start=3.0,
)
_PART_B = replace(_PART_A, channels=tuple(_COLUMNS))
# 3 to 9.5 s after the onset, which holds the 4.5 s window of Thiam et al. shifted by up to 1 s either way.
_PART_C = replace(_PART_A, length=3328)
_EARLIEST_BASELINE = 8.0  # Seconds after a T1 onset; sooner, the heat is still on.
_LAST_PAUSE_ENDS = 16.0


def _variant(name: str, description: str, layout: Layout, subjects: int) -> Variant:
    counts = {"subjects": subjects, "windows": 100 * subjects} | dict.fromkeys(layout.classes, 20 * subjects)
    return Variant(name=name, description=description, layout=layout, published=counts)


class Biovid(DownloadBuilder):
    """The BioVid Heat Pain Database: EDA, ECG and EMG at a baseline and four calibrated levels of heat."""

    BUILDER_CONFIGS = (
        _variant("filtered", "Part A, as filtered by its authors", _PART_A, 87),
        _variant("raw", "Part A, unfiltered", _PART_A, 87),
        _variant("part-b", "Part B, filtered, with facial EMG", _PART_B, 86),
        _variant("part-b-raw", "Part B, unfiltered, with facial EMG", _PART_B, 86),
        _variant("part-c", "Part C, cut from 3 to 9.5 s after each onset", _PART_C, 87),
    )
    EXPECTS = (
        "PartA/biosignals_filtered/071309_w_21/071309_w_21-BL1-081_bio.csv "
        "(or under biosignals_raw or PartB; for Part C, biosignals_raw/071309_w_21.csv and stimulus/071309_w_21.csv)"
    )

    def find(self, files: list[Path]) -> Found:
        found = defaultdict(list)
        if self.variant == "part-c":
            for folder in ("biosignals_raw", "stimulus"):
                tables = [path for _, path in named(rf"{_SUBJECT}\.csv", files) if path.parent.name.lower() == folder]
                for path in without_copies(tables):
                    found[path.stem.lower()].append(path)
            return found
        clips = [path for _, path in named(_CLIP, files)]
        variants = {folder: _variant_in(folder) for folder in {path.parent for path in clips}}
        for path in without_copies(path for path in clips if variants[path.parent] == self.variant):
            found[path.name.partition("-")[0].lower()].append(path)
        return found

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        _, sex, age = subject.split("_")
        person = {
            "sex": sex_of(sex),
            "age": int(age),
            "responder": subject not in LOW_RESPONDERS,
            "split": "validation" if subject in HELD_OUT else "train",
        }
        columns = [_COLUMNS[channel] for channel in self.layout.channels]
        if self.variant == "part-c":
            cuts = _cut_recording(files, columns, notes)
        else:
            cuts = [_read_clip(path, columns) for path in files]
        if len(cuts) != _CLIPS_A_SUBJECT:
            notes.append(f"Subject {subject} has {len(cuts)} windows, not {_CLIPS_A_SUBJECT}.")
        return [cut._replace(meta=cut.meta | person) for cut in cuts]


def _variant_in(folder: Path) -> str:
    """Told by the nearest folder names, since the clips' own names are the same in all four."""
    place = folder.as_posix().lower()
    part = re.findall(r"part[ _-]?([ab])(?![a-z])", place) or ["a"]
    kind = re.findall(r"biosignals[ _-]?(raw|filtered)", place)
    if not kind:
        raise PainjaxError(
            f"{folder} does not show whether its clips are raw or filtered. "
            "Keep the subjects' folders in one named biosignals_raw or biosignals_filtered."
        )
    if part[-1] == "a":
        return kind[-1]
    return "part-b-raw" if kind[-1] == "raw" else "part-b"


def _read_clip(path: Path, columns: list[str]) -> Cut:
    table = read_table(path, ("time", "gsr"))
    if len(table) != CLIP_ROWS:
        raise PainjaxError(f"{path} has {len(table)} rows, and a clip has {CLIP_ROWS}. Unpack it again, or remove it.")
    label = CLIP_CLASSES.index(path.name.split("-")[1].upper())
    return Cut(table.signals(columns), label, {"sample": path.stem[: -len("_bio")]})


def _cut_recording(files: list[Path], columns: list[str], notes: list[str]) -> list[Cut]:
    if len(files) == 1:
        notes.append(f"{files[0]} needs a file of its name in both biosignals_raw and stimulus. Left out.")
        return []
    recording, stimuli = read_table(files[0], ("time", "gsr")), read_table(files[1], ("time", "label"))
    signal, clock = recording.signals(columns), recording.numbers("time", complete=True) / 1e6
    if (np.diff(clock) <= 0).any():
        raise recording.error(int(np.argmax(np.diff(clock) <= 0)) + 1, "the time runs back. Unpack the file again.")
    cuts, length = [], _PART_C.length
    for seconds, label, row in _part_c_windows(stimuli, notes):
        first = int(np.searchsorted(clock, seconds - 0.5 / FS))
        times = clock[first : first + length]
        if len(times) == length and np.allclose(times[[0, -1]] - seconds, (0, length / FS), atol=0.02):
            cuts.append(Cut(signal[first : first + length], label, {"sample": f"{CLIP_CLASSES[label]}-{row + 1:03}"}))
        else:
            notes.append(
                f"{files[1]}, line {stimuli.lines[row]}: the signals do not cover the T{label} window. Left out."
            )
    return cuts


def _part_c_windows(stimuli: Table, notes: list[str]) -> list[tuple[float, int, int]]:
    """Each window's start in seconds, its class, and its stimulus's row."""
    onsets, labels = stimuli.numbers("time", complete=True) / 1e6, stimuli.numbers("label", complete=True)
    if not (known := np.isin(labels, (1, 2, 3, 4))).all():
        raise stimuli.error(int(np.argmin(known)), "a stimulus has the level 1, 2, 3 or 4. Correct it.", "label")
    windows = []
    for row in np.argsort(onsets).tolist():
        onset = onsets[row]
        windows.append((onset + _PART_C.start, int(labels[row]), row))
        if labels[row] == 1:
            later = onsets[onsets > onset]
            start = (later.min() if len(later) else onset + _LAST_PAUSE_ENDS) - _PART_C.length / FS
            if start >= onset + _EARLIEST_BASELINE:
                windows.append((start, 0, row))
            else:
                notes.append(f"{stimuli.path}, line {stimuli.lines[row]}: the pause is too short for a T0 window.")
    return windows
