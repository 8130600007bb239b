"""What a method is: presets, and the stages that a config gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from painjax.data.problem import Problem
from painjax.records.experiment import Preset
from painjax.training.stage import Stage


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
    """How to learn. `painjax.run` takes one in place of a method's name."""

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
    # For folders and reports, where the method is not chosen by name.
    name: str = ""
    # `preset` as release 0.1.0 had it, if it has changed since. That release's runs are recognised by it.
    first_preset: Callable[[Preset, Problem], Any] | None = None
    first_channels: Callable[[Problem], tuple[str, ...]] | None = None  # Likewise for `channels`.
