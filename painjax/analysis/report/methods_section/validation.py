"""The paragraph on who trained and who was tested."""

from collections.abc import Iterator

from painjax.analysis.report.methods_section import detection
from painjax.methods.common.description import Facts, count, series, span


def sentences(facts: Facts) -> Iterator[str]:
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
