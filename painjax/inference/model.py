"""A trained model as users hold it, made from a run's checkpoints or from an exported file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from painjax.data.windows import Windows
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.inference.along import calibration_windows, follow, predict_along, read_input
from painjax.inference.model_file import read_model_file
from painjax.inference.people import predict_windows
from painjax.inference.predictor import Predictor
from painjax.inference.stream import Stream
from painjax.own_models.choice import MethodLike, choice_of
from painjax.records.folder import CHECKPOINTS, Run
from painjax.records.record import Record
from painjax.settings import names_in, to_json
from painjax.signal.scaling import Scaling
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.store import has_fit_on_all
from painjax.training.stage import Models, from_checkpoint


class Model(Predictor):
    """What `painjax.load` gives. It holds its weights in memory and can be pickled.

    Attributes:
        config: the run's config.json.
        description: which of the run's models this is, in words.
        card: for an exported file, its model card in Markdown.
    """

    def predict(self, data: Data, *, calibration: Data | None = None, missing: str = "refuse") -> pd.DataFrame:
        """Apply the model to windows, labelled or not.

        Per-subject normalisation is fitted on `calibration`, or else on each subject's own windows in `data`.
        After a run with "baseline:N", only the first N baseline windows of either count, and get no row.
        After one with "rated:N", the first N labelled windows of either also fit the outputs to each person.

        Args:
            data: windows as `painjax.run` takes them, with the run's channels.
            calibration: other windows of the same people.
            missing: "refuse", "interpolate" or "drop" windows with missing samples.

        Returns:
            A row a window: `subject`, `window`, `prediction`, and `p_<class>` for each class. A detection model
                takes a recording instead, and gives the rows of `painjax.predict`.
        """
        if not self.detects:
            others = None if calibration is None else load_windows(calibration)
            return predict_windows(self, load_windows(data), others, missing)
        given = read_input(data)
        if isinstance(given, Windows):
            raise PainjaxError(
                f"This model follows a recording, and {given.name} holds windows that are already cut. Give it one "
                "continuous recording."
            )
        others = calibration_windows(self, None if calibration is None else read_input(calibration), None)
        return predict_along(self, given, None, others, missing)

    def stream(
        self,
        fs: float | None = None,
        channels: str | Sequence[str] | None = None,
        *,
        step: float | None = None,
        calibration: Data | None = None,
        missing: str | None = None,
    ) -> Stream:
        """Follow one person's signals as they arrive, with the rows that `painjax.predict` gives for their recording.

        Args:
            fs: samples a second. By default the model's rate.
            channels: a name for each column, with any unit as in "eda [nS]". By default the model's channels.
            step: seconds between windows. By default a detection run's own, and otherwise 1.
            calibration: windows or a recording of this person, for a model that normalises by those or by a baseline.
            missing: "drop" windows with missing samples, or "interpolate" within them. By default as the run did.

        Returns:
            An object whose `push(samples)` takes a (time, channel) array and gives the rows that it completes.

        Examples:
            >>> run = painjax.run("forest", classes="T0,T4", channels="eda", split="kfold:2", preset="quick", out="f")
            >>> stream = painjax.load(run).stream(fs=32, channels=["eda"])
            >>> samples = 5 + np.sin(np.arange(12 * 32) / 50)
            >>> len(stream.push(samples[:100])), stream.push(samples[100:])["stop"].tolist()
            (0, [10.0, 11.0, 12.0])
        """
        recorded = self.record.recorded
        names = recorded.channels if channels is None else names_in(channels)
        follower = follow(self, "The stream", step, calibration, missing)
        return Stream(follower, recorded.fs if fs is None else fs, names)


def load(run: str | PathLike[str], fold: int | str | None = None, *, model: MethodLike | None = None) -> Model:
    """A finished run's model, or an exported one.

    Args:
        run: a run, its folder, or a file from `painjax.export`.
        fold: a fold's number; "ensemble" for the mean of all folds; or "all" for the model that `fit_all`
            fitted on all subjects. By default "all" if the run has it, otherwise "ensemble".
        model: for a run of your own model, that model again. A run folder holds weights, and no code.

    Returns:
        The model with its preprocessing, ready to `predict` or `stream`.

    Examples:
        >>> run = painjax.run("rocket", classes="T0,T4", split="kfold:2", preset="quick", out="runs/rocket")
        >>> model = painjax.load(run)
        >>> model.description, model.classes
        ("the mean of 2 folds' models", ['T0', 'T4'])
    """
    if (path := Path(run).expanduser()).is_file():
        return _exported(path, fold, model)
    if not path.exists():
        raise PainjaxError(f"{path} is not a run folder or a model file: it does not exist. Check the path.")
    opened = Run(run)
    choice_of(opened.record, model, opened.path)  # Refuses now what `predict` would.
    return read_model(opened.record, Checkpoints(opened.path / CHECKPOINTS), *chosen_folds(opened, fold), model)


def _exported(path: Path, fold: int | str | None, own: MethodLike | None) -> Model:
    config, description, card, members = read_model_file(path)
    if fold is not None:
        raise PainjaxError(f"{path} holds only {description}. Leave out --fold, or give it to `painjax export`.")
    record = Record.read(config, path)
    try:
        choice_of(record, own, path).config_of(record)
    except PainjaxError as error:
        if own is not None:
            raise
        raise PainjaxError(f"{path} seems to be from a newer painjax. {error} Upgrade painjax.") from None
    return Model(config, description, members, card=card)


def chosen_folds(run: Run, fold: int | str | None) -> tuple[list[int], str]:
    """The folds that `load` takes for `fold`, and their description. The one after the last is fitted on all."""
    count = len(run.record.folds)
    diverged = {entry["fold"] for entry in run.results["diverged"]}
    choice = str(("all" if has_fit_on_all(run) else "ensemble") if fold is None else fold).lower()
    if choice == "ensemble":
        folds = [index for index in range(count) if index not in diverged]
        return folds, f"the mean of {len(folds)} folds' models"
    if choice == "all":
        if not has_fit_on_all(run):
            raise PainjaxError(f"{run.path} has no model fitted on all subjects. Repeat its command with --fit-all.")
        return [count], "the model fitted on all subjects"
    if choice.isdecimal() and int(choice) < count:
        return [int(choice)], f"the model of fold {choice}"
    raise PainjaxError(f"{run.path} has no fold {fold!r}. Give 0 to {count - 1}, ensemble or all.")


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
