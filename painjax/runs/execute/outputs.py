"""Writing a trained run's tables, report and scores, and making them whole again after damage."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from painjax.analysis.controls import COVARIATES, LABEL
from painjax.analysis.evaluation import ControlData, evaluate
from painjax.analysis.report.contents import Contents
from painjax.analysis.report.methods_section import method_sentences
from painjax.analysis.report.page import write_report
from painjax.analysis.scores.results import shuffled_unit
from painjax.console import say, warn
from painjax.data.checks.finding import tell
from painjax.data.labels import as_text
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.files import checksum, set_aside, unguard_cell, write_csv, write_json, writing
from painjax.records.folder import (
    CHECKPOINTS,
    CURVES,
    METRICS,
    PERMUTATIONS,
    PREDICTIONS,
    REPORT,
    SUBJECTS,
    TABLES,
    Run,
    metadata_columns,
    with_metadata,
)
from painjax.records.record import Role
from painjax.runs.find import stored_run
from painjax.runs.plan import Plan, stored_folds
from painjax.runs.replay import replayed
from painjax.runs.studies import Inputs
from painjax.training.checkpoints import Checkpoints
from painjax.training.checkpoints.store import is_complete
from painjax.training.machine import hosts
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


def earlier_results(run: Run | None) -> dict[str, Any]:
    """metrics.json, if it can be read."""
    try:
        return run.results if run else {}
    except PainjaxError:
        return {}


def study_of(
    windows: Windows, inputs: Inputs | None, covariates: Sequence[str], earlier: dict[str, Any]
) -> ControlData:
    """Covariates that a run was once given stay, until it is given others."""
    before = earlier.get("controls", {}).get(COVARIATES, {}).get("sees", ())
    source = inputs[Role.MAIN].windows if inputs and Role.TEST not in inputs else windows
    return ControlData(
        windows, source, tuple(covariates or (name for name in before if name in (*windows.meta, LABEL)))
    )


def lacks_analyses(run: Run | None, plan: Plan) -> bool:
    """Whether the plan asks for more shuffles than the run has, or for controls from other metadata."""
    earlier = earlier_results(run)
    metadata = study_of(plan.recorded, None, plan.covariates, earlier).metadata_hash
    other_controls = earlier.get("metadata_hash", "" if plan.covariates else metadata) != metadata
    return other_controls or bool(plan.permutations and plan.permutations > len(shuffled_scores(earlier, plan)))


def shuffled_scores(earlier: dict[str, Any], plan: Plan) -> list[float]:
    """Those that the run has and that still count: shuffles of single windows say nothing of a study in blocks."""
    test = earlier.get("permutation", {"scores": []})
    in_blocks = bool(test["scores"]) and shuffled_unit(plan.design) == "blocks"
    return test["scores"] if in_blocks == (test.get("unit") == "blocks") else []


def set_damage_aside(run: Run, damaged: list[Path]) -> None:
    """Afterwards the run is unfinished, and resumes like any other."""
    if damaged:
        warn(
            f"In {run.path}, {listing((part.relative_to(run.path) for part in damaged), 4)} is missing, damaged or "
            "changed, and is made again. What was there is kept, with .damaged added to its name."
        )
        for part in damaged:
            set_aside(part)
        (run.path / METRICS).unlink(missing_ok=True)


def rebuild_tables(run: Run) -> None:
    """From the checkpoints and the run's data, without training."""
    with writing(run.path):
        (_, (windows, _), inputs), experiment = replayed(run, None), run.record.experiment
        job = Job(windows, stored_folds(run.record, windows), experiment.seed, Checkpoints(run.path / CHECKPOINTS))
        job.balance, job.calibration = experiment.weights_classes, experiment.calibration
        job.shares_training = experiment.split.shares_training
        job.watched_stage = run.record.last_stage if experiment.optimism else None
        job.trained(run.record.last_stage, job.folds[0])  # Without checkpoints, fail before anything is moved.
        earlier = earlier_results(run)
        set_damage_aside(run, run.damaged_files())
        write_outputs(run, job, study_of(windows, inputs, (), earlier), [], earlier.get("permutation"))


def corrected_facts(run: Run, windows: Windows) -> pd.DataFrame | None:
    """The subjects' metadata, if the data now holds other values than the finished run does."""
    stored = run.subject_facts.set_index("subject")
    merged = stored.assign(**subject_facts(windows).set_index("subject").to_dict("series"))
    return None if merged.astype(str).equals(stored.astype(str)) else merged.reset_index()


def corrected_predictions(run: Run, windows: Windows) -> pd.DataFrame | None:
    """Likewise for the windows' metadata, where the run stores any."""
    stored = pd.read_csv(run.path / PREDICTIONS, dtype=str, keep_default_na=False).rename(columns=unguard_cell)
    if not metadata_columns(stored):
        return None
    stored = stored.map(unguard_cell)
    merged = with_metadata(stored, windows)
    return None if merged.astype(str).equals(stored.astype(str)) else merged


def refresh(run: Run, windows: Windows) -> None:
    """Bring a finished run's metadata and report up to date. Neither touches a score."""
    tables = {SUBJECTS: corrected_facts(run, windows), PREDICTIONS: corrected_predictions(run, windows)}
    if changed := {name: table for name, table in tables.items() if table is not None}:
        say(f"The metadata has changed in the data, so {', '.join(changed)} and the report now show the new values.")
        for name, table in changed.items():
            write_csv(run.path / name, table)
        if "checksums" in run.results:
            checksums = run.results["checksums"] | {name: checksum(run.path / name, text=True) for name in changed}
            write_json(run.path / METRICS, run.results | {"checksums": checksums})
        run = Run(run.path)
    if changed or not (run.path / REPORT).is_file():
        write_report(Contents.of(run), run.path)


def complete_run(plan: Plan) -> Run | None:
    """The plan's run, if it has all that the plan asks for, and all of that is whole."""
    run = stored_run(plan)
    return run if is_complete(run, plan.fit_all) and not lacks_analyses(run, plan) else None


def already_finished(plan: Plan) -> Run | None:
    """The plan's run, if nothing is left to train or to send. This loads neither the method nor JAX."""
    run = complete_run(plan) if plan.wandb == "off" and hosts.place()[1] == 1 else None
    if not run:
        return None
    tell(run.record.findings)
    refresh(run, plan.recorded)
    return Run(run.path)
