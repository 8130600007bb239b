"""Carrying out many plans: those that can share compiled code together, and none stopping the others."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from painjax.console import warn
from painjax.errors import PainjaxError
from painjax.runs.execute.runner import batch_key, execute
from painjax.runs.plan import Plan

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
