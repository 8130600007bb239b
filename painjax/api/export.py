"""`painjax.export`."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from rich.filesize import decimal

from painjax.console import say, warn
from painjax.errors import PainjaxError, listing
from painjax.files import check_replaceable
from painjax.inference.model import chosen_folds, load
from painjax.inference.model_file import ModelFile, is_model_file, write_model_file
from painjax.inference.sharing import anonymous, for_predicting, model_card, traces_of_training
from painjax.records.folder import Run
from painjax.settings import to_json

_LARGE = 20e6  # Bytes.


def export(
    run: str | PathLike[str], out: str | PathLike[str], *, fold: int | str | None = None, about: str = ""
) -> Path:
    """Write a run's model as one file, which `painjax.load`, `predict` and `monitor` take.

    It holds the weights, the preprocessing, the channels and a model card. It holds no code, and no subject's id,
    score or signals.

    Args:
        run: a finished run of a built-in method, or its folder.
        out: the file to write, such as "heat.painjax". Only an earlier model file is replaced.
        fold: which model; see `painjax.load`.
        about: your own words for the card, such as who was recorded and with what.

    Returns:
        The file's path.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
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
    whole = load(opened, fold)
    _check_several_people(opened, chosen_folds(opened, fold)[0])
    record = anonymous(opened.record, opened.predictions)
    model = replace(whole, config=to_json(record))
    members = for_predicting(model)
    traces = list(traces_of_training([models for models, _ in members]))
    card = model_card(model, opened, traces, about.strip())
    write_model_file(path, ModelFile(model.config, model.description, card, members))

    for trace in traces:
        warn(trace)
    if left := [one for one in opened.record.selection.task.where if one not in record.selection.task.where]:
        say(f"The file leaves out --where {listing(left)}, which may name someone. Give it only windows that meet it.")
    size = path.stat().st_size
    say(f"Wrote {model.description}, in {decimal(size)}: {path}")
    if size > _LARGE and len(members) > 1:
        say(f"That is {len(members)} models. A run with --fit-all gives one, which is smaller and faster.")
    return path


def _check_several_people(run: Run, folds: list[int]) -> None:
    experiment, everyone = run.record.experiment, run.record.data.subjects
    tested = run.predictions.groupby("fold")["subject"].nunique()
    of_folds = max(folds) < len(run.record.folds)
    trained_on = min(everyone - tested.get(fold, 0) for fold in folds)
    if trained_on < 2 or experiment.train_subjects == 1 or (of_folds and experiment.split.within):
        remedy = "Repeat its command with --fit-all." if everyone > 1 else "Train on several people."
        raise PainjaxError(
            f"A model of {run.path} was trained on one person alone, and a model file holds nothing about a single "
            f"subject. {remedy} To use it for that person, give the run's folder."
        )
    if (experiment.task.target or "").casefold() == "subject":
        raise PainjaxError(f"The classes of {run.path} are its subjects, whom a model file must not name.")
