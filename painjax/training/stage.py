"""The interface between a method's stages and the run that drives them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from painjax.data.splits import Fold, Rows
from painjax.data.targets import Output
from painjax.data.windows import Windows
from painjax.settings import Count, NonNegative
from painjax.signal.calibration import ALL, Calibration
from painjax.signal.scaling import Scaling, Statistic, fit_scaling, no_scaling
from painjax.signal.steps import Fitted
from painjax.training.checkpoints import Arrays, Checkpoints

if TYPE_CHECKING:
    from painjax.training.networks.network import Network
    from painjax.training.networks.pretrained import Pretrained

Signals = Float[np.ndarray, "window time channel"]
Models = Mapping[str, Arrays]  # One fold's trained stages, by name.
Members = Sequence[tuple[Models, Scaling]]  # Several folds' models, each with its scaling over its training set.
Outputs = Float[np.ndarray, "fold window output"]


@dataclass(frozen=True)
class Resources:
    """How a run uses the machine. It changes only the order of sums, though training can magnify such rounding."""

    devices: Count | None = None
    folds_at_once: Count | None = None
    checkpoint_seconds: NonNegative = 60.0


@dataclass
class Trained:
    """One fold after one stage. Arrays must be numeric and not empty, as Orbax requires."""

    model: Arrays  # All that `Stage.predict` needs.
    output: Output  # For the fold's test windows.
    parameters: int
    curves: dict[str, np.ndarray] = field(default_factory=dict)  # A value an epoch.
    measures: dict[str, np.ndarray] = field(default_factory=dict)  # A value a test window.
    validation_loss: float = np.nan
    diverged: bool = False
    # `output` after each epoch, if this is the job's `watched_stage`.
    epoch_outputs: np.ndarray = field(default_factory=lambda: np.empty(0))


@dataclass(eq=False)
class Job:
    """What every stage of a run works on."""

    windows: Windows  # Preprocessed, apart from scaling over the training set.
    folds: Sequence[Fold]
    seed: int
    checkpoints: Checkpoints
    statistic: Statistic | None = None
    resources: Resources = field(default_factory=Resources)
    # Called with the work done since the last call, in folds, and any live values for tracking.
    advance: Callable[[float, Mapping[str, float]], None] = lambda folds, values: None
    watched_stage: str | None = None
    balance: bool = False
    shares_training: bool = False  # The tested subjects train each other's models.
    same_mix: bool = False  # Subjects have one label each, and every set that is fitted on must hold the same mix.
    calibration: Calibration = ALL
    baseline: Windows | None = None  # Preprocessed too. If given, whatever is fitted to a person is fitted on these.
    # `windows` followed by another study's, and the rows of those that every fold trains on. Only training sees them.
    with_added: tuple[Windows, Rows] | None = None
    pretrained: "Pretrained | None" = None
    _scalings: dict[int, Scaling] = field(default_factory=dict, init=False)

    def for_training(self) -> "Job":
        if self.with_added is None:
            return self
        both, added = self.with_added
        windows = both.replace(y=np.concatenate([self.windows.y, both.y[len(self.windows) :]]))
        folds = [replace(fold, train=np.concatenate([fold.train, added])) for fold in self.folds]
        return replace(self, windows=windows, folds=folds, with_added=None)

    def with_stored_scalings(self, stage: str) -> "Job":
        """For looking into trained models, without all that they trained on."""
        for fold in self.folds if self.statistic else ():
            self._scalings[fold.index] = from_checkpoint(self.checkpoints.read(stage, fold.index))[1]
        return self

    def scaling(self, fold: Fold) -> Scaling:
        if self.statistic is None:
            return no_scaling(len(self.windows.channels))
        if fold.index not in self._scalings:
            self._scalings[fold.index] = fit_scaling(self.windows.X[fold.train], self.statistic)
        return self._scalings[fold.index]

    def class_weights(self, fold: Fold) -> Float[np.ndarray, " class"] | None:
        """With `balance`, the weights that make a fold's training classes count the same, and average 1."""
        if not self.balance:
            return None
        counts = np.bincount(self.windows.y[fold.train], minlength=len(self.windows.classes or ()))
        return (len(fold.train) / np.count_nonzero(counts) / np.maximum(counts, 1)).astype(np.float32)

    def inputs(self, fold: Fold, rows: np.ndarray) -> Signals:
        return self.scaling(fold).apply(self.windows.X[rows])

    def trained(self, stage: str, fold: Fold) -> Trained:
        return from_checkpoint(self.checkpoints.read(stage, fold.index))[0]


class Stage(ABC):
    """One part of a method, trained on every fold and kept in checkpoints of its own."""

    name: str
    reads: tuple[str, ...]  # Every earlier stage whose model this one needs, directly or through another.
    settings: Any  # The configs that decide its result. Another run may reuse the stage if they agree.

    @abstractmethod
    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        """Train these folds, yielding each when it is ready, and reporting one fold's work to `job.advance`."""

    def outputs(self, members: Members, windows: Windows, fitted: Fitted) -> Outputs:
        """Each fold's outputs for preprocessed windows. All prediction comes through here.

        A stage that fits anything to a person replaces this, and keeps that in `fitted`. Others only give `predict`.
        """
        return np.array([self.predict(models, scaling.apply(windows.X)) for models, scaling in members])

    def predict(self, models: Models, X: Signals) -> Output:
        """One fold's outputs for scaled windows, each by itself. `models` are this stage's and those that it reads."""
        raise NotImplementedError(f"The stage {self.name} must know whose the windows are. Call its `outputs`.")

    def typical_network(self) -> "Network | None":
        """The network that it trains, if any, whose memory and starting weights are checked before it trains."""
        return None


class _OwnStage(Stage):
    """A user's object that has a stage's name, reads, settings, fit and predict."""

    def __init__(self, own: Any) -> None:
        self.own, self.name, self.reads, self.settings = own, own.name, own.reads, own.settings

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        return self.own.fit(job, folds)

    def predict(self, models: Models, X: Signals) -> Output:
        return self.own.predict(models, X)


def as_stage(stage: Any) -> Stage:
    return stage if isinstance(stage, Stage) else _OwnStage(stage)


def to_checkpoint(trained: Trained, scaling: Scaling) -> Arrays:
    fields = vars(trained) | {"scaling": scaling._asdict()}
    # A model fitted on all subjects has no test windows, and Orbax stores no empty array.
    return {name: value for name, value in fields.items() if not isinstance(value, Sized) or len(value)}


def from_checkpoint(arrays: Arrays) -> tuple[Trained, Scaling]:
    trained = Trained(
        model=arrays.get("model", {}),
        output=arrays.get("output", np.empty((0, 0))),
        parameters=int(arrays["parameters"]),
        curves=arrays.get("curves", {}),
        measures=arrays.get("measures", {}),
        validation_loss=float(arrays["validation_loss"]),
        diverged=bool(arrays["diverged"]),
        epoch_outputs=arrays.get("epoch_outputs", np.empty(0)),
    )
    return trained, Scaling(**arrays["scaling"])
