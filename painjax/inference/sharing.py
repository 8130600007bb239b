"""What of a run may leave it: all that predicting needs and a model card, and nothing that singles out a subject."""

import re
from collections import UserDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.report.wording import CONTROL_FINDINGS, caveats, interval, metric_name, number, task_sentence
from painjax.analysis.scores.verdict import results_of, verdict_of
from painjax.analysis.tables import markdown_text
from painjax.console import data_title
from painjax.data.labels import as_text
from painjax.data.problem import Problem
from painjax.data.tasks import Task, is_number
from painjax.datasets import DATASETS
from painjax.inference.model import Model
from painjax.inference.predictor import NO_MEDICAL_DEVICE, Predictor
from painjax.records.experiment import Experiment
from painjax.records.folder import Run
from painjax.records.record import DataRecord, Record, StageRecord
from painjax.settings import names_in
from painjax.signal.scaling import Scaling
from painjax.signal.steps import preprocess
from painjax.training.checkpoints import Arrays
from painjax.training.classical.ridge_stage import HELD_OUT
from painjax.training.machine.devices import own_jax_settings
from painjax.training.stage import Models

OWN_DATA = "the maker's own data"
SUPPORT = "support"  # In `power-svm`: the features of single training windows, without which it cannot predict.
_FOR_TRAINING_ONLY = (HELD_OUT, "elimination")
_NAMES_SOMEONE = re.compile(
    r"sub(j|ject)?|participant|patient|person|name|ids?|file|path|recording|source|date|birth\w*", re.IGNORECASE
)

_FEWEST_SCORED = 3  # The mean and the interval of two subjects give both their scores.


def anonymous(record: Record, tested: pd.DataFrame) -> Record:
    """Built up from chosen fields, so that a field added to a record later is left out until it is listed here.

    `tested` is the run's predictions, with their metadata.
    """
    own, data = record.experiment, record.data
    name = data.name if data.name.partition("/")[0] in DATASETS and data.source in (None, data.name) else OWN_DATA

    def task(stored: Task) -> Task:
        return replace(stored, where=tuple(one for one in stored.where if not singles_out(one, tested)))

    def problem(stored: Problem) -> Problem:
        return replace(stored, dataset=name.partition("/")[0])

    kept = "method preset channels split seed balance calibration baseline train_subjects detection"
    selection = record.selection
    return Record(
        experiment=Experiment(task=task(own.task), **{key: getattr(own, key) for key in kept.split()}),
        settings=record.settings,
        asked=None,
        model=None,
        data=DataRecord(
            name=name,
            source=None,
            test_source=None,
            fingerprint="",
            channel_fingerprints={},
            simulated=data.simulated,
            windows=data.windows,
            subjects=data.subjects,
        ),
        recorded=problem(record.recorded),
        preprocessed=problem(record.preprocessed),
        selection=replace(selection, name=name, windows_hash="", file_hash="", task=task(selection.task)),
        test_selection=None,
        fold_rows=(),
        foreign_channels={},
        lost_subjects=(),
        code=record.code,
        folds=(),
        stages={stage: StageRecord(reads=one.reads, settings=None) for stage, one in record.stages.items()},
        leaks=record.leaks,
        notes=(),
        versions=record.versions,
        levels=record.levels,
        ranges=record.ranges,
    )


def singles_out(condition: str, tested: pd.DataFrame) -> bool:
    """Whether a --where condition may name a person. Of the values that "!=" left out, nothing is known."""
    column, sign, values = re.split(r"(!=|[<>]=?|=|$)", condition, maxsplit=1)
    if sign == "!=" or any(map(_NAMES_SOMEONE.fullmatch, re.findall(r"[A-Z]?[a-z]+|[A-Z]+", column))):
        return True
    if sign != "=":
        return not is_number(values)
    name = next((name for name in tested if name.casefold() == column.strip().casefold()), None)
    people = tested["subject"].groupby(np.char.lower(as_text(tested[name].to_numpy()))).nunique() if name else {}
    return any(people.get(value.lower(), 0) < 2 for value in names_in(values))


def for_predicting(model: Predictor) -> list[tuple[Models, Scaling]]:
    """Each fold's last stage and those that a prediction is seen to read, without what only training read."""
    watched = [(_Watched(models), scaling) for models, scaling in model.members]
    probe = preprocess(model.noise(2), model.settings.preprocess)
    with own_jax_settings():
        model.stage.outputs(watched, probe, {})
    return [
        (
            {
                name: _trimmed(own)
                for name, own in models.data.items()
                if name in {*models.read, model.record.last_stage}
            },
            scaling,
        )
        for models, scaling in watched
    ]


class _Watched(UserDict[str, Arrays]):
    def __init__(self, models: Mapping[str, Arrays]) -> None:
        super().__init__(models)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Arrays:
        self.read.add(name)
        return super().__getitem__(name)


def _trimmed(model: Arrays) -> Arrays:
    kept = {name: value for name, value in model.items() if name not in _FOR_TRAINING_ONLY}
    if SUPPORT in kept:  # In the order of training, one person's would lie together.
        order = np.lexsort(kept[SUPPORT].T)
        kept |= {name: kept[name][order] for name in (SUPPORT, "weights")}
    return kept


def model_card(model: Model, run: Run, traces: Sequence[str], about: str) -> str:
    """`model` is already anonymous. Of `run`, only means over subjects and the kinds of its warnings are read."""
    record = model.record
    sections = {
        "What it takes and gives": [*_inputs(record), *_alarms(model)],
        "What it was trained on": _training(model, run.record),
        "How it scored": _scores(record, results_of(run), bool(run.record.test_selection)),
        "Limits": (f"- {line}" for line in (*_limits(model, run), *traces)),
    }
    parts = [f"# {record.experiment.method}, trained with painjax {record.versions.get('painjax', '')}", about]
    parts += [f"## {title}\n\n" + "\n".join(lines) for title, lines in sections.items()]
    return "\n\n".join(filter(None, parts)) + "\n"


def traces_of_training(members: Sequence[Models]) -> Iterator[str]:
    """What a model keeps of single training windows, because it cannot predict without."""
    models = [model for stages in members for model in stages.values()]
    if count := sum(len(model[SUPPORT]) for model in models if SUPPORT in model):
        yield (
            f"It holds {count} support vectors: the band powers of single training windows, each with its class, in "
            "an order that tells nothing of whose they are."
        )
    if any("forest" in model for model in models):
        yield (
            "A forest's thresholds lie between the features of single training windows, and a leaf may hold one "
            "window's label. None says whose."
        )


def _inputs(record: Record) -> Iterator[str]:
    recorded, selection = record.recorded, record.selection
    yield f"Windows of {recorded.length / recorded.fs:g} s at {recorded.fs:g} Hz."
    if recorded.start is not None:
        yield f"They begin {recorded.start:g} s after the stimulus."
    yield from ("", "| Channel | Unit |", "|---|---|")
    assumed = dict(zip(selection.channels, selection.units, strict=False))
    for name in recorded.channels:
        unit = recorded.unit_of(name) or (f"{assumed[name]}, assumed" if assumed.get(name) else "not recorded")
        yield f"| {markdown_text(name)} | {markdown_text(unit)} |"
    answer = f"the probability of each of {', '.join(recorded.classes)}" if recorded.classes else "a number"
    yield "\n" + markdown_text(f"It gives {answer}. {task_sentence(record) or ''}".strip())


def _alarms(model: Model) -> Iterator[str]:
    detection, rule = model.record.experiment.detection, model.alarm_rule
    if detection and rule:
        step = detection.step
        output = f"the mean of its last {rule.smoothing} answers" if rule.smoothing > 1 else "its answer"
        yield (
            f"It answers every {step:g} s. An alarm begins where {output} is over "
            f"{rule.threshold:.3f}, and then not again for {rule.pause * step:g} s."
        )


def _training(model: Model, whole: Record) -> Iterator[str]:
    data, experiment = model.record.data, model.record.experiment
    tested = ", those of its test data among them" * bool(whole.test_selection)
    yield f"The run had {data.windows} windows of {data.subjects} subjects{tested}, from {_source(model.record)}."
    if whole.added:
        yield f"It also trained on {whole.added.windows} windows of {whole.added.subjects} subjects of another study."
    if whole.start:
        yield f"It started from a model of another study, of {whole.start.subjects} subjects."
    if experiment.train_subjects:
        yield f"Each fold trained on {experiment.train_subjects} of them."
    if experiment.task.where:
        yield markdown_text(f"Windows were chosen by {'; '.join(experiment.task.where)}.")
    choices = f"the preset {experiment.preset} and subject calibration {experiment.calibration}"
    yield f"This is {model.description}, with {choices}."


def _source(record: Record) -> str:
    return data_title(record.data.name, record.data.simulated)


def _scores(record: Record, results: dict[str, Any], other_data: bool) -> Iterator[str]:
    lead, split = results["headline"], record.experiment.split
    if (count := len(results["subjects"])) < _FEWEST_SCORED:
        yield f"The run tested only {count} subject{'s' * (count > 1)}, so its score is left out: it would be theirs."
        return
    who = "subjects of another dataset" if other_data else "subjects, each left out of the model that predicted them"
    if split.startswith("within"):
        who = "subjects, each predicted by a model of their own other windows. That says nothing of new people"
    yield f"The run's scores (split {split}) are means over {count} {who}."
    if record.data.simulated:
        yield "They are scores of simulated data."
    if record.experiment.detection:
        yield "The chance level is that of alarms that cannot follow the events. Delays are in seconds."
    yield from ("", "| Score | Mean | 95% interval | Chance level |", "|---|---|---|---|")
    for name, summary in ({lead: results["metrics"][lead]} | results["metrics"]).items():
        if summary.get("n", count) >= _FEWEST_SCORED:
            cells = metric_name(name), number(summary["mean"]), interval(summary), number(results["guessing"].get(name))
            yield f"| {' | '.join(cells)} |"


def _limits(model: Model, run: Run) -> Iterator[str]:
    record = model.record
    yield NO_MEDICAL_DEVICE
    if record.data.simulated:
        yield "It was trained on simulated data, and says nothing about people."
    yield "It knows only the people, sensors and stimuli of its training. Other arousal can look like pain to it."
    yield "Its scores are those of the run's folds, each on its own test windows. This file has had no further test."
    if not model.detects:
        yield "It was trained on windows that were cut in advance. Along a recording, its answers have no score."
    yield from record.leaks
    if told := caveats(run.record, results := results_of(run)):
        yield markdown_text(f"The run's scores come with: {told}. Its report has the details.")
    if len(results["subjects"]) >= _FEWEST_SCORED:  # These name no subject.
        yield from (markdown_text(one.text) for one in verdict_of(run) if one.kind in CONTROL_FINDINGS.values())
    if model.adapts_to_subject:
        yield "It is fitted to each person by their other windows, so one window alone gives no prediction."
    yield "It names no subject and holds no signal. But weights are learned from people, with no formal privacy."
