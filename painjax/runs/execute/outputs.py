"""Writing a trained run's tables, report and scores."""

import shutil
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from painjax.analysis.evaluation import ControlData, evaluate
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import method_sentences
from painjax.analysis.report.page import write_report
from painjax.data.labels import as_text
from painjax.data.windows import Windows
from painjax.errors import PainjaxError
from painjax.files import checksum, write_csv, write_json
from painjax.records.folder import CURVES, METRICS, PERMUTATIONS, PREDICTIONS, SUBJECTS, TABLES, Run
from painjax.records.predictions import with_metadata
from painjax.training.stage import Job


def write_outputs(
    run: Run, job: Job, study: ControlData, shuffled: Sequence[Job], kept: Mapping[str, Any] | None
) -> None:
    """`kept` is an earlier permutation test, whose checkpoints are gone."""
    results = evaluate(run.record, job, study, shuffled, kept)
    metrics, predictions = {"format": run.config["format"], **results.metrics}, results.scored.predictions
    if sum(entry["stage"] == run.record.last_stage for entry in metrics["diverged"]) == len(job.folds):
        raise PainjaxError(
            f"Every fold in {run.path} diverged, first in stage {metrics['diverged'][0]['stage']}. "
            "Lower the rate with --set learning_rate=..., or scale the signals, and give another --out."
        )
    facts = subject_facts(job.windows)
    predictions = with_metadata(predictions, job.windows)
    write_csv(run.path / PREDICTIONS, predictions)
    write_csv(run.path / CURVES, results.curves)
    write_csv(run.path / SUBJECTS, facts)
    contents = Contents(run.record, metrics, predictions, results.curves, facts)
    metrics["method_sentences"] = method_sentences(contents)
    write_report(contents, run.path)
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
