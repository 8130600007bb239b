"""Bringing a finished run back together with its data."""

from painjax import record
from painjax.analysis.evidence import Evidence
from painjax.data.sources import Data, load_windows
from painjax.errors import PainjaxError
from painjax.experiment import Plan, make_job, select
from painjax.run_folder import Run


def open_evidence(run: Run, data: Data | None = None) -> Evidence:
    """`data` is needed where the run was made from arrays, or its file has moved."""
    diverged = {entry["fold"] for entry in run.results["diverged"]}
    source = run.config["data"]["source"] if data is None else data
    if source is None:
        raise PainjaxError(f"{run.path} was run on arrays, which it does not keep. Pass the same ones as `data`.")
    experiment, config = record.read_settings(run.config)
    try:
        windows = load_windows(source, run.config["recorded"]["fs"])
    except PainjaxError as error:
        raise PainjaxError(f"{error} If the data of {run.path} has moved, name it with --data.") from None
    test_source = run.config["data"]["test_source"]
    plan = Plan(experiment, config, select(windows, experiment, load_windows(test_source) if test_source else None))
    if record.identify(plan, None)["data"]["fingerprint"] != run.config["data"]["fingerprint"]:
        raise PainjaxError(f"{windows.name} is not the data that {run.path} was run on. Name that with --data.")
    job, stages = make_job(plan, run.path)
    folds = [fold for fold in job.folds if len(fold.test) and fold.index not in diverged]
    return Evidence(experiment.method, config, plan.recorded, job, stages, folds, run.predictions, run.subjects)
