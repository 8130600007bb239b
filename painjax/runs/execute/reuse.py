"""Which stages a new run may copy from another."""

from typing import Any

from painjax.errors import PainjaxError, listing
from painjax.own_models.choice import Choice, choice_of
from painjax.records.folder import Run
from painjax.records.record import Record
from painjax.runs.describe import stage_records
from painjax.runs.recognition import differences


def reusable_stages(other: Run, record: Record, choice: Choice) -> list[str]:
    """The stages of `record` that `other` trained on the same data and folds with the same settings."""
    if (record.model or other.record.model) and not choice.made(other.record):
        raise PainjaxError(f"Cannot reuse {other.path}: it is a run of another model. Leave out --reuse.")
    theirs = choice if record.model else choice_of(other.record, None, other.path)
    if changed := differences(_basis(other.record, theirs), _basis(record, choice)):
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


def _basis(record: Record, choice: Choice) -> dict[str, Any]:
    return {
        "split": record.experiment.split,
        "seed": record.experiment.seed,
        "balance": record.experiment.balance,
        "stratified": record.experiment.stratified,
        "train_only": record.experiment.train_only,
        "preprocess": choice.config_of(record).preprocess,
        "data": record.data.fingerprint[:12],
    }
