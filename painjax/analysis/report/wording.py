"""Scores and protocols in words, for the terminal and the report alike."""

from collections import defaultdict
from typing import Any

from painjax.analysis.tables import header
from painjax.console import data_title
from painjax.data.checks.finding import Finding
from painjax.data.splits import parse_split
from painjax.errors import listing
from painjax.methods import METHODS
from painjax.records.record import Record
from painjax.settings import flatten
from painjax.signal.calibration import baseline_count, rated_count

_SPLITS = {
    "loso": "Leave one subject out: each of {folds} folds tests one subject on a model trained on the others.",
    "kfold": "Subject-wise {count}-fold: each subject is tested once, on a model trained on other subjects.",
    "holdout": "Hold-out: one model is trained on the training subjects and tested on {first}.",
    "within": (
        "Within subjects: {count} random 80/20 splits of each subject's own windows. "
        "This says nothing about new people."
    ),
}
_POOLING = {
    False: "Scores are computed for each subject and then averaged; intervals are Student's t over subjects.",
    True: "Scores are computed across subjects, each counting the same; intervals resample subjects within classes.",
}
CONTROL_COLUMNS = ("sees only", "score", "control", "model", "both", "guessing")
CONTROL_FINDINGS = {"time": "order in the session", "movement": "movement", "covariates": "covariates"}
_SCALINGS = {
    "train": "Scaling is fitted on each fold's training windows.",
    "window": "Each window is scaled with its own statistics.",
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
    if record.levels:
        return f"The levels are {', '.join(f'{name} = {level:g}' for name, level in record.levels.items())}."
    if classes and record.recorded.ordinal:
        return f"The levels are {' < '.join(classes)}."
    return f"The positive class is {classes[1]}." if classes and len(classes) == 2 else None


def reference(record: Record) -> str | None:
    entry = None if record.model else METHODS.get(record.experiment.method)
    return entry.reference if entry else None


def data_name(record: Record) -> str:
    return data_title(record.data.name, record.data.simulated)


def title(record: Record) -> str:
    experiment, classes = record.experiment, record.recorded.classes
    task = "regression" if classes is None else (" < " if record.recorded.ordinal else " vs ").join(classes)
    preset: str = "your model" if record.model else experiment.preset
    if preset == "paper" and not reference(record):
        preset = "full size"
    calibration = f", calibration {experiment.calibration}" * (experiment.calibration != "all")
    return f"{experiment.method} ({preset}) on {data_name(record)}: {task}, {experiment.split}{calibration}"


def protocol(record: Record, results: dict[str, Any]) -> list[str]:
    experiment, data, recorded = record.experiment, record.data, record.recorded
    kind, count = parse_split(experiment.split)
    task, steps = experiment.task, record.settings["preprocess"]
    members, every_step = _members(record.settings), _every_step(record.settings)
    sentences = [
        f"{data.windows} windows of {recorded.length / recorded.fs:.3g} s at {recorded.fs:g} Hz "
        f"from {data.subjects} subjects; channels {listing(recorded.channels)}.",
        task.where and f"Only windows with {' and '.join(task.where)} are used.",
        any(condition.casefold().startswith("subject") for condition in task.where)
        and "If these subjects were chosen by their own scores, that flatters the figure: it will not hold for others.",
        task.target and f"The target is the column {task.target}.",
        task.missing != "refuse" and f"Windows with missing samples: {task.missing}.",
        _SPLITS[kind].format(count=count, folds=len(record.folds), first=record.folds[0]),
        experiment.stratified and "Each class's subjects are shared out evenly over the folds.",
        experiment.train_only and f"Subjects {listing(experiment.train_only)} train and are never tested.",
        steps and f"Preprocessing: {'; '.join(map(_step, steps))}.",
        *(
            f"Preprocessing for {name}: {'; '.join(map(_step, part['preprocess']))}."
            for name, part in members.items()
            if part["preprocess"]
        ),
        *(text for over, text in _SCALINGS.items() if _scales_over(every_step, over)),
        _calibration(record),
        any(step.get("step") == "match-subject" for step in every_step)
        and "Each subject's mean window, taken without labels, serves as a template of their response.",
        *record.notes,
        *_schedules(record.settings),
        experiment.weights_classes and "In training, the classes are weighted so that each counts the same.",
        task_sentence(record),
        _POOLING[results["across_subjects"]],
        "r2" in results["metrics"] and "R² and the ICC are taken over all windows; their intervals resample subjects.",
        "The verdict compares the model with guessing subject by subject"
        + ", with the variance doubled because the folds share training subjects" * experiment.shares_training
        + ".",
        not record.leaks and "Within this run, no scored label affects its own fold's model.",
        _sittings(record),
        f"Seed {experiment.seed}; {results['parameters']:,} parameters.",
    ]
    return [sentence for sentence in sentences if sentence]


def _members(settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {name: part for name, part in settings.items() if isinstance(part, dict) and "preprocess" in part}


def _every_step(settings: dict[str, Any]) -> list[dict[str, Any]]:
    return [step for part in (settings, *_members(settings).values()) for step in part["preprocess"]]


def _scales_over(steps: list[dict[str, Any]], over: str) -> bool:
    return any(step.get("step") == "scale" and step["over"] == over for step in steps)


def _calibration(record: Record) -> str:
    experiment, settings, steps = record.experiment, record.settings, _every_step(record.settings)
    personal = _scales_over(steps, "subject") or any(step.get("step") == "match-subject" for step in steps)
    personal |= any(part.get("centre") is True for part in (settings, *_members(settings).values()))
    text = "Nothing is fitted per person, so a window's prediction does not depend on any other."
    if any(step.get("step") == "upright-pulse" and step["over"] == "subject" for step in steps):
        text = "Only the direction of the pulse is found for each person, from their windows without labels."
    if count := baseline_count(experiment.calibration):
        aside = (
            f"Each subject's first {count} windows labelled {experiment.baseline} are neither trained on nor scored."
        )
        text = f"{aside} {'They alone set the scale of that subject, tested or not.' if personal else text}"
    elif personal:
        text = (
            "Each subject, tested ones too, is scaled with the statistics of their own windows, without labels. "
            "A new person therefore needs a calibration recording with a like mix of classes; --calibration "
            "baseline:N gives the score with rest alone."
        )
    if count := rated_count(experiment.calibration):
        fitted = f"Each tested subject's first {count} windows in the data's order, with their labels, set an offset"
        scaled = " Each subject is also scaled with the statistics of all their windows, without labels." * personal
        text = f"{fitted} for that subject's outputs, and are not scored.{scaled}"
    return f"Calibration {experiment.calibration}: {text[0].lower()}{text[1:]}"


def _sittings(record: Record) -> str:
    places = dict.fromkeys(
        f"{len(one.devices) * one.processes} × {one.devices[0]} with painjax {one.versions['painjax']} "
        f"and JAX {one.versions['jax']}"
        for one in record.sittings
    )
    return f"Trained on {', then on '.join(places)}." * bool(places)


def _schedules(settings: dict[str, Any]) -> list[str]:
    """A sentence for each distinct training schedule in a config."""
    values, parts = flatten(settings), defaultdict(list)
    for path in values:
        head = path.removesuffix("batch_size")
        owner = head.removesuffix("train.")
        if head != path and f"{head}plateau_factor" in values and values.get(f"{owner}enabled", True):
            own = {key.removeprefix(head): value for key, value in values.items() if key.startswith(head)}
            parts[_schedule(own)].append(owner.strip(".").replace(".", " "))
    return [f"Training{f' of {listing(names)}' * (len(parts) > 1)}: {text}." for text, names in parts.items()]


def _schedule(own: dict[str, Any]) -> str:
    facts = (
        f"{'up to ' * bool(own.get('patience'))}{own['epochs']} epoch{'s' * (own['epochs'] != 1)}",
        f"batch size {own['batch_size']}",
        f"learning rate {own['learning_rate']:g}" + " with cosine decay" * (own.get("decay") == "cosine"),
        own.get("weight_decay") and f"weight decay {own['weight_decay']:g}",
        own.get("patience") and f"stopped on validation subjects with patience {own['patience']}",
    )
    return ", ".join(filter(None, facts))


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
        unit = f" of whole {test['unit']}" if test.get("unit") in ("blocks", "subjects") else ""
        in_order = any(finding["kind"] == CONTROL_FINDINGS["time"] for finding in results["findings"])
        caveat = " The labels follow the order in the session, so a drift alone can give a small p." * in_order
        mean = number(sum(test["scores"]) / count)
        sentences.append(
            f"With shuffled labels{unit}, {count} runs had a mean {test['metric']} of {mean}: "
            f"p = {test['p']:.3g}, where {1 / (count + 1):.3g} is the least that so many can show.{caveat}"
        )
    return sentences


def guessing_sentence(record: Record) -> str:
    experiment, text = record.experiment, "Guessing is the best single answer given to every window"
    if experiment.split.startswith("within"):
        text = "Guessing is the best answer for each person from the labels of theirs that the model had"
    elif count := rated_count(experiment.calibration):
        text = f"Guessing is the best answer for each person from their {count} rated labels, or else for everyone"
    return text + ", or an even draw for sensitivity and specificity" * (record.recorded.outputs == 2) + "."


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


def summary_columns(name: str, results: dict[str, Any]) -> dict[str, Any]:
    summary = results["metrics"][name]
    low, high = summary["ci95"] or (None, None)
    spread = {"sd": summary["std"], "ci95_low": low, "ci95_high": high}
    return {name: summary["mean"], **spread, "guessing": results["guessing"][name], "subjects": summary["n"]}


def caveats(record: Record, results: dict[str, Any]) -> str:
    """What must travel with a run's score into any table."""
    applies = {
        "simulated data": record.data.simulated,
        "leaky protocol": record.leaks,
        "diverged folds": results["diverged"],
        "within subjects": record.experiment.split.startswith("within"),
    }
    stored = (*record.findings, *(Finding(**finding) for finding in results.get("findings", ())))
    told = [finding.kind for finding in stored if finding.warning or finding.kind in CONTROL_FINDINGS.values()]
    warned = [kind for kind in told if kind != "columns left out"]
    return "; ".join(dict.fromkeys([*(caveat for caveat, present in applies.items() if present), *warned]))
