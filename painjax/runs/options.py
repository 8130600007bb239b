"""The options of a run, written once. `painjax.run`, its command, `tune` and sweep files are made from this table.

It loads nothing heavy, so that `painjax --help` is quick.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from painjax.datasets.sources import Data
    from painjax.own_models.choice import MethodLike

Names = str | Sequence[str | int] | None
Folder = str | PathLike[str] | None

HEADINGS = DATA, TARGET, MODEL, SEARCH, SPLIT, CONTROLS, DETECTION, TRANSFER, SAVING, DEVICES = (
    "Data",
    "What to predict",
    "Model and hyperparameters",
    "Hyperparameter search",
    "Cross-validation",
    "Controls and tests",
    "Event detection",
    "Transfer learning",
    "Saving and tracking",
    "Devices and clusters",
)


class About(NamedTuple):
    """How an option is shown, and read from a command line."""

    heading: str  # Empty for one that the command lacks.
    metavar: str  # Empty for a flag.
    text: str
    reads: Any = str  # A type, or the choices.
    tuned: bool = False  # Whether `tune` takes it too.


def _option(default: Any, heading: str, metavar: str, reads: Any = str, *, tuned: bool = False, text: str) -> Any:
    return field(default=default, metadata={"about": About(heading, metavar, text, reads, tuned)})


@dataclass(frozen=True, eq=False)
class Options:
    """As they were typed. They are unchecked, and may come from a sweep file."""

    # fmt: off
    method: MethodLike
    data: Data = _option("simulated", DATA, "NAME|PATH", tuned=True, text="A dataset's name, or a file or folder.")
    _: KW_ONLY
    fs: float | None = _option(None, DATA, "HZ", float, tuned=True, text=(
        "The sampling rate, where the data does not state one."))
    channels: Names = _option(None, DATA, "a,b", tuned=True, text=(
        "Those to use, by name or sensor. By default the method's choice, which for most is all but markers, clocks, "
        "stimuli and ratings."))
    where: str | Sequence[str] = _option((), DATA, "COLUMN=A,B", tuned=True, text=(
        "Conditions on the windows to use, such as sex=f, subject!=3,7 or age<40."))
    missing: str = _option("refuse", DATA, "", ("refuse", "interpolate", "drop"), tuned=True, text=(
        "What to do with missing samples: refuse, interpolate, or drop their windows."))

    classes: Names = _option(None, TARGET, "A,B", tuned=True, text=(
        "Those to tell apart, in order; T3+T4 merges two. By default all."))
    target: str | None = _option(None, TARGET, "COLUMN", tuned=True, text=(
        "A metadata column to predict instead of the label."))
    regression: bool = _option(False, TARGET, "", bool, tuned=True, text=(
        "Predict the label as a number, such as a rating."))
    ordinal: bool = _option(False, TARGET, "", bool, tuned=True, text=(
        "The classes are levels in order, so that a near miss costs less than a far one."))
    balance: bool = _option(False, TARGET, "", bool, tuned=True, text=(
        "Weight the classes in training, so that a rare one counts as much as a common one."))

    preset: str = _option("paper", MODEL, "", ("paper", "quick"), tuned=True, text=(
        "paper for the published size, or quick for a laptop."))
    epochs: int | None = _option(None, MODEL, "N", int, tuned=True, text=(
        "The passes over the training windows, in every stage."))
    settings: Mapping[str, Any] | None = _option(None, MODEL, "KEY=VALUE", dict, tuned=True, text=(
        "Hyperparameters to change, by dotted path or its tail, such as learning_rate."))
    seed: int = _option(0, MODEL, "N", int, tuned=True, text="For the folds, the weights and the batches.")
    fit_all: bool = _option(False, MODEL, "", bool, text=(
        "Also fit a model on all subjects, to predict with. A finished run can be given one later."))

    split: str | None = _option(None, SPLIT, "loso|kfold:K|holdout|within:K", tuned=True, text=(
        "The cross-validation scheme. The default, loso, leaves one subject out at a time. All but within:K are "
        "subject-independent."))
    calibration: str | None = _option(None, SPLIT, "none|baseline:N|all|rated:N", tuned=True, text=(
        "The subject calibration, which is not about probabilities. With the default, none, a window's answer "
        "depends on that window alone. baseline:N normalises a person by their first N baseline windows, which are "
        "then neither trained on nor scored. all normalises them by all their windows, as the papers do, and so is "
        "transductive. rated:N is as all, and also fits the outputs to a tested person with the labels of their "
        "first N windows, which are not scored."))
    train_only: Names = _option(None, SPLIT, "S1,S2", text=(
        "Subjects that are never tested, such as those that tune used."))
    train_subjects: int | None = _option(None, SPLIT, "N", int, text=(
        "Train each fold on only this many of its training subjects, drawn by the seed."))
    test_data: Data | None = _option(None, SPLIT, "NAME|PATH", text=(
        "A second study to test on, after training on all of the first."))
    test_classes: Names = _option(None, SPLIT, "A,B", text=(
        "Its classes, matched in order; or in detection, the label of its events."))

    covariates: Names = _option(None, CONTROLS, "A,B", text=(
        "Possible confounds for a control model, such as age,sex. A finished run can be given them later."))
    permutations: int = _option(0, CONTROLS, "N", int, text=(
        "The shuffles of the labels in a permutation test. A finished run can be given more."))
    optimism: bool = _option(False, CONTROLS, "", bool, text=(
        "Also report the score with the best epoch picked on the test subjects."))

    detect: Names = _option(None, DETECTION, "LABEL", text=(
        "The label of events to find along whole recordings. The data is then their folder, windows slide along "
        "them, and the scores are of alarms."))
    length: float | None = _option(None, DETECTION, "S", float, text="The seconds in a window that slides.")
    step: float | None = _option(None, DETECTION, "S", float, text="The seconds between windows. By default 1.")
    hit: str | Sequence[float] | None = _option(None, DETECTION, "A:B", text=(
        "An alarm hits an event if it comes this long after the onset, as in 2:7. By default up to a window's "
        "length, or to the event's end if that is later."))
    false_alarms: float | None = _option(None, DETECTION, "N", float, text=(
        "The false alarms a minute that the threshold is set for. By default 1."))

    start_from: Folder = _option(None, TRANSFER, "RUN", text=(
        "A run of the same network on other people, whose model every fold fine-tunes."))
    freeze: bool = _option(False, TRANSFER, "", bool, text="Of that model, train only the output layer.")
    train_also: Data | None = _option(None, TRANSFER, "NAME|PATH", text=(
        "Another study, whose windows every fold trains on too. None of them is tested."))
    also_classes: Names = _option(None, TRANSFER, "A,B", text=(
        "Its classes, matched in order; or in detection, the label of its events."))

    out: Folder = _option(None, SAVING, "DIR", tuned=True, text=(
        "The folder for the results. By default one under runs/, named by the settings."))
    reuse: Folder = _option(None, SAVING, "RUN", text=(
        "Another run, whose stages are copied where their settings agree."))
    checkpoint_seconds: float = _option(60.0, SAVING, "S", float, text="The time between saves of unfinished folds.")
    wandb: str = _option("off", SAVING, "", ("off", "offline", "online"), text=(
        "Track with Weights & Biases: off, offline or online."))
    progress: bool = _option(True, "", "", bool, text=(
        "Say what the run will do, and show progress bars. Findings are printed all the same."))

    devices: int | None = _option(None, DEVICES, "N", int, tuned=True, text=(
        "How many GPUs to use, or on a CPU how many cores. By default all."))
    folds_at_once: int | None = _option(None, DEVICES, "N", int, tuned=True, text=(
        "How many folds train in parallel. By default chosen from the back end, the model and the memory."))
    # fmt: on


ABOUT: dict[str, About] = {entry.name: entry.metadata["about"] for entry in fields(Options) if entry.metadata}
DEFAULTS = {entry.name: entry.default for entry in fields(Options)}
LISTS = [entry.name for entry in fields(Options) if entry.type == "Names"]  # Each may be one text with commas.


def flag_of(name: str) -> str:
    return "--set" if name == "settings" else "--" + name.replace("_", "-")
