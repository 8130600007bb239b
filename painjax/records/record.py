"""config.json: what decided a run's result."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

from painjax.data.checks.familiarity import Range
from painjax.data.checks.finding import Finding
from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.records.experiment import Experiment
from painjax.settings import from_json

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Asked:
    """What the command itself said. The rest came from defaults, which a later release may change."""

    channels: tuple[str, ...]
    offered: tuple[str, ...]  # Where it named no channels, those that the data had.
    changes: dict[str, Any]
    epochs: int | None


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
class Resolved:
    """A command with all its defaults filled in: what a run and a tuning study both store."""

    format: int = FORMAT
    experiment: Experiment
    settings: dict[str, Any]  # The method's config as JSON. Only the method knows its type.
    asked: Asked | None = None  # Release 0.1.0 did not record it.
    model: ModelDigest | None = None  # None for painjax's own methods.

    @classmethod
    def read(cls, values: Any, place: object) -> Self:
        known = {entry.name for entry in fields(cls)}
        try:
            return from_json(cls, {key: value for key, value in dict(values).items() if key in known})
        except (PainjaxError, TypeError, ValueError) as error:
            raise PainjaxError(
                f"{place} is damaged, or from a newer painjax. {error} Restore it from a copy, or upgrade."
            ) from None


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
class Identity(Resolved):
    """The part of a record that is known before preprocessing."""

    data: DataRecord
    recorded: Problem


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
class Record(Identity):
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
    code: str = ""  # A hash of painjax's own source as the run began, which its version number does not tell.

    @property
    def last_stage(self) -> str:
        return list(self.stages)[-1]

    def summary(self) -> dict[str, Any]:
        """What a reader needs to repeat the run."""
        return {"experiment": self.experiment, "settings": self.settings, "versions": self.versions}
