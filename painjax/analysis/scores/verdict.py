"""A finished run's scores, and what they mean, in words."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from painjax.analysis.controls import control_findings
from painjax.analysis.detection import detection_verdict
from painjax.analysis.report.wording import interval, metric_name, number
from painjax.analysis.scores.scoring import (
    Guessing,
    Known,
    Scored,
    against_guessing,
    bounded_interval,
    corrected,
    is_clear,
)
from painjax.data.checks.finding import Finding
from painjax.data.labels import encode_labels
from painjax.data.targets import class_shares, range_of
from painjax.records.folder import Run
from painjax.records.record import Record
from painjax.settings import to_json

# Findings that would explain a poor score, the likeliest first.
_CAUSES = {
    "label given away": "each person's label is known even to a guess",
    "swapped axes": "the array's axes look swapped",
    "scaled away": "normalising each person removed the difference between them",
    "ratings as classes": "ratings were taken as classes",
    "class missing from training": "a class was missing from training",
    "unequal classes": "the common class outweighs the rare one in training",
    "same windows, two labels": "windows carry two labels",
    "EDA unit": "the EDA is not in microsiemens",
    "mixed units": "the subjects' units differ",
    "flat sensor": "a sensor is flat",
    "clipped sensor": "a sensor is clipped",
}
_ALWAYS = 0.99
_LEAST_FALL = 0.02
_ALPHA, _Z95 = 0.05, 1.96
_SAME_LEVEL = 0.25  # Of guessing's error, the share that is due to people's levels.

_RESCORED: WeakKeyDictionary[Run, dict[str, Any]] = WeakKeyDictionary()


def verdict(record: Record, results: dict[str, Any], predictions: pd.DataFrame, curves: pd.DataFrame) -> list[Finding]:
    if record.experiment.detection:
        return list(detection_verdict(record.experiment.detection, results))
    return [
        *_poor(record, results, predictions, curves),
        *_changes_and_level(record, results),
        *control_findings(record.experiment, results),
        *_how_to_read(record, results, predictions),
    ]


def claims_an_effect(results: dict[str, Any]) -> bool:
    return any(map(is_clear, results["over_guessing"].values()))


def _poor(
    record: Record, results: dict[str, Any], predictions: pd.DataFrame, curves: pd.DataFrame
) -> Iterator[Finding]:
    lead, gains, test = results["headline"], results["over_guessing"], results.get("permutation")
    score = f"The {metric_name(lead)} of {number(results['metrics'][lead]['mean'])}"
    guess, cause = number(results["guessing"][lead]), _cause(record, results, curves)
    ahead, claimed = (gains[lead]["gain"] or 0) > 1e-9, claims_an_effect(results)
    # A model that knows a person's level alone rightly gives their fold one answer.
    if (answer := _one_answer(record, predictions)) and not claimed:
        yield Finding("one answer", f"The model {answer}, so it has learned nothing of use. {cause}")
    elif test and _is_luck(test) and (is_clear(gains.get(test["metric"], gains[lead])) or _alone(results)):
        tested = f"The {metric_name(test['metric'])} of {number(results['metrics'][test['metric']]['mean'])}"
        text = f"{tested} is within what shuffled labels give (p = {test['p']:.3g}), so it may be luck."
        yield Finding("no better than shuffled labels", text)
    elif ahead and _alone(results):
        remedy = "" if test else " Add --permutations 99 for a p-value."
        text = f"{score} may be luck: the chance level is {guess}, and so few subjects give no interval.{remedy}"
        yield Finding("no interval", text, warning=False)
    elif not claimed:
        paired = f" (the gain's 95% interval is {interval(gains[lead])})" * (gains[lead]["ci95"] is not None)
        text = f"{score} is {'not clearly' if ahead else 'no'} better than the chance level of {guess}{paired}."
        yield Finding("no better than guessing", f"{text} {cause}")


def _is_luck(test: dict[str, Any]) -> bool:
    """Too few shuffles can show nothing either way."""
    return test["p"] > _ALPHA >= 1 / (1 + len(test["scores"]))


def _alone(results: dict[str, Any]) -> bool:
    return results["over_guessing"][results["headline"]]["ci95"] is None


def _changes_and_level(record: Record, results: dict[str, Any]) -> Iterator[Finding]:
    """A regression can get either right without the other."""
    gains, metrics, guessing = results["over_guessing"], results["metrics"], results["guessing"]
    if "within_r" not in gains or _alone(results):
        return
    follows, knows, r = is_clear(gains["within_r"]), is_clear(gains["absolute_bias"]), metrics["within_r"]
    sentences = []
    if r["mean"] is not None:
        positive = sum((own["within_r"] or 0) > 0 for own in results["subjects"].values())
        sentences.append(
            f"The model {'follows' if follows else 'does not clearly follow'} a person's changes: the correlation "
            f"within people is {number(r['mean'])}, and positive in {positive} of {r['n']}."
        )
    own_labels = record.experiment.calibration.rated or record.experiment.split.within
    alike, it = guessing["absolute_bias"] < _SAME_LEVEL * guessing["mae"], "It" if sentences else "The model"
    if own_labels:
        level = f"{it} takes a person's level from their own labels, as guessing does"
    elif alike and not knows:
        level = "People hardly differ in level, so there is none to know"
    else:
        level = f"{it} {'knows' if knows else 'does not know'} a person's level{' better than chance' * knows}"
    sentences.append(
        f"{level}: their mean is off by {number(metrics['absolute_bias']['mean'])}, where the chance level is "
        f"{number(guessing['absolute_bias'])}."
    )
    if follows and not is_clear(gains["mae"]):
        sentences.append("So far its MAE is not clearly lower than the chance level.")
        if not (own_labels or knows or alike):
            sentences.append("--calibration rated:4 takes the level from four ratings each.")
    yield Finding("changes and level", " ".join(sentences), warning=False)


def _one_answer(record: Record, predictions: pd.DataFrame) -> str | None:
    if record.recorded.classes is None:
        spread = predictions.groupby("fold")["prediction"].std(ddof=0)
        still = (spread < (1 - _ALWAYS) * predictions["label"].std()).all() and len(spread) < len(predictions)
        return "gives one answer, nearly the same number, for all windows of a fold" if still else None
    shares, truth = (predictions[column].value_counts(normalize=True) for column in ("prediction", "label"))
    if 1 - shares.iloc[0] < min(1 - _ALWAYS, (1 - truth.get(shares.index[0], 0)) / 10):
        return f"gives one answer, {shares.index[0]}, for {'all' if len(shares) == 1 else 'nearly all'} windows"
    return None


def _cause(record: Record, results: dict[str, Any], curves: pd.DataFrame) -> str:
    kinds = {finding.kind for finding in record.findings}
    if results["diverged"]:
        return "The likely cause is that training diverged. Lower learning_rate."
    if results["headline"] == "balanced_accuracy" and not record.experiment.weights_classes:
        kinds.add("unequal classes")
    if known := [text for kind, text in _CAUSES.items() if kind in kinds]:
        return f"The likely cause is that {known[0]}; see the finding on that."
    losses = curves[curves["stage"] == record.last_stage].groupby("epoch")["loss"].mean() if "loss" in curves else []
    if len(losses) and np.asarray(losses)[-1] > (1 - _LEAST_FALL) * np.asarray(losses)[0]:
        return "The training loss hardly fell, so the likely cause is too few epochs or a poor learning_rate."
    return (
        "The likely cause is too few subjects, or signals that do not differ between the labels in these windows. "
        "`painjax inspect --figure FILE.png` shows each class's mean response; check the events' timing there."
    )


def _how_to_read(record: Record, results: dict[str, Any], predictions: pd.DataFrame) -> Iterator[Finding]:
    if results["headline"] == "balanced_accuracy":
        shares = class_shares(predictions)
        text = (
            f"The classes are unequal: always answering the commonest, {shares.idxmax()}, gives an accuracy of "
            f"{number(results['guessing']['accuracy'])}. Balanced accuracy therefore leads."
        )
        remedy = "" if record.experiment.weights_classes else " --balance weights the classes in training."
        yield Finding("unequal classes", text + remedy, warning=False)
    if results["across_subjects"]:
        counts = predictions.groupby("label")["subject"].nunique()
        yield Finding(
            "one class a subject",
            f"Subjects have one class each ({', '.join(f'{count} {name}' for name, count in counts.items())}), so "
            f"scores are computed across subjects, with intervals that resample them.",
            warning=False,
        )


def verdict_of(run: Run) -> list[Finding]:
    return [Finding(**finding) for finding in results_of(run)["findings"]]


def results_of(run: Run) -> dict[str, Any]:
    """metrics.json as it is today. What an earlier release did not compute, or not so, is made now."""
    if {"variance_factor", "over_guessing"} <= run.results.keys():
        return run.results
    if run not in _RESCORED:
        _RESCORED[run] = _with_corrected_intervals(run) if "over_guessing" in run.results else _rescored(run)
    return _RESCORED[run]


def _with_corrected_intervals(run: Run) -> dict[str, Any]:
    shared = run.record.experiment.split.shares_training

    def widened(name: str, summary: dict[str, Any]) -> dict[str, Any]:
        if not summary["ci95"]:
            return summary
        error = np.ptp(summary["ci95"]) / 2 / _Z95 if summary["std"] is None else summary["std"] / np.sqrt(summary["n"])
        ci95 = bounded_interval(summary["mean"], corrected(error, shared), summary["n"], *range_of(name))
        return summary | {"ci95": ci95}

    def of(scores: dict[str, Any]) -> dict[str, Any]:
        return scores | {"metrics": {name: widened(name, own) for name, own in scores["metrics"].items()}}

    stages = {name: of(own) for name, own in run.results["stages"].items()}
    return of(run.results) | {"stages": stages, "variance_factor": 1 + shared}


def _rescored(run: Run) -> dict[str, Any]:
    table, record = run.predictions, run.record
    model, known = Scored(table, record.recorded.target, record.experiment.split.shares_training), {}
    if record.experiment.split.within:
        # The training labels are not stored, so the person's tested ones stand in for them.
        classes, labels = record.recorded.classes, table["label"].to_numpy()
        y = encode_labels(labels, classes)[0] if classes else labels.astype(float)
        own = {subject: y[rows] for subject, rows in table.groupby("subject").indices.items()}
        known = {key: Known(own[key[1]], own[key[1]]) for key in zip(table["fold"], table["subject"], strict=True)}
    results = run.results | model.results()
    results |= against_guessing(model, Guessing(model, known))
    return results | {"findings": to_json(verdict(record, results, table, run.curves))}
