"""What a finished run's scores mean, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.report.wording import interval, metric_name, number
from painjax.data.checks.finding import Finding
from painjax.data.targets import sign_of
from painjax.data.targets.class_scores import class_shares
from painjax.records.record import Record

# Findings that would explain a poor score, the likeliest first.
_CAUSES = {
    "swapped axes": "the array's axes look swapped",
    "scaled away": "scaling each person removed the difference between them",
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


def verdict(record: Record, results: dict[str, Any], predictions: pd.DataFrame, curves: pd.DataFrame) -> list[Finding]:
    return [*_poor(record, results, predictions, curves), *_how_to_read(record, results, predictions)]


def _poor(
    record: Record, results: dict[str, Any], predictions: pd.DataFrame, curves: pd.DataFrame
) -> Iterator[Finding]:
    lead = results["headline"]
    summary, guess, sign = results["metrics"][lead], results["guessing"][lead], sign_of(lead)
    cause = _cause(record, results, curves)
    if answer := _one_answer(record, predictions):
        yield Finding("one answer", f"The model {answer}, so it has learned nothing of use. {cause}")
    elif min(sign * value for value in summary["ci95"] or [summary["mean"]]) <= sign * guess + 1e-9:
        ahead = sign * summary["mean"] > sign * guess + 1e-9
        yield Finding(
            "no better than guessing",
            f"The {metric_name(lead)} of {number(summary['mean'])} (95% interval {interval(summary)}) is "
            f"{'not clearly' if ahead else 'no'} better than guessing, which gives {number(guess)}. {cause}",
        )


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
    if results["headline"] == "balanced_accuracy" and not record.experiment.balance:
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
        remedy = "" if record.experiment.balance else " --balance weights the classes in training."
        yield Finding("unequal classes", text + remedy, warning=False)
    if results["across_subjects"]:
        counts = predictions.groupby("label")["subject"].nunique()
        few = " With so few in a class, the intervals are too narrow." * bool(np.min(counts) < 5)
        yield Finding(
            "one class a subject",
            f"Subjects have one class each ({', '.join(f'{count} {name}' for name, count in counts.items())}), so "
            f"scores are computed across subjects, with intervals that resample them.{few}",
            warning=False,
        )
