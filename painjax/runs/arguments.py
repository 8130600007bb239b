"""The arguments of `painjax.run`, as the user gave them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

from painjax.data.splits import parse_split
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError
from painjax.own_models.choice import MethodLike
from painjax.records.experiment import Experiment
from painjax.records.folder import Run
from painjax.settings import from_json, names_in
from painjax.signal.calibration import parse_calibration
from painjax.training.stage import Resources

Names = str | Sequence[str | int] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """Unchecked: they may come from a sweep file. `painjax.run` documents them."""

    method: MethodLike
    data: Data = "simulated"
    classes: Names = None
    channels: Names = None
    split: str | None = None
    preset: str = "paper"
    epochs: int | None = None
    seed: int = 0
    settings: Mapping[str, Any] | None = None
    out: str | PathLike[str] | None = None
    fs: float | None = None
    target: str | None = None
    regression: bool = False
    where: str | Sequence[str] = ()
    missing: str = "refuse"
    test_data: Data | None = None
    test_classes: Names = None
    train_only: Names = None
    optimism: bool = False
    permutations: int = 0
    balance: bool = False
    calibration: str = "all"
    fit_all: bool = False
    reuse: str | PathLike[str] | None = None
    devices: int | None = None
    folds_at_once: int | None = None
    checkpoint_seconds: float = 60.0
    wandb: str = "off"
    progress: bool = True

    def experiment(self, method: str) -> Experiment:
        transfer = self.test_data is not None
        kind, count = parse_split(str(self.split or ("holdout" if transfer else "loso")))
        if transfer and kind != "holdout":
            raise PainjaxError("--test-data is a split of its own: all of --data trains. Leave out --split.")
        if self.test_classes and not transfer:
            raise PainjaxError("--test-classes goes with --test-data. Give that too.")
        task = {
            "classes": names_in(self.classes),
            "target": self.target,
            "regression": self.regression,
            "where": [self.where] if isinstance(self.where, str) else self.where,
            "missing": self.missing,
        }
        values = {
            "method": method,
            "preset": self.preset,
            "channels": names_in(self.channels),
            "task": task,
            "test_classes": names_in(self.test_classes),
            "split": f"{kind}:{count}" if count else kind,
            "train_only": names_in(self.train_only),
            "seed": self.seed,
            "optimism": self.optimism,
            "permutations": self.permutations,
            "balance": self.balance,
            "calibration": parse_calibration(str(self.calibration or "none")),
        }
        return from_json(Experiment, values)

    def resources(self) -> Resources:
        return from_json(Resources, {entry.name: getattr(self, entry.name) for entry in fields(Resources)})

    def reused_run(self) -> Run | None:
        return None if self.reuse is None else Run(self.reuse)


DEFAULTS = {entry.name: entry.default for entry in fields(Arguments)}
