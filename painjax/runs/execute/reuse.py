"""Which stages a new run may copy from another."""

from typing import Any

from painjax.errors import PainjaxError, listing
from painjax.own_models.choice import Choice, choice_of
from painjax.records.folder import Run
from painjax.records.record import Record
from painjax.runs.describe import stage_records
from painjax.runs.find import differences, digest

# Any other field of an experiment must agree. These show in the data's fingerprint or the stages' settings, or do
# not touch a model.
_BY_OTHER_MEANS = ("method", "preset", "channels", "task", "test_classes", "baseline", "optimism", "permutations")


def reusable_stages(other: Run, record: Record, choice: Choice) -> list[str]:
    """The stages of `record` that `other` trained on the same data and folds with the same settings."""
    if (record.model or other.record.model) and not choice.made(other.record):
        raise PainjaxError(f"Cannot reuse {other.path}: it is a run of another model. Leave out --reuse.")
    theirs = choice if record.model else choice_of(other.record, None, other.path)
    with_folds = bool(other.record.fold_rows and record.fold_rows)
    if changed := differences(*(_basis(*pair, with_folds) for pair in ((other.record, theirs), (record, choice)))):
        raise PainjaxError(f"Cannot reuse {other.path}: it differs in {listing(changed, 4)}. Leave out --reuse.")
    trained = stage_records(theirs.stages_of(other.record))  # Built anew, so that settings added since take defaults.
    reusable: list[str] = []
    for name, stage in record.stages.items():
        if trained.get(name) == stage and set(stage.reads) <= set(reusable):
            reusable.append(name)
    if not reusable:
        raise PainjaxError(f"Cannot reuse {other.path}: none of its stages has these settings. Leave out --reuse.")
    if record.experiment.optimism and not other.record.experiment.optimism:
        return [name for name in reusable if name != record.last_stage]  # Its epochs were not kept.
    return reusable


def _basis(record: Record, choice: Choice, with_folds: bool) -> dict[str, Any]:
    """Every decision that reaches a stage other than through its own settings."""
    experiment, problem, data = record.experiment, record.recorded, record.data
    # What --calibration changes in a config is in its steps and its stages' settings. Baseline windows are not.
    baseline = f"{experiment.calibration} of {experiment.baseline}, {digest(data.channel_fingerprints)}"
    return {name: value for name, value in vars(experiment).items() if name not in _BY_OTHER_MEANS} | {
        "calibration": baseline if experiment.baseline else "no baseline",
        "preprocess": choice.config_of(record).preprocess,
        "data": data.fingerprint[:12],
        "sensors": [problem.sensor_of(name) for name in problem.channels],
        "units": [problem.unit_of(name) for name in problem.channels],
        "ordinal": problem.ordinal,
        "start": problem.start,
        "folds": digest(record.fold_rows) if with_folds else None,
    }
