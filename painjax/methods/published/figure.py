"""A paper's score, with the run that is most like the paper's."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from painjax.settings import names_text


@dataclass(frozen=True, kw_only=True)
class Published:
    source: str
    method: str
    score: float
    metric: str = "accuracy"
    data: tuple[str, ...]  # The variants of a dataset that hold the paper's windows. The command takes the first.
    subjects: int
    classes: tuple[str, ...]  # Empty for a regression on all levels.
    channels: tuple[str, ...]  # Empty for all.
    split: str = "loso"
    where: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)  # Those that tell it from the paper's other scores.
    caveat: str = ""
    # A paper's further scores, of single sensors and ablations, are shown only beside runs with their settings.
    main: bool = True
    # For a score that no run can repeat: the model or the subjects that painjax lacks.
    beyond: str = ""

    @property
    def dataset(self) -> str:
        return self.data[0].partition("/")[0]

    @property
    def command(self) -> str:
        words = ["painjax", "run", self.method, "--data", self.data[0]]
        words += ["--classes", names_text(self.classes)] if self.classes else ["--regression"]
        words += ["--channels", names_text(self.channels)] * bool(self.channels)
        words += ["--split", self.split] * (self.split != "loso") + ["--where", self.where] * bool(self.where)
        words += ["--calibration", "all"]
        changes = [f"{key}={as_typed(value)}" for key, value in self.settings.items()]
        return shlex.join([*words, *["--set"] * bool(changes), *changes])


def as_typed(value: Any) -> str:
    """As `--set` takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(as_typed, value))
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")
