"""Continuous recordings: tables of samples, and EDF, BDF and BrainVision files."""

import threading
import warnings
from collections.abc import Sequence
from fractions import Fraction
from math import isclose
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from painjax.console import warn
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing, require
from painjax.readers import limits
from painjax.readers.tables import samples, table
from painjax.readers.tables.text import fold

MNE_SUFFIXES = (".edf", ".bdf", ".vhdr")
SUFFIXES = (*table.SUFFIXES, *MNE_SUFFIXES)
Samples = Float[np.ndarray, "time channel"]

_EXPECTED = (*samples.WINDOW, *samples.TIME, "eda", "ecg", "emg", "bvp", "resp")
_TRUNCATION_WARNINGS = ("does not match the file size", "outside data range")
_CATCHING_WARNINGS = threading.Lock()  # Warning filters are global, and subjects are read in threads.


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether this file is one continuous recording, rather than a windows file or a windows table."""
    path = Path(path).expanduser()
    if not path.is_file() or path.suffix.lower() not in SUFFIXES:
        return False
    if path.suffix.lower() in MNE_SUFFIXES:
        return True
    return not set(map(fold, table.read_header(path, _EXPECTED))) & set(map(fold, samples.WINDOW))


def read_recording(path: str | PathLike[str], fs: float | None = None) -> Windows:
    """A whole recording as one unlabelled window, in the file's own units. `fs` is for tables without times."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise PainjaxError(f"{path} does not exist. Check the path.")
    if path.suffix.lower() not in MNE_SUFFIXES:
        return _read_table(path, fs)
    raw = open_raw(path)
    rate = raw.info["sfreq"]
    if fs is not None and not isclose(fs, rate, rel_tol=1e-3):
        raise PainjaxError(f"{path} is sampled at {rate:g} Hz, not {fs:g}. Leave out --fs.")
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    channels = _signal_names(path, [name for name, kind in kinds if kind != "stim"], raw.ch_names)
    limits.check_memory(path, 12 * len(channels) * raw.n_times, "Split it into shorter recordings.")
    return Windows(raw_samples(raw, channels)[None], None, [path.stem], rate, channels, name=path.name)


def _signal_names(path: Path, candidates: Sequence[str], present: Sequence[str]) -> list[str]:
    channels = samples.in_standard_order(name for name in candidates if not samples.is_descriptive(name))
    if not channels:
        raise PainjaxError(f"{path} has no signal, only {listing(present)}. Add a column of samples a channel.")
    return channels


def _read_table(path: Path, fs: float | None) -> Windows:
    rows = table.read_table(path, _EXPECTED)
    numeric = [name for name in rows.names if samples.is_known_signal(name) or rows.holds_numbers(name)]
    channels = _signal_names(path, numeric, rows.names)
    if text := [name for name in rows.names if name not in numeric and not samples.is_descriptive(name)]:
        warn(f"{path}: left out {listing(text)}, as text and not a signal.")
    subject = path.stem
    if column := rows.find(*samples.SUBJECT):
        (subject, *others), codes = rows.identifiers(column)
        if others:
            problem = "a second subject begins. Give each recording a file, or add a `window` column."
            raise rows.error(int(np.argmax(codes > 0)), problem, column)
    rate = samples.sampling_rate(rows, np.arange(len(rows))[None], fs)
    if rows.find(*samples.TIME) is None and len(gaps := np.flatnonzero(np.diff(rows.lines) > 1)):
        warn(f"{path}, line {rows.lines[gaps[0]] + 1}: blank rows are skipped. If they are lost samples, write NaN.")
    return Windows(rows.signals(channels)[None], None, [subject], rate, channels, name=path.name)


def open_raw(path: Path) -> Any:
    """An MNE `Raw`, with its samples still on disk."""
    mne = require("mne", "eeg")
    with _CATCHING_WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            raw = mne.io.read_raw(path, verbose="warning")
        except Exception as error:  # MNE raises whatever its parser trips over.
            reason = str(error).partition("\n")[0] or type(error).__name__
            raise PainjaxError(
                f"{path} cannot be read ({reason}). Copy it again, with any files that belong to it."
            ) from None
    cut_short = any(phrase in str(warning.message) for warning in caught for phrase in _TRUNCATION_WARNINGS)
    if cut_short or not raw.n_times:
        raise PainjaxError(
            f"{path}: the samples end at {raw.n_times / raw.info['sfreq']:g} s, which disagrees with its header or "
            "markers. The file seems cut short. Copy or export it again."
        )
    return raw


def raw_samples(raw: Any, channels: Sequence[str], start: int = 0, stop: int | None = None) -> Samples:
    """These channels in the file's own units, such as µV, which MNE turns into volts."""
    picks = [raw.ch_names.index(name) for name in channels]
    # MNE keeps the factor that it applied among the reader's extras for EDF, and as the range for BrainVision.
    factors = np.asarray(raw._raw_extras[0].get("units", [channel["range"] for channel in raw.info["chs"]]))
    return (raw.get_data(picks, start, stop, verbose="error").T / factors[picks]).astype(np.float32)


def at_rate(signal: Samples, fs: float, target: float) -> Samples:
    if isclose(fs, target, rel_tol=1e-6):
        return signal
    from scipy.signal import resample_poly  # Slow to import, and seldom needed.

    ratio = Fraction(target / fs).limit_denominator(10_000)
    # The filter's ripple scales with the level, so the level goes round it.
    level = np.ma.masked_invalid(signal).mean(axis=0).filled(0)
    changed = resample_poly(signal - level, ratio.numerator, ratio.denominator, axis=0, padtype="edge")
    return (level + changed).astype(np.float32)
