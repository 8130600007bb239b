"""`painjax.sweep`."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from painjax.analysis.report.wording import caveats, summary_columns
from painjax.analysis.scores.stored import results_of
from painjax.analysis.tables import table_files, write_tables
from painjax.console import warn
from painjax.errors import PainjaxError
from painjax.records.destination import Destination
from painjax.records.folder import METRICS, Run
from painjax.runs.arguments import DEFAULTS, Arguments
from painjax.runs.execute.runner import batch_key, execute
from painjax.runs.execute.tracking import Mode
from painjax.runs.find import plan_run
from painjax.runs.inputs import remembering_loader
from painjax.runs.plan import Plan
from painjax.search.sweep_file import expand, read_sweep


def sweep(
    file: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    shard: tuple[int, int] = (0, 1),
    devices: int | None = None,
    wandb: Mode = "off",
    progress: bool = True,
) -> pd.DataFrame:
    """Run every combination in a sweep file, and give one table of them.

    Finished runs are skipped, and one that fails is listed with its error. Runs that differ only in seed,
    split, learning rate, weight decay or label smoothing train together, on the same axis as their folds.

    Args:
        file: a YAML or JSON file, or its contents. Keys are arguments of `run`, or settings of the method.
        out: the folder for the runs and the table. By default `runs/` and the file's name.
        shard: (index, count): do only that share of the runs, as one task of a job array.
        devices: how many to use.
        wandb: "off", "offline" or "online". The runs form one group.
        progress: show progress bars.

    Returns:
        A row a combination: the keys that vary, the leading score with its interval, `status`, `note`, and the
            name of its `run` folder.

    Examples:
        >>> grid = {"method": "rocket", "classes": "T0,T4", "channels": "eda", "split": "kfold:2", "preset": "quick"}
        >>> painjax.sweep(grid | {"seed": [0, 1]})[["seed", "status"]].to_numpy().tolist()
        [['0', 'done'], ['1', 'done']]
    """
    name, contents = ("sweep", dict(file)) if isinstance(file, Mapping) else (Path(file).stem, read_sweep(Path(file)))
    try:
        points = expand(contents)
    except PainjaxError as error:
        raise PainjaxError(f"{'The sweep' if isinstance(file, Mapping) else file}: {error}") from None
    if not 0 <= shard[0] < shard[1]:
        raise PainjaxError(f"--shard {shard[0]}/{shard[1]} is out of range; shards count from 0.")
    folder = Path("runs", name) if out is None else Path(out).expanduser()
    destination = Destination(folder, table_files("sweep"), command="sweep")
    load = remembering_loader()

    def plan_of(point: dict[str, Any]) -> Plan:
        arguments = {key.replace("-", "_"): value for key, value in point.items()}
        if "out" in arguments or "settings" in arguments:
            raise PainjaxError("Give the folder with --out, and each setting as a key of its own.")
        settings = {key: arguments.pop(key) for key in list(arguments) if key not in DEFAULTS}
        shared: dict[str, Any] = {"devices": devices, "wandb": wandb, "progress": False}
        made = plan_run(Arguments(**shared | arguments, settings=settings, load=load), parent=folder)
        return replace(made, wandb_group=folder.resolve().name)

    # Plans hold their windows, so they are made once to be sorted, and again a family at a time.
    paths, errors = {}, {}
    families: dict[str, dict[Path, int]] = defaultdict(dict)
    for number, point in enumerate(points):
        try:
            made = plan_of(point)
        except (PainjaxError, OSError) as error:
            errors[number] = str(error)
            continue
        paths[number] = made.folder
        families[batch_key(made)].setdefault(made.folder, number)
    ordered = [number for family in families.values() for number in family.values()]
    own = ordered[len(ordered) * shard[0] // shard[1] : len(ordered) * (shard[0] + 1) // shard[1]]
    for family in families.values():
        errors |= _run_family(
            [number for number in family.values() if number in own], lambda n: plan_of(points[n]), progress
        )
    table = _table(points, paths, errors)
    with destination.filling() as scratch:
        write_tables(scratch / "sweep", table)
    return table


def _run_family(numbers: Sequence[int], plan_of: Callable[[int], Plan], progress: bool) -> dict[int, str]:
    """The errors of those that fail."""
    if not numbers:
        return {}
    try:
        plans = [plan_of(numbers[0])]
        for number in numbers[1:]:  # They have the same windows; one copy will do.
            made = plan_of(number)
            plans.append(replace(made, recorded=plans[0].recorded))
        execute(plans, progress)
    except Exception as error:  # Whatever stops one run, such as a lack of memory, must not stop the others.
        if len(numbers) > 1:  # Checkpoints keep what was done, so going one by one finds the cause cheaply.
            return {key: text for number in numbers for key, text in _run_family([number], plan_of, progress).items()}
        text = str(error) if isinstance(error, PainjaxError) else f"{type(error).__name__}: {error}"
        warn(f"Run {numbers[0] + 1} of the sweep failed. {text}")
        return {numbers[0]: text}
    return {}


def _table(points: Sequence[dict[str, Any]], paths: Mapping[int, Path], errors: Mapping[int, str]) -> pd.DataFrame:
    shown = [key for key in points[0] if key == "method" or len({str(point[key]) for point in points}) > 1]
    rows = []
    for number, point in enumerate(points):
        row = {key: " ".join(str(point[key]).split()) for key in shown}
        if number in errors:
            row |= {"status": "failed", "note": errors[number]}
        elif (paths[number] / METRICS).is_file():
            done = Run(paths[number])
            results = results_of(done)
            row |= summary_columns(results["headline"], results)
            row |= {"status": "done", "note": caveats(done.record, results)}
        else:
            row |= {"status": "pending", "note": ""}
        rows.append(row | {"run": paths[number].name if number in paths else ""})
    table, last = pd.DataFrame(rows), ["status", "note", "run"]
    if "subjects" in table:
        table["subjects"] = table["subjects"].astype("Int64")
    return table[[column for column in table if column not in last] + last]
