"""The `brain-mediators` dataset."""

import pickle
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from painjax.data.sensors import SCALP_CHANNELS
from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Samples, Variant
from painjax.errors import PainjaxError, listing
from painjax.readers.folders import named, without_copies
from painjax.readers.formats.brainvision import open_file
from painjax.readers.study.participants import find_participants, sex_and_age, sex_of
from painjax.signal.filters import polyphase

FS, SECONDS = 500.0, 3
REST, PAIN = 0, 1
_PARADIGMS = {"motor": 2, "perception": 1, "eda": 3, "control": 4}
_HIGH_INTENSITY = r"Stimulus/S\s*3"
_TRIALS = 20
# Where the scalp channels lie among the 69 recorded: the eye channels are 30 and 31, and five others come last.
_SCALP_POSITIONS = [*range(30), *range(32, 64)]
_PICKLE_LABELS = {2: PAIN, 3: REST}
_LAYOUT = Layout(
    fs=FS,
    length=round(FS * SECONDS),
    channels=SCALP_CHANNELS,
    classes=("rest", "pain"),
    meta={"sex": np.str_, "age": np.float32},
    start=-1.0,  # The laser fires a second after the marker.
)


class BrainMediators(DownloadBuilder):
    """Brain Mediators of Pain (Tiemann et al. 2018): 3 s of EEG around a strong laser pulse, and the 3 s before."""

    BUILDER_CONFIGS = (
        *(
            Variant(name=name, description=f"The {name} paradigm", layout=_LAYOUT, published={"subjects": 51})
            for name in _PARADIGMS
        ),
        Variant(
            name="pickles",
            description="The motor paradigm as the authors of KCS-FCNet cut it",
            layout=replace(_LAYOUT, start=None),
            published={"subjects": 51},
        ),
    )
    EXPECTS = "Exp_Mediation_Paradigm2_Motor_vp01.vhdr with its .vmrk and .eeg (or BMOP_Motor_S01.pkl)"
    OPTIONS = ("participants", "allow_pickle")

    def find(self, files: list[Path]) -> Found:
        if self.variant == "pickles":
            pattern = r"BMOP_Motor_S(\d+)\.pkl"
        else:
            pattern = rf"Exp_Mediation_(?:Paradigm{_PARADIGMS[self.variant]}\w*|\w*{self.variant})_vp(\d+)\.vhdr"
        subjects = {path: str(int(match[1])) for match, path in named(pattern, files)}
        participants = find_participants(files)
        return {
            subjects[path]: [path, *filter(Path.exists, map(path.with_suffix, (".vmrk", ".eeg"))), *participants]
            for path in without_copies(subjects, key=subjects.get)
        }

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        if self.variant != "pickles":
            cuts = _cut_recording(files[0], notes)
        elif self.options.allow_pickle:
            cuts = _read_pickle(files[0])
        else:
            raise PainjaxError(
                f"{files[0]} is a pickle, which can run any code when loaded. "
                "If you trust these files, add --allow-pickle; otherwise use the BrainVision files."
            )
        person = {"sex": "", "age": np.nan}
        listed = sex_and_age(self.participants(files), subject)
        return [cut._replace(meta=person | cut.meta | listed) for cut in cuts]


def _cut_recording(path: Path, notes: list[str]) -> list[Cut]:
    file = open_file(path)
    raw = file.raw
    if absent := [name for name in SCALP_CHANNELS if name not in raw.ch_names]:
        raise PainjaxError(f"{path} has no channel {listing(absent)}. Download it again, or remove it.")
    fs = raw.info["sfreq"]
    size = round(SECONDS * fs)
    markers = sorted(entry.sample for entry in file.entries if re.fullmatch(_HIGH_INTENSITY, entry.label))
    breaks = [entry.sample for entry in file.entries if entry.kind == "New Segment"]
    cuts = []
    for marker in markers:
        if size <= marker <= raw.n_times - size and not any(abs(at - marker) < size for at in breaks):
            # Each is resampled alone, so that nothing of one class reaches the other.
            for label, start in ((REST, marker - size), (PAIN, marker)):
                cuts.append(Cut(_stored(file.samples(list(SCALP_CHANNELS), start, start + size).T, fs), label, {}))
    if len(cuts) != 2 * _TRIALS:
        notes.append(f"{path} has {len(cuts) // 2} whole high-intensity trials (marker S  3), not {_TRIALS}.")
    return cuts


def _stored(signal: Samples, fs: float) -> Samples:
    ratio = Fraction(FS / fs).limit_denominator(10_000)
    if ratio != 1:
        level = np.ma.masked_invalid(signal).mean(axis=0).filled(0)  # A missing sample spoils only its neighbours.
        signal = polyphase(signal[None], ratio, level[None, None])[0].astype(np.float32)
    return signal[: _LAYOUT.length]


def _read_pickle(path: Path) -> list[Cut]:
    try:
        content = pickle.loads(path.read_bytes())
        X, y, fs = np.asarray(content["X"], dtype=np.float32), np.ravel(content["y"]), float(np.ravel(content["fs"])[0])
        person = {"sex": sex_of(str(np.ravel(content["sex"])[0])), "age": float(np.ravel(content["age"])[0])}
    except Exception as error:  # Unpickling can raise anything.
        raise PainjaxError(f"{path} does not hold X, y, fs, sex and age ({error!r}). Download it again.") from None
    if X.ndim != 3 or X.shape[:2] != (len(y), 69) or not 0 < round(SECONDS * fs) <= X.shape[2]:
        raise PainjaxError(
            f"{path}: X has shape {X.shape} at {fs:g} Hz, not {len(y)} trials of 69 channels and {SECONDS} s. "
            "Use the BrainVision files."
        )
    return [
        Cut(_stored(trial[_SCALP_POSITIONS].T, fs), _PICKLE_LABELS[label], person)
        for trial, label in zip(X, y.tolist(), strict=True)
        if label in _PICKLE_LABELS
    ]
