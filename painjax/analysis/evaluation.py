"""From a trained job to all of metrics.json: its scores beside guessing, controls and shuffles, and the verdict."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from painjax.analysis.controls import TIME, controls_of, score_control
from painjax.analysis.detection import with_event_scores
from painjax.analysis.scores.results import (
    Results,
    best_epoch_claim,
    collect,
    known_labels,
    permutation_test,
    scored_outputs,
    shuffled_unit,
    what_members_add,
)
from painjax.analysis.scores.scoring import Guessing, against_guessing
from painjax.analysis.scores.verdict import verdict
from painjax.data.design import Design, design_columns, design_of
from painjax.data.detection import Sliding
from painjax.data.labels import as_text
from painjax.data.windows import Windows
from painjax.records.record import Record
from painjax.settings import to_json
from painjax.training.stage import Job


@dataclass(frozen=True, eq=False)
class ControlData:
    """What the controls are made from."""

    windows: Windows  # The task's, before preprocessing.
    source: Windows  # Their rows, with the channels that the task leaves out too.
    covariates: tuple[str, ...] = ()

    @cached_property
    def design(self) -> Design:
        return design_of(self.windows)

    @property
    def metadata_hash(self) -> str:
        """Metadata may be corrected after a run, which then needs new controls."""
        names = *sorted(design_columns(self.windows)), *self.covariates
        read = [[name, as_text(self.windows.meta.get(name, np.empty(0))).tolist()] for name in names]
        read += self.windows.events.to_numpy().tolist() if isinstance(self.windows, Sliding) else []
        return hashlib.sha256(json.dumps(read).encode()).hexdigest()[:16]


def evaluate(
    record: Record, job: Job, study: ControlData, shuffled: Sequence[Job] = (), kept: Mapping[str, Any] | None = None
) -> Results:
    """`kept` is an earlier permutation test, which `shuffled` extends."""
    results, experiment, classes = collect(job, list(record.stages)), record.experiment, job.windows.classes
    if experiment.detection:
        results = with_event_scores(results, job, experiment.detection)
        findings = verdict(record, results.metrics, results.scored.predictions, results.curves)
        results.metrics |= {"positive_class": experiment.detection.classes[1], "metadata_hash": study.metadata_hash}
        results.metrics["findings"] = to_json(findings)
        return results
    metrics, model, lead = results.metrics, results.scored, results.metrics["headline"]
    guessing = Guessing(model, known_labels(job, results.folds))
    metrics |= against_guessing(model, guessing)
    metrics["positive_class"] = classes[1] if classes and len(classes) == 2 else None
    controls = {
        control.name: score_control(control, job, results, guessing)
        for control in controls_of(
            study.windows, study.design, study.source, study.covariates, experiment.calibration != "none"
        )
    }
    if TIME in controls:
        controls[TIME]["alternates"] = study.design.alternates
    optional = {"controls": controls, "neighbours": model.neighbours(), "members": what_members_add(job, results)}
    metrics |= {name: found for name, found in optional.items() if found} | {"metadata_hash": study.metadata_hash}
    if job.watched_stage:
        metrics["best_epoch_on_test"] = best_epoch_claim(job, job.watched_stage, lead)
    if shuffled:
        # Shuffles within people keep each one's level, which is most of an error. What they undo is the correlation.
        unit = shuffled_unit(study.design)
        follows = unit != "subjects" and model.means.get("within_r") is not None
        name = kept["metric"] if kept else "within_r" if follows else lead
        scores = [*(kept["scores"] if kept else ()), *(_score(other, record.last_stage, name) for other in shuffled)]
        metrics["permutation"] = permutation_test(metrics["metrics"][name]["mean"], scores, name, unit)
    elif kept:
        metrics["permutation"] = dict(kept)
    metrics["findings"] = to_json(verdict(record, metrics, model.predictions, results.curves))
    return results


def _score(job: Job, stage: str, metric: str) -> float:
    outputs = [job.trained(stage, fold).output for fold in job.folds]
    # A kappa or a correlation is undefined only where there is nothing to agree on.
    return scored_outputs(job, job.folds, outputs).means[metric] or 0.0
