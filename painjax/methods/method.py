"""What a method is: presets, and the stages that a config gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from painjax.data.windows import Windows
from painjax.signal.steps import DERIVED
from painjax.training.stage import Stage

Preset = Literal["paper", "quick"]


@dataclass(frozen=True)
class Problem:
    """Windows without their contents: all that presets and stages may know of the data."""

    dataset: str
    fs: float
    length: int
    channels: tuple[str, ...]
    classes: tuple[str, ...] | None
    start: float | None = None

    @classmethod
    def of(cls, windows: Windows) -> Self:
        dataset = windows.name.partition("/")[0]  # Without its variant, as in "biovid/raw".
        return cls(dataset, windows.fs, windows.length, windows.channels, windows.classes, windows.start)

    @property
    def regression(self) -> bool:
        return self.classes is None

    @property
    def outputs(self) -> int:
        return 1 if self.classes is None else len(self.classes)

    @property
    def signals(self) -> dict[str, tuple[int, ...]]:
        """Each recorded channel with its columns: its own and those derived from it."""
        columns: dict[str, tuple[int, ...]] = {}
        for column, name in enumerate(self.channels):
            source = name.rpartition(DERIVED)[0]
            signal = source if source in columns else name
            columns[signal] = (*columns.get(signal, ()), column)
        return columns


@dataclass(frozen=True)
class Published:
    """A score as its paper gives it."""

    source: str
    dataset: str
    classes: tuple[str, ...]
    split: str
    channels: str
    accuracy: float
    caveat: str


@dataclass(frozen=True, kw_only=True)
class Method:
    # A frozen dataclass with a `preprocess: tuple[Step, ...]` field.
    config: type
    # The config for the windows as recorded.
    preset: Callable[[Preset, Problem], Any]
    # The stages for a config and the windows after its preprocessing. The last one gives the run's score.
    stages: Callable[[Any, Problem], Sequence[Stage]]
    # The channels to use when the user names none.
    channels: Callable[[Problem], tuple[str, ...]] = lambda problem: problem.channels
    # Sentences for the report on what this config does that flatters its score.
    leaks: Callable[[Any], tuple[str, ...]] = lambda config: ()
    # Other sentences on the protocol, for a config and the preprocessed windows.
    notes: Callable[[Any, Problem], tuple[str, ...]] = lambda config, problem: ()
    published: tuple[Published, ...] = ()
