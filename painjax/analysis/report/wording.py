"""Scores and their caveats in words, for the terminal and the report alike."""

from typing import Any

from painjax.analysis.scores.groups import GroupScores
from painjax.analysis.scores.scoring import summary_row
from painjax.analysis.tables import for_print, header, text_rows
from painjax.console import data_title
from painjax.data.checks.finding import Finding
from painjax.errors import listing
from painjax.methods import METHODS
from painjax.records.record import Record

CONTROL_COLUMNS = ("sees only", "score", "control", "model", "both", "chance")
CONTROL_FINDINGS = {
    "time": "order in the session",
    "movement": "movement",
    "covariates": "covariates",
    "response": "skin response alone",
}


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:z.3f}"


def interval(summary: dict[str, Any]) -> str:
    return "–" if summary["ci95"] is None else " to ".join(map(number, summary["ci95"]))


def metric_name(name: str) -> str:
    text = header(name)
    return text if text.split()[0].isupper() else text[0].lower() + text[1:]


def task_sentence(record: Record) -> str | None:
    """What the labels stand for, where the scores depend on that."""
    classes = record.recorded.classes
    if detection := record.experiment.detection:
        span = "{:g} to {:g} s after".format(*detection.hit) if detection.hit else f"within {detection.length:g} s of"
        during = ", or while it lasts" * (not detection.hit)
        return (
            f"An alarm hits an event if it comes {span} the onset{during}. "
            f"The budget of false alarms is {detection.false_alarms:g} a minute."
        )
    if record.levels:
        return f"The levels are {', '.join(f'{name} = {level:g}' for name, level in record.levels.items())}."
    if classes and record.recorded.ordinal:
        return f"The levels are {' < '.join(classes)}."
    return f"The positive class is {classes[1]}." if classes and len(classes) == 2 else None


def data_name(record: Record) -> str:
    return data_title(record.data.name, record.data.simulated)


def title(record: Record) -> str:
    experiment, classes = record.experiment, record.recorded.classes
    task = "regression" if classes is None else (" < " if record.recorded.ordinal else " vs ").join(classes)
    task = f"detecting {experiment.detection.classes[1]}" if experiment.detection else task
    preset: str = "your model" if record.model else experiment.preset
    if preset == "paper" and experiment.method in METHODS and METHODS[experiment.method].ours:
        preset = "full size"
    calibration = f", subject calibration {experiment.calibration}" * (experiment.calibration != "none")
    return f"{experiment.method} ({preset}) on {data_name(record)}: {task}, {experiment.split}{calibration}"


def remarks(record: Record) -> list[str]:
    """What the run's owner should know, and a methods section would not say."""
    chosen = any(condition.casefold().startswith("subject") for condition in record.experiment.task.where)
    inflates = "If the subjects were chosen by their own scores, that inflates the figure: it will not hold for others."
    calibrate = (
        "Each subject is normalised by the statistics of their own windows, without labels, so the evaluation is "
        "transductive. A new person therefore needs a recording with a similar mix of classes to be normalised by; "
        "`--calibration baseline:N` gives the score with a recording at rest alone."
    )
    personal = is_personal(record.settings) and not record.experiment.calibration.baseline
    return [*record.notes, *[inflates] * chosen, *[calibrate] * personal]


def is_personal(settings: dict[str, Any]) -> bool:
    """Whether a stored config, or one of its members, scales or centres each subject by their own windows."""
    members = (part for part in settings.values() if isinstance(part, dict) and "preprocess" in part)
    steps = [(step.get("step"), step.get("over")) for step in settings["preprocess"]]
    scaled = any(step in (("scale", "subject"), ("match-subject", None)) for step in steps)
    return scaled or settings.get("centre") is True or any(map(is_personal, members))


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
        unit = f" of whole {test['unit']}" if test.get("unit") in ("blocks", "subjects") else ""
        in_order = any(finding["kind"] == CONTROL_FINDINGS["time"] for finding in results["findings"])
        caveat = " The labels follow the order in the session, so a drift alone can give a small p." * in_order
        mean = number(sum(test["scores"]) / count)
        sentences.append(
            f"With shuffled labels{unit}, {count} runs had a mean {test['metric']} of {mean}: "
            f"p = {test['p']:.3g}, where {1 / (count + 1):.3g} is the least that so many can show.{caveat}"
        )
    return sentences


def chance_sentence(record: Record) -> str:
    experiment, guess = record.experiment, "the best single answer for all windows"
    if experiment.detection:
        return (
            "The chance level is the score of guessing, with the same alarms moved in time round their recording. "
            "Accuracy and AUC are of single windows, and their guess is one answer for all. The delay is in seconds."
        )
    if experiment.split.within:
        guess = "the best answer for each person from the labels of theirs that the model had"
    elif count := experiment.calibration.rated:
        guess = f"the best answer for each person from their {count} rated labels, or else for everyone"
    even = ", or an even draw for sensitivity and specificity" * (record.recorded.outputs == 2)
    return f"The chance level is the score of guessing {guess}{even}."


def control_rows(results: dict[str, Any]) -> list[tuple[str, ...]]:
    """Under `CONTROL_COLUMNS`."""
    return [
        (
            f"{name} ({listing(own['sees'], 3)})",
            metric_name(own["metric"]),
            number(own["alone"]["mean"]),
            number(results["metrics"][own["metric"]]["mean"]),
            number(own["with_model"]["mean"]),
            number(results["guessing"][own["metric"]]),
        )
        for name, own in results.get("controls", {}).items()
    ]


def group_rows(scores: GroupScores) -> list[list[str]]:
    """The header, then a row a group."""
    named = scores.table.assign(group=[f"{scores.column} {name}" for name in scores.table["group"]])
    return text_rows(for_print(named))


def summary_columns(name: str, results: dict[str, Any]) -> dict[str, Any]:
    return summary_row(name, results["metrics"][name], results["guessing"][name])


def caveats(record: Record, results: dict[str, Any]) -> str:
    """What must travel with a run's score into any table."""
    changes = (
        record.asked.changes | {"epochs": record.asked.epochs or record.asked.changes.get("epochs")}
        if record.asked
        else {}
    )
    epochs = dict.fromkeys(str(value) for key, value in changes.items() if key.endswith("epochs") and value)
    applies = {
        "simulated data": record.data.simulated,
        "leaky protocol": record.leaks,
        "diverged folds": results["diverged"],
        "within subjects": record.experiment.split.within,
        "quick preset": record.experiment.preset == "quick",
        f"epochs set to {listing(epochs)}": epochs,
        f"target {record.experiment.task.target}": record.experiment.task.target,
    }
    stored = (*record.findings, *(Finding(**finding) for finding in results.get("findings", ())))
    told = [
        finding.kind
        for finding in stored
        if finding.warning or finding.kind in (*CONTROL_FINDINGS.values(), "no times")
    ]
    warned = [kind for kind in told if kind != "columns left out"]
    return "; ".join(dict.fromkeys([*(caveat for caveat, present in applies.items() if present), *warned]))
