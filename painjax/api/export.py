"""`painjax.export`."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from rich.filesize import decimal

from painjax.console import say
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError, listing
from painjax.files import check_replaceable
from painjax.inference.model import Model, chosen_folds, load
from painjax.inference.model_file import ModelFile, is_model_file, write_model_file
from painjax.inference.sharing import anonymous, for_predicting, model_card, traces_of_training
from painjax.own_models.choice import choice_of
from painjax.records.folder import Run
from painjax.runs.plan import Plan
from painjax.runs.replay import replayed
from painjax.settings import to_json
from painjax.training.checkpoints.store import has_fit_on_all


def export(
    run: str | PathLike[str],
    out: str | PathLike[str],
    *,
    fold: int | str | None = None,
    about: str = "",
    data: Data | None = None,
    with_windows: bool = False,
) -> Path:
    """Write a run's model as one file, which `painjax.load`, `predict` and `monitor` take.

    It holds the weights, the preprocessing, the channels and a model card. It holds no code, and no subject's id,
    score or signals.

    Args:
        run: a finished run of a built-in method, or its folder.
        out: the file to write, such as "heat.painjax". Only an earlier model file is replaced.
        fold: a fold's number, to take its model. By default the model fitted on all subjects, which is fitted now
            if the run lacks it.
        about: your own words for the card, such as who was recorded and with what.
        data: the run's data, if that must be fitted and the data was given as arrays or has moved.
        with_windows: allow a model that keeps values of single training windows, as an SVM and a forest do.

    Returns:
        The file's path.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/shared")
        >>> painjax.load(painjax.export(run, "rocket.painjax")).classes
        ['T0', 'T4']
    """
    opened, path = Run(run), Path(out).expanduser()
    check_replaceable(path, is_model_file, "a model file from painjax")
    if opened.record.model is not None:
        raise PainjaxError(
            f"{opened.path} is a run of your own model, {opened.record.experiment.method}, and a model file holds no "
            "code. Share the run's folder and that code instead."
        )
    if str(fold).lower() == "ensemble":
        raise PainjaxError(
            "The differences between the folds' models tell of the subjects that each left out, so a model file holds "
            "one model. Leave out --fold, for the one fitted on all subjects."
        )
    _check_several_people(opened, [len(opened.record.folds)] if fold is None else chosen_folds(opened, fold)[0])
    _check_no_windows(load(opened, fold), with_windows)
    if fold is None and not has_fit_on_all(opened):
        say(f"{opened.path} has no model fitted on all subjects, so that is fitted now.")
        opened = _fitted_on_all(opened, data)
    whole = load(opened, fold)
    record = anonymous(opened.record, opened.predictions)
    model = replace(whole, config=to_json(record))
    members = for_predicting(model)
    traces = list(traces_of_training([models for models, _ in members]))
    card = model_card(model, opened, traces, about.strip())
    write_model_file(path, ModelFile(model.config, model.description, card, members))

    if left := [one for one in opened.record.selection.task.where if one not in record.selection.task.where]:
        say(f"The file leaves out --where {listing(left)}, which may name someone. Give it only windows that meet it.")
    size = path.stat().st_size
    say(f"Wrote {model.description}, in {decimal(size)}: {path}")
    return path


def _check_no_windows(model: Model, allowed: bool) -> None:
    for trace in () if allowed else traces_of_training([model.members[0][0]]):
        raise PainjaxError(
            f"This model keeps values of single training windows. {trace} To export it so, add --with-windows."
        )


def _fitted_on_all(run: Run, data: Data | None) -> Run:
    from painjax.runs.execute.runner import execute  # It loads JAX.

    plan = Plan(choice_of(run.record, None, run.path), *replayed(run, data, with_added=True), run.path, fit_all=True)
    return execute([plan], progress=False)[0]


def _check_several_people(run: Run, folds: list[int]) -> None:
    experiment, everyone = run.record.experiment, run.record.data.subjects
    tested = run.predictions.groupby("fold")["subject"].nunique()
    of_folds = max(folds) < len(run.record.folds)
    trained_on = min(everyone - tested.get(fold, 0) for fold in folds)
    if trained_on < 2 or (of_folds and (experiment.train_subjects == 1 or experiment.split.within)):
        remedy = "Leave out --fold." if everyone > 1 else "Train on several people."
        raise PainjaxError(
            f"A model of {run.path} was trained on one person alone, and a model file holds nothing about a single "
            f"subject. {remedy} To use it for that person, give the run's folder."
        )
    if (experiment.task.target or "").casefold() == "subject":
        raise PainjaxError(f"The classes of {run.path} are its subjects, whom a model file must not name.")
