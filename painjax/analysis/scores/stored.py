"""A finished run's scores and verdict."""

from typing import Any
from weakref import WeakKeyDictionary

from painjax.analysis.scores.guessing import Guessing, Known, against_guessing
from painjax.analysis.scores.scoring import Scored
from painjax.analysis.scores.verdict import verdict
from painjax.data.checks.finding import Finding
from painjax.data.labels import encode_labels
from painjax.records.folder import Run
from painjax.settings import to_json

_RESCORED: WeakKeyDictionary[Run, dict[str, Any]] = WeakKeyDictionary()


def verdict_of(run: Run) -> list[Finding]:
    return [Finding(**finding) for finding in results_of(run)["findings"]]


def results_of(run: Run) -> dict[str, Any]:
    """metrics.json, with every key that it has today. One that lacks the test against chance is scored again."""
    if "over_guessing" in run.results:
        return run.results
    if run not in _RESCORED:
        _RESCORED[run] = _rescored(run)
    return _RESCORED[run]


def _rescored(run: Run) -> dict[str, Any]:
    table, record = run.predictions, run.record
    model, known = Scored(table, record.recorded.target), {}
    if record.experiment.split.within:
        # The training labels are not stored, so the person's tested ones stand in for them.
        classes, labels = record.recorded.classes, table["label"].to_numpy()
        y = encode_labels(labels, classes)[0] if classes else labels.astype(float)
        own = {subject: y[rows] for subject, rows in table.groupby("subject").indices.items()}
        known = {key: Known(own[key[1]], own[key[1]]) for key in zip(table["fold"], table["subject"], strict=True)}
    results = run.results | model.results()
    results |= against_guessing(model, Guessing(model, known), record.experiment.split.shares_training)
    return results | {"findings": to_json(verdict(record, results, table, run.curves))}
