"""`painjax.ablate`."""

from functools import partial
from os import PathLike
from typing import Literal

from painjax.analysis.comparison.follow_ups import ALL, ablation, sensors_of
from painjax.analysis.comparison.repeats import Repeats, chosen_metric
from painjax.analysis.comparison.result import Comparison
from painjax.console import warn
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError, choose
from painjax.own_models.choice import MethodLike
from painjax.records.folder import Run
from painjax.runs.execute.tracking import Mode
from painjax.runs.reopen import Variants
from painjax.search.batch import FollowUp


def ablate(
    run: str | PathLike[str],
    *,
    by: Literal["sensor", "channel"] = "sensor",
    metric: str | None = None,
    out: str | PathLike[str] | None = None,
    data: Data | None = None,
    model: MethodLike | None = None,
    devices: int | None = None,
    wandb: Mode = "off",
    progress: bool = True,
) -> Comparison:
    """An ablation: train a run again with each sensor alone and with each left out. The same call resumes.

    Args:
        run: a finished run, or its folder.
        by: "sensor" takes a sensor's channels together, and "channel" each on its own.
        metric: by default the run's leading score.
        out: the folder for the runs, the tables and the plot. By default `ablation` in the run folder.
        data: the run's data, if it was given as arrays or has moved.
        model: for a run of your own model, that model again.
        devices: how many to use.
        wandb: "off", "offline" or "online". The runs form one group.
        progress: show progress bars.

    Returns:
        `scores` of each run, `tests` of each against all sensors, and a row a sensor in `tables["sensors"]`.

    Examples:
        >>> task = {"classes": "T0,T4", "split": "kfold:2", "preset": "quick"}
        >>> run = painjax.run("rocket", channels="eda,ecg", out="runs/both", **task)
        >>> list(painjax.ablate(run).scores["run"])
        ['all', 'only eda', 'only ecg']
    """
    opened = Run(run)
    channels, metric = opened.record.recorded.channels, chosen_metric([Repeats([opened])], metric)
    if len(channels) < 2:
        raise PainjaxError(f"{opened.path} uses only {channels[0]}. Run it with two or more --channels first.")
    if opened.record.start:
        raise PainjaxError(
            f"{opened.path} started from a model that reads all its channels. Ablate a run from scratch."
        )
    sensors = sensors_of(opened.record.recorded, choose("kind of group", by, ("sensor", "channel")) == "channel")
    follow_up, variants = FollowUp(opened, out, "ablation", "sensors"), Variants.of(opened, data, model)
    sets = {sensor.alone: sensor.channels for sensor in sensors}
    sets |= {sensor.without: tuple(name for name in channels if name not in sensor.channels) for sensor in sensors}
    if not variants.has_todays_preset:
        warn(
            f"The preset of {opened.path} has since changed. For a fair comparison, all sensors are trained again too."
        )
        sets = {ALL: channels} | sets
    planners = {name: partial(variants.with_channels, own) for name, own in sets.items()}
    with follow_up.held():
        runs = follow_up.train(planners, devices, wandb, progress)
        if ALL in sets and (ALL not in runs or len(runs) < 2):
            raise PainjaxError(f"Too few of the runs for {opened.path} could be made, for the reasons above.")
        rows = {name: Repeats([own]) for name, own in ({ALL: opened} | runs).items()}
        return follow_up.written(ablation(rows, sensors, metric))
