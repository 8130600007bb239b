"""A run's studies, each with its role: reading them, knowing them again, and making a task's windows of them."""

import hashlib
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from painjax.data.detection import RECORDING, STRETCH, Sliding
from painjax.data.labels import as_text
from painjax.data.sensors import by_name_or_sensor, kind_of
from painjax.data.splits import HOLDOUT
from painjax.data.tasks import apply_task
from painjax.data.windows import Windows, concatenate, content_hash, fingerprint
from painjax.datasets import is_dataset
from painjax.datasets.sources import Data, load_windows, source_of
from painjax.errors import PainjaxError, listing
from painjax.readers.study.sliding import slide_study
from painjax.records.experiment import Experiment
from painjax.records.record import DataRecord, Role, Selection
from painjax.settings import names_text
from painjax.signal.calibration import first_of_each, set_baseline_aside
from painjax.signal.conform import as_channels, as_recorded, at_rate
from painjax.signal.quality.index import with_quality

Loader = Callable[[Data, float | None], Windows]

TRAINING, _ADDED = "train:", "added:"  # Before ids, as every study may number its subjects from 1.
CLASSES_FLAG = {Role.TEST: "--test-classes", Role.ALSO: "--also-classes"}


@dataclass(frozen=True, eq=False)
class Input:
    windows: Windows
    source: str | None = None  # None for arrays.
    named_channels: tuple[str, ...] = ()
    baseline: Windows | None = None  # If given, the baseline is not looked for among the windows.

    @cached_property
    def windows_hash(self) -> str:
        """Of the channels that the command names, or else of all."""
        return content_hash(self.windows.pick(self.named or self.windows.channels))

    @property
    def named(self) -> tuple[str, ...]:
        """The channels that the command names, where a sensor stands for all of its channels."""
        return tuple(by_name_or_sensor(self.named_channels, self.windows.channels))

    @cached_property
    def file_hash(self) -> str:
        """A reader may learn to see more in the same file. An .npz file leaves it nothing to interpret."""
        path = Path(self.source or "")
        if not (path.is_absolute() and path.is_file()) or path.suffix.lower() == ".npz":
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def was(self, stored: Selection) -> bool:
        return stored.windows_hash == self.windows_hash or (
            bool(stored.file_hash) and stored.file_hash == self.file_hash
        )


Inputs = Mapping[Role, Input]


class Selected(NamedTuple):
    """A task's windows before preprocessing, and with "baseline:N" those that were set aside."""

    windows: Windows
    baseline: Windows | None = None

    def each(self, change: Callable[[Windows], Windows]) -> "Selected":
        return Selected(change(self.windows), self.baseline and change(self.baseline))

    def pair(self, other: "Selected", join: Callable[[Windows, Windows], Windows]) -> "Selected":
        baseline = self.baseline and other.baseline and join(self.baseline, other.baseline)
        return Selected(join(self.windows, other.windows), baseline)


def remembering_loader() -> Loader:
    """It keeps the last few that it loaded by name or path: a run's data, and any to test on or to add."""
    cached = lru_cache(maxsize=3)(load_windows)
    return lambda data, fs: cached(data, fs) if isinstance(data, str | Path) else load_windows(data, fs)


def named_classes(experiment: Experiment, role: Role) -> tuple[str, ...]:
    return {Role.TEST: experiment.test_classes, Role.ALSO: experiment.also_classes}.get(role, ())


def read_inputs(
    sources: Mapping[Role, Data], fs: float | None, experiment: Experiment, channels: tuple[str, ...], load: Loader
) -> Inputs:
    """`fs` and `channels` are those that were given for the main study, which comes first."""
    inputs: dict[Role, Input] = {}
    for role, data in sources.items():
        if role is Role.MAIN:
            windows = _slide(data, role, fs, experiment, channels) if experiment.detection else load(data, fs)
            named = windows.channels if experiment.detection and channels else channels
            inputs[role] = Input(with_quality(windows, experiment.task.where), source_of(data), named)
        elif experiment.detection:
            sensors = tuple(dict.fromkeys(kind_of(name) or name for name in channels))
            windows = _slide(data, role, None, experiment, sensors, inputs[Role.MAIN].windows.fs)
            inputs[role] = Input(windows, source_of(data))
        else:
            inputs[role] = Input(load(data, None), source_of(data))
    return inputs


def _slide(
    data: Data, role: Role, fs: float | None, experiment: Experiment, channels: tuple[str, ...], rate: float = 0.0
) -> Sliding:
    detection, labels = experiment.detection, named_classes(experiment, role)
    assert detection
    path = Path(data).expanduser() if isinstance(data, str | PathLike) and not is_dataset(data) else None
    if path and not path.exists():
        raise PainjaxError(f"{path} does not exist. Check the path.")
    if not path or not (path.is_dir() or path.suffix.lower() == ".zip"):
        raise PainjaxError(
            "--detect needs the whole recordings of several people, and not windows or a single file. "
            f"Give {role.value} the folder that holds them, with their markers or an events table."
        )
    own = replace(detection, label=names_text(labels)) if labels else detection
    return slide_study(path, own, fs, experiment.task.missing == "interpolate", channels, rate)


def select(given: Input, selection: Selection, experiment: Experiment, like: Selection | None = None) -> Selected:
    """One input's part of the task; with `like`, in the channels and units of that other input."""
    source, task = given.windows, selection.task
    if isinstance(source, Sliding) and set(selection.channels) != set(source.channels):
        source = with_quality(source.cut_again(selection.channels), task.where)
    source = source.pick(selection.channels)
    if like:
        source = as_channels(source, selection.units, like.channels, like.units)
    chosen, count = apply_task(source, task, selection.class_order, selection.levels), experiment.calibration.baseline
    if isinstance(source, Sliding) and np.isin(source.meta[RECORDING], chosen.meta[RECORDING]).sum() > len(chosen):
        raise PainjaxError(
            f"--where {' '.join(task.where)} leaves out part of a recording, and --detect follows whole "
            "ones. Choose by subject, by recording, or by a fact that holds for a whole recording."
        )
    if not selection.baseline:
        return Selected(chosen)
    if given.baseline is None:
        chosen, baseline = set_baseline_aside(chosen, source, task, count, selection.baseline)
    else:
        baseline = first_of_each(given.baseline.pick(source.channels), chosen.subjects, count, task.missing, "baseline")
    return Selected(chosen, baseline.replace(y=np.zeros(len(baseline), np.int32), classes=(selection.baseline,)))


def task_windows(studies: Mapping[Role, Selection], inputs: Inputs, experiment: Experiment) -> Selected:
    """Those that are split into folds: the main study's, and after them any to test on, marked as a hold-out."""
    main = select(inputs[Role.MAIN], studies[Role.MAIN], experiment)
    if Role.TEST not in studies:
        return main
    test = _like(main.windows, Role.TEST, studies, inputs, experiment)
    return main.pair(test, _as_holdout)


def added_windows(like: Windows, studies: Mapping[Role, Selection], inputs: Inputs, experiment: Experiment) -> Selected:
    """Those that every fold trains on too, at the rate and length of the task's own, which are `like`."""

    def conformed(part: Windows) -> Windows:
        if at_rate(part.take(np.arange(1)), like.fs).length < like.length - np.ceil(like.fs / part.fs):
            raise PainjaxError(
                f"--train-also {part.name} has windows of {part.length / part.fs:.3g} s, shorter than the task's "
                f"{like.length / like.fs:.3g} s. Cut longer ones from it, or shorter ones from {like.name}."
            )
        return _prefixed(as_recorded(part, like.fs, like.length, like.start, stored=True), _ADDED)

    return _like(like, Role.ALSO, studies, inputs, experiment).each(conformed)


def followed_by(first: Windows, second: Windows) -> Windows:
    both = concatenate(first, second)
    if isinstance(both, Sliding) and isinstance(second, Sliding):
        both.meta[STRETCH][len(first) :] += first.meta[STRETCH].max()
        both.events = pd.concat([both.events, second.events], ignore_index=True)
    return both


def _like(
    main: Windows, role: Role, studies: Mapping[Role, Selection], inputs: Inputs, experiment: Experiment
) -> Selected:
    other = select(inputs[role], studies[role], experiment, like=studies[Role.MAIN])
    if len(other.windows.classes or ()) != len(main.classes or ()):
        theirs, ours = (listing(part.classes or ["a continuous target"]) for part in (other.windows, main))
        raise PainjaxError(
            f"{role.value} {other.windows.name} has {theirs}, but the task has {ours}. "
            f"Give --classes and {CLASSES_FLAG[role]} equally many; they are matched in order."
        )
    return other


def _as_holdout(train: Windows, test: Windows) -> Windows:
    """One set, cut to the shorter window."""
    test = at_rate(test, train.fs)
    train, test = (part.replace(X=part.X[:, : min(train.length, test.length)]) for part in (train, test))
    seen = {window.tobytes() for window in train.X if np.ptp(window, axis=0).any()}
    if any(window.tobytes() in seen for window in test.X):
        raise PainjaxError(f"{test.name} holds windows that {train.name} holds too. Test on other recordings.")
    both = followed_by(_prefixed(train, TRAINING), test)
    meta = both.meta | {"split": np.repeat(["train", "test"], [len(train), len(test)])}
    return both.replace(meta=meta, name=f"{train.name} to {test.name}", simulated=train.simulated or test.simulated)


def _prefixed(windows: Windows, prefix: str) -> Windows:
    named = windows.replace(subject=np.char.add(prefix, windows.subject))
    if isinstance(named, Sliding):
        named.meta = named.meta | {RECORDING: np.char.add(prefix, as_text(named.meta[RECORDING]))}
        named.events = named.events.assign(**{RECORDING: prefix + named.events[RECORDING]})
    return named


def data_record(selected: Selected, experiment: Experiment, inputs: Inputs) -> DataRecord:
    recorded, baseline = selected

    def checksum(column: int) -> int:
        own = zlib.crc32(recorded.X[:, :, column].tobytes())
        return zlib.crc32(baseline.X[:, :, column].tobytes(), own) if baseline else own

    return DataRecord(
        name=recorded.name,
        source=inputs[Role.MAIN].source,
        test_source=inputs[Role.TEST].source if Role.TEST in inputs else None,
        fingerprint=fingerprint(recorded, with_holdout=experiment.split == HOLDOUT),
        channel_fingerprints={name: f"{checksum(column):08x}" for column, name in enumerate(recorded.channels)},
        simulated=bool(recorded.simulated),
        windows=len(recorded),
        subjects=len(recorded.subjects),
    )
