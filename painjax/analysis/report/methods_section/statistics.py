"""The paragraphs on the scores, their tests, and the software."""

from collections.abc import Iterator, Sequence

from painjax.analysis.report.methods_section import detection
from painjax.analysis.report.wording import metric_name
from painjax.analysis.scores.groups import GroupScores
from painjax.methods.common.description import Facts, cite, count, series

_SCORES = {
    "auc": "the area under the ROC curve (AUC)",
    "hit_rate": "the share of events hit",
    "f1": "the F1 score",
    "kappa": "Cohen's kappa",
    "weighted_kappa": "Cohen's kappa with quadratic weights",
    "mae": "the mean absolute error",
    "mae_in_levels": "the mean absolute error in levels",
    "neighbour_auc": "the mean AUC between neighbouring levels",
    "rmse": "the root mean squared error",
    "within_r": "Pearson's correlation of prediction and label within subjects",
    "absolute_bias": "the absolute mean error",
    "icc": f"the intraclass correlation ICC(2,1) {cite('shrout1979')}",
}
_CONTROLS = {
    "time": "a window's place in time",
    "movement": "movement",
    "covariates": "covariates",
    "response": "the skin response's amplitude, from trough to peak",
}
_SHUFFLED = {
    "windows": "among windows, within subjects",
    "blocks": "among whole blocks of windows, within subjects",
    "subjects": "among subjects",
}


def _score(name: str) -> str:
    return _SCORES.get(name) or metric_name(name)


def sentences(facts: Facts, groups: Sequence[GroupScores]) -> Iterator[str]:
    results = facts.results
    yield from _scores(facts)
    yield from _chance(facts)
    if controls := results.get("controls"):
        inputs = (f"{_CONTROLS.get(name, name)} ({series(own['sees'])})" for name, own in controls.items())
        seen = "; another saw only ".join(inputs)
        yield f"As a control, a ridge regression on the same folds saw only {seen}."
    if test := results.get("permutation"):
        # With one window a subject, shuffling windows is shuffling subjects.
        alone = test.get("unit") == "windows" and facts.record.recorded.one_label_each
        unit = "subjects" if alone else test.get("unit")
        how = f" {_SHUFFLED[unit]}" if unit in _SHUFFLED else ""
        if facts.record.recorded.regression and test.get("unit") in ("windows", "blocks"):
            how += " (rotated in time, where their order was known)"
        runs = len(test["scores"])
        yield (
            f"For a permutation test of {_score(test['metric'])}, training and testing were repeated "
            f"{count(runs, 'time')} with the labels shuffled{how}. The p value was (b + 1) / {runs + 1}, "
            "where b is the number of these runs that scored at least as well as the real one."
        )
    tested = [own for own in groups if own.test["p"] is not None]
    for own in tested:
        score = _score(own.test["metric"])
        yield f"A difference in {score} by {own.column} was tested with a permutation test {own.test['kind']}."
    if len(tested) > 1:
        yield "These tests were not corrected for their number."
    if results.get("best_epoch_on_test"):
        yield (
            "To measure optimism, the score with each fold's best epoch on its test windows was also computed. "
            "It played no part in the other scores."
        )


def _scores(facts: Facts) -> Iterator[str]:
    results, classes = facts.results, facts.record.recorded.classes
    metrics = {name: one for name, one in results["metrics"].items() if one["mean"] is not None}
    others = [_score(name) for name in metrics if name != results["headline"]]
    yield f"The primary score was {_score(results['headline'])}." + f" The others were {series(others)}." * bool(others)
    if facts.detection:
        yield from detection.scores(facts)
    elif classes and len(classes) == 2:
        yield f"The positive class was {classes[1]}."
    elif classes:
        yield "Precision, F1, sensitivity, specificity and AUC were means over classes, each against the rest."
    each = {name for name in metrics if any(own.get(name) is not None for own in results["subjects"].values())}
    own, pooled = ([name for name in metrics if (name in each) is side] for side in (True, False))
    repeats = ", over all their splits," * (facts.split == "within" and facts.repeats > 1)
    if own and pooled:
        yield f"Some scores were computed for each subject{repeats} and then averaged: {series(map(_score, own))}."
    elif own:
        yield f"Scores were computed for each subject{repeats} and then averaged over subjects."
    if any(metrics[name]["n"] < len(results["subjects"]) for name in own):
        yield "A subject for whom a score was undefined was left out of its mean."
    if any(metrics[name]["ci95"] for name in own):
        yield (
            "Their 95% confidence intervals used Student's t over subjects, on the logit or log scale where an "
            "interval would otherwise have left the score's range."
        )
    if pooled:
        yield "The remaining scores were computed over all scored windows, with every subject weighted equally."
    if any(metrics[name]["ci95"] for name in pooled):
        within = " within classes" * results["across_subjects"]
        yield f"Their 95% t intervals took the standard error from 1,000 bootstrap samples of subjects{within}."


def _chance(facts: Facts) -> Iterator[str]:
    results = facts.results
    personal = ", or of one for each subject from that subject's own labels if that was better"
    guess = f"the best constant prediction{personal * bool(facts.split == 'within' or facts.rated)}"
    if facts.detection:
        guess = "the same alarms moved in time, averaged over every circular shift within their recording"
        guess += ", or that of other subjects' alarms at the same times since the start, if that was higher" * (
            "chance" in results["detection"]
        )
    yield f"The chance level of the primary score was that of {guess}."
    if not results["over_guessing"][results["headline"]]["ci95"]:
        return
    spread = "a bootstrap over subjects" if results["across_subjects"] else "the paired differences over subjects"
    yield f"The model was compared with chance by a 95% t interval of its gain, with the standard error from {spread}."
    if facts.experiment.split.shares_training:
        yield (
            "Because the folds shared training subjects, the variance of every interval and test was doubled, which "
            f"approximates the correction for overlapping training sets {cite('nadeau2003')}."
        )


def software(facts: Facts, library: str) -> Iterator[str]:
    record, name = facts.record, facts.experiment.method
    used = [one.versions for one in record.sittings] or [record.versions]

    def version(package: str) -> str:
        return series(dict.fromkeys(one[package] for one in used if package in one))

    libraries = [f"Python {version('python')}"]
    if library == "scikit-learn":
        libraries.append(f"scikit-learn {version('scikit-learn')} {cite('pedregosa2011')}")
    else:
        libraries.append(f"JAX {version('jax')} {cite('bradbury2018')}")
    backends = series(dict.fromkeys(one.backend.upper() for one in record.sittings))
    how = f" (method {name}, from the preset {facts.experiment.preset})" * facts.is_built_in
    # scikit-learn runs on the CPU whatever JAX has.
    machine = f", on {backends}" * (bool(backends) and libraries[-1].startswith("JAX"))
    yield f"Models were trained with painjax {version('painjax')}{how}, using {series(libraries)}{machine}."
