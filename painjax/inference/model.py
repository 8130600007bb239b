"""A run's trained models with their preprocessing, applied to new windows."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from painjax.console import warn
from painjax.data.checks.familiarity import unfamiliar
from painjax.data.checks.finding import tell
from painjax.data.checks.signals import failed_sensors
from painjax.data.tasks import Task, class_members, handle_missing
from painjax.data.windows import Windows, rows_by_subject
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, listing
from painjax.own_models.choice import Choice, MethodLike, choice_of
from painjax.records.folder import CHECKPOINTS, Run
from painjax.records.record import Record
from painjax.settings import to_json
from painjax.signal.calibration import baseline_count, first_of_each, is_personal, with_label
from painjax.signal.conform import WINDOW_START, as_recorded, with_channels
from painjax.signal.scaling import Scaling
from painjax.signal.steps import preprocess
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.completeness import has_fit_on_all
from painjax.training.machine.jax_settings import own_jax_settings
from painjax.training.stage import Models, Output, Stage, from_checkpoint

FEWEST_CALIBRATION_WINDOWS = 10


@dataclass(eq=False)
class Model:
    """What `painjax.load` gives. It holds its weights in memory and can be pickled.

    Attributes:
        config: the run's config.json.
        description: which of the run's models this is, in words.
    """

    config: dict[str, Any] = field(repr=False)
    description: str
    _members: list[tuple[Models, Scaling]] = field(repr=False)
    _own: MethodLike | None = field(default=None, repr=False)  # The user's own model, if the run was of one.

    @cached_property
    def record(self) -> Record:
        """`config` as a typed object."""
        return Record.read(self.config, "The model's config")

    @property
    def classes(self) -> list[str] | None:
        """The task's classes in order; None for regression."""
        return None if self.record.recorded.classes is None else list(self.record.recorded.classes)

    @property
    def adapts_to_subject(self) -> bool:
        """Whether a window's prediction depends on other windows of the same person, such as their baseline."""
        return is_personal(self._config)

    def predict(self, data: Data, *, calibration: Data | None = None, missing: str = "refuse") -> pd.DataFrame:
        """Apply the model to windows, labelled or not.

        Per-subject scaling is fitted on `calibration`, or else on each subject's own windows in `data`.
        After a run with "baseline:N", only the first N baseline windows of either count, and get no row.

        Args:
            data: windows as `painjax.run` takes them, with the run's channels.
            calibration: other windows of the same people.
            missing: "refuse", "interpolate" or "drop" windows with missing samples.

        Returns:
            A row a window: `subject`, `window`, `prediction`, and `p_<class>` for each class.
        """
        windows = self._conform(load_windows(data), missing)
        tell(failed_sensors(windows))
        if self.adapts_to_subject:
            given = None if calibration is None else self._conform(load_windows(calibration), missing)
            windows = self._calibrated(windows, None if given is None else _of_the_same_people(given, windows))
        elif calibration is not None:
            warn("This model does not scale per subject, so the calibration recording is not used.")
        output = self._output(windows)
        ids: dict[str, np.ndarray] = {
            name: windows.meta[name] for name in ("window_id", "sample") if name in windows.meta
        }
        return pd.DataFrame(
            {"subject": windows.subject, "window": windows.window, **self.record.recorded.target.columns(output), **ids}
        )

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @cached_property
    def _choice(self) -> Choice:
        return choice_of(self.record, self._own, "This model")

    @cached_property
    def _config(self) -> Any:
        return self._choice.config_of(self.record)

    @cached_property
    def _last_stage(self) -> Stage:
        return self._choice.stages_of(self.record)[-1]

    def _conform(self, windows: Windows, missing: str) -> Windows:
        recorded = self.record.recorded
        windows = handle_missing(with_channels(windows, recorded.channels), missing)
        windows = recorded.settled_on(windows)
        return as_recorded(windows, recorded.fs, recorded.length, recorded.start)

    @own_jax_settings()
    def _output(self, windows: Windows) -> Output:
        ready = preprocess(windows, self._config.preprocess)
        tell(unfamiliar(ready, self.record.ranges))
        predict = self._last_stage.predictor(ready)
        return np.mean([predict(models, scaling) for models, scaling in self._members], axis=0)

    def _calibrated(self, windows: Windows, calibration: Windows | None) -> Windows:
        """The windows to predict, carrying those that each person's scale is fitted on."""
        if count := baseline_count(self.record.experiment.calibration):
            return self._with_baseline(windows, calibration, count)
        reference = calibration or windows.take(self._in_task(windows))
        starts, seconds = reference.meta.get(WINDOW_START), windows.length / windows.fs
        # Sliding windows overlap, so it is the time they cover that counts.
        most = np.inf if starts is None else 1 + np.ptp(starts) / seconds
        counts = {name: min(most, len(rows)) for name, rows in rows_by_subject(reference).items()}
        if scarce := [name for name in windows.subjects if counts[name] < FEWEST_CALIBRATION_WINDOWS]:
            warn(
                f"Subject {listing(scarce)} has under {FEWEST_CALIBRATION_WINDOWS * seconds:.0f} s of signal to fit "
                "per-subject scaling on, so the predictions are unreliable. Give a longer recording as --calibration."
            )
        return (
            windows if calibration is None and len(reference) == len(windows) else windows.replace(baseline=reference)
        )

    def _with_baseline(self, windows: Windows, calibration: Windows | None, count: int) -> Windows:
        label, target = self.record.experiment.baseline, self.record.experiment.task.target
        source = calibration or windows
        labelled = target in source.meta if target else source.labelled.any()
        rest = with_label(source, label, Task(target=target)) if labelled else source.take(np.arange(0))
        if not len(rest):
            if calibration is None:
                raise PainjaxError(
                    f"This model calibrates on {count} baseline windows of each person, and none in {windows.name} is "
                    f"labelled {label}. Give the same people's windows or recording at rest as --calibration."
                )
            if labelled:
                raise PainjaxError(
                    f"{source.name} has labels, and none is {label}, the model's baseline. "
                    f"Give --calibration windows at rest, labelled {label} or not at all."
                )
            rest = _apart(calibration)
        baseline = first_of_each(rest, windows.subjects, count, "refuse", label)
        if calibration is None:
            windows = windows.take(~np.isin(windows.window, baseline.window))
            if not len(windows):
                raise PainjaxError(f"All windows of {source.name} go to calibration. Add those to predict.")
        return windows.replace(baseline=baseline)

    def _in_task(self, windows: Windows) -> np.ndarray:
        """Training scaled with the task's classes alone. Where a subject's are marked, so does prediction."""
        task = self.record.experiment.task
        chosen = np.zeros(len(windows), bool)
        if task.classes and not task.target:
            chosen = np.isin(windows.y, class_members(task.classes, windows.classes or ()))
        return chosen | ~np.isin(windows.subject, windows.subject[chosen])


def _of_the_same_people(calibration: Windows, windows: Windows) -> Windows:
    if len(windows.subjects) == len(calibration.subjects) == 1:
        return calibration.replace(subject=np.full(len(calibration), windows.subjects[0]))
    if absent := [name for name in windows.subjects if name not in calibration.subject]:
        raise PainjaxError(f"{calibration.name} has no windows of subject {listing(absent)}. Add some to it.")
    return calibration


def _apart(windows: Windows) -> Windows:
    """Of windows slid along a recording, those that do not overlap, as the training's baseline windows did not."""
    starts, kept = windows.meta.get(WINDOW_START), [0]
    if starts is None:
        return windows
    for row, start in enumerate(starts):
        if start - starts[kept[-1]] > (windows.length - 1) / windows.fs:
            kept.append(row)
    return windows.take(np.array(kept))


def load(run: str | PathLike[str], fold: int | str | None = None, *, model: MethodLike | None = None) -> Model:
    """A finished run's model.

    Args:
        run: a run, or its folder.
        fold: a fold's number; "ensemble" for the mean of all folds; or "all" for the model that `fit_all`
            fitted on all subjects. By default "all" if the run has it, otherwise "ensemble".
        model: for a run of your own model, that model again. A run folder holds weights, and no code.

    Returns:
        The model with its preprocessing, ready to `predict`.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> model = painjax.load(run)
        >>> model.description, model.classes
        ("the mean of 2 folds' models", ['T0', 'T4'])
    """
    opened = Run(run)
    choice_of(opened.record, model, opened.path)  # Refuses now what `predict` would.
    count = len(opened.record.folds)
    diverged = {entry["fold"] for entry in opened.results["diverged"]}
    choice = str(("all" if has_fit_on_all(opened) else "ensemble") if fold is None else fold).lower()
    if choice == "ensemble":
        folds = [index for index in range(count) if index not in diverged]
        description = f"the mean of {len(folds)} folds' models"
    elif choice == "all":
        if not has_fit_on_all(opened):
            raise PainjaxError(f"{opened.path} has no model fitted on all subjects. Repeat its command with --fit-all.")
        folds, description = [count], "the model fitted on all subjects"
    elif choice.isdecimal() and int(choice) < count:
        folds, description = [int(choice)], f"the model of fold {choice}"
    else:
        raise PainjaxError(f"{opened.path} has no fold {fold!r}. Give 0 to {count - 1}, ensemble or all.")
    return read_model(opened.record, Checkpoints(opened.path / CHECKPOINTS), folds, description, model)


def read_model(
    record: Record, checkpoints: Checkpoints, folds: list[int], description: str, own: MethodLike | None
) -> Model:
    last, reads = record.last_stage, record.stages[record.last_stage].reads
    members: list[tuple[Models, Scaling]] = []
    for fold in folds:
        trained, scaling = from_checkpoint(checkpoints.read(last, fold))
        if trained.diverged:
            raise PainjaxError(f"Training diverged for {description}. Use another fold, or a lower learning_rate.")
        earlier = {name: from_checkpoint(checkpoints.read(name, fold))[0].model for name in reads}
        members.append((earlier | {last: trained.model}, scaling))
    return Model(to_json(record), description, members, own)
