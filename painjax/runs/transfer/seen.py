"""Whether another study holds a tested person. Ids cannot tell, as most studies number their subjects from 1."""

import hashlib
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from painjax.data.labels import natural_order
from painjax.data.splits import Fold
from painjax.data.windows import Windows, rows_by_subject
from painjax.datasets import DATASETS
from painjax.errors import PainjaxError, listing
from painjax.records.folder import Run
from painjax.records.record import Decisions
from painjax.runs.inputs import Input, Inputs
from painjax.runs.replay import recorded_windows

_WINDOWS_A_SUBJECT, _CHANNELS = 4, 2
_FEWEST_VALUES = 8  # A trace with fewer distinct ones may be two people's alike.


def with_people_checked(
    decisions: Decisions, inputs: Inputs, source: Run | None, recorded: Windows, folds: Sequence[Fold]
) -> Decisions:
    """Refuses a study with a tested person, and keeps the hashes by which a later run can do the same."""
    given, own = inputs.test or inputs.train, inputs.train.windows.pick(decisions.selection.channels)
    tested = natural_order(
        recorded.subject[np.concatenate([fold.test for fold in folds])] if folds else recorded.subject
    )
    kept = _sample(recorded, recorded.subjects) | _sample(own, _ids(recorded.subjects))
    if source:
        hashes, ids = _seen_by(source), _ids(source.subject_facts["subject"])
        _refuse_seen(f"--start-from {source.path}", given, tested, hashes, ids, source.record.data.source)
        kept |= set(source.record.window_hashes.split()) or hashes
    if (other := inputs.added) and decisions.added:
        people = other.windows.subjects
        _refuse_seen(
            f"--train-also {other.windows.name}", given, tested, _all(other.windows, people), people, other.source
        )
        kept |= _sample(other.windows.pick(decisions.added.selection.channels), people)
    return replace(decisions, window_hashes=" ".join(sorted(kept)))


def _refuse_seen(
    option: str, given: Input, tested: Sequence[str], hashes: set[str], ids: Collection[str], origin: str | None
) -> None:
    # In a prepared dataset, an id means one person in every variant, however that is cut or filtered.
    ours, theirs = ((one or "").partition("/")[0] for one in (given.source, origin))
    known, people = ids if ours == theirs and ours in DATASETS else (), rows_by_subject(given.windows)
    found = (
        name for name in tested if name in known or hashes & _hashes(given.windows, people.get(name, np.arange(0)))
    )
    if seen := list(found):
        raise PainjaxError(
            f"{option} has seen windows of subject {listing(seen)} of {given.windows.name}, whose score would then be "
            "no test. Leave them out of one of the two, as with --where 'subject!=...'."
        )


def _seen_by(source: Run) -> set[str]:
    """Its record has a sample of the hashes. Its data, where that is still at hand, has all."""
    hashes = set(source.record.window_hashes.split())
    with suppress(PainjaxError, OSError):
        recorded, inputs = recorded_windows(source, None)
        hashes = hashes.union(*(_all(one.windows, _ids(recorded.subjects)) for one in inputs if one))
    return hashes


def _ids(subjects: Collection[str]) -> set[str]:
    """As their input has them."""
    return {name.removeprefix("train:") for name in subjects}


def _all(windows: Windows, subjects: Collection[str]) -> set[str]:
    return _hashes(windows, np.flatnonzero(np.isin(windows.subject, list(subjects))))


def _sample(windows: Windows, subjects: Collection[str]) -> set[str]:
    """Of a few of each of these subjects' windows: enough to know them again when the data is gone."""
    rng, people = np.random.default_rng(0), rows_by_subject(windows)
    drawn = [row for name in people if name in subjects for row in rng.permutation(people[name])[:_WINDOWS_A_SUBJECT]]
    return _hashes(windows, np.array(drawn, int), _CHANNELS)


def _hashes(windows: Windows, rows: np.ndarray, channels: int | None = None) -> set[str]:
    """One for each channel of each window."""
    traces = (trace for row in rows for trace in windows.X[row].T[:channels])
    varied = (trace for trace in traces if len(np.unique(trace)) >= _FEWEST_VALUES)
    return {hashlib.blake2b(trace.astype("<f4").tobytes(), digest_size=6).hexdigest() for trace in varied}
