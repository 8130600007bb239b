"""The `ai4pain` dataset."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from painjax.console import warn
from painjax.data.targets import UNLABELLED
from painjax.data.windows import Windows
from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, DownloadBuilder, Found, Samples, Variant
from painjax.errors import PainjaxError, listing
from painjax.readers.folders import named, without_copies
from painjax.readers.tables.table import read_table
from painjax.readers.tables.text import fold

# The shortest segment in the download. Every class is cut to it, so neither length nor padding tells them apart.
LENGTH = 990
PADDED_LENGTH = 1150  # The longest stimulus, to which Gkikas et al. (2025) pad.
_TEST_LENGTH = 1022
_SPLITS = ("train", "validation", "test")
_LABELS = {"baseline": 0, "rest": 0, "low": 1, "high": 2}
_BALANCING_RESTS = 7  # With five baseline pieces, as many as there are stimuli of each level.
_LAYOUT = Layout(
    fs=100.0,
    length=LENGTH,
    channels=("bvp", "eda", "resp", "spo2"),
    classes=("No_Pain", "Low_Pain", "High_Pain"),
    meta={"split": np.str_, "sample": np.str_, "segment": np.str_},
    start=0.0,
)
_PUBLISHED = {"subjects": 65, "Low_Pain": 636, "High_Pain": 636, "unlabelled": 348}
_PIECES = _PUBLISHED | {"No_Pain": 53 * 98}


class Ai4pain(DownloadBuilder):
    """AI4Pain 2025: four signals under low and high electrical pain. The variants differ in what counts as none."""

    BUILDER_CONFIGS = tuple(
        Variant(name=name, description=f"No pain is {what}", layout=replace(_LAYOUT, length=length), published=counts)
        for name, what, length, counts in (
            ("balanced", "five pieces of the baseline and the ends of seven rests", LENGTH, _PUBLISHED),
            ("baseline", "five pieces of the baseline", LENGTH, _PUBLISHED),
            ("rest", "the end of every rest", LENGTH, _PUBLISHED),
            ("pieces", "all of the baseline and the rests, in pieces", LENGTH, _PIECES),
            ("pieces-padded", "those pieces, at lengths that can give the class away", PADDED_LENGTH, _PIECES),
        )
    )
    EXPECTS = "train/Eda/1.csv (with validation and test, and Bvp, Resp and SpO2)"

    def find(self, files: list[Path]) -> Found:
        tables = [
            path
            for _, path in named(r"\d+\.csv", files)
            if path.parent.name.lower() in _LAYOUT.channels and path.parent.parent.name.lower() in _SPLITS
        ]
        found = defaultdict(list)
        for path in without_copies(tables, key=lambda path: (int(path.stem), path.parent.name.lower())):
            found[str(int(path.stem))].append(path)
        return found

    def load(self) -> Windows:
        windows = super().load()
        if self.variant == "pieces-padded":
            warn(
                f"In {self.title} the last piece of a baseline or rest is shorter than any stimulus, so its padding "
                "can give the class away. For a score that holds on new data, use ai4pain/pieces."
            )
        return windows

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        segments, split = _read_segments(subject, files), files[0].parent.parent.name.lower()
        kinds = {name: _kind(name, files[0]) for name in segments}
        rests = sorted((name for name in segments if kinds[name] == "rest"), key=_trial_number)
        if self.variant == "balanced" and rests:
            rests = [rests[round(position)] for position in np.linspace(0, len(rests) - 1, _BALANCING_RESTS)]
        cuts = []
        for name, signal in segments.items():
            kind = kinds[name]
            if len(signal) < LENGTH:
                notes.append(f"{files[0]}, column {name!r} has {len(signal)} samples, under {LENGTH}. Left out.")
                continue
            if kind == "rest" and name not in rests:
                continue
            meta = {"split": split, "sample": name, "segment": kind}
            cuts += [Cut(piece, _LABELS.get(kind, UNLABELLED), meta) for piece in _pieces(signal, kind, self.variant)]
        if cuts and all(np.all(cut.signal[:, _LAYOUT.channels.index("spo2")] <= 1) for cut in cuts):
            notes.append(f"Subject {subject}: SpO2 is never above 1, so it is not in percent. Kept as it is.")
        return cuts


def _pieces(signal: Samples, kind: str, variant: str) -> list[Samples]:
    painless, last = kind in ("baseline", "rest"), len(signal) - LENGTH
    every = range(0, len(signal), _TEST_LENGTH)
    if variant == "pieces-padded":
        pieces = [signal[start : start + _TEST_LENGTH] for start in every] if painless else [signal[:PADDED_LENGTH]]
        return [np.pad(piece, ((0, PADDED_LENGTH - len(piece)), (0, 0))) for piece in pieces]
    if not painless:
        starts = [0]
    elif variant == "pieces":  # The tail reaches back into the piece before, so that it is as long as the others.
        starts = sorted({min(start, last) for start in every})
    elif kind == "baseline":
        starts = [start for start in every if start + _TEST_LENGTH <= len(signal) and variant != "rest"]
    else:  # A rest's end is furthest from the stimulus before.
        starts = [] if variant == "baseline" else [last]
    return [signal[start : start + LENGTH] for start in starts]


def _trial_number(name: str) -> int:
    return int(re.split(r"\D", name)[-1])


def _kind(name: str, path: Path) -> str:
    if name.isdecimal():
        return "unlabelled"
    if match := re.fullmatch(rf"\d+({'|'.join(_LABELS)})\d+", fold(name)):
        return match[1]
    raise PainjaxError(f"{path}: the column {name!r} is not named like 1_LOW_3, 1_REST_2 or 0. Unpack it again.")


def _read_segments(subject: str, files: list[Path]) -> dict[str, Samples]:
    paths = {path.parent.name.lower(): path for path in files}
    if absent := [channel for channel in _LAYOUT.channels if channel not in paths]:
        raise PainjaxError(
            f"{files[0].parent.parent} has no {subject}.csv for {listing(absent)}. Unpack all four signals."
        )
    tables = [read_table(paths[channel], numbered=True) for channel in _LAYOUT.channels]
    shortest, longest = min(tables, key=len), max(tables, key=len)
    if len(shortest) < len(longest):
        raise PainjaxError(
            f"{shortest.path} has {len(shortest)} rows, and {longest.path} has {len(longest)}. "
            "It seems cut short; unpack it again."
        )
    segments = {}
    for name in max(tables, key=lambda table: len(table.names)).names:
        signal = np.concatenate([table.signals([name]) for table in tables], axis=1)
        filled = np.flatnonzero(~np.isnan(signal).all(axis=1))
        segments[name] = signal[: filled[-1] + 1 if len(filled) else 0]
    return segments
