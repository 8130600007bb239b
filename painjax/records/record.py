"""config.json: what the user typed, every decision that painjax took on it, and what followed from those."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from painjax.data.checks.finding import Finding
from painjax.data.checks.signals import Range
from painjax.data.problem import Problem
from painjax.data.splits import Fold
from painjax.data.tasks import Task
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.records.experiment import Experiment
from painjax.records.upgrade import upgrade
from painjax.settings import from_json

Ranges = Annotated[str, Field(pattern=r"^([0-9]+-[0-9]+(,[0-9]+-[0-9]+)*)?$")]

FORMAT = 2


@dataclass(frozen=True)
class FoldRows:
    """Ranges such as "0-39,80-119", counted over the windows sorted by subject, where a subject is one range."""

    name: str
    train: Ranges
    test: Ranges


def write_folds(folds: Sequence[Fold], windows: Windows) -> tuple[FoldRows, ...]:
    place = np.argsort(np.argsort(windows.subject, kind="stable"))

    def ranges(rows: np.ndarray) -> str:
        places = np.sort(place[rows])
        runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
        return ",".join(f"{run[0]}-{run[-1]}" for run in runs if len(run))

    return tuple(FoldRows(fold.name, ranges(fold.train), ranges(fold.test)) for fold in folds)


def read_folds(stored: Sequence[FoldRows], windows: Windows) -> list[Fold]:
    by_subject = np.argsort(windows.subject, kind="stable")

    def rows(ranges: str) -> np.ndarray:
        ends = (map(int, one.split("-")) for one in ranges.split(",") if one)
        return np.sort(np.concatenate([by_subject[:0], *(by_subject[first : last + 1] for first, last in ends)]))

    folds = [Fold(index, one.name, rows(one.train), rows(one.test)) for index, one in enumerate(stored)]
    for fold in folds:
        if not len(fold.train) or np.isin(fold.test, fold.train).any():
            raise PainjaxError(
                f"The run's record is damaged: its fold {fold.index} trains on no window, or on some that it tests. "
                "Restore it from a copy, or give a new --out."
            )
    return folds


class Role(Enum):
    """A study's part in a run, by the option that names it."""

    MAIN = "--data"
    TEST = "--test-data"
    ALSO = "--train-also"


@dataclass(frozen=True, kw_only=True)
class Asked:
    """What was typed. A run is found by this alone, since a later release may decide the rest otherwise."""

    options: dict[str, Any]  # As `typed_options` gives them.
    channels: tuple[str, ...]
    offered: tuple[str, ...] = field(compare=False)  # Where it named no channels, those that the data had.
    changes: dict[str, Any]
    epochs: int | None
    fs: float | None = field(default=None, compare=False)  # Kept for recordings, each of which has a rate of its own.
    # What the release that made the run took for a command without --calibration.
    default_calibration: str = field(default="all", compare=False)


@dataclass(frozen=True, kw_only=True)
class ModelDigest:
    """Hashes of a user's own model: its code and the values that it refers to."""

    python: str
    bytecode: str
    source: str

    def matches(self, other: "ModelDigest") -> bool:
        # Bytecode is what ran, even if the file was edited after its import; but each Python has its own.
        return self.bytecode == other.bytecode if self.python == other.python else self.source == other.source


@dataclass(frozen=True, kw_only=True)
class DataRecord:
    name: str
    source: str | None  # None for arrays.
    test_source: str | None
    fingerprint: str
    # For `compare`, whose runs may use different channels of the same windows.
    channel_fingerprints: dict[str, str]
    simulated: bool
    windows: int
    subjects: int


@dataclass(frozen=True, kw_only=True)
class Selection:
    """How one input became the task's windows."""

    name: str
    windows_hash: str  # Of the input as it was read, before anything was guessed about it.
    file_hash: str  # Of its bytes, if it is one file that a reader interprets.
    task: Task
    channels: tuple[str, ...]  # Under the input's own names.
    units: tuple[str | None, ...]  # Those that they are taken to be in, between one input and another.
    class_order: tuple[str, ...]  # Of all the input's classes.
    levels: dict[str, float]  # For regression on classes, the number that each stands for.
    baseline: str  # With "baseline:N", the label of the windows that count as baseline.


@dataclass(frozen=True, kw_only=True)
class Added:
    """The study of --train-also."""

    source: str | None  # None for arrays.
    selection: Selection
    classes: tuple[str, ...]  # Under its own names, in the task's order.
    simulated: bool
    windows: int
    subjects: int


@dataclass(frozen=True, kw_only=True)
class Start:
    """The run of --start-from. Its checkpoints of `fold` are copied, so that it may be deleted."""

    path: str
    data: str
    simulated: bool
    subjects: int
    channels: tuple[str, ...]
    fold: int
    fitted_on_all: bool
    stages: tuple[str, ...]
    keeps_head: bool
    differences: tuple[str, ...]  # Between its input and this run's, in words.


@dataclass(frozen=True, kw_only=True)
class StageRecord:
    reads: tuple[str, ...]
    settings: Any


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One start of the command that had something to train."""

    began: str
    backend: str
    devices: tuple[str, ...]
    processes: int
    folds_at_once: int | None
    versions: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Record:
    """A command with all that it leaves open filled in: enough to replay it without guessing again."""

    format: int = FORMAT
    experiment: Experiment
    settings: dict[str, Any]  # The method's config as JSON. Only the method knows its type.
    asked: Asked | None
    model: ModelDigest | None  # None for painjax's own methods.
    data: DataRecord
    recorded: Problem  # The task's windows before preprocessing, with each channel's sensor and unit.
    selection: Selection
    test_selection: Selection | None  # Of --test-data.
    fold_rows: tuple[FoldRows, ...]
    foreign_channels: dict[str, str]  # Those that seem to be no signal of the body, used or not, with the reason.
    lost_subjects: tuple[str, ...]  # Those whose every window was dropped for missing samples.
    code: str  # A hash of painjax's own source as the run began, which its version number does not tell.
    added: Added | None = None
    start: Start | None = None
    # Of a few windows of everyone whom a model here may have learned from. A run that starts from this checks them.
    window_hashes: str = ""
    upgraded_from: str = ""  # The release that wrote it, if this was read from an earlier format.

    # What the decisions came to. `describe` fills these in, once the windows are preprocessed.
    preprocessed: Problem
    folds: tuple[str, ...]
    stages: dict[str, StageRecord]
    leaks: tuple[str, ...]
    notes: tuple[str, ...]
    versions: dict[str, str]
    sittings: tuple[Attempt, ...] = ()
    findings: tuple[Finding, ...] = ()
    levels: dict[str, float] = field(default_factory=dict)  # For regression, the number that each class stands for.
    ranges: dict[str, Range] = field(default_factory=dict)  # Of the preprocessed windows, by channel.

    @classmethod
    def read(cls, values: Any, place: object) -> Self:
        known = {entry.name for entry in fields(cls)}
        try:
            return from_json(cls, {key: value for key, value in upgrade(dict(values)).items() if key in known})
        except (PainjaxError, TypeError, ValueError, KeyError, AttributeError) as error:
            cause = f"It lacks the key {error}." if isinstance(error, KeyError) else error
            raise PainjaxError(
                f"{place} is damaged, or from a newer painjax. {cause} Restore it from a copy, or upgrade."
            ) from None

    @property
    def studies(self) -> dict[Role, Selection]:
        found = self.selection, self.test_selection, self.added.selection if self.added else None
        return {role: selection for role, selection in zip(Role, found, strict=True) if selection}

    @property
    def sources(self) -> dict[Role, str | None]:
        """Where each study was read from. None for arrays."""
        found = self.data.source, self.data.test_source, self.added.source if self.added else None
        return {role: source for role, source in zip(Role, found, strict=True) if role in self.studies}

    @property
    def last_stage(self) -> str:
        return list(self.stages)[-1]

    def with_studies(self, studies: dict[Role, Selection]) -> Self:
        added = self.added and replace(self.added, selection=studies[Role.ALSO])
        return replace(self, selection=studies[Role.MAIN], test_selection=studies.get(Role.TEST), added=added)

    def summary(self) -> dict[str, Any]:
        """What a reader needs to repeat the run."""
        return {"experiment": self.experiment, "settings": self.settings, "versions": self.versions}
