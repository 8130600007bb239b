"""A run's trained models with their preprocessing, applied to new windows."""

from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from painjax.console import each_warning_once, warn
from painjax.data.checks.familiarity import unfamiliar
from painjax.data.checks.finding import tell
from painjax.data.checks.signals import failed_sensors
from painjax.data.tasks import Task, handle_missing
from painjax.data.windows import Windows, has_all_samples
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError, listing
from painjax.inference.rated import first_rated, fitted_to_people, with_model_labels
from painjax.inference.reference import Mask, apart, eligible, in_task, of_the_same_people, selection_for, too_short
from painjax.own_models.choice import Choice, MethodLike, choice_of
from painjax.records.folder import CHECKPOINTS, Run
from painjax.records.record import Record, Selection
from painjax.settings import to_json
from painjax.signal.calibration import baseline_count, first_of_each, is_personal, rated_count, with_label
from painjax.signal.conform import as_channels, as_recorded, with_channels
from painjax.signal.quality.index import with_quality
from painjax.signal.scaling import Scaling
from painjax.signal.steps import preprocess
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.completeness import has_fit_on_all
from painjax.training.machine.jax_settings import own_jax_settings
from painjax.training.prediction import predictor_of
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
        return is_personal(self._config) or bool(rated_count(self.record.experiment.calibration))

    def predict(self, data: Data, *, calibration: Data | None = None, missing: str = "refuse") -> pd.DataFrame:
        """Apply the model to windows, labelled or not.

        Per-subject scaling is fitted on `calibration`, or else on each subject's own windows in `data`.
        After a run with "baseline:N", only the first N baseline windows of either count, and get no row.
        After one with "rated:N", the first N labelled windows of either also fit the outputs to each person.

        Args:
            data: windows as `painjax.run` takes them, with the run's channels.
            calibration: other windows of the same people.
            missing: "refuse", "interpolate" or "drop" windows with missing samples.

        Returns:
            A row a window: `subject`, `window`, `prediction`, and `p_<class>` for each class.
        """
        given = load_windows(data)
        selection = selection_for(self.record, given)
        with suppress(PainjaxError):  # New data may lack the sensor that the run's windows were chosen by.
            given = with_quality(given, selection.task.where)
        windows, complete = self._conform(given, missing, selection)
        tell(failed_sensors(windows))
        if rated_count(self.record.experiment.calibration):
            return self._table(*self._rated(windows, complete, selection, calibration, missing))
        if calibration is not None and not self.adapts_to_subject:
            warn("This model does not scale per subject, so the calibration recording is not used.")
        others = None
        if calibration is not None and self.adapts_to_subject:
            others = of_the_same_people(
                self._conform(load_windows(calibration), missing, self.record.selection)[0], windows
            )
        chosen = in_task(windows, selection.task, complete)
        if self.adapts_to_subject and baseline_count(self.record.experiment.calibration):
            others = self._baseline(windows, complete, others, selection)
            kept = ~np.isin(windows.window, others.window) | (calibration is not None)
            if not kept.any():
                raise PainjaxError(f"All windows of {windows.name} go to calibration. Add those to predict.")
            windows, chosen = windows.take(kept), chosen[kept]
        elif self.adapts_to_subject:
            _warn_if_short(others or windows.take(chosen), windows)
        return self._table(windows, self._output(windows, chosen, others))

    def _rated(
        self, windows: Windows, complete: Mask, selection: Selection, calibration: Data | None, missing: str
    ) -> tuple[Windows, Output]:
        """The windows that get a row, and their outputs. A person's scale comes from all their windows, as in a run."""
        count, classes = rated_count(self.record.experiment.calibration), self.record.recorded.classes
        chosen, source, own = in_task(windows, selection.task, complete), windows, selection
        if calibration is not None:
            source, complete = self._conform(load_windows(calibration), missing, own := self.record.selection)
            source = of_the_same_people(source, windows)
        labelled = with_model_labels(source, own, classes)
        rated = first_rated(labelled, eligible(source, own.task, complete), windows.subjects, count)
        shown = windows.take(~rated) if calibration is None else windows
        if not len(shown):
            raise PainjaxError(f"All windows of {windows.name} go to calibration. Add those to predict.")
        if calibration is not None:
            first, total = labelled.take(rated), rated.sum() + len(windows)
            joined = {name: np.concatenate([getattr(first, name), getattr(windows, name)]) for name in ("X", "subject")}
            labelled = first.replace(**joined, y=np.resize(first.y, total), window=np.arange(total), meta={})
            rated, chosen = np.arange(total) < len(first), np.r_[np.ones(len(first), bool), chosen]
        else:  # Where only the rated windows have labels, those that wait for one belong to the task too.
            chosen |= eligible(windows, own.task, complete) & ~np.isin(
                windows.subject, windows.subject[chosen & ~rated]
            )
        if is_personal(self._config):
            _warn_if_short(labelled.take(chosen), shown)
        output = fitted_to_people(self._output(labelled, chosen, None), labelled, rated, self.record.recorded.target)
        return shown, output[~rated]

    def _table(self, windows: Windows, output: Output) -> pd.DataFrame:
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

    def _conform(self, windows: Windows, missing: str, selection: Selection) -> tuple[Windows, Mask]:
        """In the model's channels, rate and length; and which of them had no missing samples."""
        recorded, own = self.record.recorded, self.record.selection
        if selection is not own:  # As the run tested them: from their first sample, whatever its time.
            windows = windows.replace(start=None)
        if selection is not own and selection.units and set(selection.channels) <= set(windows.channels):
            windows = as_channels(windows.pick(selection.channels), selection.units, own.channels, own.units)
        else:
            windows = with_channels(windows, recorded.channels)
        complete = windows.window[has_all_samples(windows)]
        windows = recorded.settled_on(handle_missing(windows, missing))
        return as_recorded(windows, recorded.fs, recorded.length, recorded.start), np.isin(windows.window, complete)

    @own_jax_settings()
    def _output(self, windows: Windows, chosen: Mask, reference: Windows | None) -> Output:
        """The task's windows go through by themselves, as they did in the run. The rest are measured against them."""
        output = np.empty((len(windows), self.record.recorded.outputs), np.float32)
        against = reference or (windows.take(chosen) if self.adapts_to_subject and not chosen.all() else None)
        with each_warning_once():
            for rows, baseline in ((chosen, reference), (~chosen, against)):
                if rows.any():
                    part = windows if rows.all() else windows.take(rows)
                    ready = preprocess(part.replace(baseline=baseline), self._config.preprocess)
                    tell(unfamiliar(ready, self.record.ranges))
                    predict = predictor_of(self._last_stage, ready)
                    output[rows] = np.mean([predict(models, scaling) for models, scaling in self._members], axis=0)
        return output

    def _baseline(self, windows: Windows, complete: Mask, calibration: Windows | None, selection: Selection) -> Windows:
        """Each person's first windows at rest, from `calibration` if it is given."""
        count, label, task = baseline_count(self.record.experiment.calibration), selection.baseline, selection.task
        source = calibration or windows.take(eligible(windows, task, complete))
        labelled = task.target in source.meta if task.target else source.labelled.any()
        rest = with_label(source, label, Task(target=task.target)) if labelled else source.take(np.arange(0))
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
            rest = apart(calibration)
        return first_of_each(rest, windows.subjects, count, "refuse", label)


def _warn_if_short(reference: Windows, windows: Windows) -> None:
    if scarce := [name for name in too_short(reference, FEWEST_CALIBRATION_WINDOWS) if name in windows.subject]:
        seconds = FEWEST_CALIBRATION_WINDOWS * windows.length / windows.fs
        warn(
            f"Subject {listing(scarce)} has under {seconds:.0f} s of signal to fit per-subject scaling on, so the "
            "predictions are unreliable. Give a longer recording as --calibration."
        )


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
