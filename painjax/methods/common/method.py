"""What a method is: presets, and the stages that a config gives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from painjax.data.problem import Problem
from painjax.methods.common.description import Facts, Reference
from painjax.records.experiment import Preset
from painjax.training.stage import Stage


class PaperData(NamedTuple):
    """By default BioVid's."""

    subjects: int = 87
    windows: int = 3480
    fs: float = 512
    length: int = 2816
    channels: tuple[str, ...] = ("eda", "ecg", "emg")
    trained: int | None = None  # The windows in an epoch of the `paper` preset, with any shifted copies.


_BIOVID = PaperData()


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
        name: for folders and reports, where the method is not chosen by name.
        supports_regression: false if it only tells classes apart. A regression is then refused.
        explainers: the modules of `painjax.analysis.explain` that `painjax.explain` runs.
        describe: for a method that painjax holds, `(config, facts) -> sentences` for the report's methods section.
        source: likewise, the paper that it is from, if any.
        references: any further works that `describe` cites.
        library: what it trains with, "JAX" or "scikit-learn".
        paper: the size of that paper's data, at which `painjax doctor` tries it.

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
    name: str = ""
    supports_regression: bool = True
    explainers: tuple[str, ...] = ("occlusion",)
    describe: Callable[[Any, Facts], Iterable[str]] | None = None
    source: Reference | None = None
    references: tuple[Reference, ...] = ()
    library: str = "JAX"
    paper: PaperData = _BIOVID
