"""`painjax.run`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from painjax.console import warn
from painjax.data.sources import Data, load_windows, source_of
from painjax.data.splits import parse_split
from painjax.errors import choose, listing
from painjax.experiment import Experiment, make_plan
from painjax.methods import METHODS
from painjax.run_folder import Run
from painjax.runner import execute
from painjax.settings import from_json, names_in
from painjax.tracking import Mode
from painjax.training.stage import Resources


def run(
    method: str,
    data: Data = "simulated",
    *,
    classes: str | Sequence[str | int] | None = None,
    channels: str | Sequence[str] | None = None,
    split: str = "loso",
    preset: str = "paper",
    epochs: int | None = None,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    fs: float | None = None,
    target: str | None = None,
    regression: bool = False,
    where: str | Sequence[str] = (),
    missing: str = "refuse",
    reuse: str | PathLike[str] | None = None,
    devices: int | None = None,
    folds_at_once: int | None = None,
    checkpoint_seconds: float = 60.0,
    wandb: Mode = "off",
    progress: bool = True,
) -> Run:
    """Train and score a method on every fold of a split. The same call again resumes, or returns at once.

    Args:
        method: a name from `list_available()`.
        data: a dataset's name, a path, `Windows`, or a mapping with the windows file's arrays.
        classes: those to tell apart, in order; "T3+T4" merges two. By default all.
        channels: those to use. By default the method's choice, which for most is all.
        split: "loso", "kfold:K", "holdout" or "within:K".
        preset: "paper" for the published size, "quick" for a laptop.
        epochs: for every stage.
        seed: for splits, weights and batches.
        settings: changes to the method's config, by dotted path or its tail: `{"learning_rate": 1e-3}`.
        out: the run folder. By default one under `runs/`, named by the settings.
        fs: the sampling rate, where the data does not state one.
        target: a metadata column to predict instead of the label.
        regression: predict the classes' levels as a number.
        where: conditions on the windows to use, such as "sex=f" or "subject!=3,7".
        missing: "refuse", "interpolate" or "drop" windows with missing samples.
        reuse: another run, whose stages are copied where their settings agree.
        devices: how many to use. By default all; on a CPU, one a core.
        folds_at_once: over all devices. By default chosen from the back end, model and memory.
        checkpoint_seconds: time between saves of unfinished folds.
        wandb: "off", "offline" or "online".
        progress: show progress bars.
    """
    kind, count = parse_split(split)
    task = {
        "classes": names_in(classes),
        "target": target,
        "regression": regression,
        "where": [where] if isinstance(where, str) else where,
        "missing": missing,
    }
    experiment = from_json(
        Experiment,
        {
            "method": choose("method", method, METHODS),
            "preset": preset,
            "channels": names_in(channels),
            "task": task,
            "split": f"{kind}:{count}" if count else kind,
            "seed": seed,
        },
    )
    resources = from_json(
        Resources,
        {"devices": devices, "folds_at_once": folds_at_once, "checkpoint_seconds": checkpoint_seconds},
    )
    choose("wandb mode", wandb, get_args(Mode))
    plan = make_plan(load_windows(data, fs), experiment, settings or {}, epochs)
    result = execute(
        plan,
        source_of(data),
        None if out is None else Path(out).expanduser(),
        resources,
        reuse=None if reuse is None else Run(reuse),
        wandb=wandb,
        progress=progress,
    )
    if diverged := result.results["diverged"]:
        folds = listing(f"{entry['stage']} fold {entry['fold']} ({entry['name']})" for entry in diverged)
        warn(f"Training diverged in {folds}. Each stays in the mean, scored as a guess from its training labels.")
    return result
