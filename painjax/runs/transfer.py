"""Learning from another study: which model `--start-from` begins with, and that it has seen no tested person.

Ids cannot tell people apart, as most studies number their subjects from 1. Hashes of their windows do.
"""

import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.labels import natural_order
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.data.windows import Windows, rows_by_subject
from painjax.datasets import DATASETS
from painjax.errors import PainjaxError, listing
from painjax.records.folder import CONFIG, Run
from painjax.records.record import Record, Role, Start
from painjax.runs.replay import replayed
from painjax.runs.studies import TRAINING, Input, Inputs
from painjax.signal.conform import corresponding_channels
from painjax.training.checkpoints.store import has_fit_on_all

_WINDOWS_A_SUBJECT, _CHANNELS = 4, 2
_FEWEST_VALUES = 8  # A trace with fewer distinct ones may be two people's alike.


def open_source(path: Path, method: str) -> Run:
    if path.is_file():
        raise PainjaxError(f"--start-from takes a run folder, and {path} is a file. Give the folder of that run.")
    source = Run(path)
    if not source.finished:
        raise PainjaxError(f"--start-from {path} has not finished. Repeat its command first.")
    if source.record.experiment.detection:
        raise PainjaxError(f"--start-from {path} detects events along recordings. Give a run on cut windows.")
    if (theirs := source.record.experiment.method) != method:
        raise PainjaxError(f"--start-from {path} is a run of {theirs}, and this is {method}. Use the same method.")
    return source


def identity(path: Path) -> str | None:
    """Tells one run from another in the same folder. None if the folder is gone, as it may be."""
    if not (path / CONFIG).is_file():
        return None
    stored = {key: value for key, value in Run(path).config.items() if key != "sittings"}
    return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()[:16]


def channels_for(source: Run, windows: Windows, named: tuple[str, ...]) -> tuple[str, ...]:
    """In the source's order: by name or sensor, or else as they were named."""
    theirs = source.record.recorded.channels
    if named and len(named) != len(theirs):
        raise PainjaxError(
            f"--start-from {source.path} reads {listing(theirs)}, and --channels names {listing(named)}. "
            "Name as many, or train that run on these sensors."
        )
    try:
        return corresponding_channels(windows.pick(named or windows.channels), theirs)
    except PainjaxError:
        if not named:
            raise
        return windows.pick(named).channels


def with_start(new: Record, source: Run) -> Record:
    """From its model fitted on all subjects, or else from its first sound fold."""
    experiment, problem, settings = new.experiment, new.recorded, new.settings
    record, diverged = source.record, {entry["fold"] for entry in source.results["diverged"]}
    on_all = has_fit_on_all(source)
    sound = [index for index in range(len(record.folds)) if index not in diverged]
    if not on_all and not sound:
        raise PainjaxError(f"--start-from {source.path} diverged in every fold. Give another run.")
    targets = [(one.task.target, one.task.regression) for one in (record.experiment, experiment)]
    same = (record.recorded.classes, record.recorded.ordinal) == (problem.classes, problem.ordinal)
    start = Start(
        path=str(source.path.resolve()),
        data=record.data.name,
        simulated=record.data.simulated,
        subjects=record.data.subjects,
        channels=record.recorded.channels,
        fold=len(record.folds) if on_all else sound[0],
        fitted_on_all=on_all,
        stages=tuple(record.stages),
        keeps_head=same and targets[0] == targets[1],
        differences=tuple(_differences(record.recorded, record.settings, problem, settings)),
    )
    return replace(new, start=start, experiment=replace(experiment, start_hash=identity(source.path) or ""))


def _differences(theirs: Problem, their_settings: Any, ours: Problem, our_settings: Any) -> Iterator[str]:
    """Those that give the weights another kind of input than they were trained on."""
    seconds = [one.length / one.fs for one in (theirs, ours)]
    steps = [
        [{key: value for key, value in step.items() if key != "channels"} for step in own["preprocess"]]
        for own in (their_settings, our_settings)
    ]
    if abs(seconds[0] / seconds[1] - 1) > 0.05:
        yield f"its windows last {seconds[0]:.3g} s, and these {seconds[1]:.3g} s"
    elif abs(theirs.fs / ours.fs - 1) > 0.05 and not any(step.get("step") == "resample" for step in steps[1]):
        yield f"its windows are at {theirs.fs:g} Hz, and these at {ours.fs:g} Hz"
    if steps[0] != steps[1]:
        yield "it has other preprocessing steps or another calibration"


def with_people_checked(
    new: Record, inputs: Inputs, source: Run | None, recorded: Windows, folds: Sequence[Fold]
) -> Record:
    """Refuses a study with a tested person, and keeps the hashes by which a later run can do the same."""
    given, own = inputs.get(Role.TEST, inputs[Role.MAIN]), inputs[Role.MAIN].windows.pick(new.selection.channels)
    tested = natural_order(
        recorded.subject[np.concatenate([fold.test for fold in folds])] if folds else recorded.subject
    )
    kept = _sample(recorded, recorded.subjects) | _sample(own, _ids(recorded.subjects))
    if source:
        hashes, ids = _seen_by(source), _ids(source.subject_facts["subject"])
        _refuse_seen(f"--start-from {source.path}", given, tested, hashes, ids, source.record.data.source)
        kept |= set(source.record.window_hashes.split()) or hashes
    if new.added:
        other = inputs[Role.ALSO]
        people = other.windows.subjects
        _refuse_seen(
            f"--train-also {other.windows.name}", given, tested, _all(other.windows, people), people, other.source
        )
        kept |= _sample(other.windows.pick(new.added.selection.channels), people)
    return replace(new, window_hashes=" ".join(sorted(kept)))


def _refuse_seen(
    option: str, given: Input, tested: Sequence[str], hashes: set[str], ids: Collection[str], origin: str | None
) -> None:
    if seen := _found_again(given, tested, hashes, ids, origin):
        raise PainjaxError(
            f"{option} has seen windows of subject {listing(seen)} of {given.windows.name}, whose score would then be "
            "no test. Leave them out of one of the two, as with --where 'subject!=...'."
        )


def _found_again(
    given: Input, subjects: Sequence[str], hashes: set[str], ids: Collection[str], origin: str | None
) -> list[str]:
    # In a prepared dataset, an id means one person in every variant, however that is cut or filtered.
    ours, theirs = ((one or "").partition("/")[0] for one in (given.source, origin))
    known, people = ids if ours == theirs and ours in DATASETS else (), rows_by_subject(given.windows)
    return [
        name for name in subjects if name in known or hashes & _hashes(given.windows, people.get(name, np.arange(0)))
    ]


def seen_in_training(run: Run, trained_on: Collection[str], given: Input) -> list[str]:
    """The subjects of `given` whose windows a model of the run saw, under any id. `trained_on` are its own ids."""
    found = _found_again(given, given.windows.subjects, _seen_by(run), trained_on, run.record.data.source)
    untrained = _ids(run.subject_facts["subject"]) - set(trained_on)
    if not untrained:
        return found
    with suppress(PainjaxError, OSError):
        hashes = _all(replayed(run, None)[2][Role.MAIN].windows, trained_on)
        return _found_again(given, found, hashes, trained_on, run.record.data.source)
    return [name for name in found if name not in untrained]  # The record's hashes do not say whose they are.


def _seen_by(source: Run) -> set[str]:
    """Its record has a sample of the hashes. Its data, where that is still at hand, has all."""
    hashes = set(source.record.window_hashes.split())
    with suppress(PainjaxError, OSError):
        _, (recorded, _), inputs = replayed(source, None)
        hashes = hashes.union(*(_all(one.windows, _ids(recorded.subjects)) for one in inputs.values()))
    return hashes


def _ids(subjects: Collection[str]) -> set[str]:
    """As their input has them."""
    return {name.removeprefix(TRAINING) for name in subjects}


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
