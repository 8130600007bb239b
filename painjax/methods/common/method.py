"""What a method is: presets, and the stages that a config gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from painjax.data.problem import Problem
from painjax.records.experiment import Preset
from painjax.training.stage import Stage


@dataclass(frozen=True, kw_only=True)
class Method:
    """How to learn. `painjax.run` takes one in place of a method's name.

    Attributes:
        config: a frozen dataclass with a `preprocess: tuple[Step, ...]` field.
        preset: `("paper" or "quick", problem) -> config`, for the windows as recorded.
        stages: `(config, problem) -> stages`, for the windows after preprocessing. The last gives the run's score.
        channels: `problem -> names` of the channels to use when the user names none. By default all.
        leaks: `config -> sentences` for the report, on what this config does that inflates its score.
        notes: `(config, problem) -> sentences` for the report, on the rest of the protocol.
        published: accepted and unused: reports show the five papers' scores.
        name: for folders and reports, where the method is not chosen by name.
        first_preset: accepted and unused: a stored run keeps its own settings.
        first_channels: likewise.
        supports_regression: false if it only tells classes apart. A regression is then refused.

    Examples:
        >>> @dataclass(frozen=True)
        ... class Config:
        ...     preprocess: tuple[blocks.Step, ...]
        ...     train: blocks.Schedule
        >>> class Linear(nn.Module):
        ...     outputs: int
        ...
        ...     @nn.compact
        ...     def __call__(self, x, train):
        ...         return nn.Dense(self.outputs)(x.reshape(len(x), -1))
        >>> def preset(name, problem):
        ...     steps = blocks.Resample(length=20), blocks.SubtractFirst(), blocks.Scale()
        ...     return Config(steps, blocks.Schedule(epochs=2, batch_size=64, learning_rate=0.01))
        >>> def stages(config, problem):
        ...     network = blocks.Network(model=Linear(problem.outputs), schedule=config.train)
        ...     return [blocks.NetworkStage("linear", network, config)]
        >>> method = blocks.Method(name="linear", config=Config, preset=preset, stages=stages)
        >>> painjax.run(method, classes="T0,T4", channels="eda", split="kfold:2").results["parameters"]
        42
    """

    config: type
    preset: Callable[[Preset, Problem], Any]
    stages: Callable[[Any, Problem], Sequence[Stage]]
    channels: Callable[[Problem], tuple[str, ...]] = lambda problem: problem.channels
    leaks: Callable[[Any], tuple[str, ...]] = lambda config: ()
    notes: Callable[[Any, Problem], tuple[str, ...]] = lambda config, problem: ()
    published: tuple[Any, ...] = ()
    name: str = ""
    first_preset: Callable[[Preset, Problem], Any] | None = None
    first_channels: Callable[[Problem], tuple[str, ...]] | None = None
    supports_regression: bool = True
