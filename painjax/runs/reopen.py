"""Bringing a finished run back together with its data."""

from painjax.analysis.explain.common.evidence import Evidence
from painjax.data.windows import Windows, fingerprint
from painjax.datasets.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.own_models.choice import MethodLike, choice_of
from painjax.records.folder import Run
from painjax.runs.plan import Plan, make_job
from painjax.runs.recognition import readings, with_stored_sensors


def open_evidence(run: Run, data: Data | None = None, model: MethodLike | None = None) -> Evidence:
    """`data` is needed where the run was made from arrays, or its file has moved; `model` for a user's own."""
    record, diverged = run.record, {entry["fold"] for entry in run.results["diverged"]}
    choice = choice_of(record, model, run.path)
    plan = Plan(choice, record.experiment, choice.config_of(record), recorded_windows(run, data), record.asked)
    job, stages = make_job(with_stored_sensors(plan, record), run.path)
    folds = [fold for fold in job.folds if len(fold.test) and fold.index not in diverged]
    return Evidence(choice.name, plan.config, plan.recorded, job, stages, folds, run.predictions, run.subjects)


def recorded_windows(run: Run, data: Data | None) -> Windows:
    """The task's windows as the run had them."""
    record = run.record
    source = record.data.source if data is None else data
    if source is None:
        raise PainjaxError(f"{run.path} was run on arrays, which it does not keep. Pass the same ones as `data`.")
    try:
        windows = load_windows(source, record.recorded.fs)
    except PainjaxError as error:
        raise PainjaxError(f"{error} If the data of {run.path} has moved, name it with --data.") from None
    test = load_windows(record.data.test_source) if record.data.test_source else None
    for recorded in readings(windows, record.experiment, test, record):
        if fingerprint(recorded, with_holdout=record.experiment.split == "holdout") == record.data.fingerprint:
            return recorded
    raise PainjaxError(f"{windows.name} is not the data that {run.path} was run on. Name that with --data.")
