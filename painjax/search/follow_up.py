"""What an ablation and a learning curve share: training a run's variants, and writing their tables."""

import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import get_args

from painjax.analysis.comparison.result import Comparison, files_of, write_comparison
from painjax.console import each_warning_once, say
from painjax.errors import PainjaxError, choose
from painjax.files import writing
from painjax.records.destination import Destination
from painjax.records.folder import Run
from painjax.runs.execute.tracking import Mode
from painjax.runs.plan import Plan
from painjax.search.batch import run_all
from painjax.settings import from_json
from painjax.training.stage import Resources


class FollowUp:
    def __init__(self, run: Run, out: str | PathLike[str] | None, stem: str, table: str) -> None:
        """Refuses at once if a file would be replaced. `table` is the one that it has beyond a comparison's."""
        self.run, self._stem = run, stem
        self._destination = Destination(
            run.path / stem if out is None else Path(out).expanduser(), files_of(stem, table)
        )
        self._failures: list[str] = []

    def held(self) -> AbstractContextManager[None]:
        """Hold this from `train` to `written`. Two commands would each take the other's runs for failed."""
        return writing(self._destination.folder)

    def train(
        self, planners: Mapping[str, Callable[[Path], Plan]], devices: int | None, wandb: Mode, progress: bool
    ) -> dict[str, Run]:
        """The runs that could be made, by name. Each planner takes the folder for its run."""
        options = {
            "resources": from_json(Resources, {"devices": devices}),
            "wandb": choose("wandb mode", str(wandb), get_args(Mode)),
            "wandb_group": f"{self.run.path.resolve().name}-{self._stem}",
        }
        stems = [re.sub(r"[^\w.-]+", "-", name)[:60].strip("-.").lower() for name in planners]
        folders = {
            name: self._destination.folder / (stem + f"-{number + 1}" * (stems.count(stem) > 1))
            for number, (name, stem) in enumerate(zip(planners, stems, strict=True))
        }

        def plan_of(name: str) -> Plan:
            return replace(planners[name](folders[name]), **options)  # type: ignore[arg-type]

        with each_warning_once():
            errors = run_all({f"The run {name!r}": partial(plan_of, name) for name in planners}, progress).errors
        if len(errors) == len(planners):
            raise PainjaxError("{} failed, and no other could be made. {}".format(*next(iter(errors.items()))))
        self._failures = [f"{name} failed. {text}" for name, text in errors.items()]
        return {name: Run(folders[name]) for name in planners if f"The run {name!r}" not in errors}

    def written(self, comparison: Comparison) -> Comparison:
        comparison.findings = [*comparison.findings, *self._failures]
        write_comparison(comparison, self._destination, self._stem)
        say(f"Tables (CSV, Markdown, LaTeX) and the plot (PNG, SVG, PDF): {self._destination.folder}")
        return comparison
