"""The paragraphs on the data, the task, and who trained and was tested."""

from collections.abc import Iterator

import pandas as pd

from painjax.analysis.report.methods_section import detection
from painjax.data.problem import Problem
from painjax.data.tasks import Task
from painjax.methods.common.description import Facts, cite, count, series, span

DATASETS = {
    "biovid": f"the BioVid Heat Pain Database {cite('walter2013')}",
    "ai4pain": f"the AI4Pain 2025 dataset {cite('fernandezrojas2025')}",
    "pmed": f"the PainMonit Experimental Dataset {cite('gouverneur2024')}",
    "pmcd": f"the PainMonit Clinical Dataset {cite('gouverneur2024')}",
    "senseemotion": f"the SenseEmotion Database {cite('velana2017')}",
    "brain-mediators": f"the Brain Mediators of Pain dataset {cite('tiemann2018')}",
    "openneuro-heat": f"the OpenNeuro dataset ds004926 {cite('dabbagh2023')}",
}
_SENSORS = {
    "eda": "electrodermal activity",
    "ecg": "electrocardiogram",
    "emg": "electromyogram",
    "envelope": "envelope of the electromyogram",
    "bvp": "blood volume pulse",
    "resp": "respiration",
}
_MISSING = {
    "drop": "Any window with missing samples was excluded.",
    "interpolate": "Any missing samples were interpolated linearly within their window.",
}
_MOST_SEXES = 4


def data_sentences(facts: Facts, subjects: pd.DataFrame) -> Iterator[str]:
    record, recorded, task = facts.record, facts.record.recorded, facts.experiment.task
    source = _dataset(record.selection.name, record.data.source)
    if record.test_selection:
        tested = _dataset(record.test_selection.name, record.data.test_source)
        yield f"Training data came from {source}, and test data from {tested}."
        yield "Where the two differed, the test data were resampled, and all windows cut to the shorter length."
    else:
        yield f"The data came from {source}."
    if record.data.simulated:
        yield "These include simulated data." if record.test_selection else "They are simulated."
    if task.where:
        yield f"Only {'training ' * bool(record.test_selection)}windows with {series(task.where)} were used."
    if task.missing in _MISSING:
        yield _MISSING[task.missing]
    if record.lost_subjects:
        yield f"This excluded every window of {count(len(record.lost_subjects), 'subject')}."
    if facts.baseline:
        other = record.test_selection.baseline if record.test_selection else ""
        label = facts.experiment.baseline + f" ({other} in the test data)" * (
            other not in ("", facts.experiment.baseline)
        )
        yield (
            f"Each subject's first {count(facts.baseline, 'window')} labelled {label} "
            "served as their baseline, and neither trained a model nor entered a score."
        )
    yield (
        f"The task had {count(record.data.windows, 'window')} from {count(record.data.subjects, 'subject')}"
        f"{_demographics(subjects)}."
    )
    if added := record.added:
        matched = f", with its classes {series(added.classes)} matched to the task's in order" * bool(added.classes)
        yield (
            f"Every training set also had {count(added.windows, 'window')} of {count(added.subjects, 'subject')} from "
            f"{_dataset(added.selection.name, added.source)}{' (simulated)' * added.simulated}, resampled and cut to "
            f"the task's windows{matched}. They were never tested, and the counts below leave them out."
        )
    if start := record.start:
        head = "which kept its output layer" if start.keeps_head else "with a new output layer"
        trained = "Only that layer was trained" if facts.experiment.freeze else "All weights were then fine-tuned"
        yield (
            f"Every fold started from a model pre-trained on a study of {count(start.subjects, 'subject')} in "
            f"the dataset named {start.data}{' (simulated)' * start.simulated}, {head}. {trained}."
        )
    yield _windows(recorded)
    yield from detection.task(facts.detection, facts) if facts.detection else _task(facts, task)


def _dataset(name: str, source: str | None) -> str:
    """A file may have a dataset's name. Only a prepared dataset is known to be it."""
    dataset, _, variant = name.partition("/")
    if dataset in DATASETS and (source or "").partition("/")[0] == dataset:
        return DATASETS[dataset] + f", as painjax prepares it in the variant {variant}" * bool(variant)
    return f"the dataset named {name}"


def _demographics(subjects: pd.DataFrame) -> str:
    """From the columns that every subject has a value in."""
    known = {str(name).casefold(): column for name, column in subjects.items() if (column != "").all()}
    parts = [
        f"{name}: " + ", ".join(f"{value} {number}" for value, number in sorted(known[name].value_counts().items()))
        for name in ("sex", "gender")
        if name in known and known[name].nunique() <= _MOST_SEXES and not known[name].str.isdecimal().any()
    ]
    if "age" in known and len(ages := pd.to_numeric(known["age"], errors="coerce")) > 1 and ages.notna().all():
        parts.append(f"age: mean {ages.mean():.1f}, SD {ages.std():.1f}, range {ages.min():g} to {ages.max():g}")
    return f" ({'; '.join(parts)})" if parts else ""


def _windows(problem: Problem) -> str:
    def channel(name: str) -> str:
        sensor = _SENSORS.get(problem.sensor_of(name) or "")
        return f"{name} ({sensor})" if sensor else name

    start = ""
    if problem.start is not None:
        side = "before" if problem.start < 0 else "after"
        start = f", began {f'{abs(problem.start):.4g} s {side}' if problem.start else 'at'} the onset,"
    return (
        f"Each window lasted {problem.length / problem.fs:.4g} s ({count(problem.length, 'sample')} at "
        f"{problem.fs:g} Hz){start} and had the channel{'s' * (len(problem.channels) > 1)} "
        f"{series(map(channel, problem.channels))}."
    )


def _task(facts: Facts, task: Task) -> Iterator[str]:
    record, classes = facts.record, facts.record.recorded.classes
    target = f"the variable {task.target}" if task.target else "each window's label"
    scored = facts.predictions.drop_duplicates(["subject", "window"])["label"]
    if classes is None:
        yield f"The model predicted {target} as a number, from {scored.min():g} to {scored.max():g} in scored windows."
        if levels := record.levels:
            yield f"Classes were coded as {series(f'{name} = {level:g}' for name, level in levels.items())}."
        if task.classes:
            yield f"Only the classes {series(task.classes)} were used."
        return
    kind = "ordered levels, from low to high" if record.recorded.ordinal else "classes"
    counted = (f"{name} ({count(int((scored == name).sum()), 'scored window')})" for name in classes)
    yield f"The model predicted {target}, as one of {len(classes)} {kind}: {series(counted)}."
    if regrouped := [group for group in task.classes if group not in classes]:
        yield f"Classes were formed from the original labels as {series(regrouped)}."
    if facts.experiment.test_classes:
        yield f"In the test data, {series(facts.experiment.test_classes)} stood for these classes."


def validation_sentences(facts: Facts) -> Iterator[str]:
    record, experiment = facts.record, facts.experiment
    yield from _split(facts)
    if experiment.train_only:
        names, several = series(experiment.train_only), len(experiment.train_only) > 1
        yield f"Subject{'s' * several} {names} {'were' if several else 'was'} kept for training, and never tested."
    if experiment.train_subjects:
        yield f"Each fold trained on only {experiment.train_subjects} of its training subjects, drawn at random."
    if facts.detection:
        yield from detection.training(facts.detection, facts)
    elif sizes := [_size(fold.train) for fold in record.fold_rows if fold.test]:
        yield f"{'A' if len(sizes) > 1 else 'The'} training set had {span(sizes)} windows."
    if facts.rated:
        fitted = "an offset to their predicted values, equal to the mean error"
        if not record.recorded.regression:
            fitted = "offsets to their predicted log probabilities, under a normal prior"
        yield (
            f"The labels of each test subject's first {count(facts.rated, 'window')}, in the data's order, were used "
            f"to fit {fitted}. Those windows were not scored."
        )
    yield from record.leaks
    if record.leaks:
        yield "The scores may therefore be too high."
    elif facts.is_known:
        yield "No label of a scored window was used to fit or select the model that predicted it."
    for stage in dict.fromkeys(entry["stage"] for entry in facts.results["diverged"]):
        folds = count(sum(entry["stage"] == stage for entry in facts.results["diverged"]), "fold")
        guess = "no alarms" if facts.detection else "a guess from the training labels"
        kept = f", which stayed in the scores with {guess}" * (stage == record.last_stage)
        yield f"Training{f' of the stage {stage}' * (len(record.stages) > 1)} diverged in {folds}{kept}."
    yield f"The random seed was {experiment.seed}."


def _size(ranges: str) -> int:
    return sum(int(last) - int(first) + 1 for first, last in (one.split("-") for one in ranges.split(",")))


def _split(facts: Facts) -> Iterator[str]:
    record, tested = facts.record, facts.predictions.groupby("fold")["subject"].nunique()
    if facts.split == "loso":
        yield (
            "Performance was estimated by subject-independent, leave-one-subject-out cross-validation: "
            f"each of {count(len(tested), 'fold')} tested one subject on a model trained on other subjects."
        )
    elif facts.split == "kfold":
        stratified = ", stratified by their class" * facts.experiment.stratified
        yield (
            f"Performance was estimated by subject-independent {facts.repeats}-fold cross-validation. Subjects were "
            f"assigned at random to folds of {span(tested)}{stratified}, and each fold was tested on a model trained "
            "on other subjects."
        )
    elif record.test_selection:
        subjects = count(tested.sum(), "subject")
        yield f"One model was fitted to the training data, and scored on the {subjects} of the test data."
    elif facts.split == "holdout":
        part = "validation" if "validation" in record.folds[0] else "test"
        yield (
            f"The dataset's own partition was used: one model was trained on the subjects marked for training, "
            f"and tested on the {count(tested.sum(), 'subject')} marked for {part}."
        )
    else:
        stratified = ", stratified by class" * (not record.recorded.regression)
        yield (
            f"Models were trained and tested within subjects, on {count(facts.repeats, 'random split')} of each "
            f"subject's windows into about 80% for training and 20% for testing{stratified}."
        )
        if record.fold_rows:
            yield "Any blocks of windows that got their label together were kept whole, unless a class had only one."
        yield "These scores do not describe performance on new subjects."
