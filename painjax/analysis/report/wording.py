"""Scores and protocols in words, for the terminal and the report alike."""

from typing import Any

from painjax.data.splits import parse_split
from painjax.errors import listing
from painjax.records.record import Record

_SPLITS = {
    "loso": "Leave one subject out: each of {folds} folds tests one subject on a model trained on the others.",
    "kfold": "Subject-wise {count}-fold: each subject is tested once, on a model trained on other subjects.",
    "holdout": "Hold-out: one model is trained on the training subjects and tested on {first}.",
    "within": (
        "Within subjects: {count} random 80/20 splits of each subject's own windows. "
        "This says nothing about new people, and windows that are close in time flatter it."
    ),
}
_SCALINGS = {
    "subject": (
        "Each subject, tested ones too, is scaled with the statistics of their own windows, without labels. "
        "A new person therefore needs a calibration recording."
    ),
    "train": "Scaling is fitted on each fold's training windows.",
    "window": "Each window is scaled with its own statistics.",
}


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def interval(summary: dict[str, Any]) -> str:
    return "–" if summary["ci95"] is None else " to ".join(map(number, summary["ci95"]))


def data_name(record: Record) -> str:
    return record.data.name + " (simulated data)" * record.data.simulated


def title(record: Record) -> str:
    experiment, classes = record.experiment, record.recorded.classes
    task = "regression" if classes is None else " vs ".join(classes)
    preset = "your model" if record.model else experiment.preset
    return f"{experiment.method} ({preset}) on {data_name(record)}: {task}, {experiment.split}"


def protocol(record: Record, results: dict[str, Any]) -> list[str]:
    experiment, data, recorded = record.experiment, record.data, record.recorded
    kind, count = parse_split(experiment.split)
    task, steps, classes = experiment.task, record.settings["preprocess"], recorded.classes
    sentences = [
        f"{data.windows} windows of {recorded.length / recorded.fs:.3g} s at {recorded.fs:g} Hz "
        f"from {data.subjects} subjects; channels {listing(recorded.channels)}.",
        task.where and f"Only windows with {' and '.join(task.where)} are used.",
        any(condition.casefold().startswith("subject") for condition in task.where)
        and "If these subjects were chosen by their own scores, that flatters the figure: it will not hold for others.",
        task.target and f"The target is the column {task.target}.",
        task.missing != "refuse" and f"Windows with missing samples: {task.missing}.",
        _SPLITS[kind].format(count=count, folds=len(record.folds), first=record.folds[0]),
        experiment.train_only and f"Subjects {listing(experiment.train_only)} train and are never tested.",
        steps and f"Preprocessing: {'; '.join(map(_step, steps))}.",
        *(_SCALINGS[step["over"]] for step in steps if step.get("step") == "scale"),
        any(step.get("step") == "match-subject" for step in steps)
        and "Each subject's mean window, taken without labels, serves as a template of their response.",
        *record.notes,
        classes and len(classes) == 2 and f"The positive class is {classes[1]}.",
        "Scores are computed for each subject and then averaged; intervals are Student's t over subjects.",
        not record.leaks and "Within this run, no test label affects its own fold's model.",
        f"Seed {experiment.seed}; {results['parameters']:,} parameters.",
    ]
    return [sentence for sentence in sentences if sentence]


def _step(step: dict[str, Any]) -> str:
    values = [
        f"{key} {' '.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in step.items()
        if key != "step" and value not in (None, [])
    ]
    return step.get("step", "a step of your own") + (f" ({', '.join(values)})" if values else "")


def checks(results: dict[str, Any]) -> list[str]:
    """What the optimism check and the permutation test found, if they were asked for."""
    sentences = []
    if claim := results.get("best_epoch_on_test"):
        clean = results["metrics"][claim["metric"]]["mean"]
        sentences.append(
            f"Picking each fold's best epoch on its test subjects would have claimed {claim['metric']} "
            f"{number(claim['mean'])}; the clean score is {number(clean)}."
        )
    elif "best_epoch_on_test" in results:
        sentences.append("The last stage of this method has no epochs, so there is no best epoch to pick.")
    if test := results.get("permutation"):
        count = len(test["scores"])
        sentences.append(
            f"With shuffled labels, {count} runs had a mean {test['metric']} of {number(sum(test['scores']) / count)}: "
            f"p = {test['p']:.3g}, where {1 / (count + 1):.3g} is the least that so many can show."
        )
    return sentences


def summary_columns(name: str, summary: dict[str, Any]) -> dict[str, Any]:
    low, high = summary["ci95"] or (None, None)
    return {name: summary["mean"], "sd": summary["std"], "ci95_low": low, "ci95_high": high, "subjects": summary["n"]}


def caveats(record: Record, results: dict[str, Any]) -> str:
    """What must travel with a run's score into any table."""
    applies = {
        "simulated data": record.data.simulated,
        "leaky protocol": record.leaks,
        "diverged folds": results["diverged"],
        "within subjects": record.experiment.split.startswith("within"),
    }
    return "; ".join(caveat for caveat, present in applies.items() if present)
