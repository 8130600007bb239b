"""What of a run may leave it: all that predicting needs, and nothing that names or singles out a subject."""

import re
from collections import UserDict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from painjax.data.labels import as_text
from painjax.data.problem import Problem
from painjax.data.tasks import Task, is_number
from painjax.datasets import DATASETS
from painjax.inference.predictor import Predictor
from painjax.records.experiment import Experiment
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
