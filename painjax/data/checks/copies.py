"""Windows that occur twice, whole or in part."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import chain

import numpy as np
from jaxtyping import Float, UInt32

from painjax.data.checks.finding import Finding
from painjax.data.design import Groups, grouped, recording_columns
from painjax.data.labels import natural_order
from painjax.data.splits import Fold
from painjax.data.windows import Windows
from painjax.errors import listing

# A stretch with fewer changes, as from a dead or coarse sensor, can equal another by chance.
_FEWEST_CHANGES = 8
_SHINGLE, _PROBES, _MOST_COPIES = 8, 16, 4
_MOST_CANDIDATES = 2000


def _is_distinctive(stretch: Float[np.ndarray, "time channel"]) -> bool:
    return int(np.count_nonzero(np.abs(np.diff(stretch, axis=0)) > 0)) >= _FEWEST_CHANGES


def copies(windows: Windows, skip: Collection[str] = ()) -> Iterator[Finding]:
    """`skip` are channels that are no signal of the body, and may well repeat."""
    sharing: dict[tuple[str, ...], int] = defaultdict(int)
    relabelled = []
    groups = {tuple(rows): "" for rows in _groups_of_copies(windows)}
    for name in windows.channels if windows.length >= _PROBES else ():
        traces = windows.X[:, :, windows.channels.index(name)]
        groups = dict.fromkeys(() if name in skip else _groups_of_one_trace(traces), name) | groups
    names = [name for name in windows.channels if name in groups.values()]
    part = "" if "" in groups.values() else f", in {listing(names)} at least"
    for rows in map(list, groups):
        if len(subjects := natural_order(windows.subject[rows])) > 1:
            sharing[tuple(subjects)] += 1
        if len(np.unique(windows.y[rows][windows.labelled[rows]])) > 1:
            relabelled.append(rows)
    if sharing:
        places = listing((f"{' and '.join(ids[:4])} ({count} windows)" for ids, count in sharing.items()), 5)
        yield Finding(
            "same windows, two subjects",
            f"The same windows stand under different subjects{part}: {places}. A model is then tested on "
            "what it trained on, which inflates the score. Merge the ids, or leave one out with --where 'subject!=ID'.",
        )
    if relabelled:
        subjects = natural_order(windows.subject[np.concatenate(relabelled)])
        first = " and ".join(map(str, windows.window[relabelled[0][:4]]))
        yield Finding(
            "same windows, two labels",
            f"{len(relabelled)} windows of subject {listing(subjects)} occur twice with different labels{part}, "
            f"first as windows {first}. No model can get both right. Correct the labels or the events.",
        )


def _groups_of_copies(windows: Windows) -> Iterator[list[int]]:
    # A few samples tell nearly all windows apart, so that only the rest are read whole.
    rough, exact = defaultdict(list), defaultdict(list)
    for row, samples in enumerate(windows.X[:, :: max(1, windows.length // 16)]):
        rough[samples.tobytes()].append(row)
    for row in (row for rows in rough.values() if len(rows) > 1 for row in rows):
        exact[hash(windows.X[row].tobytes())].append(row)
    return (rows for rows in exact.values() if len(rows) > 1 and _is_distinctive(windows.X[rows[0]]))


def _groups_of_one_trace(traces: Float[np.ndarray, "window time"]) -> Iterator[tuple[int, ...]]:
    """Copies of one channel, in any unit and at any level. What many windows share is a stimulus or a fault."""

    def standardised(values: np.ndarray) -> np.ndarray:
        centred = np.nan_to_num(values - values.mean(axis=1, keepdims=True, dtype=float))
        return centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-30)

    with np.errstate(invalid="ignore"):
        probes = standardised(traces[:, np.linspace(0, traces.shape[1] - 1, _PROBES).astype(int)])
    rough = defaultdict(list)
    for row, key in enumerate(np.round(probes * 20).astype(np.int8)):
        rough[key.tobytes()].append(row)
    for rows in (rows for rows in rough.values() if 1 < len(rows) <= _MOST_COPIES):
        whole = standardised(traces[rows])
        slopes = np.sign(np.diff(whole[0]))
        turns = np.count_nonzero(np.diff(slopes[slopes != 0]))
        same = np.abs(whole - whole[0]).max(axis=1) < 1e-3
        if same.sum() > 1 and turns >= _FEWEST_CHANGES and len(np.unique(traces[rows[0]])) >= _FEWEST_CHANGES:
            yield tuple(np.array(rows)[same].tolist())


def overlaps(windows: Windows, folds: Sequence[Fold]) -> Iterator[Finding]:
    """For a split within subjects: test windows that share samples with training windows."""
    by_subject, recording = defaultdict(list), grouped(windows, recording_columns(windows))
    for fold in folds:
        by_subject[str(windows.subject[fold.test[0]])].append(fold)
    leaking = [
        subject
        for subject, own in by_subject.items()
        if any(
            (first in fold.test) != (second in fold.test)
            for rows in [np.union1d(own[0].train, own[0].test)]
            for first, second in chain(_overlapping_in_time(windows, rows, recording), _overlapping(windows, rows))
            for fold in own
        )
    ]
    if leaking:
        yield Finding(
            "overlap within subjects",
            f"Windows of subject {listing(leaking)} overlap, and lie on both sides of the split. The model is tested "
            "on samples that it trained on, which inflates the score. Use --split loso, or cut them without overlap.",
        )


def _overlapping_in_time(windows: Windows, rows: np.ndarray, recording: Groups) -> Iterator[tuple[int, int]]:
    """By their onsets, which still tell after resampling or filtering has changed the samples."""
    named = {name.casefold(): values for name, values in windows.meta.items()}
    if "onset" not in named or named["onset"].dtype.kind not in "iuf":
        return
    onset = named["onset"].astype(float)
    for number in np.unique(recording[rows]):
        own = rows[recording[rows] == number]
        # Times that start again belong to recordings that the data does not name.
        if "recording" in named or np.all(np.diff(onset[own]) > 0):
            own = own[np.argsort(onset[own])]
            gaps = np.diff(onset[own])
            close = (gaps > 0) & (gaps < (windows.length - 1) / windows.fs)
            yield from zip(own[:-1][close], own[1:][close], strict=True)


def _overlapping(windows: Windows, rows: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pairs of rows where the second begins with the samples that the first ends with."""
    if windows.length < _SHINGLE:
        return
    liveliest = np.count_nonzero(np.diff(windows.X[rows[:4], :256], axis=1), axis=(0, 1)).argmax()
    traces = windows.X[rows, :, liveliest]
    hashes = _shingles(traces.view(np.uint32))
    starting = defaultdict(list)
    for position in np.flatnonzero(np.ptp(traces[:, :_SHINGLE], axis=1) > 0):
        starting[int(hashes[position, 0])].append(position)
    known = np.zeros(1 << 20, bool)
    known[[value >> 12 for value in starting]] = True
    for position, offset in np.argwhere(known[hashes >> 12])[: _MOST_CANDIDATES + len(rows)]:
        for other in starting.get(int(hashes[position, offset]), ()):
            end, start = windows.X[rows[position], offset:], windows.X[rows[other], : windows.length - offset]
            if other != position and np.array_equal(end, start) and _is_distinctive(end):
                yield rows[position], rows[other]


def _shingles(bits: UInt32[np.ndarray, "window time"]) -> UInt32[np.ndarray, "window start"]:
    """A hash of the few samples that begin at each place."""
    count = bits.shape[1] - _SHINGLE + 1
    hashes = np.zeros((len(bits), count), np.uint32)
    for shift in range(_SHINGLE):
        hashes += bits[:, shift : shift + count]
        hashes ^= hashes >> 15
        hashes *= np.uint32(0x9E3779B1)
    return hashes
