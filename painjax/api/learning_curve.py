"""`painjax.learning_curve`."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from os import PathLike

import numpy as np

from painjax.analysis.comparison.follow_ups import learning_curve_of
from painjax.analysis.comparison.repeats import Repeats, chosen_metric
from painjax.analysis.comparison.result import Comparison
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError
from painjax.own_models.choice import MethodLike
from painjax.records.folder import Run
from painjax.runs.execute.tracking import Mode
from painjax.runs.reopen import Variants
from painjax.search.batch import FollowUp
from painjax.settings import names_in

_FEWEST_DRAWS = 5  # Of training subjects for each point, over folds and repeats.


def learning_curve(
    run: str | PathLike[str],
    *,
    subjects: str | Sequence[int] | None = None,
    repeats: int | None = None,
    difference: str | float | Sequence[float] | None = None,
    metric: str | None = None,
    out: str | PathLike[str] | None = None,
    data: Data | None = None,
    model: MethodLike | None = None,
    devices: int | None = None,
    wandb: Mode = "off",
    progress: bool = True,
) -> Comparison:
    """Train a run again on growing numbers of subjects, and test on its own. The same call resumes.

    Args:
        run: a finished run, or its folder. It is the curve's last point.
        subjects: the numbers of training subjects. By default 2, 4, 8 and so on.
        repeats: how often each fold draws its training subjects. By default enough for five draws in all.
        difference: the differences in score to plan a sample size for. By default 0.02, 0.05 and 0.1.
        metric: by default the run's leading score.
        out: the folder for the runs, the tables and the plot. By default `learning-curve` in the run folder.
        data: the run's data, if it was given as arrays or has moved.
        model: for a run of your own model, that model again.
        devices: how many to use.
        wandb: "off", "offline" or "online". The runs form one group.
        progress: show progress bars.

    Returns:
        `scores` by `train_subjects`, `tests` of each against the run, and `tables["sample-size"]`.

    Examples:
        >>> task = {"classes": "T0,T4", "split": "kfold:2", "preset": "quick"}
        >>> run = painjax.run("rocket", channels="eda", out="runs/eda", **task)
        >>> curve = painjax.learning_curve(run, subjects=[4], repeats=1, difference=0.05)
        >>> list(curve.scores["train_subjects"]), len(curve.tables["sample-size"])
        ([4, 10], 1)
    """
    opened = Run(run)
    metric, differences = chosen_metric([Repeats([opened])], metric), _numbers("--difference", difference, float)
    if opened.record.experiment.split.within:
        raise PainjaxError(f"{opened.path} trains on one person at a time. Run it with --split loso or kfold:K first.")
    follow_up, variants = FollowUp(opened, out, "learning-curve", "sample-size"), Variants.of(opened, data, model)
    plan = variants.original
    trained = [len(np.unique(plan.recorded.subject[fold.train])) for fold in plan.folds]
    whole, counts = round(np.mean(trained)), _counts(_numbers("--subjects", subjects, int), trained, opened)
    [draws] = _numbers("--repeats", repeats, int) or [-(-_FEWEST_DRAWS // len(trained))]
    points = {
        f"{count} subjects" + f", draw {draw + 1}" * bool(draw): (count, plan.experiment.seed + draw)
        for count in counts
        for draw in range(draws)
    }
    planners = {name: partial(variants.with_subjects, *point) for name, point in points.items()}
    by_count = defaultdict(list, {whole: [opened]})
    with follow_up.held():
        for name, own in follow_up.train(planners, devices, wandb, progress).items():
            by_count[points[name][0]].append(own)
        sizes = {count: Repeats(own) for count, own in by_count.items()}
        return follow_up.written(learning_curve_of(sizes, metric, differences))


def _numbers(option: str, given: object, kind: type) -> list:
    parts = names_in([given] if isinstance(given, float | np.number) else given)  # type: ignore[arg-type]
    try:
        numbers = [kind(part) for part in parts]
    except ValueError:
        numbers = [0]
    if not all(1e-6 < number < np.inf for number in numbers):
        raise PainjaxError(f"{option} cannot be {given}. Give {'whole ' * (kind is int)}numbers above 0.")
    return numbers


def _counts(given: Sequence[int], trained: Sequence[int], run: Run) -> list[int]:
    """Those below the run's own number, which is the last point anyway."""
    whole, most = round(np.mean(trained)), min(trained)
    if max(given, default=0) > max(trained):
        raise PainjaxError(f"The folds of {run.path} have {most} subjects to train on. Give --subjects up to that.")
    doubling = [2**power for power in range(1, 20) if 2**power < 0.8 * whole] or [1]
    if not (counts := sorted({count for count in given or doubling if count < whole and count <= most})):
        raise PainjaxError(f"{run.path} trains on {whole} subjects, and a curve needs a smaller number too.")
    return counts
