"""An experiment: the method, task, split and seed of a run."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from painjax.data.detection import Detection
from painjax.data.splits import LOSO, Split
from painjax.data.tasks import Task
from painjax.settings import Whole, flatten
from painjax.signal.calibration import ALL, Calibration

Preset = Literal["paper", "quick"]
# Those that painjax fills in, and one that can be added to a finished run.
_NOT_TYPED = (
    "channels",
    "baseline",
    "stratified",
    "balanced_subjects",
    "same_mix",
    "start_hash",
    "also_hash",
    "permutations",
)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """All that was decided and sets a run's result, apart from the data and the method's own config."""

    method: str
    preset: Preset = "paper"
    channels: tuple[str, ...] = ()
    task: Task = field(default_factory=Task)
    # If given, the windows slide along whole recordings, and their outputs are scored as alarms.
    detection: Detection | None = None
    # The classes of a second dataset to test on, where they are named otherwise.
    test_classes: tuple[str, ...] = ()
    # The name of another study whose windows every fold trains on too, and its classes if they are named.
    train_also: str = ""
    also_classes: tuple[str, ...] = ()
    # The name of a run whose model every fold starts from, and whether only the head trains.
    start_from: str = ""
    freeze: bool = False
    split: Split = LOSO
    # Subjects that train in every fold and are never tested, such as those that settings were tuned on.
    train_only: tuple[str, ...] = ()
    # How many of its training subjects each fold trains on, for a learning curve. 0 is all.
    train_subjects: Whole = 0
    seed: Whole = 0
    optimism: bool = False
    permutations: Whole = 0  # As the run began. More may be added, and change no other result.
    # Every class counts the same in training.
    balance: bool = False
    # Which of a person's windows their scale is fitted on; with "rated:N", also how many labels fit the model to them.
    calibration: Calibration = ALL
    # Not asked for, but found: with "baseline:N", the label of the windows that count as baseline.
    baseline: str = ""
    # Not asked for, but found: subjects have a class each, so k folds share each class out evenly.
    stratified: bool = False
    # Not asked for, but found: subjects have a class each, so the classes count the same whatever their windows.
    balanced_subjects: bool = False
    # Not asked for, but found: subjects have one label each, so every fold trains on the same mix of those.
    same_mix: bool = False
    # Not asked for, but found: hashes that tell which run and which study those names meant.
    start_hash: str = ""
    also_hash: str = ""

    @property
    def weights_classes(self) -> bool:
        return self.balance or self.balanced_subjects

    @property
    def knows_the_person(self) -> bool:
        """Whether labels of the tested person reach the model: in training, as ratings, or to mark their baseline."""
        return self.split.within or bool(self.calibration.count and not self.detection)

    def decisive(self) -> Self:
        """Without what can be added to a finished run."""
        return replace(self, permutations=0)


def typed_options(experiment: Experiment) -> dict[str, Any]:
    """Those that a command sets, by dotted path. Empty ones are left out, so that a new option finds old runs."""
    return {key: value for key, value in flatten(experiment).items() if value and key not in _NOT_TYPED}
