"""A quality index from 0 to 1 for each window's ECG, pulse and EDA, for `--where`, and what it says of a study.

ECG and pulse follow the rules of Orphanidou et al. (2015). EDA has the range and slope of Kleckner et al. (2018), and
two rules for smaller artefacts.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
import scipy
from jaxtyping import Float

from painjax.data.checks.finding import Finding
from painjax.data.units import implausible_eda
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError, listing
from painjax.signal.features import bvp, ecg
from painjax.signal.features.common import beats, events
from painjax.signal.features.common.events import Events
from painjax.signal.features.common.traces import Column, Traces, band, ratio, samples
from painjax.signal.features.conductance import convertible, in_microsiemens
from painjax.signal.quality.polarity import is_inverted
from painjax.signal.steps.relative import UprightPulse, inverted_subjects

_SLOWEST, _FASTEST = 40.0, 180.0  # Beats a minute.
_LONGEST_GAP = 3.0  # Seconds.
_MOST_UNEVEN = 2.2  # The longest interval over the shortest.
_POINTS = 96  # Of one beat.
_FINDERS: dict[str, beats.Detector] = {"ecg": ecg.find_r_peaks, "bvp": bvp.find_pulses}

_LOWEST, _HIGHEST = 0.05, 60.0  # Microsiemens.
_STEEPEST = 10.0  # Microsiemens a second.
_SPOILED = 5.0  # Seconds to either side of an invalid sample.
_STEP = 0.25  # Seconds. Slopes are taken at a wristband's rate, so that a faster converter's steps do not count.
# Sweat dries slowly, so within a step EDA neither falls nor trembles by such a share of its level.
_FALL, _TREMOR = 0.05, 0.02
_LEAST = 0.05  # Microsiemens. No smaller fall or tremor counts.
_USUAL_LEVEL = 5.0

# A window is good above these. Those of ECG and pulse are the published ones.
GOOD_ABOVE = {"eda": 0.8, "ecg": 0.66, "bvp": 0.86}
_SAMPLES_A_CHUNK = 1 << 18

_TITLES = {"eda": "EDA", "ecg": "ECG", "bvp": "pulse"}
_FIRST_LOOK, _SECOND_LOOK = 128, 1024  # Windows. Most studies need no second.
# Bad windows fall mostly in one class if its share of them exceeds the others' by both of these, beyond chance.
_TIMES, _MORE = 2.0, 0.15
_CHANCE = 0.001
_MOST_CLASSES = 8


def can_judge(sensor: str, fs: float, length: int) -> bool:
    """A shorter window need not hold two beats."""
    return fs >= (ecg if sensor == "ecg" else bvp).LOWEST_RATE and length >= _LONGEST_GAP * fs


def heart_quality(x: Traces, fs: float, sensor: str) -> Column:
    """The mean correlation of each beat with the others' mean, or 0 if no heart could have the beats' intervals."""
    peaks, clean = _FINDERS[sensor](x, fs)
    times = beats.peak_times(clean, peaks, fs)
    intervals = events.following(times) - times
    usual = events.mean(intervals)
    longest, shortest = np.fmax.reduce(intervals, axis=1), np.fmin.reduce(intervals, axis=1)
    at_ends = np.maximum(times[:, 0], x.shape[1] / fs - np.fmax.reduce(times, axis=1))
    possible = (usual >= 60 / _FASTEST) & (usual <= 60 / _SLOWEST) & (longest < _MOST_UNEVEN * shortest)
    possible &= np.maximum(longest, at_ends) <= _LONGEST_GAP
    likeness = _likeness(_beats(band(clean, fs, 0.5, None), times * fs, usual * fs))
    return np.where(possible, np.nan_to_num(likeness).clip(0, 1), 0.0)


def _beats(x: Traces, peaks: Events, width: Column) -> Float[np.ndarray, "window beat point"]:
    """One interval of signal around each peak, missing where it lies outside the window."""
    at = (peaks[:, :, None] + width[:, None, None] * np.linspace(-0.5, 0.5, _POINTS)).reshape(len(x), -1)
    before, after = events.value_at(x, np.floor(at)), events.value_at(x, np.ceil(at))
    return (before + (at - np.floor(at)) * (after - before)).reshape(*peaks.shape, _POINTS)


def _likeness(shapes: Float[np.ndarray, "window beat point"]) -> Column:
    """A beat is left out of its own template. With the few beats of a short window, noise would match it otherwise."""
    known = ~np.isnan(shapes)
    others = ratio(np.nansum(shapes, axis=1, keepdims=True) - shapes, known.sum(axis=1, keepdims=True) - 1)
    own, others = np.where(np.isnan(others), np.nan, shapes).reshape(-1, _POINTS), others.reshape(-1, _POINTS)
    own, others = own - events.mean(own)[:, None], others - events.mean(others)[:, None]
    correlation = ratio(events.mean(own * others), np.sqrt(events.mean(own**2) * events.mean(others**2)))
    return events.mean(correlation.reshape(shapes.shape[:2]))


def as_skin(windows: Windows, channel: str) -> Traces:
    """In microsiemens, with a level. Where the data lacks either, each person is given a usual one."""
    unit = windows.unit_of(channel)
    x = np.array(in_microsiemens(windows.X[:, :, windows.channels.index(channel)], unit), dtype=np.float64)
    unknown_unit = (unit is not None and not convertible(unit)) or implausible_eda("EDA", x)
    for rows in rows_by_subject(windows).values():
        own = x[rows, :: max(1, windows.length // 32)]
        if not len(own := own[np.isfinite(own) & (own != 0)]):
            continue
        centred = np.mean(own < -0.01 * np.abs(own).max()) > 0.1
        if unknown_unit:
            gain = 1 / np.abs(own).max() if centred else _USUAL_LEVEL / np.median(np.abs(own))
            x[rows], own = x[rows] * gain, own * gain
        if centred:
            x[rows] += _USUAL_LEVEL - own.min()
    return x


def skin_quality(x: Traces, fs: float) -> Column:
    """The share of each window that lies well away from any invalid sample. A flat window has none."""
    step = samples(_STEP, fs)
    smooth = scipy.ndimage.uniform_filter1d(x, step | 1, axis=1, mode="nearest")
    tremor = scipy.ndimage.uniform_filter1d(np.abs(x - smooth), samples(1.0, fs), axis=1)
    change = smooth - np.pad(smooth, ((0, 0), (step, 0)), "edge")[:, :-step]
    invalid = (smooth < _LOWEST) | (smooth > _HIGHEST) | (np.abs(change) > _STEEPEST * step / fs)
    invalid |= -change > np.maximum(_FALL * smooth, _LEAST) * max(1, step / fs / _STEP)
    invalid |= tremor > np.maximum(_TREMOR * smooth, _LEAST)
    spoiled = scipy.ndimage.maximum_filter1d(invalid, 2 * samples(_SPOILED, fs) + 1, axis=1)
    return np.where(np.ptp(x, axis=1) > 0, 1 - spoiled.mean(axis=1), 0.0)


def column_of(sensor: str) -> str:
    return f"quality_{sensor}"


def quality_of(windows: Windows, sensors: Collection[str] = tuple(GOOD_ABOVE)) -> dict[str, Column]:
    """For each of these sensors that can be judged, the index of its worst channel. No label is read."""
    found = {}
    for sensor in GOOD_ABOVE:
        channels = [name for name in windows.channels if windows.sensor_of(name) == sensor and sensor in sensors]
        if channels and (sensor == "eda" or can_judge(sensor, windows.fs, windows.length)):
            found[sensor] = np.min([_of_channel(windows, name, sensor) for name in channels], axis=0).round(3)
    return found


def with_quality(windows: Windows, conditions: Iterable[str]) -> Windows:
    """With the columns that these conditions name, such as `quality_ecg`. One that the data has already is kept."""
    named = {re.split("[<>=!]", condition)[0].strip().casefold() for condition in conditions}
    named -= {key.casefold() for key in windows.meta}
    wanted = [sensor for sensor in GOOD_ABOVE if column_of(sensor) in named]
    found = quality_of(windows, wanted)
    for sensor in (sensor for sensor in wanted if sensor not in found):
        has_it = sensor in map(windows.sensor_of, windows.channels)
        cause = "its windows are under 3 s, or sampled too slowly to show beats" if has_it else "it has no such channel"
        raise PainjaxError(f"{windows.name} has no {column_of(sensor)}: {cause}. Leave that out of --where.")
    columns = {column_of(sensor): index for sensor, index in found.items()}
    return windows.replace(meta=windows.meta | columns) if columns else windows


def _of_channel(windows: Windows, channel: str, sensor: str) -> Column:
    x = as_skin(windows, channel) if sensor == "eda" else windows.X[:, :, windows.channels.index(channel)].copy()
    for rows in rows_by_subject(windows).values() if sensor == "bvp" else ():
        if is_inverted(x[rows], windows.fs):
            x[rows] *= -1
    size = max(1, _SAMPLES_A_CHUNK // windows.length)
    return np.concatenate([_of_chunk(x[row : row + size], windows.fs, sensor) for row in range(0, len(x), size)])


def _of_chunk(x: Traces, fs: float, sensor: str) -> Column:
    # A window that lacks samples becomes flat, which scores 0.
    x = np.where(np.isfinite(x).all(axis=1, keepdims=True), x, 0).astype(np.float64)
    return skin_quality(x, fs) if sensor == "eda" else heart_quality(x, fs, sensor)


def check_quality(windows: Windows) -> list[Finding]:
    """`windows` are a task's, all labelled."""
    found = [*inverted_pulses(windows)]
    if len(np.unique(windows.y[windows.labelled])) < 2:
        return found
    order = np.random.default_rng(0).permutation(len(windows))
    few, more = (windows.take(order[:count]) for count in (_FIRST_LOOK, _SECOND_LOOK))
    suspect = [sensor for sensor, index in quality_of(few).items() if np.sum(index <= GOOD_ABOVE[sensor]) > 1]
    return [*found, *_uneven(more, quality_of(more, suspect))]


def inverted_pulses(windows: Windows) -> Iterator[Finding]:
    together = defaultdict(list)
    for name, subjects in inverted_subjects(windows, UprightPulse().fit(windows)).items():
        together[tuple(subjects)].append(name)
    for who, names in together.items():
        yield Finding(
            "inverted pulse",
            f"The pulse in {listing(names)} is upside down in subject {listing(who)}: it falls at each beat, as "
            "received light does. It is turned over for its features, its heart rate and its quality.",
            warning=False,
        )


def _uneven(windows: Windows, indices: Mapping[str, Column]) -> Iterator[Finding]:
    groups = _groups(windows)
    for sensor, index in indices.items() if len(groups) > 1 else ():
        bad = index <= GOOD_ABOVE[sensor]
        worst = max(groups, key=lambda name: bad[groups[name]].mean())
        own, others = bad[groups[worst]], bad[~groups[worst]]
        if own.mean() < max(_TIMES * others.mean(), others.mean() + _MORE):
            continue
        counts = [[part.sum(), len(part) - part.sum()] for part in (own, others)]
        if scipy.stats.fisher_exact(counts, alternative="greater").pvalue < _CHANCE:
            yield Finding(
                "uneven quality",
                f"The {_TITLES[sensor]} is bad in {own.mean():.0%} of the windows of {worst}, and in "
                f"{others.mean():.0%} of the others. A model could tell them apart by movement or a loose sensor "
                f"instead of by the body's response. Compare with --where '{column_of(sensor)}>{GOOD_ABOVE[sensor]}'.",
            )


def _groups(windows: Windows) -> dict[str, np.ndarray]:
    """The classes; or of many values, those to either side of the middle one."""
    if windows.classes and len(windows.classes) <= _MOST_CLASSES:
        groups = {f"class {name}": windows.y == at for at, name in enumerate(windows.classes)}
    else:
        high = windows.y > np.median(np.unique(windows.y))
        groups = {"the higher labels": high, "the lower labels": ~high}
    return {name: rows for name, rows in groups.items() if rows.any()}
