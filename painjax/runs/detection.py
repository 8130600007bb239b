"""What `--detect` and its options ask for, and what cannot go with them."""

from collections.abc import Sequence
from typing import Any

from painjax.data.detection import Detection
from painjax.errors import PainjaxError
from painjax.records.experiment import Experiment
from painjax.settings import from_json, names_in, names_text
from painjax.signal.calibration import rated_count

Hit = str | Sequence[float] | None


def detection_asked(
    label: Any, length: float | None, step: float | None, hit: Hit, false_alarms: float | None
) -> Detection | None:
    given = {"length": length, "step": step, "hit": hit, "false_alarms": false_alarms}
    given = {name: value for name, value in given.items() if value is not None}
    if label is None:
        if given:
            raise PainjaxError(
                f"--{next(iter(given)).replace('_', '-')} goes with --detect LABEL. Give that too; or, to cut windows "
                "at the events, run `painjax prepare recordings`."
            )
        return None
    if length is None:
        raise PainjaxError("--detect needs the length of the window that slides along. Add --length SECONDS.")
    if hit is not None:
        given["hit"] = _span(hit)
    if step is None and isinstance(length, int | float):
        given["step"] = min(length, Detection.step)
    return from_json(Detection, given | {"label": names_text(names_in(label))})


def _span(hit: Any) -> tuple[float, float]:
    try:
        first, last = map(float, hit.split(":") if isinstance(hit, str) else hit)
    except (TypeError, ValueError):
        first = last = 0.0
    if not 0 <= first < last < float("inf"):
        raise PainjaxError(f"--hit is {hit!r}. Give seconds after the onset as A:B, with 0 <= A < B, as in 2:7.")
    return first, last


def check_with_detection(experiment: Experiment, transfer: bool, covariates: bool) -> None:
    task, own_labels = experiment.task, "the events give the labels"
    clashes = {
        "--classes": (task.classes, own_labels),
        "--target": (task.target, own_labels),
        "--regression": (task.regression, own_labels),
        "--ordinal": (task.ordinal, own_labels),
        "--split within": (experiment.split.startswith("within"), "it is tested on people left out"),
        "--calibration rated": (rated_count(experiment.calibration), "a tested person's events stay unknown"),
        "--permutations": (experiment.permutations, "its chance level comes from the same alarms moved in time"),
        "--optimism": (experiment.optimism, "it sets no alarms for each epoch"),
        "--covariates": (covariates, "facts about a person cannot tell when an event comes"),
        "--train-also": (experiment.train_also, "it learns from one folder; put the other recordings there"),
        "--start-from": (experiment.start_from, "a model of cut windows has not learned to follow a recording"),
        "--test-data": (transfer, "it scores one folder; `painjax predict` applies the model to other recordings"),
    }
    for option, (given, why) in clashes.items():
        if given:
            raise PainjaxError(f"{option} does not go with --detect, as {why}. Leave it out.")
