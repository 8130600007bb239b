"""Writing a trained run's tables, report and scores."""

import shutil
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from painjax.analysis.report.contents import Contents
from painjax.analysis.report.page import write_report
from painjax.analysis.scores.members import what_members_add
from painjax.analysis.scores.optimism import best_epoch_claim, permutation_test
from painjax.analysis.scores.results import collect
from painjax.analysis.scores.scoring import guessing
from painjax.analysis.scores.verdict import verdict
from painjax.data.windows import Windows, as_text
from painjax.errors import PainjaxError
from painjax.files import checksum, write_csv, write_json
from painjax.records.folder import CURVES, METRICS, PERMUTATIONS, PREDICTIONS, SUBJECTS, TABLES, Run
from painjax.settings import to_json
from painjax.training.stage import Job


def write_outputs(
    run: Run, job: Job, shuffled: Sequence[Job], stages: Sequence[str], kept: Mapping[str, Any] | None = None
) -> None:
    """`kept` are entries of metrics.json that the checkpoints no longer give."""
    results = collect(job, stages)
    metrics = {"format": run.config["format"], **results.metrics, **(kept or {})}
    if sum(entry["stage"] == stages[-1] for entry in metrics["diverged"]) == len(job.folds):
        raise PainjaxError(
            f"Every fold in {run.path} diverged, first in stage {metrics['diverged'][0]['stage']}. "
            "Lower the rate with --set learning_rate=..., or scale the signals, and give another --out."
        )
    metrics["guessing"] = guessing(results.predictions, job.windows.target)
    metrics["positive_class"] = (
        job.windows.classes[1] if job.windows.classes and len(job.windows.classes) == 2 else None
    )
    metrics["findings"] = to_json(verdict(run.record, metrics, results.predictions, results.curves))
    if members := what_members_add(job, results):
        metrics["members"] = members
    if job.watched_stage:
        metrics["best_epoch_on_test"] = best_epoch_claim(job, job.watched_stage, metrics["headline"])
    if shuffled:
        null = [collect(other, stages[-1:]).metrics["metrics"] for other in shuffled]
        metrics["permutation"] = permutation_test(metrics["metrics"], null, metrics["headline"])
    facts = subject_facts(job.windows)
    write_csv(run.path / PREDICTIONS, results.predictions)
    write_csv(run.path / CURVES, results.curves)
    write_csv(run.path / SUBJECTS, facts)
    write_report(Contents(run.record, metrics, results.predictions, results.curves, facts), run.path)
    metrics["checksums"] = {name: checksum(run.path / name, text=True) for name in TABLES}
    # Last, because it marks the run as finished.
    write_json(run.path / METRICS, metrics)
    if shuffled:
        shutil.rmtree(run.path / PERMUTATIONS)


def subject_facts(windows: Windows) -> pd.DataFrame:
    """The metadata that has one value a subject, such as sex and age."""
    table = pd.DataFrame({key: as_text(values) for key, values in windows.meta.items()} | {"subject": windows.subject})
    by_subject = table.groupby("subject")
    constant = [name for name, counts in by_subject.nunique().items() if (counts == 1).all()]
    return by_subject.first().loc[windows.subjects, constant].reset_index()
