"""How a model did on labelled windows, and whether that counts as a test."""

from typing import Any

import numpy as np
import pandas as pd

from painjax.analysis.report.wording import interval, metric_name, number
from painjax.analysis.scores.scoring import Guessing, Scored
from painjax.console import say, warn
from painjax.data.windows import Windows, content_hash
from painjax.errors import PainjaxError, listing
from painjax.inference.model import chosen_folds
from painjax.inference.people import selection_for, with_model_labels
from painjax.records.folder import Run, rows_of
from painjax.records.record import Record


def score_predictions(
    record: Record, seen: list[str] | None, windows: Windows, table: pd.DataFrame
) -> dict[str, dict[str, Any]]:
    """Say and give the scores of `table`'s rows that have one of the task's labels. `seen` is None if unknown."""
    selection, target = selection_for(record, windows), record.recorded.target
    try:
        labelled = with_model_labels(windows, selection, record.recorded.classes)
    except PainjaxError:
        return {}
    y = labelled.y[rows_of(table, labelled)]
    known = target.labelled(y)
    if not known.any():
        if windows.labelled.any() and not selection.task.target:
            say(f"No label in {windows.name} is one of the model's, so there are no scores.")
        return {}
    scored = Scored(table[known].assign(label=target.decoded(y[known]), fold=0), target)
    results, guessing = scored.results(), Guessing(scored).scores()
    lead, tested = results["headline"], list(results["subjects"])
    others = [name for name in ("auc", "within_r") if results["metrics"].get(name, {}).get("mean") is not None]
    parts = [
        f"{metric_name(name)} {number(summary['mean'])}"
        + (f" (95% interval {interval(summary)})" if summary["ci95"] else "")
        + f" (chance level {number(guessing[name])})"
        for name, summary in ((name, results["metrics"][name]) for name in (lead, *others))
    ]
    simulated = " of simulated data" * windows.simulated
    people = f"{len(tested)} subject{'s' * (len(tested) > 1)}"
    say(f"On {known.sum()} labelled windows{simulated} from {people}: {'; '.join(parts)}.")
    _say_who_was_seen(record, seen, tested, windows)
    return results["metrics"]


def subjects_trained_on(run: Run, fold: int | str | None) -> list[str] | None:
    """Those in the training set of any model that `painjax.load` gives for `fold`. None if its tables are gone."""
    if run.damaged_files():
        return None
    everyone, tested = run.subject_facts["subject"], run.predictions
    if str(fold).isdecimal():
        tested = tested[tested["fold"] == int(str(fold))]
    if run.record.experiment.split.within and str(fold).isdecimal():
        return list(tested["subject"].unique())
    on_all = chosen_folds(run, fold)[0] == [len(run.record.folds)]
    trained = everyone if on_all or tested["fold"].nunique() > 1 else everyone[~everyone.isin(tested["subject"])]
    return [name.removeprefix("train:") for name in trained] if run.record.test_selection else list(trained)


def _say_who_was_seen(record: Record, seen: list[str] | None, tested: list[str], windows: Windows) -> None:
    if seen is None:
        say("The model does not record who it was trained on. Its scores are a test only on other people.")
        return
    both = [name for name in tested if name in seen]
    if not both:
        say("The model was trained on none of these subjects' ids.")
        return
    which = f"{len(both)} of these {len(tested)} subjects ({listing(both, 6)})"
    if record.experiment.train_subjects:
        warn(f"The model's training subjects were drawn from {which}. Its scores are a test only on other people.")
    elif _is_the_training_data(record, windows):
        warn(f"The model has seen {which} in training, so these scores are no test. The run's own are.")
    else:
        warn(f"The model has seen the ids of {which} in training. If they are the same people, this is no test.")


def _is_the_training_data(record: Record, windows: Windows) -> bool:
    named = record.selection.channels
    forms = [windows, *([windows.pick(named)] if np.isin(named, windows.channels).all() else [])]
    return any(content_hash(form) == record.selection.windows_hash for form in forms)
