"""An experiment: the method, task, split and seed of a run."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

from pydantic import Field

from painjax.data.tasks import Task
from painjax.settings import Whole

Preset = Literal["paper", "quick"]


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Everything that decides a run's result, apart from the data and the method's own config."""

    method: str
    preset: Preset = "paper"
    channels: tuple[str, ...] = ()
    task: Task = field(default_factory=Task)
    # The classes of a second dataset to test on, where they are named otherwise.
    test_classes: tuple[str, ...] = ()
    split: str = "loso"
    # Subjects that train in every fold and are never tested, such as those that settings were tuned on.
    train_only: tuple[str, ...] = ()
    seed: Whole = 0
    optimism: bool = False
    permutations: Whole = 0
    # Every class counts the same in training.
    balance: bool = False
    # Which of a person's windows their scale is fitted on.
    calibration: Annotated[str, Field(pattern=r"^(all|none|baseline:[1-9][0-9]*)$")] = "all"
    # Not asked for, but found: with "baseline:N", the label of the windows that count as baseline.
    baseline: str = ""
    # Not asked for, but found: subjects have a class each, so k folds share each class out evenly.
    stratified: bool = False

    def typed(self) -> Self:
        """Without what painjax may have filled in. `Asked` has the channels that were named."""
        return replace(self, channels=(), baseline="", stratified=False)
