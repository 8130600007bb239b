"""Carrying out many plans, such as a run's variants: those that share compiled code together, none stopping another."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple, get_args

from painjax.analysis.comparison.result import Comparison, files_of, write_comparison
from painjax.console import each_warning_once, say, warn
from painjax.errors import PainjaxError, choose
from painjax.files import writing
from painjax.records.destination import Destination
from painjax.records.folder import Run
from painjax.runs.execute.runner import batch_key, execute
from painjax.runs.execute.tracking import Mode
from painjax.runs.plan import Plan
from painjax.settings import from_json
from painjax.training.stage import Resources

Planners = Mapping[str, Callable[[], Plan]]  # By what a warning calls the run.


class Outcome(NamedTuple):
    folders: dict[str, Path]  # Of all that could be planned.
    errors: dict[str, str]


def run_all(planners: Planners, progress: bool, shard: tuple[int, int] = (0, 1)) -> Outcome:
    """Plans hold their windows, so they are made once to be sorted, and again a family at a time."""
    folders, errors = {}, {}
    families: dict[str, dict[Path, str]] = defaultdict(dict)
    for name, planner in planners.items():
        try:
            made = planner()
        except (PainjaxError, OSError) as error:
            errors[name] = str(error)
            continue
        folders[name] = made.folder
        families[batch_key(made)].setdefault(made.folder, name)
    ordered = [name for family in families.values() for name in family.values()]
    own = ordered[len(ordered) * shard[0] // shard[1] : len(ordered) * (shard[0] + 1) // shard[1]]
    for family in families.values():
        errors |= _run_family([name for name in family.values() if name in own], planners, progress)
    return Outcome(folders, errors)


def _run_family(names: Sequence[str], planners: Planners, progress: bool) -> dict[str, str]:
    """The errors of those that fail."""
    if not names:
        return {}
    try:
        first = planners[names[0]]()
        # They have the same windows; one copy will do.
        execute([first, *(replace(planners[name](), selected=first.selected) for name in names[1:])], progress)
    except Exception as error:  # Whatever stops one run, such as a lack of memory, must not stop the others.
        if len(names) > 1:  # Checkpoints keep what was done, so going one by one finds the cause cheaply.
            return {key: text for name in names for key, text in _run_family([name], planners, progress).items()}
        text = str(error) if isinstance(error, PainjaxError) else f"{type(error).__name__}: {error}"
        warn(f"{names[0]} failed. {text}")
        return {names[0]: text}
    return {}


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
