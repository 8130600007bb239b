"""`painjax.run`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from painjax.analysis.scores.stored import verdict_of
from painjax.console import warn
from painjax.data.checks.finding import tell
from painjax.datasets.sources import Data
from painjax.errors import listing
from painjax.own_models.choice import MethodLike
from painjax.records.folder import Run
from painjax.runs.arguments import Arguments
from painjax.runs.execute.repair import already_finished
from painjax.runs.execute.tracking import Mode
from painjax.runs.find import plan_run


def run(
    method: MethodLike,
    data: Data = "simulated",
    *,
    classes: str | Sequence[str | int] | None = None,
    channels: str | Sequence[str] | None = None,
    split: str | None = None,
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
    test_data: Data | None = None,
    test_classes: str | Sequence[str | int] | None = None,
    train_only: str | Sequence[str | int] | None = None,
    optimism: bool = False,
    permutations: int = 0,
    balance: bool = False,
    calibration: str = "all",
    fit_all: bool = False,
    reuse: str | PathLike[str] | None = None,
    devices: int | None = None,
    folds_at_once: int | None = None,
    checkpoint_seconds: float = 60.0,
    wandb: Mode = "off",
    progress: bool = True,
    ordinal: bool = False,
    covariates: str | Sequence[str] | None = None,
    train_subjects: int | None = None,
    detect: str | Sequence[str] | None = None,
    length: float | None = None,
    step: float | None = None,
    hit: str | tuple[float, float] | None = None,
    false_alarms: float | None = None,
    train_also: Data | None = None,
    also_classes: str | Sequence[str | int] | None = None,
    start_from: str | PathLike[str] | None = None,
    freeze: bool = False,
) -> Run:
    """Train a method and score it by cross-validation. The same call again resumes, or returns at once.

    Args:
        method: a name from `list_available()`; or your own Flax module, scikit-learn estimator or
            `painjax.blocks.Method`, as an object or as "file.py:Name".
        data: a dataset's name, a path, `Windows`, or a mapping with the windows file's arrays: `X` as
            (window, time, channel), `y` and `subject` with a value a window, `fs` and `channels`.
        classes: those to tell apart, in order; "T3+T4" merges two. By default all.
        channels: those to use, by name or sensor. By default the method's choice, which for most is all but
            markers, clocks, stimuli and ratings.
        split: the cross-validation scheme. "loso" (leave one subject out, the default), "kfold:K" and "holdout" are
            subject-independent, and "within:K" is subject-dependent.
        preset: "paper" for the published size, "quick" for a laptop.
        epochs: the passes over the training windows, in every stage.
        seed: for splits, weights and batches.
        settings: hyperparameters to change, by dotted path or its tail: `{"learning_rate": 1e-3}`.
        out: the run folder. By default one under `runs/`, named by the settings.
        fs: the sampling rate, where the data does not state one.
        target: a metadata column to predict instead of the label.
        regression: predict the classes' levels as a number.
        where: conditions on the windows to use, such as "sex=f", "subject!=3,7" or "age<40".
        missing: "refuse", "interpolate" or "drop" windows with missing samples.
        test_data: a second dataset to test on, after training on all of `data`.
        test_classes: its classes, matched in order with `classes`.
        train_only: subjects that are never tested, such as those `tune` used.
        optimism: also report the score with the best epoch picked on the test subjects.
        permutations: the shuffles of the labels in a permutation test. A finished run can be given more.
        balance: weight the classes in training, so that a rare one counts as much as a common one.
        calibration: the subject calibration, which is not about probabilities. "all" normalises each person by all
            their windows, where the method does, and so is transductive. "baseline:N" normalises by their first N
            baseline windows, which are then neither trained on nor scored, and "none" by the training subjects.
            "rated:N" is as "all", and also fits the outputs to a tested person with the labels of their first N
            windows, which are not scored.
        fit_all: also fit a model on all subjects, for `predict`. A finished run can be given one later.
        reuse: another run, whose stages are copied where their settings agree.
        devices: how many to use. By default all; on a CPU, one a core.
        folds_at_once: how many train in parallel. By default chosen from the back end, model and memory.
        checkpoint_seconds: time between saves of unfinished folds.
        wandb: "off", "offline" or "online".
        progress: say what the run will do, and show progress bars. Findings are printed all the same.
        ordinal: the classes are levels in order, so that a near miss costs less than a far one.
        covariates: possible confounds for a control model, such as "age,sex". A finished run can be given them later.
        train_subjects: train each fold on only this many of its training subjects, drawn by the seed.
        detect: the label of events to find along whole recordings. `data` is then their folder, windows slide
            along them, and the scores are of alarms.
        length: with `detect`, the seconds in a window.
        step: the seconds between windows. By default 1.
        hit: an alarm hits an event if it comes this long after the onset, as "2:7" or (2, 7). By default up to
            `length`, or to the event's end if that is later.
        false_alarms: the false alarms a minute that the threshold is set for. By default 1.
        train_also: another study, whose windows every fold trains on too. None of them is tested.
        also_classes: its classes, matched in order with `classes`.
        start_from: a run of the same network on other people, whose model every fold fine-tunes.
        freeze: with `start_from`, train only the output layer.

    Returns:
        The finished run, with its `metrics`, its `predictions` and the `path` of its folder.

    Raises:
        PainjaxError: if the input is bad, or `out` holds a run with other settings or data.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> run.metrics["accuracy"]["n"]  # A score a subject.
        20
        >>> list(run.predictions)[:7]
        ['subject', 'window', 'fold', 'label', 'prediction', 'p_T0', 'p_T4']
    """
    arguments = Arguments(
        method=method,
        data=data,
        classes=classes,
        channels=channels,
        split=split,
        preset=preset,
        epochs=epochs,
        seed=seed,
        settings=settings,
        out=out,
        fs=fs,
        target=target,
        regression=regression,
        where=where,
        missing=missing,
        test_data=test_data,
        test_classes=test_classes,
        train_only=train_only,
        optimism=optimism,
        permutations=permutations,
        balance=balance,
        calibration=calibration,
        fit_all=fit_all,
        reuse=reuse,
        devices=devices,
        folds_at_once=folds_at_once,
        checkpoint_seconds=checkpoint_seconds,
        wandb=wandb,
        progress=progress,
        ordinal=ordinal,
        covariates=covariates,
        train_subjects=train_subjects,
        detect=detect,
        length=length,
        step=step,
        hit=hit,
        false_alarms=false_alarms,
        train_also=train_also,
        also_classes=also_classes,
        start_from=start_from,
        freeze=freeze,
    )
    plan = plan_run(arguments)
    if not (result := already_finished(plan)):
        from painjax.runs.execute.runner import execute  # It loads JAX.

        [result] = execute([plan], progress)
    if diverged := result.results["diverged"]:
        folds = listing(f"{entry['stage']} fold {entry['fold']} ({entry['name']})" for entry in diverged)
        scored = "without any alarm" if plan.experiment.detection else "scored as a guess from its training labels"
        warn(f"Training diverged in {folds}. Each stays in the mean, {scored}.")
    tell(verdict_of(result))
    return result
