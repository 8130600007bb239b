"""`painjax.sweep`, and its file: YAML or JSON, in W&B's sweep format or as a plain mapping."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from math import inf, prod
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from painjax.analysis.comparison.methods import compare_methods
from painjax.analysis.comparison.repeats import by_dataset, by_seed
from painjax.analysis.comparison.result import write_comparison
from painjax.analysis.report.wording import caveats, summary_columns
from painjax.analysis.scores.verdict import results_of
from painjax.analysis.tables import table_files, write_tables
from painjax.console import say
from painjax.errors import PainjaxError, unknown
from painjax.readers.tables.text import decoded
from painjax.records.destination import Destination
from painjax.records.folder import METRICS, Run
from painjax.runs.arguments import Arguments
from painjax.runs.execute.tracking import Mode
from painjax.runs.find import plan_run
from painjax.runs.options import DEFAULTS
from painjax.runs.plan import Plan
from painjax.runs.studies import remembering_loader
from painjax.search.batch import run_all

# W&B's own keys, which a local sweep does not need.
_BESIDE_PARAMETERS = ("name", "description", "program", "command", "method", "metric", "project", "entity")

_MOST_TESTED_IN_PAIRS = 10
_MOST_BYTES, _DEEPEST, _MOST_VALUES, _MOST_RUNS = 200_000, 12, 100_000, 10_000
_ALSO_SETTINGS = ("length", "step")  # Without `detect`, these name settings, such as a resample step's length.


def read_sweep(path: Path) -> Any:
    if path.stat().st_size > _MOST_BYTES:
        raise PainjaxError(f"{path} is over {_MOST_BYTES // 1000} kB, which no sweep file is. Check the path.")
    text = decoded(path.read_bytes(), path).expandtabs(4)
    try:
        _check_size(yaml.parse(text), path)
        return yaml.safe_load(text)
    except PainjaxError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise PainjaxError(f"{path} is not valid YAML: {' '.join(str(error).split())}. Correct it.") from None


def _check_size(events: Iterable[yaml.Event], path: Path) -> None:
    """Before anything is built, since a few aliases can stand for billions of values."""
    count, sizes, opened = 0.0, dict[str | None, float](), list[tuple[str | None, float]]()
    for event in events:
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = inf  # It may not hold itself.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        if len(opened) > _DEEPEST or count > _MOST_VALUES:
            raise PainjaxError(
                f"{path} is nested over {_DEEPEST} deep, or stands for over {_MOST_VALUES:,} values. Simplify it."
            )


def expand(sweep: Any) -> list[dict[str, Any]]:
    """Every combination. A list is an axis of the grid, and anything else one value.

    An axis's value may be a mapping with the axis's own key and others that go with it, such as a dataset's classes.
    """
    if isinstance(sweep, dict) and "parameters" in sweep:
        for key in sweep.keys() - {"parameters", *_BESIDE_PARAMETERS}:
            raise unknown("key beside `parameters`", str(key), _BESIDE_PARAMETERS)
        if sweep.get("method", "grid") != "grid":
            raise PainjaxError(
                f"Only grids expand locally, not {sweep['method']!r}. Use `wandb agent` or `painjax tune`."
            )
        sweep = sweep["parameters"]
    if not isinstance(sweep, dict) or "method" not in sweep:
        raise PainjaxError("A sweep needs at least a line such as `method: [fcn, alstm]`.")
    points = []
    axes = [_axis(key, value) for key, value in sweep.items()]
    if (count := prod(map(len, axes))) > _MOST_RUNS:
        raise PainjaxError(f"The grid has {count:,} runs, and at most {_MOST_RUNS:,} are taken. Use `painjax tune`.")
    for values in product(*axes):
        point = dict(zip(map(str, sweep), values, strict=True))
        for key, value in list(point.items()):
            if isinstance(value, dict) and key in value:
                point |= {str(name): own for name, own in value.items()}
        points.append(point)
    return points


def _axis(key: str, value: Any) -> list[Any]:
    if isinstance(value, dict):
        if value.keys() not in ({"value"}, {"values"}):
            raise PainjaxError(f"`{key}` needs `value` or `values`. Write nested settings with dots: train.epochs.")
        value = value["values"] if "values" in value else [value["value"]]
    if value == []:
        raise PainjaxError(f"`{key}` has no values. Give it some, or remove it.")
    return value if isinstance(value, list) else [value]


def sweep(
    file: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    shard: tuple[int, int] = (0, 1),
    devices: int | None = None,
    wandb: Mode = "off",
    progress: bool = True,
) -> pd.DataFrame:
    """Run a grid of options and hyperparameters from a sweep file, and give one table of the scores.

    Finished runs are skipped, and one that fails is listed with its error. Runs that differ only in seed,
    split, learning rate, weight decay or label smoothing train together, on the same axis as their folds.
    When all are done, the tables and the plot of `painjax.compare` are written beside them.

    Args:
        file: a YAML or JSON file, or its contents. Keys are arguments of `run`, or hyperparameters of the method.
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
        points = {f"Run {number} of the sweep": point for number, point in enumerate(expand(contents), 1)}
    except PainjaxError as error:
        raise PainjaxError(f"{'The sweep' if isinstance(file, Mapping) else file}: {error}") from None
    if not 0 <= shard[0] < shard[1]:
        raise PainjaxError(f"--shard {shard[0]}/{shard[1]} is out of range; shards count from 0.")
    folder = Path("runs", name) if out is None else Path(out).expanduser()
    destination = Destination(folder, table_files("sweep"))
    load = remembering_loader()

    def plan_of(point: dict[str, Any]) -> Plan:
        # An argument may be spelled as its flag. A setting keeps its hyphens, which a step's name may have.
        known = DEFAULTS.keys() - (() if point.get("detect") else _ALSO_SETTINGS)
        arguments = {key.replace("-", "_"): value for key, value in point.items() if key.replace("-", "_") in known}
        if "out" in arguments or "settings" in arguments:
            raise PainjaxError("Give the folder with --out, and each setting as a key of its own.")
        settings = {key: value for key, value in point.items() if key.replace("-", "_") not in known}
        shared: dict[str, Any] = {"devices": devices, "wandb": wandb, "progress": False}
        made = plan_run(Arguments(**shared | arguments, settings=settings, load=load), parent=folder)
        return replace(made, wandb_group=folder.resolve().name)

    paths, errors = run_all({name: partial(plan_of, point) for name, point in points.items()}, progress, shard)
    table = _table(points, paths, errors)
    with destination.filling() as scratch:
        write_tables(scratch / "sweep", table)
    if "pending" not in table["status"].tolist():
        _compare(list(dict.fromkeys(path for name, path in paths.items() if name not in errors)), destination, table)
    return table


def _compare(paths: Sequence[Path], destination: Destination, table: pd.DataFrame) -> None:
    runs = [run for run in map(Run, paths) if run.finished]
    if len(runs) < 2:
        return
    try:
        datasets = by_dataset(by_seed(runs))
        against = runs[0].path if max(map(len, datasets)) > _MOST_TESTED_IN_PAIRS else None
        comparison = compare_methods(datasets, None, against)
        write_comparison(comparison, destination, "comparison")
    except PainjaxError as error:
        say(f"The sweep's runs are not put in one table. {error}")
    else:
        table.attrs["comparison"] = str(comparison)


def _table(points: Mapping[str, dict[str, Any]], paths: Mapping[str, Path], errors: Mapping[str, str]) -> pd.DataFrame:
    keys = dict.fromkeys(key for point in points.values() for key in point)
    shown = [key for key in keys if key == "method" or len({str(point.get(key)) for point in points.values()}) > 1]
    rows = []
    for name, point in points.items():
        row = {key: " ".join(str(point.get(key, "")).split()) for key in shown}
        if name in errors:
            row |= {"status": "failed", "note": errors[name]}
        elif (paths[name] / METRICS).is_file():
            done = Run(paths[name])
            results = results_of(done)
            row |= summary_columns(results["headline"], results)
            row |= {"status": "done", "note": caveats(done.record, results)}
        else:
            row |= {"status": "pending", "note": ""}
        rows.append(row | {"run": paths[name].name if name in paths else ""})
    table, last = pd.DataFrame(rows), ["status", "note", "run"]
    if "subjects" in table:
        table["subjects"] = table["subjects"].astype("Int64")
    return table[[column for column in table if column not in last] + last]
